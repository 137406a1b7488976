"""A table laid out as periods x ages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from apcdensity.arrays import Array, Index
from apcdensity.errors import ShapeError


@dataclass(frozen=True, eq=False)
class ByPeriod:
    """What `Table.by_period` returns.

    Attributes
    ----------
    values : numpy.ndarray
        Shape (periods, ages), from the first observed period to the last. NaN is unobserved.
    exposure : numpy.ndarray or None
        The same shape, if the table has exposures.
    rows : numpy.ndarray
        Shape (cohorts, ages): the row in which each cell of the table's grid lies. It is negative before the first
        observed period, and ``len(values)`` or more in the future.
    """

    values: Array
    exposure: Array | None
    rows: Index

    @property
    def ahead(self) -> int:
        """How many periods the cohort x age grid reaches beyond the last observed one."""
        return int(self.rows.max()) + 1 - len(self.values)

    def to_grid(self, by_period: ArrayLike) -> Array:
        """Put values by period and age back on the cohort x age grid.

        Parameters
        ----------
        by_period : array_like
            Shape (..., periods + ahead, ages): the observed periods, then at least `ahead` future ones.

        Returns
        -------
        numpy.ndarray
            Shape (..., cohorts, ages).

        Notes
        -----
        The grid of a period x age table has cells before the first observed period: the young ages of its old
        cohorts. They get the first period's values, which only `Fit.completed` uses.
        """
        cells = np.asarray(by_period, dtype=float)
        periods, ages = self.values.shape
        if cells.ndim < 2 or cells.shape[-1] != ages or cells.shape[-2] < periods + self.ahead:
            raise ShapeError(
                f"to_grid needs shape ({periods + self.ahead}, {ages}), with a row for each of the {periods} observed "
                f"periods and the {self.ahead} ahead, but got {cells.shape}."
            )
        return cells[..., np.maximum(self.rows, 0), np.arange(ages)]


def sheared(grid: Array, rows: Index, periods: int) -> Array:
    laid_out, seen = np.full((periods, grid.shape[1]), np.nan), ~np.isnan(grid)
    laid_out[rows[seen], np.nonzero(seen)[1]] = grid[seen]
    return laid_out
