"""A table cut at a past period, with the cells that came next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.later_cohorts import cohorts_seen, later_cells
from apcdensity.models.forecast.region import Region
from apcdensity.table import Table
from apcdensity.table.bookkeeping import AFTER_THE_CUT


@dataclass(frozen=True, eq=False)
class Holdout:
    """`table` as it stood `back` periods ago, to be judged on the `horizon` periods that followed.

    Both count single steps of the periods. `future_cohorts` are judged too, as many as in `Model`.
    """

    table: Table
    back: int
    horizon: int
    future_cohorts: int | None = 0

    @cached_property
    def past(self) -> Table:
        return self.table.keep(self.table.period_index <= self.table.last_period - self.back, AFTER_THE_CUT)

    @cached_property
    def region(self) -> Region:
        """The cells of the whole table that the past forecasts and that have been observed since."""
        table, cells = self.table, np.zeros(self.table.shape, dtype=bool)
        rows, columns = table.block_of(self.past)
        cells[rows, columns] = self.past.future
        if later := later_cells(self.past, self.future_cohorts):
            block = cells[rows.start :, columns][: len(later[1])]
            block |= later[1][: len(block)]
        cells &= table.observed & (table.period_index <= table.last_period - self.back + self.horizon)
        if table.sums is not None:
            # An observation is judged whole, and in one period as published.
            periods = table.bands("period").number(table.period_index[table.observed])
            in_one = (table.sums.least(periods) == table.sums.most(periods))[table.sums.numbers]
            cells[table.observed] = table.sums.all(cells[table.observed] & in_one)
        return Region(table, cells, None if table.exposure is None else table.exposure[cells])

    @property
    def outcomes(self) -> Array:
        return self.table.values[self.region.cells]

    @property
    def steps(self) -> Index:
        """How many periods after the cut each cell lies."""
        return self.region.steps + self.back

    def summed(self, cells: Array) -> Array:
        """From the held-out cells, along the last axis, to the observations that they make up."""
        rows = self.region.rows_of("cell")
        return cells if rows is None else rows.total(cells)

    def last_of(self, positions: Index) -> Index:
        """The largest of the cells' positions in each of those observations."""
        rows = self.region.rows_of("cell")
        return positions if rows is None else rows.most(positions)

    @property
    def last_steps(self) -> Index:
        return self.last_of(self.steps)

    def region_of(self, fit: Fit) -> tuple[Region, Mask]:
        """The held-out cells that a fit of the past forecasts: on its own grid, and which of `region` they are."""
        own, shared = covered(fit, self.region)
        return replace(own, exposure=None if self.region.exposure is None else self.region.exposure[shared]), shared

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
    grid = fit if row.max(initial=0) < cohorts_seen(fit.table) else fit.later or fit
    shared = (row >= 0) & (row < grid.table.shape[0]) & (column >= 0) & (column < grid.table.shape[1])
    shared[shared] = grid.future[row[shared], column[shared]]
    cells = np.zeros(grid.table.shape, dtype=bool)
    cells[row[shared], column[shared]] = True
    return Region(grid.table, cells), shared


def published_width(table: Table) -> int:
    """How many steps of the periods make one as published."""
    return table.period_ahead(2) - table.period_ahead(1)


def default_horizon(table: Table) -> int:
    """Five years, or twelve shorter periods, but no more than a quarter of the table.

    It counts single steps, and is rounded to whole periods as published.
    """
    # No run-off table without dates has as many years as this.
    is_fine = table.is_run_off and table.period_count >= 60 if table.periods.years is None else table.periods.years < 1
    width = published_width(table)
    return width * max(round(min(12 if is_fine else 5, table.period_count // 4) / width), 1)
