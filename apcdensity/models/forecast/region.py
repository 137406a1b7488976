"""The cells that a forecast covers, and their sums. Every summary comes from one array of cell forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError, require_choice, require_whole
from apcdensity.models.forecast.discount import Discount
from apcdensity.models.forecast.exposure import future_exposure, last_exposures
from apcdensity.models.forecast.partial import partial_rows
from apcdensity.models.forecast.years import warn_of_period_length
from apcdensity.table import Table
from apcdensity.table.sums import Sums

By = Literal["period", "cohort", "cell", "total"]


@dataclass(frozen=True, eq=False)
class Region:
    """Some future cells of a table, sorted by cohort and then age, with their exposures if the user gave any.

    Its sums are in the groups in which the table was published, unless it is `fine`. `is_cut` says that the user
    chose where it ends. With a `discount`, its sums are present values.
    """

    table: Table
    cells: Mask
    exposure: Array | None = None
    fine: bool = False
    is_cut: bool = False
    discount: Discount | None = None

    @classmethod
    def within(
        cls, table: Table, future: Mask, horizon: int | None = None, exposure: Any = None, optional: Mask | None = None
    ) -> "Region":
        """The `optional` cells are left out if they have no exposure. For any other that is an error."""
        require_whole("horizon", horizon)
        cells = future if horizon is None else future & (table.period_index <= table.period_ahead(horizon))
        if exposure is None:
            return cls(table, cells, is_cut=horizon is not None)
        return cls(table, *future_exposure(table, cells, exposure, optional), is_cut=horizon is not None)

    def at_grain(self, fine: bool) -> "Region":
        return self._finest if fine and not self.fine and self.table.groups else self

    def discounted(self, discount: Any) -> "Region":
        if discount is None:
            return self
        if self.holds_rates or self.table.kind == "rates":
            raise InputError("The forecast is of rates, which have no present value. Leave out discount.")
        warn_of_period_length(self.table)
        return replace(self, discount=Discount.of(discount))

    def present_values(self, values: Array, periods: Index) -> Array:
        """Of values whose last axis lies in these periods."""
        if self.discount is None:
            return values
        return values * self.discount.factors(self.table, periods - self.table.last_period)

    @cached_property
    def _finest(self) -> "Region":
        return replace(self, fine=True)

    @cached_property
    def _positions(self) -> tuple[Index, ...]:
        return np.nonzero(self.cells)

    @property
    def rows(self) -> Index:
        return self._positions[0]

    @property
    def columns(self) -> Index:
        return self._positions[1]

    @cached_property
    def periods(self) -> Index:
        return self.rows * self.table.ages_per_cohort + self.columns

    @property
    def steps(self) -> Index:
        """How many periods after the last observed one each cell lies."""
        return self.periods - self.table.last_period

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def holds_rates(self) -> bool:
        """Whether the cells are rates per unit of an exposure that is not known, which cannot be summed."""
        return self.table.exposure is not None and self.exposure is None

    @property
    def usual_sum(self) -> By:
        return "cell" if self.holds_rates else "period"

    @property
    def exposure_grid(self) -> Array | None:
        """The exposures on the table's grid, with NaN in the other cells."""
        if self.exposure is None:
            return None
        grid = np.full(self.cells.shape, np.nan)
        grid[self.cells] = self.exposure
        return grid

    def exposed(self, rates: Array) -> Array:
        return rates if self.exposure is None else rates * self.exposure

    def on(self, part: Table) -> "Region":
        """The same cells on the grid of a cut or a window of the table, which must hold them all."""
        if part is self.table:
            return self
        key = part.cohorts.start, part.ages.start, part.shape, part.last_period
        if key not in self._moved:
            self._moved[key] = Region(part, self.cells[self.table.block_of(part)], self.exposure)
        return self._moved[key]

    @cached_property
    def _moved(self) -> dict[Any, "Region"]:
        return {}

    def labels(self, by: By) -> pl.DataFrame:
        self._check(by)
        if by == "total":
            return pl.DataFrame()
        positions: Any = self.table.positions(self.cells) if by == "cell" else {by: self.groups(by)}
        if (rows := self.rows_of(by)) is not None:
            return rows.labels(self.table.axes, positions, self.table.groups)
        return pl.DataFrame({name: self.table.axes[name].labels(at) for name, at in positions.items()})

    def frame(self, by: By, columns: Mapping[str, Any]) -> pl.DataFrame:
        """The labels, then the columns, and then `partial` if any row lacks some of its cells."""
        frame = pl.DataFrame({**self.labels(by).to_dict(), **columns})
        is_partial = partial_rows(self, by)
        return frame.with_columns(partial=is_partial) if is_partial.any() else frame

    def groups(self, by: By) -> Index:
        """The positions of the periods or cohorts that have a cell here."""
        return self._grouping[by][0]

    def sum(self, cells: Array, by: By) -> Array:
        """Sum values of shape (..., cells) to shape (..., labels). A group's rate is the mean of its cells'."""
        self._check(by)
        cells = self.present_values(cells, self.periods)
        if by == "total":
            return cells.sum(axis=-1, keepdims=True)
        if by != "cell":
            return self.regrouped(cells @ self._grouping[by][1], by)
        if self._cell_rows is None:
            return cells
        is_mean = self.holds_rates or self.table.kind == "rates"
        return self._cell_rows.total(cells * self._shares if is_mean else cells)

    def regrouped(self, sums: Array, by: By) -> Array:
        """From sums by single period or cohort to those in the table's groups."""
        rows = self.rows_of(by)
        return sums if rows is None else rows.total(sums)

    def rows_of(self, by: By) -> Sums | None:
        """How the cells, or else the `groups`, make up the rows of a result. None if each is a row."""
        if by == "cell":
            return self._cell_rows
        bands = self.table.bands(by)
        if self.fine or bands.is_single or not self.size:
            return None
        numbers = bands.number(self.groups(by))
        return Sums.by_key(numbers - numbers.min())

    @cached_property
    def _cell_rows(self) -> Sums | None:
        table = self.table
        if self.fine or not self.size:
            return None
        if table.spans is not None and table.observed[self.cells].all():  # held-out cells count as they were observed
            return Sums.by_key(table.spans[self.cells])
        return None if table.groups is None else Sums.by_key(table.groups.keys(table.positions(self.cells)))

    @cached_property
    def _shares(self) -> Array:
        assert self._cell_rows is not None
        return self._cell_rows.shares(last_exposures(self.table)[self.columns])

    @cached_property
    def _grouping(self) -> dict[str, tuple[Index, Any]]:
        return {"cohort": summing_matrix(self.rows), "period": summing_matrix(self.periods)}

    def _check(self, by: By) -> None:
        require_choice("by", by, ("period", "cohort", "cell", "total"))
        if by != "cell" and self.holds_rates:
            raise InputError(
                f"The table has exposures, so the forecast is of rates, and a sum by {by} needs future exposures. "
                'Forecast by cell (--by cell), or give exposure= (--future-exposure): a table of them, or "last" '
                "to hold each age at its last exposure."
            )


def summing_matrix(positions: Index) -> tuple[Index, Any]:
    """The distinct positions, and the matrix of shape (cells, distinct positions) that sums the cells of each."""
    present = np.bincount(positions) > 0
    groups, group_of = np.flatnonzero(present), (np.cumsum(present) - 1)[positions]
    if len(groups) <= 20 and len(positions) <= 10_000:
        return groups, (group_of[:, None] == np.arange(len(groups))) * 1.0
    from scipy.sparse import csr_array

    return groups, csr_array((np.ones(len(positions)), group_of, np.arange(len(positions) + 1)))


def peak_ahead(table: Table, path: pl.Series) -> int | None:
    """Where a forecast by period peaks, unless at either end. A run-off table has none: it only dwindles."""
    highest = path.arg_max() or 0
    return highest if not table.is_run_off and 0 < highest < len(path) - 1 else None
