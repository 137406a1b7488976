"""Age groups as the discrete model takes them: each with one effect, as if it were one age.

An open group counts as the age next to its edge, and so takes the effect of that age's cohort. Closed groups are
pooled only if the design has no free effect that runs across them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Index
from apcdensity.models.discrete.glm.designs import Form
from apcdensity.models.sums import closed_ages
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD
from apcdensity.table import Table
from apcdensity.table.sums import Sums


@dataclass(frozen=True, eq=False)
class Pooling:
    """`ages` has the age that stands for each. Cells move to it along their period, or else along their cohort."""

    table: Table
    ages: Index
    along_periods: bool

    @classmethod
    def of(cls, table: Table, form: Form) -> "Pooling | None":
        if table.spans is None or table.ages_per_cohort != 1:
            return None
        along_periods = table.groups is not None and table.groups.cohort is None
        spans = table.spans
        if along_periods:
            spans = np.full((table.period_count, table.shape[1]), -1)
            at = table.positions(table.observed)
            spans[at["period"] - table.first_period, at["age"]] = table.spans[table.observed]
        is_apart = np.append(True, (spans[:, 1:] != spans[:, :-1]).any(axis=0))
        runs, own, (low, high) = Sums(np.cumsum(is_apart) - 1), np.arange(table.shape[1]), closed_ages(table)
        ages = np.where(own > high, runs.least(own)[runs.numbers], runs.most(own)[runs.numbers])
        if AGE not in form.free or (COHORT if along_periods else PERIOD) in form.free:
            # Beside closed groups, the one cohort that stands for an open group would seem to tell all cohorts apart.
            is_pooled = along_periods and (COHORT not in form.free or (ages == own)[low : high + 1].all())
            ages = np.where(is_pooled & ((own < low) | (own > high)), ages, own)
        return None if (ages == own).all() else cls(table, ages, along_periods)

    def at(self, rows: Index, columns: Index) -> tuple[Index, Index]:
        """Where cells lie in the pooled table."""
        ages = self.ages[columns]
        return np.maximum(rows + self.along_periods * (columns - ages), 0), ages

    @cached_property
    def pooled(self) -> Table:
        """Without exposures, a cell's exposure is the number of cells in it, so that the fit is of one of them."""
        table, at = self.table, self.at(*np.nonzero(self.table.observed))
        assert table.spans is not None
        further = self.along_periods * int((np.arange(table.shape[1]) - self.ages).max(initial=0))
        values, exposure = np.zeros((2, table.shape[0] + further, table.shape[1]))
        np.add.at(values, at, table.values[table.observed])
        np.add.at(exposure, at, table.weights[table.observed])
        spans = np.full(values.shape, -1)
        spans[at] = table.spans[table.observed]
        values = np.where(spans >= 0, values, np.nan)
        return Table(values, table.cohorts, table.ages, table.periods, exposure, table.kind, spans=spans)

    @cached_property
    def order(self) -> Index:
        """For each observation of the pooled table, its number in the table."""
        assert self.table.spans is not None
        spans = np.full(self.pooled.shape, -1)
        spans[self.at(*np.nonzero(self.table.observed))] = self.table.spans[self.table.observed]
        numbers = spans[self.pooled.observed]
        return numbers if self.pooled.sums is None else self.pooled.sums.most(numbers)
