"""The bases and priors of the spline fit, and the order in which its smoothness is chosen.

Arrays of log weights have two entries for each of cohort, age and speed.
"""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.continuous.operational.blocks import Blocks
from apcdensity.models.continuous.operational.spline import SplineFit, SplineModel
from apcdensity.numerics.speed.age_spline import AgeSpline
from apcdensity.numerics.splines.bases import SmoothBasis, knots_from, line_basis
from apcdensity.numerics.splines.smoothing import working_dispersion
from apcdensity.table import Table

# The most knots on an axis, and how many of them are consecutive: the latest cohorts, the first ages.
COHORT_KNOTS, AGE_KNOTS = (150, 75), (40, 15)
SPEED_KNOTS = 25
FIRST_LOG_WEIGHTS = np.array([0.0, 3.0, 0.0, 1.0, 2.0, 0.0])
OF_SPEED = np.arange(6) >= 4
# What a tuned fit must gain in log marginal likelihood over the untuned one: 1 for each of its four weights.
TUNING_PENALTY = 4.0
# Untuned, the log age pattern may vary this many times as much as the log cohort effect.
AGE_OVER_COHORT = 2.0
# Prior standard deviations of the change in log phi over all the cohorts: of its trend, and at most of its deviations
# from that. They keep phi finite where f2 is flat or a power of age.
TREND_SD, LARGEST_DEVIATION_SD = 0.3, 1.0
# The least prior standard deviations of the random walks in log phi and in its slope. If tuning set them to zero, the
# estimate would lose all curvature that is too slight to detect.
LEAST_DEVIATION_SDS = np.array([0.1, 0.2])


def fit_constant_speed(table: Table) -> SplineFit:
    """The fit with phi = 1, on the age scale with the higher marginal likelihood.

    On few events, tuning adds more noise than it removes. So a fit with a fixed prior, on axes scaled to
    length 1, is a candidate too.
    """
    blocks, (cohorts, ages) = Blocks.of(table), table.shape
    knots = blocks.clock.start + 1 + knots_from(ages - 1, *AGE_KNOTS)
    gentle, steep = (
        spline.centred(blocks.cells.times, blocks.cells.values)
        for spline in (AgeSpline.on_age(knots), AgeSpline.on_log_age(knots))
    )
    model = SplineModel(
        blocks,
        cohort=_cohort_basis(blocks.by_cohort),
        age=gentle,
        speed=SmoothBasis(np.zeros((cohorts, 0)), np.zeros((2, 0))),
        known_speed=np.zeros(cohorts),
        dispersion=blocks.rough_dispersion(),
        tuned=np.zeros(6, dtype=bool),
    )
    prior_log_weights = np.log(np.power.outer([cohorts, ages, 1.0], [1, 3]) / [[1], [AGE_OVER_COHORT**2], [1]]).ravel()
    untuned = model.solve(np.where(OF_SPEED, FIRST_LOG_WEIGHTS, prior_log_weights))
    tuned = [replace(model, age=age, tuned=~OF_SPEED).solve(FIRST_LOG_WEIGHTS) for age in (gentle, steep)]
    return max([untuned, *tuned], key=lambda fit: fit.smooth.evidence - TUNING_PENALTY * fit.is_tuned)


def fit_known_speed(constant: SplineFit, speed: Array) -> SplineFit:
    model = replace(constant.model, known_speed=constant.model.blocks.centred(np.log(speed)))
    fit = model.solve(constant.smooth.log_weights, constant)
    return _with_own_dispersion(fit, fit.smooth.log_weights)


def fit_free_speed(constant: SplineFit, bandwidth: float | None) -> SplineFit:
    """Fit phi too. It is about as smooth as a kernel of half-width `bandwidth` makes it, if that is given."""
    model = replace(constant.model, speed=speed_basis(constant.model.blocks.by_cohort, SPEED_KNOTS))
    log_weights = constant.smooth.log_weights.copy()
    if bandwidth is not None:
        log_weights[OF_SPEED] = _log_weights_for_bandwidth(constant, bandwidth)
    elif constant.is_tuned:
        model = replace(model, tuned=model.tuned | OF_SPEED)
    fit = model.solve(log_weights, constant)
    log_weights = fit.smooth.log_weights.copy()
    if bandwidth is None:
        log_weights[OF_SPEED] = np.minimum(log_weights[OF_SPEED], -2 * np.log(LEAST_DEVIATION_SDS))
    return _with_own_dispersion(fit, log_weights)


def _with_own_dispersion(fit: SplineFit, log_weights: Array) -> SplineFit:
    """Refit with the dispersion of this fit's residuals. The speed's weights stay as they are."""
    dispersion = working_dispersion(
        fit.model.blocks.cells.values, fit.linearisation.expected, sum(fit.freedom.values())
    )
    return replace(fit.model, dispersion=dispersion, tuned=fit.model.tuned & ~OF_SPEED).solve(log_weights, fit)


def _cohort_basis(by_cohort: Array) -> SmoothBasis:
    cohorts = len(by_cohort)
    knots = cohorts - 1 - knots_from(cohorts, *COHORT_KNOTS)[::-1]
    basis = line_basis(np.arange(float(cohorts)), knots).centred(by_cohort)
    return SmoothBasis(np.insert(basis.matrix, 0, 1.0, axis=1), np.insert(basis.roughness, 0, 0.0, axis=1))


def speed_knots(cohorts: int, most: int) -> Index:
    return np.unique(np.linspace(0, cohorts - 1, most).round().astype(np.intp))


def speed_basis(by_cohort: Array, most_knots: int) -> SmoothBasis:
    """The trend has a prior of its own, which is not tuned."""
    cohorts = len(by_cohort)
    knots = speed_knots(cohorts, most_knots)
    basis = line_basis(np.linspace(0.0, 1.0, cohorts), knots).centred(by_cohort)
    bends = basis.roughness[1] > 0
    return SmoothBasis(basis.matrix, basis.roughness * bends, np.where(bends, LARGEST_DEVIATION_SD, TREND_SD) ** -2)


def _log_weights_for_bandwidth(constant: SplineFit, bandwidth: float) -> tuple[float, float]:
    """The speed's log weights whose equivalent kernel has about this half-width."""
    information = constant.linearisation.speed_information().sum() / constant.model.dispersion
    share = bandwidth / (len(constant.model.blocks.by_cohort) - 1)
    return -30.0, float(np.log(max(information * (share / 2.5) ** 4, 1e-12)))
