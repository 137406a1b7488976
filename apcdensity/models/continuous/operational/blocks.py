"""A table prepared for the likelihood of operational time: cell by cell, or pooled where the axes are long."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.continuous.operational.curves import Clock
from apcdensity.numerics.solvers.backfitting import chain_ladder_cells
from apcdensity.numerics.speed.constant_speed import SpeedTest, score_test
from apcdensity.numerics.speed.likelihood import Cells
from apcdensity.numerics.speed.pooling import Pooling
from apcdensity.numerics.splines.bases import knots_from
from apcdensity.numerics.splines.smoothing import working_dispersion
from apcdensity.table import Table

# The most edges on an axis, and how many of them are consecutive: the latest cohorts and the first ages are not pooled.
COHORT_EDGES, AGE_EDGES = (400, 100), (160, 40)


@dataclass(frozen=True, eq=False)
class Blocks:
    """`cells` lists the blocks that are `seen`, each at the mean age of its exposure."""

    clock: Clock
    pooling: Pooling
    seen: Mask
    cells: Cells
    by_cohort: Array

    @classmethod
    def of(cls, table: Table) -> "Blocks":
        (cohorts, ages), clock = table.shape, Clock.of(table)
        pooling = Pooling(cohorts - knots_from(cohorts + 1, *COHORT_EDGES)[::-1], knots_from(ages + 1, *AGE_EDGES))
        exposure = pooling.sum(table.weights)
        seen = exposure > 0
        times = pooling.sum(table.weights * clock.times)[seen] / exposure[seen]
        cells = Cells(np.nonzero(seen)[0], times, pooling.sum(table.filled)[seen], exposure[seen])
        return cls(clock, pooling, seen, cells, table.filled.sum(axis=1))

    def centred(self, log_speed: Array) -> Array:
        """Log phi of shape (..., cohorts) less its mean over the events. The age pattern absorbs that level."""
        return log_speed - (log_speed @ self.by_cohort)[..., None] / self.by_cohort.sum()

    def rough_dispersion(self) -> float:
        """The dispersion around the chain ladder."""
        values, exposure = self._on_grid(self.cells.values), self._on_grid(self.cells.exposure)
        expected = chain_ladder_cells(values, exposure, most_sweeps=20)
        return working_dispersion(self.cells.values, expected[self.seen], sum(values.shape) - 1)

    def test_constant_speed(self, elasticities: Array) -> SpeedTest:
        values, exposure, elasticities = map(self._on_grid, (self.cells.values, self.cells.exposure, elasticities))
        cohorts = self.pooling.cohort_means(np.arange(float(len(self.by_cohort))))
        return score_test(values, exposure, elasticities, cohorts)

    def _on_grid(self, values: Array) -> Array:
        grid = np.zeros(self.seen.shape)
        grid[self.seen] = values
        return grid
