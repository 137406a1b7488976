"""The three functions of an operational-time fit, from any of the estimators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.forecast.components import cohort_and_age
from apcdensity.numerics.speed.derivative_ratio import row_lengths
from apcdensity.table import Table

CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Clock:
    """A table's ages on the continuous scale that phi multiplies: periods since the start of the cohort.

    `start` is the beginning of the first age, `times` has the middle of each age, and `ends` the end of each cohort's
    last observed age.
    """

    start: float
    times: Array
    ends: Array

    @classmethod
    def of(cls, table: Table) -> "Clock":
        start = float(_first_age(table))
        return cls(start, start + np.arange(table.shape[1]) + 0.5, start + row_lengths(table.observed))

    def reach(self, speed: Array) -> float:
        """The greatest operational time that any cohort has been observed at."""
        return float((self.ends * speed).max())


@dataclass(frozen=True, eq=False)
class Curves:
    """f1 and phi by cohort, and f2 as a function of operational time, all on any scale."""

    clock: Clock
    cohort: Array
    speed: Array
    age: Callable[[Array], Array]

    def at(self, rows: Index, columns: Index) -> Array:
        cells = self.operational_times(rows, columns)
        for part in np.array_split(cells, 1 + cells.size // CELLS_AT_ONCE):
            part[:] = self.age(part)
        cells *= self.cohort[rows]
        return cells

    def operational_times(self, rows: Index, columns: Index) -> Array:
        return self.clock.times[columns] * self.speed[rows]

    def surface(self) -> Array:
        return self.at(np.arange(len(self.cohort))[:, None], np.arange(len(self.clock.times)))

    def components(self) -> dict[str, Array]:
        """Cohort and age sum to 1. Speed is 1 at the first cohort, so age is that cohort's pattern."""
        first_pattern = self.age(self.clock.times * self.speed[0])
        return cohort_and_age(self.cohort, first_pattern) | {"speed": self.speed / self.speed[0]}


def _first_age(table: Table) -> int:
    """How many periods after its cohort the first column lies: 0 in a triangle, 25 in a table of ages from 25."""
    try:
        return max(table.cohorts.position(table.periods.start), 0)
    except InputError:
        return 0  # cohorts and periods are labelled on different scales
