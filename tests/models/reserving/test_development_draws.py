"""Each stage of `Development`'s draws. The drawn cells are turned back into the terms of the model's equation."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import apcdensity as apcd
from tests.moments import assert_covariance, assert_follows, assert_mean, assert_standard, request
from tests.tables import upper_part


def drifting_table(growth=(0.9, 0.4, 0.15), noise=0.12):
    """Seven cohorts by four ages, with a trend and a calendar effect. The last cohort is small."""
    rng, (rows, links) = np.random.default_rng(1), np.indices((7, 3))
    shifts = 0.05 * rows + np.cumsum(rng.normal(0, 0.1, 9))[rows + links] + rng.normal(0, noise, rows.shape)
    factors = np.insert(1 + growth * np.exp(shifts), 0, [900, 1200, 1000, 800, 2000, 700, 100], axis=1)
    return upper_part(np.diff(np.cumprod(factors, axis=1), prepend=0), kind="amounts")


def fitted(table=None, **priors):
    return apcd.Development(**{"trend_sd": 0.1, "calendar_sd": 0.2, "variance_df": 8, **priors}).estimate(
        table or drifting_table()
    )


def log_ratios(fit, cells):
    """Of the future links, from the future increments."""
    grid = np.tile(fit.table.filled, (len(cells), 1, 1))
    grid[:, fit.future] = cells
    return np.diff(np.log(np.cumsum(grid, axis=2)))[:, fit.future[:, 1:]]


def terms_of(fit, size=10_000):
    """The terms of each future link in each draw."""
    stages, _, outcomes = fit.replicate(request(fit, size))
    region, links = fit.region(), fit.links
    ratios = {name: log_ratios(fit, cells) for name, cells in stages.items()}
    variances = link_variances(fit, ratios["calendar effect"])
    sensitivity = 1 - np.exp(-links.level[region.columns - 1])
    # The walk's basis is zero from the last period on.
    features = np.outer(region.rows, np.eye(links.centre.shape[1])[0]) - links.centre[region.columns - 1]
    fitted_shift = features @ links.coefficients
    level = ratios["estimation"] - variances / 2 - np.log1p(sensitivity * np.expm1(fitted_shift))
    shifts = {name: np.log1p(np.expm1(each - variances / 2 - level) / sensitivity) for name, each in ratios.items()}
    noise = (log_ratios(fit, outcomes) - ratios["calendar effect"] + variances / 2) / np.sqrt(variances)
    return SimpleNamespace(
        link=region.columns - 1, features=features, fitted_shift=fitted_shift, level=level, shifts=shifts, noise=noise
    )


def link_variances(fit, ratios):
    """Each age's variance over the cohort's relative volume. `ratios` hold half of it, as means of log-normals do."""
    region, cumulative = fit.region(), np.cumsum(fit.table.values, axis=1)
    usual = np.nanmean(np.where(fit.table.observed[:, 1:], cumulative[:, :-1], np.nan), axis=0)
    variances, amounts = np.empty(ratios.shape), np.tile(fit.table.filled.sum(axis=1), (len(ratios), 1))
    for cell, (row, link) in enumerate(zip(region.rows, region.columns - 1, strict=True)):
        variances[:, cell] = fit.links.variance[link] / np.maximum(amounts[:, row] / usual[link], 0.3)
        amounts[:, row] *= np.exp(ratios[:, cell] - variances[:, cell] / 2)
    return variances


def test_the_forecast_is_the_mean_of_log_normal_link_ratios():
    fit = fitted()
    terms, ratios = terms_of(fit, 1), log_ratios(fit, fit.surface[fit.future][None])
    level = fit.links.level[terms.link]
    medians = level + np.log1p((1 - np.exp(-level)) * np.expm1(terms.fitted_shift))
    assert_allclose(ratios - link_variances(fit, ratios) / 2, [medians])


def test_each_ages_level_has_one_student_t_error_for_all_cohorts():
    fit = fitted(variance_df=3)
    terms, links = terms_of(fit, 40_000), fit.links
    errors = (terms.level - links.level[terms.link]) * np.sqrt(links.information[terms.link])
    of_last_cohort = errors[:, -3:]
    assert np.isclose(errors, of_last_cohort[:, terms.link]).mean() > 0.9999  # the rest reach the cap on link ratios
    assert_follows(of_last_cohort, stats.t(links.freedom).cdf)
    assert_standard(stats.norm.ppf(stats.t(links.freedom).cdf(of_last_cohort)))


def test_the_trend_has_its_posterior_variance_and_leaves_the_mean_alone():
    fit = fitted(drifting_table(noise=0.3))
    terms = terms_of(fit, 20_000)
    covariance = np.outer(terms.features[:, 0], terms.features[:, 0]) * fit.links.covariance[0, 0]
    shifts = terms.shifts["speed of development"]
    assert_covariance(shifts, terms.fitted_shift - np.diag(covariance) / 2, covariance)


@pytest.mark.parametrize("calendar_sd", [0.0, 0.2])
def test_the_calendar_adds_its_posterior_and_a_walk_that_accumulates(calendar_sd):
    fit = fitted(calendar_sd=calendar_sd)
    terms, steps = terms_of(fit, 30_000), fit.region().steps
    step_variance = calendar_sd**2 * fit.links.weights @ np.array([1 / 8, 1 / 4, 1 / 2, 1, 2]) ** 2
    covariance = terms.features @ fit.links.covariance @ terms.features.T
    covariance += step_variance * np.minimum.outer(steps, steps)
    assert_covariance(terms.shifts["calendar effect"], terms.fitted_shift - np.diag(covariance) / 2, covariance)


def test_the_last_stage_keeps_each_draws_trend():
    shifts = terms_of(fitted(calendar_sd=0.0), 50).shifts
    assert_allclose(shifts["calendar effect"], shifts["speed of development"], atol=1e-7)


def test_a_large_walk_leaves_the_mean_of_its_factors_alone():
    fit = fitted(calendar_sd=0.8)
    fit = replace(fit, links=replace(fit.links, weights=np.array([0, 0, 1.0, 0, 0])))
    terms = terms_of(fit, 20_000)
    assert_mean(np.exp(terms.shifts["calendar effect"]), np.exp(terms.fitted_shift))


def test_the_priors_are_scaled_from_a_year_to_the_grain():
    quarters = replace(drifting_table(), periods=apcd.Axis(step=3, unit="month"))
    ours, yearly = fitted(quarters, trend_sd=0.4, calendar_sd=0.4), fitted(trend_sd=0.1, calendar_sd=0.2)
    assert ours.walk_sd == pytest.approx(0.2)
    assert_allclose(ours.surface, yearly.surface)


@pytest.mark.parametrize("periods", [apcd.Axis(), apcd.Axis(step=6, unit="month")], ids=["undated", "half-years"])
def test_with_two_ages_a_year_the_trend_is_yearly_and_the_walk_half_yearly(periods):
    cells = np.random.default_rng(1).gamma(20, 50 * 0.7 ** np.arange(6), (6, 6))
    past = np.add.outer(2 * np.arange(6), np.arange(6)) < 12
    fit = fitted(apcd.Table(np.where(past, cells, np.nan), periods=periods, ages_per_cohort=2), trend_sd=1e-5)
    assert (fit.links.covariance[0, 0] ** 0.5, fit.walk_sd) == pytest.approx((1e-5, 0.2 * 0.5**0.5), rel=1e-3)


def test_the_noise_of_a_link_shares_its_uncertain_variance_with_the_level():
    fit = fitted()
    terms = terms_of(fit, 40_000)
    freedom = fit.links.freedom[terms.link]
    assert_standard(terms.noise / np.sqrt(freedom / (freedom - 2)))
    # Both are scaled by one inverse chi-square, and the mean of their product of sizes shows it.
    errors = (terms.level - fit.links.level[terms.link]) * np.sqrt(fit.links.information[terms.link])
    assert_mean(terms.noise**2 * np.abs(errors), np.sqrt(2 / np.pi) * inverse_chi_square_moment(freedom, 1.5))


def inverse_chi_square_moment(freedom, power):
    return np.array([stats.invgamma(each / 2, scale=each / 2).expect(lambda x: x**power) for each in freedom])


def test_the_noise_is_as_skewed_as_a_gamma_increment_and_no_more_than_1():
    """The skewness of a gamma is twice its coefficient of variation."""
    fit = fitted(variance_df=1e6)
    sensitivity = 1 - np.exp(-fit.links.level)
    fit = replace(fit, links=replace(fit.links, variance=(sensitivity * [0.05, 0.3, 0.9]) ** 2))
    terms = terms_of(fit, 20_000)
    skews = np.array([0.1, 0.6, 1])[terms.link]
    assert_follows(terms.noise, stats.pearson3(skews).cdf)
    assert_mean(terms_of(fit, 200_000).noise ** 3, skews)


def test_an_age_where_amounts_fall_has_the_largest_skew_and_no_shifts():
    fit = fitted(drifting_table(growth=(0.9, 0.4, -0.1)), variance_df=1e6)
    stages, _, outcomes = fit.replicate(request(fit, 10_000))
    first, last, noisy = (
        log_ratios(fit, cells)[:, 0] for cells in (stages["estimation"], stages["calendar effect"], outcomes)
    )
    assert_allclose(first, last)
    assert_follows(stats.zscore(noisy - last), stats.pearson3(1).cdf)


def test_one_link_ahead_every_stage_and_the_outcomes_have_the_mean_of_the_forecast():
    """Further ahead the mean is higher, as a cohort's links move together. So it is with the levels' own error."""
    fit = fitted(variance_df=1e6)
    fit = replace(fit, links=replace(fit.links, information=1e9 * fit.links.information))
    stages, _, outcomes = fit.replicate(request(fit, 20_000, horizon=1))
    assert list(stages) == ["estimation", "speed of development", "calendar effect"]
    assert_allclose(stages["estimation"].mean(axis=0), fit.expected(fit.region(1)), rtol=1e-4)
    for cells in (stages["speed of development"], stages["calendar effect"], outcomes):
        assert_mean(cells - stages["estimation"], 0.0)


def test_no_link_ratio_passes_e_times_the_largest_observed_one():
    fit = fitted()
    fit = replace(fit, links=replace(fit.links, information=np.full(3, 0.5)))
    stages, _, outcomes = fit.replicate(request(fit, 500))
    largest = np.nanmax(np.diff(np.log(np.cumsum(fit.table.values, axis=1))))
    for cells in (*stages.values(), outcomes):
        assert log_ratios(fit, cells).max() == pytest.approx(largest + 1)


def test_the_drawn_components_are_the_shares_of_the_drawn_ultimates():
    fit = fitted()
    stages, effects, _ = fit.replicate(request(fit, 5))
    ultimates = fit.table.filled.sum(axis=1) + stages["calendar effect"] @ np.eye(7)[fit.region().rows]
    assert_allclose(effects["cohort"], ultimates / ultimates.sum(axis=1, keepdims=True))
    assert_allclose(fit.effects["age"], fit.surface.sum(axis=0) / fit.surface.sum())
    assert effects["age"].shape == (5, 4)
