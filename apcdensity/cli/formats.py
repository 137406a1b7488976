"""Frames as CSV and JSON: the frame's columns and nothing else, at full precision."""

import polars as pl
import polars.selectors as cs

# A spreadsheet runs a cell that starts so, unless it is a plain number.
FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def as_csv(frame: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    names = pl.DataFrame({"name": frame.columns}).select(_defused(pl.col("name"))).to_series()
    safe = frame.with_columns(_defused(pl.col(name)).alias(name) for name in cs.expand_selector(frame, cs.string()))
    return safe.rename(dict(zip(frame.columns, names, strict=True))).fill_nan(None).write_csv()


def as_json(frame: pl.DataFrame) -> str:
    """A list with an object for each row. JSON has no NaN or infinity, so they are null."""
    rows = frame.write_ndjson().rstrip("\n").replace("\n", ",\n")
    return f"[\n{rows}\n]\n" if rows else "[]\n"


def _defused(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(FORMULA) & ~text.str.contains(NUMBER)).then("'" + text).otherwise(text)
