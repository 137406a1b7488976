"""A table's grid of `spans`: the number of the observation that each cell belongs to, or -1."""

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.table.sums import Sums


def settled(given: Index, values: Array, weights: Array) -> tuple[Index | None, Array]:
    """The spans numbered in order, and the values with each observation spread, so that they say only what is known."""
    if given.shape != values.shape or given.dtype.kind not in "iu":
        raise InputError(f"spans must hold whole numbers in the shape {values.shape} of the values.")
    observed = ~np.isnan(values)
    sums = Sums.by_key(given[observed].astype(np.intp))
    if sums.sizes.max() == 1:
        return None, values
    spans, spread = np.full(values.shape, -1), values.copy()
    spans[observed] = sums.numbers
    spread[observed] = sums.exact_total(values[observed])[sums.numbers] * sums.shares(weights[observed])
    return spans, spread


def closing_cells(spans: Index, sums: Sums) -> Mask:
    """The cells up to which a cohort's observations are all complete, and hold nothing of another cohort."""
    rows, columns = np.nonzero(spans >= 0)
    in_one_cohort = (sums.least(rows) == sums.most(rows))[spans]
    reached = np.maximum.accumulate(sums.most(columns)[spans], axis=1)
    return np.logical_and.accumulate(in_one_cohort, axis=1) & (reached == np.arange(spans.shape[1]))


def in_first_cells(spans: Index, sums: Sums, values: Array) -> Array:
    """Each observation whole in the first of its cells, so that like ones of adjacent cohorts are neighbours."""
    grid = np.full(spans.size, np.nan)
    grid[sums.least(np.flatnonzero(spans >= 0))] = values
    return grid.reshape(spans.shape)


def between_valuations(cumulative: Array) -> tuple[Array, Index]:
    """The increments of rows with blanks, each in the last of the cells that it covers, and the spans of those cells.

    Examples
    --------
    >>> [grid.tolist() for grid in between_valuations(np.array([[np.nan, 5, 7, np.nan]]))]
    [[[0.0, 5.0, 2.0, nan]], [[0, 0, 1, -1]]]
    """
    known = ~np.isnan(cumulative)
    covered = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    rows, values = np.nonzero(known)[0], cumulative[known]
    increments = np.where(covered, 0.0, np.nan)
    increments[known] = np.where(np.diff(rows, prepend=-1) == 0, np.diff(values, prepend=0.0), values)
    return increments, np.where(covered, np.cumsum(known).reshape(known.shape) - known, -1)
