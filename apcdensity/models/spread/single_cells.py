"""The table of single, square cells that stands in for one of sums, and the way back to its grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Axis, Table
from apcdensity.table.companions import case_reserves


@dataclass(frozen=True, eq=False)
class SingleCells:
    """`surface` gives the shares. Ages finer than the cohorts are summed to years that end with the last period."""

    table: Table
    surface: Array

    @cached_property
    def columns(self) -> Index:
        """For each of the table's ages, that of the stand-in."""
        width = self.table.ages_per_cohort
        return (np.arange(self.table.shape[1]) + self._short) // width

    @cached_property
    def shares(self) -> Array:
        """The table's surface over that of the stand-in, cell by cell."""
        table = self.table
        if table.ages_per_cohort == 1:
            return np.ones(table.shape)
        weights = 1.0 if table.exposure is None and table.kind != "rates" else 1 / self._widths[self.columns]
        return ratio(self.surface, self._joined(self.surface * weights)[:, self.columns])

    def holding(self, values: Array) -> Table:
        """The stand-in, with the values of a grid that agrees with the observations."""
        table, width = self.table, self.table.ages_per_cohort
        if width == 1:
            return replace(table, values=values, spans=None, groups=None)
        values = self._joined(values) / (self._widths if table.kind == "rates" else 1)
        exposure = None if table.exposure is None else self._joined(table.exposure)
        ages = Axis(
            table.ages.label(width - 1 - self._short), table.ages.step * width, table.ages.unit, table.ages.name
        )
        periods = replace(table.periods.shifted(-self._short), step=table.periods.step * width)
        beside: Any = {"premium": table.premium, "incurred": self._incurred(values), "value_name": table.value_name}
        return Table(values, table.cohorts, ages, periods, exposure, table.kind, **beside)

    def _incurred(self, paid: Array) -> Array | None:
        """On the stand-in's grid. Between two valuations, the case reserve is interpolated."""
        if self.table.incurred is None:
            return None
        ends, incurred = np.cumsum(self._widths) - 1, np.cumsum(paid, axis=1)
        for row, reserves in zip(incurred, case_reserves(self.table), strict=True):
            known = np.flatnonzero(~np.isnan(reserves))
            row += np.interp(ends, known, reserves[known], left=np.nan, right=np.nan) if len(known) else np.nan
        return incurred

    def effect(self, values: Array, axis: str) -> Array:
        """A component of the stand-in, with any leading axes, on the table's own axis."""
        table, width = self.table, self.table.ages_per_cohort
        if width == 1 or axis not in ("age", "period"):
            return values
        if axis == "age":
            by_age = self.surface.sum(axis=0)
            return values[..., self.columns] * ratio(by_age, self._joined(by_age)[self.columns])
        return values[..., np.maximum(values.shape[-1] - 1 - np.arange(table.period_count)[::-1] // width, 0)]

    @property
    def _short(self) -> int:
        """How many ages the stand-in's first one lacks."""
        return -(self.table.last_period + 1) % self.table.ages_per_cohort

    @property
    def _widths(self) -> Index:
        return np.bincount(self.columns)

    def _joined(self, cells: Array) -> Array:
        return np.add.reduceat(cells, np.flatnonzero(np.diff(self.columns, prepend=-1)), axis=-1)
