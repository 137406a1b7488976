"""A table's cells by period and published age group, and the way back to its single ages."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.baselines.paths import Cells
from apcdensity.models.spread.spreading import Spreading
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table


@dataclass(frozen=True, eq=False)
class AgeGrouping:
    """`within` is each age's rate over its group's, by period, from a smooth fit. It is None if all ages are single."""

    cells: Cells
    firsts: Index
    of_age: Index
    within: Array | None = None

    @classmethod
    def of(cls, table: Table) -> "AgeGrouping":
        single, ages = Cells.of(table), np.arange(table.shape[1])
        if table.spans is None:
            return cls(single, ages, ages)
        firsts, of_age = table.bands("age").runs(len(ages))
        cells = Cells(*(np.add.reduceat(each, firsts, axis=1) for each in single))
        smooth = Spreading.of(table).surface
        periods = table.first_period + np.arange(table.period_count)[:, None]
        smooth = smooth[np.clip(periods - ages, 0, len(smooth) - 1), ages]
        means = ratio(np.add.reduceat(smooth * single.weights, firsts, axis=1), cells.weights)
        return cls(cells, firsts, of_age, ratio(smooth, means[:, of_age], otherwise=1.0))

    def spread(self, rates: Array) -> Array:
        """From groups to ages, along the last axis, as in the last period."""
        return rates if self.within is None else rates[..., self.of_age] * self.within[-1]

    def spread_past(self, rates: Array) -> Array:
        return rates if self.within is None else rates[:, self.of_age] * self.within
