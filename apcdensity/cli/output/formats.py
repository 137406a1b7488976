"""Frames as CSV and JSON: the frame's columns and nothing else, at full precision."""

import polars as pl

# A spreadsheet runs a cell that starts so, unless it is a plain number.
FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def as_csv(frame: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    names = _escaped(pl.Series(frame.columns, dtype=pl.String))
    return pl.DataFrame([_escaped(column).alias(name) for name, column in zip(names, frame, strict=True)]).write_csv()


def as_json(frame: pl.DataFrame) -> str:
    """A list with an object for each row. JSON has no NaN or infinity, so they are null."""
    rows = frame.write_ndjson().rstrip("\n").replace("\n", ",\n")
    return f"[\n{rows}\n]\n" if rows else "[]\n"


def _escaped(column: pl.Series) -> pl.Series:
    column = column.alias("cells")  # Polars would take a name such as * for a pattern
    if column.dtype.is_float():
        return column.fill_nan(None)
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return column
    text = column.cast(pl.String)
    return ("'" + text).zip_with(text.str.contains(FORMULA) & ~text.str.contains(NUMBER), text)
