import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import apcdensity as apcd
from apcdensity.bootstrap.intervals import corrected_outcomes, describe, limits


def evenly(law, columns=1, size=20_000):
    """Independent columns that each hold the law's quantiles, so that only their joint behaviour is random."""
    quantiles = law.ppf((np.arange(size) + 0.5) / size)
    return np.random.default_rng(1).permuted(np.tile(quantiles[:, None], columns), axis=0)


def share_inside(samples, lower, upper):
    return ((lower <= samples) & (samples <= upper)).all(axis=1).mean()


@pytest.mark.parametrize(
    ("interval", "centres"),
    [
        ("percentile", [[9, 1], [10, 2], [17, 6]]),
        ("basic", [[11, 7], [10, 6], [3, 2]]),
        ("bias-corrected", [[5, 3], [6, 4], [13, 8]]),
    ],
)
def test_each_corrected_refit_keeps_its_own_process_noise(interval, centres):
    refits, noise = np.array([[9.0, 1], [10, 2], [17, 6]]), np.array([[0.5, -1], [2, 0], [-3, 1]])
    assert_allclose(corrected_outcomes(refits, refits + noise, np.array([10, 4]), interval), centres + noise)


def test_the_columns_are_those_of_the_law():
    law, scales = stats.gamma(3), np.array([1, 10])
    found = describe(evenly(law, 2) * scales, 0.8, [0.995])
    expected = {"mean": 3, "se": np.sqrt(3), "lower": law.ppf(0.1), "upper": law.ppf(0.9), "q0.995": law.ppf(0.995)}
    assert list(found) == list(expected)
    for name, value in expected.items():
        assert_allclose(found[name], value * scales, rtol=2e-3)


@pytest.mark.parametrize(("values", "error"), [([5], 0), ([1, 3], np.sqrt(2)), ([1, 2, 6], np.sqrt(7))])
def test_the_standard_error_is_that_of_a_sample(values, error):
    assert_allclose(describe(np.array(values)[:, None], 0.9)["se"], error)


def test_limits_stop_at_the_floor_and_the_mean_does_not():
    found = describe(evenly(stats.norm(-1)), 0.9, [0.25], floor=0)
    assert_allclose(np.ravel(list(found.values())), [-1, 1, 0, stats.norm.ppf(0.95) - 1, 0], atol=1e-3)


def test_limits_are_pointwise_unless_a_band_is_asked_for():
    assert_allclose(limits(evenly(stats.norm(), 3), 0.9), np.outer(stats.norm.interval(0.9), [1, 1, 1]), atol=1e-3)


def test_the_band_of_independent_normal_columns_is_sidaks():
    centres, sds = np.array([0, 5, -40, 1000]), np.array([1, 0.01, 3, 20])
    band = describe(centres + sds * evenly(stats.norm(), 4), 0.9, simultaneous=True)
    found = (np.array([band["lower"], band["upper"]]) - centres) / sds
    assert_allclose(found, np.outer(stats.norm.interval(0.9 ** (1 / 4)), np.ones(4)), atol=0.02)


def test_a_band_widens_skewed_limits_by_one_factor_until_it_holds():
    law = stats.gamma(2)
    samples = evenly(law, 5)
    band = np.array(limits(samples, 0.9, simultaneous=True))
    factors = (band - law.median()) / (np.array(law.interval(0.9)) - law.median())[:, None]
    assert_allclose(factors, factors.mean(), rtol=1e-3)
    assert share_inside(samples, *band) == pytest.approx(0.9, abs=2e-4)


def test_a_band_of_columns_that_move_as_one_is_pointwise():
    samples = evenly(stats.gamma(2)) * [1, 2, 3]
    assert_allclose(limits(samples, 0.9, simultaneous=True), limits(samples, 0.9), rtol=0.01)


def test_where_most_draws_agree_each_side_of_a_band_spans_its_root_mean_square():
    samples = np.repeat([[7.0, 2, 0], [1, 2, 0], [15, 2, 0]], [96, 2, 2], axis=0)
    spreads = np.sqrt(2 * 0.02) * np.array([6, 8])
    assert_allclose(limits(samples, 0.9, simultaneous=True), [[7 - spreads[0], 2, 0], [7 + spreads[1], 2, 0]])


def test_a_band_of_no_columns_is_empty():
    assert np.shape(limits(np.empty((10, 0)), 0.9, simultaneous=True)) == (2, 0)


def test_a_level_in_percent_is_refused():
    with pytest.raises(apcd.InputError, match="level"):
        limits(np.ones((10, 1)), 90)


def test_a_band_holds_at_least_its_level_of_a_few_draws():
    samples = np.random.default_rng(1).standard_normal((12, 30))
    lower, upper = limits(samples, 0.85, simultaneous=True)
    assert ((lower - 1e-9 <= samples) & (samples <= upper + 1e-9)).all(axis=1).mean() >= 0.85
