"""A table cut at a past period, with the cells that came next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import Region
from apcdensity.table import Table


@dataclass(frozen=True, eq=False)
class Holdout:
    """`table` as it stood `back` periods ago, to be judged on the `horizon` periods that followed."""

    table: Table
    back: int
    horizon: int

    @cached_property
    def past(self) -> Table:
        return self.table.before(self.back)

    @cached_property
    def region(self) -> Region:
        """The cells of the whole table that the past forecasts and that have been observed since."""
        table, cells = self.table, np.zeros(self.table.shape, dtype=bool)
        cells[table.block_of(self.past)] = self.past.future
        cells &= table.observed & (table.period_index <= table.last_period - self.back + self.horizon)
        return Region(table, cells, None if table.exposure is None else table.exposure[cells])

    @property
    def outcomes(self) -> Array:
        return self.table.values[self.region.cells]

    @property
    def steps(self) -> Index:
        """How many periods after the cut each cell lies."""
        return self.region.steps + self.back

    def region_of(self, fit: Fit) -> tuple[Region, Mask]:
        """The held-out cells that a fit of the past forecasts: on its own grid, and which of `region` they are."""
        own, shared = covered(fit, self.region)
        return Region(
            fit.table, own.cells, None if self.region.exposure is None else self.region.exposure[shared]
        ), shared

    def forecast_of(self, fit: Fit) -> Array:
        """A fit's forecast of each held-out cell; zero where it makes none."""
        region, shared = self.region_of(fit)
        forecast = np.zeros(self.region.size)
        forecast[shared] = fit.expected(region)
        return forecast


def covered(fit: Fit, region: Region) -> tuple[Region, Mask]:
    """The cells of a larger table's region that a fit forecasts: on the fit's own grid, and which they are."""
    rows, columns = region.table.block_of(fit.table)
    row, column = region.rows - rows.start, region.columns - columns.start
    shared = (row >= 0) & (row < fit.table.shape[0]) & (column >= 0) & (column < fit.table.shape[1])
    shared[shared] = fit.future[row[shared], column[shared]]
    cells = np.zeros(fit.table.shape, dtype=bool)
    cells[row[shared], column[shared]] = True
    return Region(fit.table, cells), shared


def default_horizon(table: Table) -> int:
    """Five years, or twelve shorter periods, but no more than a quarter of the table."""
    # No run-off table without dates has as many years as this.
    is_fine = table.is_run_off and table.period_count >= 60 if table.periods.years is None else table.periods.years < 1
    return max(min(12 if is_fine else 5, table.period_count // 4), 1)
