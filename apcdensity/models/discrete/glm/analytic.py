"""Forecast errors by the delta method, split by source.

For Poisson counts see Martinez-Miranda, Nielsen and Nielsen (2015); for the t forecast, Harnau and Nielsen (2018).
"""

from collections.abc import Callable

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.carrying import CarriedOn
from apcdensity.models.discrete.glm.projection import Projection
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import By, Region
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.solvers import glm

VALUES_AT_ONCE = 2_000_000


def forecast_variances(
    fit: Fit, projection: Projection, region: Region, by: By, carried: CarriedOn | None = None
) -> dict[str, Array]:
    """The variance of each sum of cells, by its source. `carried` is the rule for the fit's later cohorts, if any."""
    estimates, family = projection.estimates, projection.estimates.family
    expected, surface = fit.expected(region), (fit.later or fit).surface
    inner = region if carried is None else carried.inner(region)
    cells, slopes = projection.at(inner.rows, inner.columns), family.slope(fit.surface[inner.cells])

    def moves(errors: Triple) -> Array:
        own = slopes * glm.predictors_at(errors, *cells)
        return fit.adjusted(own if carried is None else carried.extended(own, surface, region, unmoved=0.0), region)

    variances = {}
    if region.exposure is not None or not region.holds_rates:
        exposure = 1.0 if region.exposure is None else region.exposure
        variances["process"] = region.sum(family.variance(expected, exposure, estimates.scale), by)
    variances["estimation"] = _propagated(
        projection.completed(estimates.design.effects(estimates.root)), moves, region, by
    )
    if family.link == glm.LOG and fit.table.exposure is None:
        # The error of the table's total is independent of that of its shape. The Poisson forecast is conditional
        # on the total, and so has no such term.
        level = estimates.scale * region.sum(expected, by) ** 2 / fit.table.filled.sum()
        variances["estimation"] = np.maximum(variances["estimation"] - level, 0)
        if family.has_scale:
            variances["level"] = level
    if projection.extrapolations:
        variances["extrapolation"] = _propagated(projection.errors, moves, region, by)
    if carried is not None:
        wandering = fit.adjusted(carried.wandering(surface, region), region)
        variances["later_cohorts"] = (region.sum(wandering, by) ** 2).sum(axis=0)
    return variances


def _propagated(errors: Triple, moves: Callable[[Triple], Array], region: Region, by: By) -> Array:
    """The variance of each sum of cells, from a batch of independent errors of the effects."""
    variance = region.sum(np.zeros(region.size), by)
    at_once = max(VALUES_AT_ONCE // max(region.size, 1), 1)
    for first in range(0, len(errors[0]), at_once):
        cohort, age, period = (error[first : first + at_once] for error in errors)
        variance += (region.sum(moves((cohort, age, period)), by) ** 2).sum(axis=0)
    return variance
