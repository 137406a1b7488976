"""The formulas by which candidates fade as a table thins out, and the weights before the back-test."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.auto import reliability
from tests.rates import daily_means, daily_table
from tests.stand_ins import flat_triangle, noisy_triangle, normal_fit, period_table


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_links_are_as_reliable_as_all_cumulative_amounts_together(scale):
    table = apcd.Table.from_triangle(scale * np.array([[2, 1, 3], [1, 90, np.nan], [3, np.nan, np.nan]]))
    events = np.array([2, 3, 6, 1, 91, 3]) / 2
    found = reliability.of_links(normal_fit(table, 1, known_noise=(2.0 * scale, 10.0)))
    assert found == pytest.approx(np.prod(1 - np.exp(-(events**2))))


def test_an_odd_number_of_ample_cells_is_wholly_reliable():
    assert reliability.of_links(normal_fit(apcd.Table.from_triangle([[90, 90], [90]]), 1)) == 1


@pytest.mark.parametrize("first", [0, -5])
def test_one_cumulative_amount_of_zero_or_less_makes_links_unreliable(first):
    assert reliability.of_links(normal_fit(apcd.Table.from_triangle([[first, 90], [90]]), 1)) == 0


@pytest.mark.parametrize("events", [0, 10, 35, 50, 1e60])
def test_a_fit_is_reliable_from_about_forty_events_on(events):
    fit = normal_fit(apcd.Table.from_triangle([[events, -events], [events]]), 1)
    assert reliability.of_volume(fit, 3.0) == pytest.approx(1 - np.exp(-(min(events / 40, 9) ** 6)))


def test_a_table_without_noise_has_enough_events():
    assert reliability.of_volume(normal_fit(flat_triangle(3, 2), 1), 0.0) == 1


def test_only_link_ratios_fade_with_the_sum_of_their_variances():
    fit = apcd.Development().estimate(noisy_triangle(6, 4, 1000))
    fit = replace(fit, links=replace(fit.links, variance=np.array([0.5, 0.2, 0.1])))
    assert reliability.of_tail(fit) == pytest.approx(np.exp(-(0.8**2)))
    assert reliability.of_tail(normal_fit(fit.table, 1)) == 1


def before_the_back_test(table, **options):
    """With so wide a tolerance the back-test leaves the weights as they were, to a part in a thousand."""
    fit = apcd.Auto(tolerance=100, **options).estimate(table)
    return fit.blend.members, fit.blend.weights.near


def test_the_naive_forecasts_split_their_share_and_the_other_models_the_rest():
    table = period_table(np.random.default_rng(1).poisson(100, (8, 4)))
    assert_allclose(before_the_back_test(table)[1], [1 / 6, 1 / 6, 1 / 6, 1 / 4, 1 / 4])
    models = [apcd.ChainLadder(), apcd.Naive(), apcd.Naive(2), apcd.Naive(3)]
    assert_allclose(before_the_back_test(table, candidates=models, naive_share=0.3)[1], [0.7, 0.1, 0.1, 0.1])


def test_on_a_short_triangle_credibility_takes_the_weight_that_link_ratios_lose():
    table = apcd.Table.from_triangle([[50, 30, 12], [90, 20, 25], [20, 45, 9], [35, 60], [60]], kind="amounts")
    (credibility, _), weights = before_the_back_test(table)
    share = reliability.of_links(credibility)
    assert 0.1 < share < 0.95
    assert_allclose(weights, [1 - share / 2, share / 2])


def test_on_a_long_thin_table_each_candidate_fades_with_its_events_and_credibility_takes_the_rest():
    (*others, credibility), weights = before_the_back_test(noisy_triangle(20, 4, 0.5, kind="counts"))
    shares = np.array([reliability.of_volume(fit, others[0].dispersion) for fit in others])
    is_naive = np.array([isinstance(fit.model, apcd.Naive) for fit in others])
    within_family = shares / np.where(is_naive, shares[is_naive].sum(), shares[~is_naive].sum())
    assert credibility.model == apcd.Credibility()
    assert 0.1 < shares[0] < 0.9
    assert_allclose(weights, [*(shares[0] * within_family / 2), 1 - shares[0]], atol=0.002)


def test_recent_link_ratios_lose_their_weight_with_their_leverage():
    fit = apcd.RecentLadder().fit_quietly(daily_table(np.full((28, 26), 50.0)))
    assert fit.leverage == pytest.approx(325 / 403, rel=0.01)
    assert reliability.of_tail(fit) == pytest.approx(np.exp(-(fit.leverage**4)))


def test_the_recent_ladder_takes_the_place_of_the_lasting_shock_and_the_narrowing():
    fit = apcd.Auto().fit_quietly(daily_table(np.random.default_rng(1).poisson(daily_means(30))))
    others = 1 - fit.blend.weight_of(apcd.RecentLadder)
    assert 0 < others < 0.5
    assert fit.model_error.lasting == pytest.approx(others**2)
    assert fit.model_error.narrowings == pytest.approx(1 - others * np.array([0, 0.35, 0.7]))
