from itertools import product

import numpy as np
import pytest

from apcdensity.numerics.kernels import bandwidth
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.kernels.pilot import Pilot
from tests import literal_kernel as literal

SUPPORT = literal.support("triangle", (40, 30)) * 1.0
COHORT, AGE = np.indices(SUPPORT.shape)


def counts(mean):
    return np.random.default_rng(0).poisson(mean * SUPPORT).astype(float)


def test_the_search_finds_the_minimum_of_the_whole_grid():
    cells, everyone = counts(30 + 20 * np.sin(COHORT / 5) * np.cos(AGE / 2)), np.ones(40, dtype=bool)
    grid = product(1.25 ** np.arange(17), 1.25 ** np.arange(16))
    best = min(grid, key=lambda pair: Pilot(SUPPORT, pair).left_out_loss(cells, 1.0, everyone).sum())
    assert bandwidth.cross_validate(cells, SUPPORT).best == pytest.approx(best)


def test_a_steep_delay_is_not_smoothed_while_flat_cohorts_are():
    cohort, age = bandwidth.cross_validate(counts(2000 * 0.3**AGE), SUPPORT).best
    assert age == 1 and cohort > 5


def test_a_large_table_is_scored_on_cohorts_from_every_weekday():
    chosen = np.flatnonzero(bandwidth.scored_cohorts((3000, 3000)))
    assert 100 < len(chosen) < 200 and np.bincount(chosen % 7).min() > len(chosen) / 10
    assert bandwidth.scored_cohorts((200, 200)).all()


def test_the_papers_rescaling():
    rescaled = bandwidth.for_components(Choice.given((8.0, 1.0)), 50_000).best
    assert rescaled == pytest.approx((8 * 50_000 ** (-1 / 5) / 50_000 ** (-1 / 6), 1))


def test_a_sharp_season_is_left_unsmoothed_and_a_gentle_one_is_not():
    rng, exposure = np.random.default_rng(0), np.full(52, 20.0)
    sharp, gentle = 1 + 4 * (np.arange(52) % 13 == 0), 1 + np.sin(2 * np.pi * np.arange(52) / 52) / 2
    assert bandwidth.cross_validate_season(rng.poisson(exposure * sharp), exposure) == 1
    assert bandwidth.cross_validate_season(rng.poisson(exposure * gentle), exposure) > 2
