"""Frames as text for people: every row and column, aligned."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from apcdensity.report.numbers import SHARES, frame_cells, printable

if TYPE_CHECKING:
    import polars as pl

# For annotations throughout the command line, since `--help` must not import Polars.
Frame: TypeAlias = "pl.DataFrame"


def as_text(frame: Frame, sizes: Sequence[str] = (), shares: Sequence[str] = ()) -> str:
    from rich.cells import cell_len

    columns = []
    for column, values in zip(frame, frame_cells(frame, sizes, shares), strict=True):
        cells = [printable(column.name), *values]
        lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
        width, is_number = max(lengths), column.dtype.is_numeric()
        gaps = (" " * (width - length) for length in lengths)
        columns.append([gap + cell if is_number else cell + gap for gap, cell in zip(gaps, cells, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def side_by_side(frame: Frame) -> str:
    """A long frame's last column, with a column for each model."""
    import polars as pl

    if "partial" in frame.columns:  # a row is marked if it is partial under any model
        keys = [name for name in frame.columns[:-2] if name != "model"]
        if not keys:
            return as_text(frame)
        frame = frame.select("model", *keys, pl.col("partial").any().over(keys), frame.columns[-2])
    value, models = frame.columns[-1], frame["model"].unique(maintain_order=True).to_list()
    labels = [name for name in frame.columns[:-1] if name != "model"]
    if not labels:
        return as_text(frame)
    rows = frame.select(labels).unique(maintain_order=True)
    wide = rows.join(frame.pivot("model", index=labels), labels, "left", nulls_equal=True, maintain_order="left")
    return as_text(wide, shares=models) if value in SHARES else as_text(wide, sizes=models)
