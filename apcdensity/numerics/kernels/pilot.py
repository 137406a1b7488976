"""The local polynomial density estimator on a grid, correct at the boundary of any support.

These are equations (3.10)-(3.12) of the calendar paper. With a product kernel every sum in them is K1 @ N @ K2.T.
The grid is taken in strips of cohorts, each cut to its observed ages, so a daily triangle needs little memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.kernels.window import Window, epanechnikov, kernel_weights
from apcdensity.numerics.lexis import ratio

# The exponents of the distances along cohorts and ages in one term of the local polynomial.
Power = tuple[int, int]

LEVEL: Power = (0, 0)
SLOPES: tuple[Power, Power] = ((1, 0), (0, 1))
# A pivot this small beside its diagonal entry marks a term that the neighbouring cells do not determine.
SINGULAR_PIVOT = 1e-10


class Strip(NamedTuple):
    """A block of cohorts, those of them that are estimated, and the span of their observed ages."""

    block: slice
    rows: Index | slice
    columns: slice


@dataclass(frozen=True, eq=False)
class Pilot:
    """A smoother for one support and bandwidth, to be reused over folds and draws.

    Parameters
    ----------
    exposure
        Shape (cohorts, ages), zero off the support. The estimate is per unit of exposure.
    bandwidth
        The kernel's half-widths in cells. At one cell or less, that direction is not smoothed.
    degree
        1 for local linear, 2 for local quadratic.
    ridge
        This multiple of the identity is added to A(x, y), on the papers' scale, where its first entry is at most 1.
    """

    exposure: Array
    bandwidth: tuple[float, float]
    degree: int = 1
    ridge: float = 0.0

    def estimate(self, cells: Array) -> Array:
        """The raw estimate for cells of shape (..., cohorts, ages), zero off the support. It can be negative."""
        return self._apply(cells, self._level_weights)

    def smooth(self, cells: Array) -> Array:
        """The smoothed table: the estimate clipped at zero, times the exposure, rescaled to the observed total."""
        smoothed = self.estimate(cells)
        np.maximum(smoothed, 0.0, out=smoothed)
        smoothed *= self.exposure
        smoothed *= ratio(cells.sum(axis=(-2, -1), keepdims=True), smoothed.sum(axis=(-2, -1), keepdims=True))
        return smoothed

    def slope(self, cells: Array, direction: int) -> Array:
        """The estimate of the derivative per cell along cohorts (0) or ages (1); zero if that is not smoothed."""
        if direction not in self._slope_weights:
            return np.zeros(cells.shape)
        return self._apply(cells, self._slope_weights[direction]) / self.bandwidth[direction]

    def left_out_loss(self, cells: Array, event_size: float, cohorts: Mask) -> Array:
        """What each of the chosen cohorts adds to the least-squares cross-validation score.

        That is the integral of the squared estimate, less twice each event's estimate from all the other events.
        """
        loss = np.zeros(len(cohorts))
        for strip in self._strips_of(cohorts):
            place, weights = (strip.rows, strip.columns), self._weights(strip, [LEVEL])[0]
            estimate = self._combine(cells, strip, weights)
            left_out = estimate - event_size * (weights[0] * epanechnikov(np.zeros(1)) ** 2)
            loss[strip.rows] = (self.exposure[place] * estimate**2 - 2 * cells[place] * left_out).sum(axis=1)
        return loss[cohorts]

    @cached_property
    def _powers(self) -> list[Power]:
        """The terms of the polynomial, lowest degree first."""
        most = [self.degree if window.reach else 0 for window in self._windows]
        return sorted(((p, q) for q in range(most[1] + 1) for p in range(most[0] + 1) if p + q <= self.degree), key=sum)

    @cached_property
    def _windows(self) -> list[Window]:
        return [Window(*axis, 2 * self.degree) for axis in zip(self.exposure.shape, self.bandwidth, strict=True)]

    @cached_property
    def _strips(self) -> list[Strip]:
        return list(self._strips_of(np.ones(len(self.exposure), dtype=bool)))

    def _strips_of(self, cohorts: Mask) -> Iterator[Strip]:
        for block in self._windows[0].blocks(slice(0, len(cohorts))):
            rows = block if cohorts[block].all() else block.start + np.flatnonzero(cohorts[block])
            ages = np.flatnonzero(self.exposure[rows].any(axis=0))
            if len(ages):
                yield Strip(block, rows, slice(int(ages[0]), int(ages[-1]) + 1))

    @cached_property
    def _level_weights(self) -> list[Array]:
        return [self._weights(strip, [LEVEL])[0] for strip in self._strips]

    @cached_property
    def _slope_weights(self) -> dict[int, list[Array]]:
        wanted = {direction: power for direction, power in enumerate(SLOPES) if power in self._powers}
        by_strip = [self._weights(strip, list(wanted.values())) for strip in self._strips]
        return {direction: [weights[k] for weights in by_strip] for k, direction in enumerate(wanted)}

    def _apply(self, cells: Array, weights: list[Array]) -> Array:
        result = np.zeros(cells.shape)
        for strip, of_strip in zip(self._strips, weights, strict=True):
            result[..., strip.rows, strip.columns] = self._combine(cells, strip, of_strip)
        return result

    def _combine(self, cells: Array, strip: Strip, weights: Array) -> Array:
        """A row of the inverse of the paper's A(x, y), times its b(x, y)."""
        total, *others = self._sums(cells, strip, self._powers)
        total *= weights[0]
        for sums, weight in zip(others, weights[1:], strict=True):
            sums *= weight
            total += sums
        return total

    def _sums(self, cells: Array, strip: Strip, powers: list[Power]) -> list[Array]:
        down, across = self._windows
        near = cells[..., down.sources(strip.block), across.sources(strip.columns)]
        rows = slice(None) if isinstance(strip.rows, slice) else strip.rows - strip.block.start
        by_cohort = {p: down.matrix(p, strip.block)[rows] @ near for p in {p for p, _ in powers}}
        return [across.sum_along_rows(by_cohort[p], q, strip.columns) for p, q in powers]

    def _weights(self, strip: Strip, wanted: list[Power]) -> Array:
        """Rows of the inverse of A(x, y), of shape (wanted, powers, rows, columns), and zero off the support."""
        products = [[(p + r, q + s) for r, s in self._powers] for p, q in self._powers]
        distinct = sorted({power for row in products for power in row})
        sums = dict(zip(distinct, self._sums(self.exposure, strip, distinct), strict=True))
        units = np.eye(len(self._powers))[[self._powers.index(power) for power in wanted]]
        support = self.exposure[strip.rows, strip.columns] > 0
        matrix = [[sums[power] for power in row] for row in products]
        for k in range(len(matrix) if self.ridge else 0):
            matrix[k][k] = matrix[k][k] + self._scaled_ridge
        return _solve(matrix, units[:, :, None, None] * support)

    @cached_property
    def _scaled_ridge(self) -> float:
        """The sums here lack the papers' factor 1 / (h1 h2), and weigh the cells by their exposure."""
        return self.ridge * np.prod(np.maximum(self.bandwidth, 1.0)) * self.exposure[self.exposure > 0].mean()


def _solve(matrix: list[list[Array]], right: Array) -> Array:
    """Solve one small symmetric system in every cell at once, for `right` of shape (sides, size, rows, columns).

    In a corner the neighbours can lie on one line. That leaves a slope undetermined, and it is dropped; the level never
    is, since the cell itself fixes it.
    """
    size, inverse_pivots = len(matrix), []
    least = [SINGULAR_PIVOT * matrix[k][k] for k in range(size)]
    for k in range(size):
        inverse_pivots.append(1 / np.where(matrix[k][k] > least[k], matrix[k][k], np.inf))
        for row in range(k + 1, size):
            factor = matrix[k][row] * inverse_pivots[k]
            right[:, row] -= factor * right[:, k]
            for column in range(row, size):
                matrix[row][column] = matrix[row][column] - factor * matrix[k][column]
    for k in reversed(range(size)):
        for column in range(k + 1, size):
            right[:, k] -= matrix[k][column] * right[:, column]
        right[:, k] *= inverse_pivots[k]
    return right


def smooth_line(values: Array, exposure: Array, bandwidth: float, ridge: float = 0.0) -> Array:
    """The local linear smooth of one margin of shape (..., points), relative to an exposure that is zero off it."""
    return Pilot(exposure[None], (1.0, bandwidth), ridge=ridge).smooth(values[..., None, :])[..., 0, :]


def cycle_matrix(weights: Array, cycle: int) -> Array:
    """The smoother that centres the weights on each position of a cycle, which has no boundary."""
    wrapped = np.bincount((np.arange(len(weights)) - len(weights) // 2) % cycle, weights, minlength=cycle)
    return wrapped[np.arange(cycle) - np.arange(cycle)[:, None]]


def smooth_cycle(values: Array, exposure: Array, bandwidth: float) -> Array:
    """The kernel smooth of one margin around a cycle, relative to an exposure and rescaled to the same total."""
    matrix = cycle_matrix(kernel_weights(bandwidth), len(values))
    smoothed = exposure * ratio(matrix @ ratio(values, exposure), matrix @ (exposure > 0))
    return smoothed * ratio(values.sum(), smoothed.sum())
