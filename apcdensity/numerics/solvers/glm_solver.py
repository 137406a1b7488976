"""Newton's method for the likelihood of `Cells`: on one table, and on a batch of tables near a known solution."""

from collections.abc import Callable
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
class Profile:
    """The Poisson profile likelihood of the `rest`. Given these, the `first` effect is observed over fitted sums.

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

    def coefficients(self, cells: Cells, searched: Array, otherwise: Array) -> Array:
        factor = self.first.reduce(self._given(cells, searched)[1])
        first = np.where(factor > 0, np.log(np.where(factor > 0, factor, 1.0)), otherwise[: self.first.size])
        return np.concatenate([first, searched], axis=-1)

    def _given(self, cells: Cells, searched: Array) -> tuple[Array, Array]:
        """The cells' means without the first effect, and that effect as a factor."""
        direction, mean = self.first.direction, cells.moments(self.rest, searched).mean
        return mean, ratio(cells.margins[direction], mean.sum(axis=-1 if direction == COHORT else -2))


@np.errstate(divide="ignore")
def solve(design: Design, cells: Cells) -> tuple[Array, bool]:
    """The coefficients for one table without empty rows, and whether they converged."""
    profile, tolerance = _profile(design, cells), 1e-14 * cells.size
    if profile is None:
        solution = maximise(partial(cells.evaluate, design), cells.start(design), gain_tolerance=tolerance)
        return solution.coefficients, solution.converged
    solution = maximise(partial(profile.evaluate, cells), profile.start(cells), gain_tolerance=tolerance)
    return profile.coefficients(cells, solution.coefficients, np.zeros(design.size)), solution.converged


def refit_all(design: Design, tables: Cells, start: Array) -> tuple[Array, Mask]:
    """The coefficients of shape (tables, size), and which converged. What a table cannot determine stays at `start`."""
    profile = _profile(design, tables)
    if profile is None:
        return _maximise_all(lambda cells, at: cells.evaluate(design, at), tables, start)
    rest, converged = _maximise_all(profile.evaluate, tables, start[profile.first.size :])
    return profile.coefficients(tables, rest, start), converged


def _maximise_all(evaluate: Callable[[Cells, Array], Evaluation], tables: Cells, start: Array) -> tuple[Array, Mask]:
    searched = np.tile(start, (len(tables.response), 1))
    converged = np.zeros(len(searched), dtype=bool)
    active, unsolved = np.arange(len(searched)), tables
    for _ in range(MOST_REFIT_STEPS):
        steps = _newton_steps(evaluate(unsolved, searched[active]))
        longest = np.abs(steps).max(axis=-1)
        searched[active] += steps * (LONGEST_REFIT_STEP / np.maximum(longest, LONGEST_REFIT_STEP))[:, None]
        converged[active] = longest < REFIT_TOLERANCE
        going = np.flatnonzero(longest >= REFIT_TOLERANCE)
        if not len(going):
            break
        if len(going) < len(active):
            active, unsolved = active[going], unsolved.take(going)
    return searched, converged


def _profile(design: Design, cells: Cells) -> Profile | None:
    """None where the first effect has no closed form, or is the only one."""
    first, *others = design.terms
    rest = Design(design.shape, tuple(others))
    return (
        Profile(first, rest) if cells.link == glm.LOG and isinstance(first, Points) and others and rest.size else None
    )


def _newton_steps(here: Evaluation) -> Array:
    """A slight ridge keeps the coefficients that a table does not identify at their starting values."""
    information = here.information()
    diagonal = np.einsum("...ii->...i", information)
    diagonal += 1e-10 * np.abs(diagonal) + 1e-12 * diagonal.max(axis=-1, keepdims=True) + 1e-300
    return np.linalg.solve(information, here.score[..., None])[..., 0].astype(float, copy=False)
