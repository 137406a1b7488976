"""The asymptotic bias of kernel components: beta in Theorem 3 of the calendar paper and Theorem 4 of the seasonal one.

The pilot's own bias is f^B, half the kernel's second moment times h1^2 f_xx + h2^2 f_yy. Beta solves the backfitting
equations, linearised at the truth, for f^B. That is the estimator's derivative along f^B, which is taken numerically.
"""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.kernel.projection import Projection
from apcdensity.models.forecast.components import Factors
from apcdensity.numerics.kernels.bandwidth import Bandwidth
from apcdensity.numerics.kernels.window import kernel_weights
from apcdensity.numerics.lexis import ratio

STEP = 1e-3


def asymptotic_bias(projection: Projection, bandwidth: Bandwidth, kappa: int, truth: Factors) -> dict[str, Array]:
    """Of each component, with `truth` standing for f. The theorems do not cover the pilot that smooths the margins."""
    if projection.pilot == "marginal":
        return {name: np.full(len(effect), np.nan) for name, effect in truth.components().items()}
    table = projection.table.with_cells((truth.surface() * projection.table.weights)[projection.table.observed])

    def components(step: float) -> dict[str, Array]:
        leading = _Leading(table, projection.structure, projection.pilot, truth=truth, step=step)
        return leading.solve_one(bandwidth, kappa)[0].components()

    moved, unmoved = components(STEP), components(0.0)
    return {name: (moved[name] - unmoved[name]) / STEP for name in moved}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Leading(Projection):
    """The estimator on a table without noise, with a pilot that is f plus `step` times f^B."""

    truth: Factors
    step: float

    def smoothed(self, cells: Array, bandwidth: Bandwidth, exposure: Array | None = None) -> Array:
        surface = (self.truth if exposure is None else replace(self.truth, season=None)).surface()
        bias = sum(_along(axis, surface, width) for axis, width in enumerate(bandwidth))
        return cells * np.maximum(1 + self.step * ratio(np.asarray(bias), surface), 0.0)


def _along(axis: int, surface: Array, bandwidth: float) -> Array:
    """One axis's term of f^B. Second differences are averaged over the kernel's width, where they are less noisy."""
    from scipy.ndimage import convolve1d

    weights = kernel_weights(bandwidth)
    if len(weights) == 1 or surface.shape[axis] < 3:
        return np.zeros(surface.shape)
    weights[len(weights) // 2] -= 1
    # These sum to half the kernel's second moment.
    averaging = weights.cumsum().cumsum()[:-2]
    bends = np.diff(surface, 2, axis=axis).take(np.arange(-1, surface.shape[axis] - 1), axis=axis, mode="clip")
    return convolve1d(bends, averaging, axis=axis, mode="nearest")
