"""Newton's method for the likelihood of `Cells`: on one table, and on a batch of tables near a known solution."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.lexis import AGE, COHORT, ratio
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.numerics.solvers.design import CellWeights, Design, Points
from apcdensity.numerics.solvers.glm import Cells
from apcdensity.numerics.solvers.newton import Evaluation, maximise

MOST_REFIT_STEPS = 40
# Where the likelihood is far from quadratic, a longer step overshoots.
LONGEST_REFIT_STEP = 2.0
# The error that remains after a step is about the square of that step.
REFIT_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Whole:
    """The likelihood as a function of all the design's coefficients."""

    design: Design

    def start(self, cells: Cells) -> Array:
        return cells.start(self.design)

    def evaluate(self, cells: Cells, searched: Array) -> Evaluation:
        return cells.evaluate(self.design, searched)

    def searched(self, coefficients: Array) -> Array:
        return coefficients

    def coefficients(self, cells: Cells, searched: Array, otherwise: Array) -> Array:
        return searched


@dataclass(frozen=True, eq=False)
class Profile:
    """The Poisson likelihood with its first effect at the best value given the rest: observed over fitted sums.

    This halves the equations, and needs fewer steps because sparse rows are always solved exactly.
    """

    first: Points
    rest: Design

    def start(self, cells: Cells) -> Array:
        start, second = np.zeros(self.rest.size), self.rest.terms[0]
        if isinstance(second, Points) and second.direction == AGE:
            age = backfit_product(cells.margins[COHORT], cells.margins[AGE], cells.weights, most_sweeps=8).factors[AGE]
            start[: second.size] = np.log(age[second.points] / np.delete(age, second.points).max())
        return start

    def evaluate(self, cells: Cells, searched: Array) -> Evaluation:
        direction = self.first.direction
        mean, factor = self._given(cells, searched)
        mean *= factor[..., :, None] if direction == COHORT else factor[..., None, :]
        weights, totals, sums = CellWeights(mean), self.rest.reduce(cells.margins), cells.margins[direction]

        def information() -> Array:
            cross = np.concatenate([weights.cross(self.first, term) for term in self.rest.terms], axis=-1)
            cross *= np.sqrt(ratio(np.ones(1), self.first.reduce(sums)))[..., None]
            return self.rest.information(weights) - cross.mT @ cross

        value = np.vecdot(totals, searched) + np.vecdot(sums, np.log(np.where(sums > 0, factor, 1.0)))
        return Evaluation(value - sums.sum(axis=-1), totals - self.rest.reduce(weights.margins), information)

    def searched(self, coefficients: Array) -> Array:
        return coefficients[self.first.size :]

    def coefficients(self, cells: Cells, searched: Array, otherwise: Array) -> Array:
        factor = self.first.reduce(self._given(cells, searched)[1])
        first = np.where(factor > 0, np.log(np.where(factor > 0, factor, 1.0)), otherwise[: self.first.size])
        return np.concatenate([first, searched], axis=-1)

    def _given(self, cells: Cells, searched: Array) -> tuple[Array, Array]:
        """The cells' means without the first effect, and that effect as a factor."""
        direction, mean = self.first.direction, cells.moments(self.rest, searched).mean
        return mean, ratio(cells.margins[direction], mean.sum(axis=-1 if direction == COHORT else -2))


def solve(design: Design, cells: Cells) -> tuple[Array, bool]:
    """The coefficients for one table without empty rows, and whether they converged."""
    likelihood = _likelihood(design, cells)
    with np.errstate(divide="ignore"):
        solution = maximise(
            partial(likelihood.evaluate, cells), likelihood.start(cells), gain_tolerance=1e-14 * cells.size
        )
    return likelihood.coefficients(cells, solution.coefficients, np.zeros(design.size)), solution.converged


def refit_all(design: Design, tables: Cells, start: Array) -> tuple[Array, Mask]:
    """The coefficients of shape (tables, size), and which converged. What a table cannot determine stays at `start`."""
    likelihood = _likelihood(design, tables)
    searched = np.tile(likelihood.searched(start), (len(tables.response), 1))
    converged = np.zeros(len(searched), dtype=bool)
    active, unsolved = np.arange(len(searched)), tables
    for _ in range(MOST_REFIT_STEPS):
        steps = _newton_steps(likelihood.evaluate(unsolved, searched[active]))
        longest = np.abs(steps).max(axis=-1)
        searched[active] += steps * (LONGEST_REFIT_STEP / np.maximum(longest, LONGEST_REFIT_STEP))[:, None]
        converged[active] = longest < REFIT_TOLERANCE
        going = np.flatnonzero(longest >= REFIT_TOLERANCE)
        if not len(going):
            break
        if len(going) < len(active):
            active, unsolved = active[going], unsolved.take(going)
    return likelihood.coefficients(tables, searched, start), converged


def _likelihood(design: Design, cells: Cells) -> Whole | Profile:
    first, *others = design.terms
    rest = Design(design.shape, tuple(others))
    if cells.link == glm.LOG and isinstance(first, Points) and others and rest.size:
        return Profile(first, rest)
    return Whole(design)


def _newton_steps(here: Evaluation) -> Array:
    """A slight ridge holds still the coefficients that a table says nothing about."""
    information = here.information()
    diagonal = np.einsum("...ii->...i", information)
    diagonal += 1e-10 * np.abs(diagonal) + 1e-12 * diagonal.max(axis=-1, keepdims=True) + 1e-300
    return np.linalg.solve(information, here.score[..., None])[..., 0].astype(float, copy=False)
