"""The three directions of a cohort x age grid. Cell (i, j) lies in period i + j. Leading axes are a batch."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from apcdensity.arrays import Array, Mask

COHORT, AGE, PERIOD = 0, 1, 2
NAMES = {AGE: "age", PERIOD: "period", COHORT: "cohort"}

# From here on, a loop over the rows costs less than a shifted copy of the grid.
CELLS_SUMMED_BY_ROW = 250_000

# One array for each direction, of lengths cohorts, ages and cohorts + ages - 1.
Triple = tuple[Array, Array, Array]


def lengths(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return shape[-2], shape[-1], shape[-2] + shape[-1] - 1


def along_diagonals(by_period: Array, ages: int) -> Array:
    """A view of shape (..., cohorts, ages) that holds each period's value in all its cells."""
    shape = (*by_period.shape[:-1], by_period.shape[-1] - ages + 1, ages)
    return as_strided(by_period, shape, (*by_period.strides, by_period.strides[-1]), writeable=False)


def by_period(cells: Array) -> Array:
    """Shift each row so that the columns are periods: (..., rows, columns) to (..., rows, periods)."""
    rows, columns, periods = lengths(cells.shape)
    batch = cells.shape[:-2]
    padded = np.zeros((*batch, rows, periods + 1))
    padded[..., :columns] = cells
    # Reading rows of length periods + 1 as rows of length periods moves row i to the right by i.
    return padded.reshape(*batch, -1)[..., : rows * periods].reshape(*batch, rows, periods)


def period_sums(cells: Array) -> Array:
    shorter_first = cells if cells.shape[-2] <= cells.shape[-1] else cells.swapaxes(-1, -2)
    rows, columns, periods = lengths(shorter_first.shape)
    if rows * columns < CELLS_SUMMED_BY_ROW:
        return by_period(shorter_first).sum(axis=-2)
    sums = np.zeros((*cells.shape[:-2], periods))
    for row in range(rows):
        sums[..., row : row + columns] += shorter_first[..., row, :]
    return sums


def margins(cells: Array) -> Triple:
    """The sums by cohort, by age and by period."""
    return cells.sum(axis=-1), cells.sum(axis=-2), period_sums(cells)


def product(factors: Triple) -> Array:
    """The grid of f1(i) f2(j) f3(i + j)."""
    cohort, age, period = factors
    cells = cohort[..., :, None] * age[..., None, :]
    cells *= along_diagonals(period, age.shape[-1])
    return cells


def spread_cohorts(cohorts: int, share: float) -> Mask:
    """That share of the cohorts. Steps of the golden ratio fall in with no week, month or year."""
    return np.arange(cohorts) * (np.sqrt(5) - 1) / 2 % 1 < share


def is_connected(cells: Mask) -> bool:
    """Whether shared ages link all the cohorts that have a cell, so that their sizes can be compared."""
    rows = cells[cells.any(axis=1)]
    if (rows[1:] & rows[:-1]).any(axis=1).all():
        return True
    from scipy.sparse import block_array, csgraph, csr_array

    links = csr_array(rows[:, rows.any(axis=0)])
    return csgraph.connected_components(block_array([[None, links], [links.T, None]]), return_labels=False) == 1


def ratio(numerator: Array, denominator: Array, otherwise: float = 0.0) -> Array:
    """Division that gives `otherwise` where the denominator is zero."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)
