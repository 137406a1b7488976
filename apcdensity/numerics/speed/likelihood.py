"""The Poisson log likelihood of f1(x) f2(y phi(x)), with a basis for the logarithm of each of the three."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.newton import Evaluation
from apcdensity.numerics.speed.age_spline import AgeSpline, Places


@dataclass(frozen=True, eq=False)
class Cells:
    """The observed cells as flat arrays. `times` are their ages y on the continuous scale."""

    rows: Index
    times: Array
    values: Array
    exposure: Array


@dataclass(frozen=True, eq=False)
class SpeedDesign:
    """Coefficients are in the order cohort, age, speed. Log phi is `known_speed` plus the part spanned by `speed`.

    `cohort` and `speed` have shape (rows, coefficients); `speed` has no columns if phi is given.
    """

    cells: Cells
    cohort: Array
    age: AgeSpline
    speed: Array
    known_speed: Array

    def split(self, coefficients: Array) -> list[Array]:
        return np.split(coefficients, np.cumsum([self.cohort.shape[1], self.age.size]), axis=-1)

    def at(self, coefficients: Array) -> "Linearisation":
        cohort, age, speed = self.split(coefficients)
        cells = self.cells
        places = self.age.locate(cells.times * np.exp(self.known_speed + self.speed @ speed)[cells.rows])
        log_rates = (self.cohort @ cohort)[cells.rows] + self.age.values(age, places)
        return Linearisation(self, places, log_rates, self.age.elasticities(age, places))

    def likelihood(self, coefficients: Array) -> Evaluation:
        """With the expected information, which is positive definite where the observed one need not be."""
        here, values = self.at(coefficients), self.cells.values
        value = float(values @ here.log_rates - here.expected.sum())
        return Evaluation(value, here.score(values - here.expected), here.information)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The model at one point. Its Jacobian J is never built: sums by row and by piece of the spline are enough."""

    design: SpeedDesign
    places: Places
    log_rates: Array
    elasticities: Array

    @cached_property
    def expected(self) -> Array:
        return self.design.cells.exposure * np.exp(self.log_rates)

    def score(self, residuals: Array) -> Array:
        """J'r."""
        design = self.design
        by_piece = self._moments(self.places.piece, design.age.size + 1, residuals, 3)
        return np.concatenate(
            [
                self._by_row(residuals) @ design.cohort,
                by_piece.ravel() @ design.age.pieces.reshape(-1, design.age.size),
                self._by_row(residuals * self.elasticities) @ design.speed,
            ]
        )

    def information(self) -> Array:
        """J'WJ, with the expected cells as weights."""
        cohort, speed, weights = self.design.cohort, self.design.speed, self.expected
        moved = weights * self.elasticities
        cohort_age = cohort.T @ self._rows_with_age(weights)
        speed_age = speed.T @ self._rows_with_age(moved) if speed.size else np.zeros((0, self.design.age.size))
        cohort_speed = cohort.T * self._by_row(moved) @ speed
        return np.block(
            [
                [cohort.T * self._by_row(weights) @ cohort, cohort_age, cohort_speed],
                [cohort_age.T, self._age_with_age(weights), speed_age.T],
                [cohort_speed.T, speed_age, speed.T * self._by_row(moved * self.elasticities) @ speed],
            ]
        )

    def speed_information(self) -> Array:
        """What each row alone says about its log phi, with its size unknown."""
        means = ratio(self._by_row(self.expected * self.elasticities), self._by_row(self.expected))
        return self._by_row(self.expected * (self.elasticities - means[self.design.cells.rows]) ** 2)

    def _by_row(self, values: Array) -> Array:
        return np.bincount(self.design.cells.rows, values, len(self.design.cohort))

    def _rows_with_age(self, weights: Array) -> Array:
        rows, pieces = len(self.design.cohort), self.design.age.size + 1
        moments = self._moments(self.design.cells.rows * pieces + self.places.piece, rows * pieces, weights, 3)
        return (moments.reshape(3, rows, pieces) @ self.design.age.pieces).sum(axis=0)

    def _age_with_age(self, weights: Array) -> Array:
        pieces = self.design.age.pieces
        moments = self._moments(self.places.piece, pieces.shape[1], weights, 5)
        return np.sum([pieces[p].T @ (moments[p : p + 3, :, None] * pieces).sum(axis=0) for p in range(3)], axis=0)

    def _moments(self, groups: Index, size: int, weights: Array, count: int) -> Array:
        """Sums by group of the weights times the first `count` powers of the distance."""
        moments = [np.bincount(groups, weights, size)]
        for _ in range(1, count):
            weights = weights * self.places.distance
            moments.append(np.bincount(groups, weights, size))
        return np.array(moments)
