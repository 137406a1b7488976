"""Forecast errors by the delta method, split by source.

For Poisson counts see Martinez-Miranda, Nielsen and Nielsen (2015); for the t forecast, Harnau and Nielsen (2018).
"""

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.discrete.glm.projection import Projection
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import By, Region
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.solvers import glm

VALUES_AT_ONCE = 2_000_000


def forecast_variances(fit: Fit, projection: Projection, region: Region, by: By) -> dict[str, Array]:
    """The variance of each sum of cells, by its source."""
    estimates, family = projection.estimates, projection.estimates.family
    expected, cells = fit.expected(region), projection.at(region.rows, region.columns)
    slopes = fit.adjusted(family.slope(fit.surface[region.cells]), region)
    variances = {}
    if region.exposure is not None or not region.holds_rates:
        exposure = 1.0 if region.exposure is None else region.exposure
        variances["process"] = region.sum(family.variance(expected, exposure, estimates.scale), by)
    errors = projection.completed(estimates.design.effects(estimates.root))
    variances["estimation"] = _propagated(errors, cells, slopes, region, by)
    if family.link == glm.LOG and fit.table.exposure is None:
        # The error of the table's total is independent of that of its shape. The Poisson forecast is conditional
        # on the total, and so has no such term.
        level = estimates.scale * region.sum(expected, by) ** 2 / fit.table.filled.sum()
        variances["estimation"] = np.maximum(variances["estimation"] - level, 0)
        if family.has_scale:
            variances["level"] = level
    if projection.extrapolations:
        variances["extrapolation"] = _propagated(projection.errors, cells, slopes, region, by)
    return variances


def _propagated(errors: Triple, cells: tuple[Index, Index], slopes: Array, region: Region, by: By) -> Array:
    """The variance of each sum of cells, from a batch of independent errors of the effects."""
    variance = region.sum(np.zeros(region.size), by)
    at_once = max(VALUES_AT_ONCE // max(region.size, 1), 1)
    for first in range(0, len(errors[0]), at_once):
        cohort, age, period = (error[first : first + at_once] for error in errors)
        moves = slopes * glm.predictors_at((cohort, age, period), *cells)
        variance += (region.sum(moves, by) ** 2).sum(axis=0)
    return variance
