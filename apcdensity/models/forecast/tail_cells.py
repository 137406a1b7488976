"""A tail's cells: the table's grid with further ages, and their forecast and draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.forecast.later_cohorts import Later
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.tail import Tail
from apcdensity.numerics.lexis import ratio
from apcdensity.table.table import padded
from apcdensity.wording import counted, roughly

STAGE = "tail"
# Of the forecast: the part of a tail that was due before the last period is mentioned from this share on.
MATERIAL_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class TailCells:
    """`inner` is the fit's grid without the tail. By cohort, the factor multiplies `so_far` plus `to_come`."""

    tail: Tail
    inner: Later
    so_far: Array
    to_come: Array

    @cached_property
    def shares(self) -> Array:
        """Shape (cohorts, further ages). What a cohort would have paid by now falls in the next period."""
        table, future, _ = self.inner
        overdue = np.maximum(table.last_period - table.period_index[:, -1], 0)
        shares = np.zeros((table.shape[0], max(len(self.tail.shares), int(overdue.max()) + 1)))
        for row in np.flatnonzero(table.observed.any(axis=1) | future.any(axis=1)):
            np.add.at(shares[row], np.maximum(np.arange(len(self.tail.shares)), overdue[row]), self.tail.shares)
        return shares

    @property
    def amounts(self) -> Array:
        """Each cohort's whole tail."""
        return (self.tail.factor - 1) * (self.so_far + self.to_come) * self.shares.sum(axis=1)

    @property
    def share(self) -> float:
        """That of the tail in the whole forecast."""
        return float(ratio(self.amounts.sum(), self.to_come.sum() + self.amounts.sum()))

    @cached_property
    def grid(self) -> Later:
        table, future, surface = self.inner
        return Later(
            padded(table, ages=self.shares.shape[1]),
            np.hstack([future, self.shares > 0]),
            np.hstack([surface, self.amounts[:, None] * self.shares]),
        )

    def holds(self, region: Region) -> bool:
        return region.cells.shape[1] > self.inner.table.shape[1]

    def within(self, region: Region) -> Region:
        """The region's cells up to the last age. They are all the future of a cohort that has a cell beyond it."""
        return Region(self.inner.table, region.cells[:, : self.inner.table.shape[1]])

    def extended(
        self, stages: Mapping[str, Array], region: Region, rng: np.random.Generator, realise: Callable[[Array], Array]
    ) -> dict[str, Array]:
        """From the stages of the cells `within`, the last of which are outcomes, to those of the whole region."""
        inner, is_tail = self.within(region), region.columns >= self.inner.table.shape[1]
        rows = region.rows[is_tail]
        weights = (self.tail.factor - 1) * self.shares[rows, region.columns[is_tail] - self.inner.table.shape[1]]

        def tail_of(cells: Array) -> Array:
            totals = np.tile(self.so_far, (len(cells), 1))
            totals[:, inner.groups("cohort")] += inner.at_grain(fine=True).sum(cells, "cohort")
            return totals[:, rows] * weights

        def joined(cells: Array, tail: Array) -> Array:
            whole = np.empty((len(cells), region.size))
            whole[:, ~is_tail], whole[:, is_tail] = cells, tail
            return whole

        *expected, (last, outcomes) = stages.items()
        errors = np.exp(self.tail.log_sd * rng.standard_normal((len(outcomes), 1)) - self.tail.log_sd**2 / 2)
        found = {name: joined(cells, tail_of(cells)) for name, cells in expected}
        if self.tail.log_sd:
            found[STAGE] = joined(expected[-1][1], errors * tail_of(expected[-1][1]))
        return found | {last: joined(outcomes, realise(np.nan_to_num(errors * tail_of(outcomes))))}

    def warnings(self) -> list[str]:
        table, total = self.inner.table, self.to_come.sum() + self.amounts.sum()
        passed = np.clip(table.last_period - table.period_index[:, -1], 0, len(self.tail.shares))
        overdue = self.amounts * np.cumsum([0.0, *self.tail.shares])[passed]
        if abs(overdue.sum()) <= MATERIAL_SHARE * abs(total):
            return []
        return [
            f"{counted(np.count_nonzero(overdue), 'cohort')} passed the last age before the last period, and "
            f"{roughly(overdue.sum())} of the tail would have been due by now. The table does not show it as paid, so "
            "it is counted in the next period. If it was paid, add those ages to the table."
        ]
