"""Each source of `Credibility`'s draws: the pattern, the sizes, the shock, and the payments and recoveries."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import apcdensity as apcd
from apcdensity.numerics.links.pattern import PatternPosterior
from tests.moments import (
    assert_covariance,
    assert_follows,
    assert_mean,
    assert_moments,
    assert_share,
    assert_standard,
    odp_covariance,
    request,
)
from tests.stand_ins import noisy_triangle

THIN = apcd.Table.from_triangle([[50, 30, 12], [90, 20, 25], [20, 45], [60]], kind="amounts")
RISES = np.array([0.8, 0.3])


def with_known_pattern(fit, falls=(0.0, 0.0)):
    """The fit with a pattern of `RISES` and `falls` that is beyond doubt, and that pattern's cumulative shares."""
    known = PatternPosterior(1e16 * RISES[None], 1e16 * np.array([falls]), np.full((1, 2), 1e16), np.ones(1))
    developed = np.cumprod([1, *(1 + RISES - falls)])
    return replace(fit, patterns=known), developed / developed[-1]


def test_each_factor_is_beta_prime_under_a_curve_that_is_picked_by_weight():
    fit = apcd.Credibility().estimate(THIN)
    risen, bases, weights = np.array([[9.0, 3], [4, 6]]), np.array([[8.0, 20], [12, 9]]), np.array([0.3, 0.7])
    fit = replace(fit, patterns=PatternPosterior(risen, 0 * risen, bases, weights))
    developed = np.cumsum(fit.replicate(request(fit, 20_000)).effects["age"], axis=1)
    rises, laws = developed[:, 1:] / developed[:, :-1] - 1, stats.betaprime(risen, bases)
    assert_follows(rises, lambda drawn: weights @ laws.cdf(drawn[:, None]))
    assert_mean(rises.prod(axis=1), weights @ laws.mean().prod(axis=1))


def test_falls_are_beta_prime_over_the_same_base_as_the_rises():
    drawn = PatternPosterior(*np.array([[[9.0]], [[2]], [[30]]]), np.ones(1)).draw(np.random.default_rng(1), 20_000)
    assert_follows(drawn.falls, stats.betaprime(2, 30).cdf)
    assert_follows(drawn.falls / drawn.rises, stats.betaprime(2, 9).cdf)


def test_the_sizes_have_the_covariance_of_summing_over_every_path_of_levels():
    fit, developed = with_known_pattern(apcd.Credibility().estimate(THIN))
    events, levels, steps = THIN.filled.sum(axis=1) / fit.dispersion, fit.sizes.levels, fit.sizes.prior.transitions
    seen, shape = developed[[2, 2, 1, 0], None], 8 + events[:, None]
    rate = 8 / levels + seen
    likelihood = (8 / levels) ** 8 / rate**shape
    # The chances of the levels of the two cohorts that have a future.
    chances = np.einsum("i,ij,j,jk,k,kl,l->kl", *[part for each in likelihood for part in (each, steps)][:-1])
    chances /= chances.sum()
    given_level, each = (shape / rate)[2:], np.array([chances.sum(axis=1), chances.sum(axis=0)])
    means = (each * given_level).sum(axis=1)
    products = np.full((2, 2), given_level[0] @ chances @ given_level[1])
    np.fill_diagonal(products, (each * (shape * (shape + 1) / rate**2)[2:]).sum(axis=1))
    last_cells = fit.replicate(request(fit, 15_000)).stages["estimation"][:, [0, 2]]
    sizes = last_cells / (fit.dispersion * (1 - developed[1]))
    assert_covariance(sizes, means, products - np.outer(means, means))


def test_with_many_events_the_estimation_error_is_the_over_dispersed_poisson_one():
    """That needs each draw's sizes to suit its own pattern."""
    fit = apcd.Credibility().estimate(noisy_triangle(5, 4, 1e6, dispersion=30))
    cells = fit.replicate(request(fit, 8000)).stages["estimation"]
    assert_covariance(cells, fit.surface[fit.future], odp_covariance(fit.table, fit.surface, fit.dispersion))


def test_the_dispersion_is_found_and_is_drawn_with_four_more_degrees_of_freedom():
    fit = apcd.Credibility(dispersion_df=0.1).estimate(noisy_triangle(120, 6, 1e4, dispersion=30))
    freedom = fit.table.observed.sum() - 120 - 5 / 2
    assert fit.dispersion == pytest.approx(30, rel=3 * np.sqrt(2 / freedom))
    assert fit.freedom == pytest.approx(freedom, rel=0.01)
    assert fit.noise_level[1] == fit.freedom + 4


def test_one_log_normal_shock_with_mean_1_moves_all_cells():
    fit = apcd.Credibility(largest_shock=0.9).estimate(THIN)
    stages = fit.replicate(request(fit, 10_000)).stages
    noise = np.sqrt(fit.dispersion / np.average(THIN.filled, weights=THIN.filled))
    sd, shocks = 0.9 * noise / (noise + 0.2), stages["calendar effect"] / stages["estimation"]
    assert list(stages) == ["estimation", "calendar effect"]
    assert fit.shock == pytest.approx(sd)
    assert_allclose(shocks, shocks[:, [0, 0, 0]])
    assert_follows(shocks[:, 0], stats.lognorm(sd, scale=np.exp(-(sd**2) / 2)).cdf)


def movements(fit, falls, size=20_000):
    """Each draw's outcomes, its expected payments and recoveries, its dispersion, and the growth of the payments."""
    fit, developed = with_known_pattern(fit, falls)
    sampling, link = request(fit, size), fit.region().columns - 1
    stages, _, outcomes = fit.replicate(sampling)
    before = stages["calendar effect"] / (RISES - falls)[link]
    growth = 1 + (fit.model.payment_growth - 1) * developed[link]
    return outcomes, before * RISES[link], before * np.array(falls)[link], sampling.dispersion, growth


@pytest.mark.parametrize("falls", [(0.0, 0.0), (0.3, 0.2)], ids=["paid", "with recoveries"])
def test_amounts_vary_with_all_payments_and_recoveries_and_more_at_late_ages(falls):
    fit = apcd.Credibility(recovery_share=0.25, largest_shock=0.8).estimate(THIN)
    outcomes, paid, recovered, dispersion, growth = movements(fit, falls)
    variance = dispersion * growth * (paid + recovered + 2 * 0.25 * paid)
    assert_standard((outcomes - paid + recovered) / np.sqrt(variance))


def test_an_amount_is_zero_as_often_as_there_is_no_payment_and_no_recovery():
    outcomes, paid, _, dispersion, growth = movements(apcd.Credibility().estimate(THIN), (0.0, 0.0), 10_000)
    assert_share(outcomes == 0, np.exp(-(1 + 2 * 0.1) * paid / (dispersion * growth / 2)).mean(axis=0))


def test_counts_are_whole_and_their_excess_over_poisson_grows_with_age():
    fit = apcd.Credibility().estimate(replace(THIN, kind="counts"))
    outcomes, paid, recovered, dispersion, growth = movements(replace(fit, unit=2.0), (0.3, 0.2))
    variance = np.maximum(1 + (dispersion - 1) * growth, 1) * (paid + recovered)
    assert_standard((outcomes - paid + recovered) / np.sqrt(variance))
    assert (outcomes == outcomes.round()).all()


def test_a_table_of_negative_amounts_has_the_mirrored_draws():
    fits = [apcd.Credibility().estimate(replace(THIN, values=sign * THIN.values)) for sign in (1, -1)]
    plain, mirrored = (fit.replicate(request(fit, 20)) for fit in fits)
    assert_allclose([*mirrored.stages.values(), mirrored.outcomes], -np.array([*plain.stages.values(), plain.outcomes]))


def test_the_drawn_components_multiply_to_the_drawn_cells():
    fit = apcd.Credibility().estimate(THIN)
    (stages, effects, _), region = fit.replicate(request(fit, 5)), fit.region()
    totals = stages["estimation"] / (effects["cohort"][:, region.rows] * effects["age"][:, region.columns])
    assert_moments(totals / totals[:, :1], 1.0, 0.0)


def test_without_a_link_the_pattern_has_seen_neither_its_movement_nor_its_start():
    fit, left_out = apcd.Credibility().estimate(THIN), np.zeros((4, 2), dtype=bool)
    left_out[2, 0] = True
    other = replace(fit, table=apcd.Table.from_triangle([[50, 30, 12], [90, 20, 25], [200, 4], [60]], kind="amounts"))

    def factors(surface):
        return surface.sum(axis=0) / surface.sum()

    moved = np.abs(factors(other.surface_without(left_out & False)) - factors(fit.surface_without(left_out & False)))
    kept = np.abs(factors(other.surface_without(left_out)) - factors(fit.surface_without(left_out)))
    assert kept.max() < moved.max() / 10


@pytest.mark.parametrize("late_entrant", [False, True])
def test_without_any_link_left_out_the_surface_is_the_fits_own(late_entrant):
    cells = noisy_triangle(6, 4, 1e3, dispersion=30).values.copy()
    if late_entrant:
        cells[2, 0] = np.nan
    fit = apcd.Credibility().estimate(apcd.Table(cells, kind="amounts"))
    assert_allclose(fit.surface_without(np.zeros((6, 3), dtype=bool)), fit.surface, rtol=1e-3)


def test_a_cohort_that_sums_to_nothing_or_less_has_no_events():
    table = apcd.Table.from_triangle([[50, 30, 12], [90, 20, 25], [5, -9], [0]], kind="amounts")
    fit = apcd.Credibility().estimate(table)
    assert_allclose(fit.sizes.events * fit.unit, [92, 135, 0, 0])


def test_a_cohort_with_an_unobserved_start_counts_by_the_share_of_the_pattern_seen():
    """The cells are exact and many, so the factors come back only if the late entrant is weighed by the pattern."""
    cells = 1e6 * np.outer([1, 1, 50, 1, 1], [0.7, 0.2, 0.1])
    cells[2, 0], cells[3, 2], cells[4, 1:] = np.nan, np.nan, np.nan
    fit = apcd.Credibility(dispersion_share=0.001).estimate(apcd.Table(cells, kind="amounts"))
    assert_allclose(fit.effects["age"], [0.7, 0.2, 0.1], atol=0.005)


def test_with_finer_ages_the_usual_delay_covers_the_same_time():
    """The cells are noisy, so that the prior counts."""
    past = np.add.outer(2 * np.arange(4), np.arange(8)) < 8
    cells = np.where(past, np.random.default_rng(1).exponential(100.0 * 0.6 ** np.arange(8), (4, 8)), np.nan)
    finer = apcd.Credibility(delay=0.5).estimate(apcd.Table(cells, kind="amounts", ages_per_cohort=2))
    plain = apcd.Credibility(delay=0.5 * 2**0.5).estimate(apcd.Table(cells, kind="amounts"))
    assert_allclose(finer.effects["age"], plain.effects["age"])
