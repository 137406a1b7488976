"""A table as the likelihood of operational time sees it: cell by cell, or pooled where the axes are long."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.continuous.operational.curves import Clock
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.numerics.speed.constant_speed import SpeedTest, score_test
from apcdensity.numerics.speed.likelihood import Cells
from apcdensity.numerics.speed.pooling import Pooling
from apcdensity.numerics.splines.bases import knots_from
from apcdensity.table import Table

# The most edges on an axis, and how many of them are neighbours: the latest cohorts and the first ages stay apart.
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
        """Log phi of shape (..., cohorts) less its mean over the events. The age pattern takes up that level."""
        return log_speed - (log_speed @ self.by_cohort)[..., None] / self.by_cohort.sum()

    def dispersion(self, expected: Array, parameters: float) -> float:
        values = self.cells.values
        # A table that the model fits exactly has no noise to measure, but the likelihood still needs a scale.
        return max(estimate_dispersion(values, expected, parameters)[0], 1e-7 * float(np.abs(values).mean()))

    def rough_dispersion(self) -> float:
        """The dispersion around the chain ladder."""
        values, exposure = self._on_grid(self.cells.values), self._on_grid(self.cells.exposure)
        cohort, age, _ = backfit_product(values.sum(axis=1), values.sum(axis=0), exposure, most_sweeps=20).factors
        return self.dispersion((cohort[:, None] * age * exposure)[self.seen], sum(values.shape) - 1)

    def test_constant_speed(self, elasticities: Array) -> SpeedTest:
        values, exposure, elasticities = map(self._on_grid, (self.cells.values, self.cells.exposure, elasticities))
        cohorts = self.pooling.cohort_means(np.arange(float(len(self.by_cohort))))
        return score_test(values, exposure, elasticities, cohorts)

    def _on_grid(self, values: Array) -> Array:
        grid = np.zeros(self.seen.shape)
        grid[self.seen] = values
        return grid
