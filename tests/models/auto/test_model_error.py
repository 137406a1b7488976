"""The error that all candidates share: its draws, and how its sizes are learnt from the back-test."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import apcdensity as apcd
from apcdensity.models.auto.blend import Blend, Weights
from apcdensity.models.auto.model_error import ErrorPrior, ModelError
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.auto.weighting import Cut
from apcdensity.models.forecast.region import Region
from apcdensity.models.holdout import Holdout
from tests.moments import assert_covariance, assert_follows, assert_moments, assert_share
from tests.stand_ins import flat_triangle, noisy_triangle, normal_fit, period_table

TABLE = flat_triangle(7, 6)
REGION = Region(TABLE, TABLE.future)
PRIOR = ErrorPrior(0.05, 0.03, 0.02, spread=1.1, calm_probability=0.0, least_far_step=0.01)
SCORES = np.array(list(product(np.arange(-3, 6) * 0.75, repeat=3)))


def weights_of(horizon, near=(1.0,)):
    return Weights(np.array(near), np.array(near)[::-1], horizon)


def log_covariance(region, shock, calendar, age, lasting):
    """Of the log factors of each pair of cells. `calendar` is one size, or one for each step."""
    steps, ages = region.steps, region.table.shape[1]
    shared = np.minimum.outer(steps, steps)
    bumps = np.exp(-(np.subtract.outer(7 * region.columns / (ages - 1), np.arange(8)) ** 2))
    likeness = bumps @ bumps.T / np.sqrt(np.outer(*[(bumps**2).sum(axis=1)] * 2))
    walk = np.cumsum(np.broadcast_to(calendar, steps.max()) ** 2)[shared - 1]
    return shock**2 * (np.equal.outer(steps, steps) + 1.0 * lasting) + walk + age**2 * shared * likeness


def drawn_from(sds, weights=((1.0,),), lasting=0.0, least_far_step=0.0, size=20_000, region=REGION):
    error = ModelError(np.array(sds), np.array(weights), region.table.shape[1], lasting, least_far_step)
    return error.draw(np.random.default_rng(1), size, region, weights_of(2))


@pytest.mark.parametrize(
    ("sds", "lasting"),
    [((0.1, 0, 0), 0), ((0.1, 0, 0), 1), ((0, 0.1, 0), 1), ((0, 0, 0.1), 1), ((0.1, 0.05, 0.07), 1)],
    ids=["shocks", "a lasting shock", "the calendar's walk", "the age profile's walk", "all"],
)
def test_the_log_factors_have_mean_zero_and_the_covariance_of_their_source(sds, lasting):
    factors = drawn_from([sds], lasting=lasting)[1]
    assert_covariance(np.log(factors), 0.0, log_covariance(REGION, *sds, lasting))


def test_the_calendar_is_independent_of_the_youngest_ages_walk():
    table = flat_triangle(21, 20)
    region = Region.within(table, table.future, 1)
    factors = drawn_from([(0, 0.1, 0.1)], region=region)[1]
    assert_covariance(np.log(factors), 0.0, log_covariance(region, 0, 0.1, 0.1, 0))


def test_neighbouring_ages_walk_together():
    table = flat_triangle(21, 20)
    region = Region.within(table, table.future, 1)
    factors = drawn_from([(0, 0, 0.1)], region=region)[1]
    assert_covariance(np.log(factors), 0.0, log_covariance(region, 0, 0, 0.1, 0))


def test_beyond_the_back_test_the_calendars_step_rises_to_its_least_size():
    factors = drawn_from([(0, 0.02, 0)], least_far_step=0.1)[1]
    assert_covariance(np.log(factors), 0.0, log_covariance(REGION, 0, [0.02, 0.02, 0.05, 0.1, 0.1], 0, 0))


def test_sizes_and_narrowings_are_drawn_together_by_their_weights():
    weights = np.array([[0.1, 0.3], [0.2, 0.05], [0.35, 0.0]])
    kept, factors = drawn_from([(0, 0, 0), (0.1, 0, 0)], weights)
    narrowing, has_shock = np.isclose(kept[:, :1], [1, 0.65, 0.3]), factors[:, :1] != 1
    assert_share(np.dstack([narrowing & ~has_shock, narrowing & has_shock]), weights)


def test_the_narrowing_ends_between_one_horizon_and_two():
    kept = drawn_from([(0, 0, 0)], [[0], [0], [1]], size=2)[0]
    assert_allclose(kept, [np.array([0.3, 0.3, 0.65, 1, 1])[REGION.steps - 1]] * 2)


def test_factors_are_log_normal_up_to_ten():
    factors = drawn_from([(2, 0, 0)])[1][:, 0]
    assert factors.max() == pytest.approx(10)
    assert_share(factors > 9.999, stats.norm.sf(np.log(10) / 2))
    assert_follows(factors[factors < 9.999], lambda x: stats.lognorm(2).cdf(x) / stats.lognorm(2).cdf(10))


def test_an_empty_region_has_no_factors():
    assert np.shape(drawn_from([(1, 1, 1)], size=3, region=Region(TABLE, TABLE.future & False))) == (2, 3, 0)


def test_scaling_shrinks_every_source():
    error = ModelError(np.array([[0.2, 0.1, 0.3]]), np.ones((1, 1)), 6, 1.0, 0.4).scaled(0.25)
    assert_allclose([*error.sds[0], error.least_far_step], [0.05, 0.025, 0.075, 0.1])


@pytest.mark.parametrize(
    ("layout", "years"),
    [({}, 1), ({"periods": apcd.Axis(step=3, unit="month")}, 1 / 4), ({"ages_per_cohort": 2}, 1 / 2)],
    ids=["years", "quarters", "two ages a cohort"],
)
def test_without_a_back_test_the_sizes_are_log_normal_and_the_walks_are_scaled_to_the_grain(layout, years):
    error = ModelError.learnt(replace(TABLE, **layout), [], weights_of(2), PRIOR)
    medians, chances = np.array([0.05, 0.03 * years**0.5, 0.02 * years**0.5]), stats.norm.pdf(SCORES).prod(axis=1)
    assert_allclose(error.sds, medians * np.exp(1.1 * SCORES))
    assert_allclose(error.weights, [chances / chances.sum()])
    assert_allclose(error.typical, medians * np.exp(1.1**2 / 2), rtol=0.01)
    assert (error.ages, error.lasting, error.least_far_step) == pytest.approx((6, 1, 0.01 * years**0.5))


def test_a_table_by_period_may_be_calm_and_has_no_lasting_shock():
    error = ModelError.learnt(period_table(np.ones((5, 4))), [], weights_of(2), PRIOR._replace(calm_probability=0.3))
    assert (error.weights[0, -1], error.weights.sum(), error.lasting) == pytest.approx((0.3, 1, 0))
    assert_allclose(error.sds[-1], np.array(PRIOR[:3]) / 100)


def literal_log_likelihood(blend, region, outcomes, drawn, narrowing, sds):
    """Of the sums by period as one normal vector, and of the 200 largest cells as if they were 8 at most."""
    forecast, dispersion = region.exposed(blend.expected(region)), blend.noise_level[0]
    covariance = narrowing**2 * (drawn - forecast).T @ (drawn - forecast) / len(drawn)
    covariance += np.diag(dispersion * (np.abs(forecast) + dispersion / 10))
    covariance += np.outer(forecast, forecast) * log_covariance(region, *sds, blend.table.is_run_off)
    summing = np.equal.outer(np.unique(region.steps), region.steps) * 1.0
    of_sums = stats.multivariate_normal.logpdf(summing @ outcomes, summing @ forecast, summing @ covariance @ summing.T)
    of_cells = stats.norm.logpdf(outcomes, forecast, np.sqrt(np.diag(covariance)))[np.argsort(np.abs(forecast))[-200:]]
    return of_sums + min(8, len(of_cells)) * of_cells.mean()


def cut_of(table, back):
    """Three candidates, of which the second could not be fitted."""
    holdout = Holdout(table, back, back)
    rng, past = np.random.default_rng(back), holdout.past
    level = np.nanmean(past.values / past.weights, axis=0) * rng.normal(1, 0.05, past.shape)
    first, last = (normal_fit(past, level * bias, level.mean() / 30, known_noise=(3.0, 20.0)) for bias in (1, 1.2))
    return Cut(holdout, (first, None, last))


@pytest.mark.parametrize(
    "table",
    [
        noisy_triangle(9, 4, 300, dispersion=3),
        period_table(np.random.default_rng(1).gamma(300, 1, (7, 5)), exposure=np.linspace(9, 10, 55).reshape(11, 5)),
        period_table(np.random.default_rng(1).gamma(300, 1, (7, 110))),
    ],
    ids=["run-off", "with exposures", "many cells"],
)
def test_the_posterior_is_the_prior_times_a_literal_likelihood_of_each_cut(table):
    cuts, rows = [cut_of(table, 1), cut_of(table, 3)], [0, 100, 273, 283, 345, 500]
    error = ModelError.learnt(table, cuts, weights_of(2, (0.3, 0.6, 0.1)), PRIOR)
    rng, expected = np.random.default_rng(0), np.tile(stats.norm.logpdf(SCORES[rows]).sum(axis=1), (3, 1))
    for cut in cuts:
        holdout, shares = replace(cut.holdout, horizon=min(cut.holdout.back, 2)), np.array([0.75, 0.25])
        blend = Blend(holdout.past, cut.fits[::2], Weights(shares, shares, 2), OwnSizes.on(cut.fits[0], 2))
        region = holdout.region.on(holdout.past)
        drawn = region.exposed(blend.draw(cut.fits[0].sampling(rng, 100, region)).cells)
        for (line, narrowing), (column, row) in product(enumerate([1, 0.65, 0.3]), enumerate(rows)):
            likelihood = literal_log_likelihood(blend, region, holdout.outcomes, drawn, narrowing, error.sds[row])
            expected[line, column] += 0.75 * likelihood
    found = np.log(error.weights[:, rows])
    assert_allclose(found - found[0, 0], expected - expected[0, 0], atol=1e-5)
    assert error.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(("level", "sd"), [(0, 1), (100, np.nan)], ids=["a forecast of nothing", "failed draws"])
def test_a_cut_without_a_usable_forecast_leaves_the_prior(level, sd):
    holdout = Holdout(TABLE, 2, 2)
    fits = normal_fit(holdout.past, level, sd), normal_fit(holdout.past, level, sd)
    error = ModelError.learnt(TABLE, [Cut(holdout, (None, *fits))], weights_of(2, (1, 0, 0)), PRIOR)
    assert_allclose(error.weights, np.tile(ModelError.learnt(TABLE, [], weights_of(2), PRIOR).weights / 3, (3, 1)))


def learnt_from_planted(sds, own_sd=0.0, planted_share=0.0, prior=PRIOR, cuts=16):
    """Each cut has its own table. Its forecast is right but for the planted errors and Poisson noise."""
    rng, table, made = np.random.default_rng(1), period_table(np.full((9, 12), 1e5)), []
    holdout = Holdout(table, 5, 5)
    covariance, fit = log_covariance(holdout.region.on(holdout.past), *sds, 0), normal_fit(holdout.past, 1e5, own_sd)
    for _ in range(cuts):
        means = 1e5 * np.exp(rng.multivariate_normal(np.zeros(len(covariance)), covariance))
        values = table.values.copy()
        values[holdout.region.cells] = rng.poisson(means + rng.normal(0, planted_share * own_sd))
        made.append(Cut(Holdout(replace(table, values=values), 5, 5), (fit,)))
    return ModelError.learnt(table, made, weights_of(5), prior)


@pytest.mark.parametrize("source", range(3), ids=["shock", "calendar", "age"])
def test_a_planted_source_is_found_and_the_others_are_not(source):
    """Neighbouring sizes on the grid differ by a factor of 2.3, and the planted one is on it."""
    planted = np.eye(3)[source] * PRIOR[source] * np.exp(1.1 * 0.75)
    typical = learnt_from_planted(planted).typical
    assert typical[source] == pytest.approx(planted[source], rel=0.15)
    assert np.delete(typical, source).max() < planted[source] / 3


@pytest.mark.parametrize(("share", "line"), [(1, 0), (0.65, 1), (0.3, 2)])
def test_errors_within_the_members_own_spread_narrow_it_and_leave_the_table_calm(share, line):
    weights = learnt_from_planted((0, 0, 0), 5000, share, PRIOR._replace(calm_probability=0.5), 60).weights
    assert np.unravel_index(weights.argmax(), weights.shape) == (line, len(SCORES))


def test_what_is_learnt_does_not_depend_on_the_unit():
    def learnt(unit):
        table = period_table(unit * np.random.default_rng(1).gamma(400, size=(9, 6)), kind="amounts")
        holdout = Holdout(table, 3, 3)
        cut = Cut(holdout, (normal_fit(holdout.past, 400 * unit, 4 * unit, known_noise=(unit, np.inf)),))
        return ModelError.learnt(table, [cut], weights_of(3), PRIOR).weights

    for unit in (1e-9, 1e15):
        assert_allclose(learnt(unit), learnt(1.0), rtol=1e-6, atol=1e-12)


def test_the_learnt_sizes_are_the_ones_that_are_drawn():
    error = ModelError.learnt(TABLE, [], weights_of(9), PRIOR._replace(spread=0.5))
    logs = np.log(error.draw(np.random.default_rng(1), 20_000, REGION, weights_of(9))[1])
    roots = np.sqrt(error.weights[0] @ error.sds**2)
    assert_moments(logs, 0.0, np.diag(log_covariance(REGION, *roots, 1)))
