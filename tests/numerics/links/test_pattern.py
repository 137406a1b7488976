import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from apcdensity.numerics.links import pattern
from apcdensity.numerics.links.pattern import PatternPosterior, PatternPrior, link_parts

CELLS = np.array([[4.0, 3, 1, 0.5], [6, 2, 2, 0], [3, 5, 0, 0], [5, 0, 0, 0], [2, 0, 0, 0]])
OBSERVED = np.add.outer(np.arange(5), np.arange(4)) < 4
PRIOR = PatternPrior(scale=1.5, scale_sd=0.45, shape=1.1, shape_sd=0.3, tail_share=0.03, events=5.0)


def posterior(cells):
    return PatternPosterior.of(*link_parts(cells * OBSERVED, OBSERVED, None), PRIOR)


def test_the_posterior_mean_is_that_of_numerical_integration():
    """The likelihood of a rise r is r^increments (1 + r)^-(amounts after), as the cohorts' sizes drop out."""
    cumulative = np.cumsum(CELLS, axis=1)
    increments, after = ((each * OBSERVED)[:, 1:].sum(axis=0) for each in (CELLS, cumulative))
    rise = np.geomspace(1e-7, 1e3, 3000)[:, None, None]
    curves = pattern._rises_of_curves(4, PRIOR)
    shape = PRIOR.events * (1 + curves)
    density = stats.betaprime.pdf(rise, shape, shape / curves + 1) * rise**increments / (1 + rise) ** after * rise
    weights = density.sum(axis=0).prod(axis=1) * stats.norm.pdf(pattern.SCORES).prod(axis=1)
    means = (density * rise).sum(axis=0) / density.sum(axis=0)
    assert_allclose(posterior(CELLS).mean.rises, weights @ means / weights.sum(), rtol=1e-4)


def test_the_draws_have_the_posterior_mean():
    found = posterior(CELLS * [1, 1, 1, -1])
    drawn = found.draw(np.random.default_rng(1), 100_000)
    assert_allclose(drawn.rises.mean(axis=0), found.mean.rises, rtol=0.01)
    assert_allclose(drawn.falls.mean(axis=0), found.mean.falls, rtol=0.03)


@pytest.mark.parametrize("signs", [1, [1, 1, -1, -1]], ids=["rising", "falling"])
def test_with_many_events_the_factors_are_the_chain_ladders(signs):
    cells = 1e6 * CELLS * signs
    cumulative = np.cumsum(cells, axis=1)
    factors = (cumulative * OBSERVED)[:, 1:].sum(axis=0) / (cumulative[:, :-1] * OBSERVED[:, 1:]).sum(axis=0)
    mean = posterior(cells).mean
    assert_allclose(1 + mean.rises - mean.falls, factors, rtol=1e-4)
