"""The prior: a plane plus a random walk for each effect. And its empirical Bayes fit, which guides the sampler."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, lengths
from apcdensity.numerics.solvers import glm, whitening
from apcdensity.numerics.solvers.design import Basis, Design
from apcdensity.numerics.solvers.glm import Cells
from apcdensity.numerics.splines.smoothing import Penalties, choose_smoothness
from apcdensity.table import Table

# The standard deviation of the level and of the two slopes, on the log scale: flat for any real data.
PLANE_SCALE = 100.0
# The scale of the half-normal prior on the standard deviation of a walk's steps. A heavier tail would leave a
# forecast without a finite mean.
STEP_SCALES = {PERIOD: 0.1, COHORT: 0.25, AGE: 0.5}


@dataclass(frozen=True, eq=False)
class Pilot:
    """The posterior's mode at the scales of highest marginal likelihood, as sampling coordinates."""

    blocks: list[whitening.Block]
    scales: Array
    parameters: float
    dispersion: float
    freedom: float


@dataclass(frozen=True, eq=False)
class Walks:
    """The age effect's second differences are independent normal steps, and so are the others' first differences."""

    table: Table
    directions: tuple[int, ...]

    @cached_property
    def design(self) -> Design:
        """The plane's two terms come first in their directions."""
        cohorts, ages, _ = (np.arange(length) - (length - 1) / 2 for length in lengths(self.table.shape))
        plane = [Basis(COHORT, np.column_stack([np.ones(len(cohorts)), cohorts])), Basis(AGE, ages[:, None])]
        terms = [*plane, *(Basis(direction, self._steps(direction)) for direction in self.directions)]
        return Design(self.table.shape, tuple(sorted(terms, key=lambda term: term.direction)))

    @cached_property
    def groups(self) -> list[Index]:
        """The positions of each walk's coefficients, and last those of the plane's."""
        positions = np.arange(self.design.size)
        last = {term.direction: where for term, where in zip(self.design.terms, self.design.slices, strict=True)}
        walks = [positions[last[direction]] for direction in self.directions]
        return [*walks, np.setdiff1d(positions, np.concatenate(walks))]

    def pilot(self, dispersion: float | None) -> Pilot:
        """With None, the dispersion is estimated in turn with the scales."""
        table, design = self.table, self.design
        cells = Cells(glm.LOG, table.filled, table.weights)
        members = np.array([np.isin(np.arange(design.size), group) for group in self.groups], dtype=float)
        penalties = Penalties(members[:-1], np.ones(len(self.directions), dtype=bool), members[-1] / PLANE_SCALE**2)
        log_weights = -2 * np.log([STEP_SCALES[direction] for direction in self.directions])
        start = np.zeros(design.size)
        start[0] = np.log(table.filled.sum() / table.weights.sum())
        assumed = dispersion or float(np.abs(table.filled).sum() / table.observed.sum() / 100)
        for _ in range(4):
            smooth = choose_smoothness(
                partial(cells.evaluate, design), dispersion or assumed, penalties, start, log_weights
            )
            start, fitted = smooth.coefficients, cells.moments(design, smooth.coefficients).mean[table.observed]
            assumed, freedom = noise.estimate_dispersion(table.values[table.observed], fitted, smooth.freedom.sum())
        blocks = whitening.blocks(smooth.solution.information, smooth.precision, start, self.groups)
        return Pilot(blocks, np.exp(-smooth.log_weights / 2), float(smooth.freedom.sum()), assumed, freedom)

    def _steps(self, direction: int) -> Array:
        """The effect of each step on each point. The period's walk is constant outside the observed periods."""
        points = np.arange(lengths(self.table.shape)[direction])[:, None]
        if direction == AGE:
            return np.maximum(points - points[1:-1].T, 0).astype(float)
        first, last = (self.table.first_period, self.table.last_period) if direction == PERIOD else (0, len(points) - 1)
        return (points > np.arange(first, last)).astype(float)
