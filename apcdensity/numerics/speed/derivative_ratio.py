"""The published estimator of operational time: Lee, Mammen, Nielsen and Park (2016), sections 3 to 5."""

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.kernels.pilot import Pilot
from apcdensity.numerics.lexis import AGE, COHORT, ratio
from apcdensity.numerics.solvers.backfitting import Backfit, backfit_product

# The ratio is unbounded where its denominator is noise. No real speed changes by this factor.
SPEED_LIMIT = 10.0
# In a corner, the pilot's parabola needs three points with weight.
LEAST_SPEED_BANDWIDTH = 2.5
# Far below the noise of any table, and a tighter one would slow every fold and draw.
SWEEP_TOLERANCE = 1e-8


def derivative_ratio(pilot: Pilot, cells: Array, times: Array, weighted: bool) -> Array:
    """Equation (3.2): phi of shape (..., cohorts), from a local quadratic pilot and cells (..., cohorts, ages).

    The integrand (G11 - G10 G01) / (G02 - G01^2) is the slope of a regression, within each cohort, of d log p / dx on
    y d log p / dy. The paper counts every cell alike; `weighted` counts each by its estimated size.
    """
    density = pilot.estimate(cells)
    # A logarithm has no derivative where the pilot is not positive.
    density[density <= 1e-9 * density.max(axis=(-2, -1), keepdims=True)] = 0.0
    along_cohorts = ratio(pilot.slope(cells, COHORT), density)
    along_ages = ratio(pilot.slope(cells, AGE), density) * times
    weights = density * pilot.exposure if weighted else (density > 0) * 1.0
    weights = ratio(weights, weights.sum(axis=-1, keepdims=True))
    contrast = along_ages - (weights * along_ages).sum(axis=-1, keepdims=True)
    spread = (weights * contrast**2).sum(axis=-1)
    growth = ratio((weights * contrast * along_cohorts).sum(axis=-1), np.where(spread > 1e-18, spread, 0.0))
    log_speed = np.cumsum(growth, axis=-1) - (growth + growth[..., :1]) / 2
    return np.exp(np.clip(log_speed, -np.log(SPEED_LIMIT), np.log(SPEED_LIMIT)))


def backfit_transformed(smoothed: Array, exposure: Array, start: float, speed: Array) -> tuple[Array, Backfit]:
    """Equations (4.5): f1 and f2 on the scale z = y phi(x), for one smoothed table whose first age begins at `start`.

    The cells of z are as wide as those of y. Returns the middles of those that some cohort has passed through, and
    the solution, whose f2 is on these.
    """
    least, most = start * speed.min(), ((start + row_lengths(exposure > 0)) * speed).max()
    edges = start + np.arange(np.floor(least - start), np.ceil(most - start) + 1)
    mass, support = _stretch(np.array([smoothed, exposure]), edges / speed[:, None] - start) * speed[:, None]
    seen = support.sum(axis=0) > 1e-9 * exposure[exposure > 0].min()
    mass, support = np.maximum(mass[:, seen], 0.0), np.maximum(support[:, seen], 0.0)
    solution = backfit_product(mass.sum(axis=1), mass.sum(axis=0), support, tolerance=SWEEP_TOLERANCE)
    return (edges[:-1] + 0.5)[seen], solution


def row_lengths(observed: Mask) -> Index:
    """For each cohort, the number of ages up to and with its last observed one."""
    return np.where(observed.any(axis=1), observed.shape[1] - observed[:, ::-1].argmax(axis=1), 0)


def _stretch(cells: Array, edges: Array) -> Array:
    """Each row's sums between its own `edges`, in units of cells. A cell that is cut is shared in proportion."""
    rows, ages = cells.shape[-2:]
    edges = np.clip(edges, 0, ages)
    whole = np.minimum(edges.astype(np.intp), ages - 1)
    places = np.arange(rows)[:, None] * ages + whole
    # Summed from the oldest age, so that a thin tail is not lost in the rounding of the bulk.
    later = np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1]
    later, cut = (values.reshape(len(cells), -1).take(places, axis=-1) for values in (later, cells))
    return -np.diff(later - cut * (edges - whole), axis=-1)
