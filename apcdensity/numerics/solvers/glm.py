"""The log likelihood of an additive design under a canonical link. Leading axes are a batch.

A cell with response y, prior weight n and predictor eta adds ``y * eta - n * cumulant(eta)``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.solvers.design import CellWeights, Design
from apcdensity.numerics.solvers.newton import Cholesky, Evaluation

# Added to a logit, it gives a probability of exactly 1 in floating point.
CERTAIN = 80.0


class Moments(NamedTuple):
    """The cumulant function and its two derivatives, for a unit of prior weight."""

    cumulant: Array
    mean: Array
    variance: Array


@dataclass(frozen=True)
class Link:
    """A canonical link. `bounds` counts the finite ends of the mean's range: 0 (identity), 1 (log) or 2 (logit)."""

    moments: Callable[[Array], Moments]
    predictor: Callable[[Array], Array]
    bounds: int


def _exponential(predictor: Array) -> Moments:
    mean = np.exp(predictor)
    return Moments(mean, mean, mean)


def _logistic(predictor: Array) -> Moments:
    cumulant = np.logaddexp(0.0, predictor)
    return Moments(cumulant, np.exp(predictor - cumulant), np.exp(predictor - 2 * cumulant))


def _logit(mean: Array) -> Array:
    return np.log(mean / (1 - mean))


def _gaussian(predictor: Array) -> Moments:
    return Moments(predictor**2 / 2, predictor, np.ones_like(predictor))


LOG = Link(_exponential, np.log, bounds=1)
LOGIT = Link(_logistic, _logit, bounds=2)
IDENTITY = Link(_gaussian, np.positive, bounds=0)


def predictors(effects: Triple) -> Array:
    """The grid of cohort(i) + age(j) + period(i + j)."""
    cohort, age, period = effects
    cells = cohort[..., :, None] + age[..., None, :]
    cells += lexis.along_diagonals(period, age.shape[-1])
    return cells


def predictors_at(effects: Triple, rows: Index, columns: Index) -> Array:
    cohort, age, period = effects
    return cohort.take(rows, axis=-1) + age.take(columns, axis=-1) + period.take(rows + columns, axis=-1)


@dataclass(frozen=True, eq=False)
class Cells:
    """Responses and prior weights of shape (..., cohorts, ages). Both are zero on the cells that take no part."""

    link: Link
    response: Array
    weights: Array

    @cached_property
    def used(self) -> Mask:
        return self.weights > 0

    @cached_property
    def margins(self) -> Triple:
        return lexis.margins(self.response)

    @cached_property
    def counts(self) -> Triple:
        """The number of cells that take part at each point."""
        return lexis.margins(self.used.astype(float))

    @cached_property
    def size(self) -> Any:
        """The scale against which a gain in likelihood or a weight is negligible."""
        return np.abs(self.response).sum(axis=(-2, -1)) + 1e-300

    @property
    def at_bound(self) -> Mask:
        """The cells at an end of the mean's range, whose saturated predictor is infinite."""
        empty, full = self.response == 0, self.response == self.weights
        return self.used & (empty & (self.link.bounds > 0) | full & (self.link.bounds > 1))

    def limits(self, directions: tuple[int, ...], negligible: float = 0.0) -> Triple:
        """What to add to each effect: -inf where its cells are all empty, `CERTAIN` where all are full, else 0."""
        cohort, age, period = limits = [np.zeros(margin.shape) for margin in self.margins]
        if self.link.bounds:
            weights = lexis.margins(self.weights)
            for direction in directions:
                sums, seen = self.margins[direction], weights[direction] > 0
                limits[direction][seen & (sums <= negligible)] = -np.inf
                if self.link.bounds > 1:
                    limits[direction][seen & (sums >= weights[direction])] = CERTAIN
        return cohort, age, period

    def only(self, cells: Mask) -> "Cells":
        return replace(self, response=self.response * cells, weights=self.weights * cells)

    def take(self, tables: Index) -> "Cells":
        return replace(self, response=self.response[tables], weights=self.weights[tables])

    def moments(self, design: Design, coefficients: Array) -> Moments:
        """Each cell's cumulant, mean and variance, with its prior weight."""
        # A cell that takes no part may have a predictor that overflows.
        cumulant, mean, variance = self.link.moments(predictors(design.effects(coefficients)) * self.used)
        if mean is variance:
            mean *= self.weights
            return Moments(mean, mean, mean)
        return Moments(cumulant * self.weights, mean * self.weights, variance * self.weights)

    def evaluate(self, design: Design, coefficients: Array) -> Evaluation:
        cumulant, mean, variance = self.moments(design, coefficients)
        weights, totals = CellWeights(variance), design.reduce(self.margins)
        return Evaluation(
            value=np.vecdot(totals, coefficients) - cumulant.sum(axis=(-2, -1)),
            score=totals - design.reduce(weights.margins if mean is variance else lexis.margins(mean)),
            information=lambda: design.information(weights),
        )

    def start(self, design: Design) -> Array:
        """Weighted least squares on the data, shrunk a little towards their mean so that the link is finite."""
        response = np.maximum(self.response, 0) if self.link.bounds else self.response
        shrinkage = 0.02 * self.weights.sum() / self.used.sum()
        guess = self.link.predictor(
            (response + shrinkage * response.sum() / self.weights.sum()) / (self.weights + shrinkage)
        )
        weights = self.link.moments(guess).variance * self.weights
        information = design.information(CellWeights(weights))
        return Cholesky.of(information).solve(design.reduce(lexis.margins(weights * guess)))
