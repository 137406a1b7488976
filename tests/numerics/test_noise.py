import numpy as np
import pytest
from scipy import stats

from apcdensity.numerics.noise import draw_amounts, draw_counts, estimate_dispersion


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
