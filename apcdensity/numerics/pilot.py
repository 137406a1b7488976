"""The local polynomial density estimator on a grid, correct at the boundary of any support.

These are equations (3.10)-(3.12) of the calendar paper. With a product kernel every sum in them is K1 @ N @ K2.T.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio

Power = tuple[int, int]


def epanechnikov(u: Array) -> Array:
    return 0.75 * np.maximum(1 - u**2, 0.0)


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
    """

    exposure: Array
    bandwidth: tuple[float, float]
    degree: int = 1

    def estimate(self, cells: Array) -> Array:
        """The raw estimate for cells of shape (..., cohorts, ages), zero off the support. It can be negative."""
        return self._combine(cells, self._weights)

    def smooth(self, cells: Array) -> Array:
        """The smoothed table: the estimate clipped at zero, times the exposure, rescaled to the observed total."""
        smoothed = np.maximum(self.estimate(cells), 0.0)
        smoothed *= self.exposure
        smoothed *= ratio(cells.sum(axis=(-2, -1), keepdims=True), smoothed.sum(axis=(-2, -1), keepdims=True))
        return smoothed

    def slope(self, cells: Array, direction: int) -> Array:
        """The estimate of the derivative per cell along cohorts (0) or ages (1); zero if that is not smoothed."""
        if direction not in self._slope_weights:
            return np.zeros(cells.shape)
        return self._combine(cells, self._slope_weights[direction]) / self.bandwidth[direction]

    @property
    def own_weight(self) -> Array:
        """How much a unit in a cell adds to that cell's own estimate."""
        return self._weights[0] * epanechnikov(np.zeros(1)) ** 2

    @cached_property
    def _powers(self) -> list[Power]:
        most = [self.degree if width > 1 else 0 for width in self.bandwidth]
        return [(p, q) for q in range(most[1] + 1) for p in range(most[0] + 1) if p + q <= self.degree]

    @cached_property
    def _kernels(self) -> list[list[Array]]:
        """For each direction and power p, the matrix of u**p K(u) with u = (source - target) / bandwidth."""
        kernels = []
        for length, width in zip(self.exposure.shape, self.bandwidth, strict=True):
            offsets = np.arange(1 - length, length) / max(width, 1.0)
            lags = np.arange(length) - np.arange(length)[:, None] + length - 1
            kernels.append([(offsets**power * epanechnikov(offsets))[lags] for power in range(2 * self.degree + 1)])
        return kernels

    def _sums(self, cells: Array, powers: list[Power]) -> list[Array]:
        down, across = self._kernels
        by_cohort = {p: down[p] @ cells for p in {p for p, _ in powers}}
        return [(by_cohort[p].reshape(-1, cells.shape[-1]) @ across[q].T).reshape(cells.shape) for p, q in powers]

    def _combine(self, cells: Array, weights: Array) -> Array:
        total = np.zeros(cells.shape)
        for sums, weight in zip(self._sums(cells, self._powers), weights, strict=True):
            sums *= weight
            total += sums
        return total

    @cached_property
    def _weights(self) -> Array:
        return self._inverse_rows([(0, 0)])[0]

    @cached_property
    def _slope_weights(self) -> dict[int, Array]:
        wanted = {direction: power for direction, power in enumerate([(1, 0), (0, 1)]) if power in self._powers}
        return dict(zip(wanted, self._inverse_rows(list(wanted.values())), strict=True))

    def _inverse_rows(self, wanted: list[Power]) -> Array:
        """Rows of the inverse of the paper's A(x, y), of shape (wanted, powers, cohorts, ages)."""
        support, size = self.exposure > 0, len(self._powers)
        products = [(p + r, q + s) for p, q in self._powers for r, s in self._powers]
        distinct = sorted(set(products))
        sums = np.column_stack([values[support] for values in self._sums(self.exposure, distinct)])
        moments = sums[:, [distinct.index(power) for power in products]].reshape(-1, size, size)
        # In a corner the neighbours can lie on one line, which leaves a slope undetermined but never the level.
        slopes = np.arange(1, size)
        moments[:, slopes, slopes] += 1e-13 * moments[:, :1, 0]
        units = np.eye(size)[:, [self._powers.index(power) for power in wanted]]
        rows = np.zeros((len(wanted), size, *support.shape))
        rows[:, :, support] = np.linalg.solve(moments, units).T
        return rows


def smooth_line(values: Array, seen: Array, bandwidth: float) -> Array:
    """The local linear smooth of one margin, of shape (..., points), over the points where `seen` is 1."""
    return Pilot(seen[:, None], (bandwidth, 1.0)).smooth(values[..., None])[..., 0]


def smooth_cycle(values: Array, bandwidth: float) -> Array:
    """The kernel smooth of values around a cycle, which has no boundary."""
    positions = np.arange(values.shape[-1])
    gaps = np.abs(positions - positions[:, None])
    kernel = epanechnikov(np.minimum(gaps, len(positions) - gaps) / max(bandwidth, 1.0))
    return values @ kernel / kernel[0].sum()
