"""Which rows of a forecast lack some of their cells: those of the cohorts that are not forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Index, Mask


class PartialTotal(pl.DataFrame):
    """A total with the column `partial`. Like any other total without intervals, it gives its number by `item()`."""

    def item(self, row: int | None = None, column: int | str | None = None) -> Any:
        is_whole_frame = row is None and column is None and self.columns == ["estimate", "partial"]
        return self["estimate"].item() if is_whole_frame else super().item(row, column)


def concatenated(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Frames of which only some need have `partial`, or the ends of groups."""
    columns = dict.fromkeys(
        name for frame in (max(frames, key=lambda each: each.width), *frames) for name in frame.columns
    )
    stacked = pl.concat([_with_defaults(frame, columns) for frame in frames], how="diagonal_relaxed")
    return stacked.select(list(columns))


def _with_defaults(frame: pl.DataFrame, columns: dict[str, None]) -> pl.DataFrame:
    lacking = [name for name in columns if name not in frame.columns]
    ends = {name: pl.col(start) for name in lacking if (start := name.removesuffix("_end")) in frame.columns}
    return frame.with_columns(**ends, **({"partial": pl.lit(False)} if "partial" in lacking else {}))


def partial_rows(region: Any, by: str) -> Mask:
    """`region` is a `Region`, which imports this. A run-off table is complete without later cohorts."""
    table, rows = region.table, None if by == "total" else region.rows_of(by)
    if not table.is_by_period or not region.size or (by == "cell" and rows is None):
        return np.zeros(0, dtype=bool)
    ages = table.observed.any(axis=0)
    if by == "cell":
        return _partial_groups(region, rows)
    if by == "cohort":
        is_partial = ~region.cells[region.groups(by), np.flatnonzero(ages)[-1]] & (not region.is_cut)
        return is_partial if rows is None else rows.total(is_partial * 1.0) > 0
    periods = region.groups("period")
    is_whole = np.bincount(region.periods)[periods] == ages.sum()
    if by == "total":
        return ~is_whole.all(keepdims=True)
    return ~is_whole if rows is None else rows.total(is_whole * 1.0) < _widths(region, "period", rows.most(periods))


def _partial_groups(region: Any, rows: Any) -> Mask:
    positions = region.table.positions(region.cells)
    first, second = (_widths(region, axis, rows.most(positions[axis])) for axis in region.table.groups.axes)
    return rows.sizes < first * second


def _widths(region: Any, axis: str, positions: Index) -> Index:
    """Of the bands at these positions, as far as they lie in the table's ages and in the future."""
    table = region.table
    low, high = {"age": (0, table.shape[1] - 1), "period": (table.last_period + 1, None)}.get(axis, (0, None))
    bands = table.bands(axis)
    return np.clip(bands.last(positions), low, high) - np.clip(bands.first(positions), low, high) + 1
