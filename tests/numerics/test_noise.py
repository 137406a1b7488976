import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from apcdensity.numerics.noise import (
    draw_amounts,
    draw_counts,
    draw_payments,
    draw_residuals,
    estimate_dispersion,
    exceeds_poisson,
    pearson_residuals,
)
from tests.moments import assert_covariance, assert_moments, assert_share

MEANS = np.array([0.0, 0.4, 3, -2, 50])
SIZES = np.abs(MEANS)


def drawn_by(draw, spread, means=MEANS):
    return draw(np.random.default_rng(1), np.tile(means, (40_000, 1)), spread)


@pytest.mark.parametrize("shapes", [[1, 1.5, 4, 30, 900], [0.2, 2, 3, 8, 5000], [0.1, 0.5, 2]], ids=str)
def test_amounts_are_gamma_in_either_order_of_memory(shapes):
    for order in "CF":
        means = np.array(np.tile(shapes, (40_000, 1)) * 3.0, order=order)
        drawn = draw_amounts(np.random.default_rng(1), -means, 3.0)
        for column, shape in zip(drawn.T, shapes, strict=True):
            assert stats.kstest(-column, stats.gamma(shape, scale=3).cdf).statistic < 0.01


@pytest.mark.parametrize("dispersion", [1.0, 7.0])
def test_the_dispersion_of_counts_is_drawn_and_found_again(dispersion):
    means = np.geomspace(0.01, 500, 40_000)
    drawn = draw_counts(np.random.default_rng(1), means, dispersion)
    assert (drawn == np.rint(drawn)).all()
    assert estimate_dispersion(drawn, means, 0)[0] == pytest.approx(dispersion, rel=0.04)


@pytest.mark.parametrize(("draw", "means"), [(draw_amounts, MEANS), (draw_counts, MEANS), (draw_payments, SIZES)])
def test_cells_are_independent_and_vary_by_the_dispersion_times_the_mean(draw, means):
    drawn = drawn_by(draw, 1.6, means)
    assert_covariance(drawn, means, np.diag(1.6 * SIZES))
    assert (drawn * means >= 0).all()


@pytest.mark.parametrize(
    ("draw", "least"), [(draw_amounts, 0), (draw_counts, 1), (draw_payments, 0)], ids=["amounts", "counts", "payments"]
)
def test_each_draw_has_its_own_dispersion(draw, least):
    drawn = drawn_by(draw, np.tile([0.5, 3], 20_000)[:, None], SIZES[2:])
    assert_moments(drawn[::2], SIZES[2:], max(0.5, least) * SIZES[2:])
    assert_moments(drawn[1::2], SIZES[2:], 3 * SIZES[2:])


@pytest.mark.parametrize("dispersion", [0.5, 1.0, 4.0])
def test_counts_are_poisson_or_negative_binomial(dispersion):
    sizes, counts = SIZES[1:4], np.abs(drawn_by(draw_counts, dispersion, MEANS[1:4]))
    law = stats.nbinom(sizes / (dispersion - 1), 1 / dispersion) if dispersion > 1 else stats.poisson(sizes)
    for count in range(4):
        assert_share(counts == count, law.pmf(count))


def test_counts_too_large_for_poisson_noise_keep_their_mean():
    assert_allclose(drawn_by(draw_counts, 1.0, [1e20, -1e30])[:5], [[1e20, -1e30]] * 5)


def test_amounts_without_dispersion_are_their_means():
    assert_allclose(drawn_by(draw_amounts, 0.0)[:5], [MEANS] * 5)


def test_payments_are_zero_as_often_as_there_is_no_claim():
    """Exponential payments with the mean m give the dispersion 2 m."""
    assert_share(drawn_by(draw_payments, 3.0, SIZES) == 0, np.exp(-SIZES / 1.5))


def test_residuals_are_drawn_evenly_and_scaled_by_the_root_of_the_mean():
    pool = np.array([-2.0, -1, 3])
    assert_covariance(drawn_by(draw_residuals, pool), MEANS, np.diag(pool.var() * SIZES))


def test_one_table_of_residuals_can_be_drawn():
    assert_allclose(draw_residuals(np.random.default_rng(1), np.array([[4.0, 9]]), np.array([2.0])), [[8, 15]])


def test_pearson_residuals():
    assert_allclose(pearson_residuals(np.array([10.0, -3, 5]), np.array([4.0, -9, 0])), [3, 2, 0])


def test_in_large_cells_the_dispersion_is_pearsons():
    means = np.geomspace(1e6, 1e7, 30) * np.tile([1, -1], 15)
    values = draw_amounts(np.random.default_rng(1), means, 5.0)
    pearson = ((values - means) ** 2 / np.abs(means)).sum() / (30 - 8)
    assert estimate_dispersion(values, means, 8) == pytest.approx((pearson, 30 - 8), rel=1e-5)


def test_a_cell_of_n_events_counts_as_n_over_n_and_a_half():
    means = np.geomspace(0.01, 30, 200)
    values = draw_payments(np.random.default_rng(1), means, 2.0)
    dispersion, freedom = estimate_dispersion(values, means, 10)
    worth = means / dispersion / (means / dispersion + 0.5)
    assert freedom == pytest.approx(worth.sum() - 10, rel=0.005)
    assert dispersion == pytest.approx(worth @ ((values - means) ** 2 / means) / freedom, rel=0.005)


def test_parameters_that_nearly_empty_cells_use_up_leave_some_freedom():
    """Ten cells are informative, and the 20 parameters are spread over all 100."""
    means = np.repeat([1e6, 0], [10, 90])
    assert estimate_dispersion(means + np.sqrt(means), means, 20) == pytest.approx((10 / 4, 10 * 0.8 / 2), rel=1e-5)
    assert estimate_dispersion(means + np.sqrt(means), means, 100) == pytest.approx((10, 1), rel=1e-5)


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_an_exact_fit_has_a_dispersion_next_to_zero(scale):
    assert 0 < estimate_dispersion(scale * SIZES, scale * SIZES, 1)[0] <= 1e-9 * scale + 1e-200


@pytest.mark.parametrize("freedom", [5, 200])
def test_counts_exceed_poisson_beyond_the_chi_square_limit_of_one_in_a_thousand(freedom):
    limit = stats.chi2.isf(0.001, freedom) / freedom
    assert exceeds_poisson(1.001 * limit, freedom)
    assert not exceeds_poisson(0.999 * limit, freedom)
