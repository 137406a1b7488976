from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.numerics.solvers import poisson
from apcdensity.simulate import design, from_components


def error(fit, truth):
    return np.sqrt(np.mean((fit.surface / truth.surface - 1) ** 2))


def test_it_recovers_a_calendar_effect():
    truth = design("calendar-6", size=40, events=200_000)
    table = truth.draw(1).table
    fit = apcd.Calendar().fit(table)
    assert_allclose(fit.effects["period"][5:], truth.effects["period"][5:], rtol=0.1)
    assert error(fit, truth) < error(apcd.Product().fit(table), truth) / 3
    assert fit.kappa_curve["weight"].sum() == pytest.approx(1)


def test_a_kappa_that_covers_all_periods_is_the_product():
    table = apcd.read("sample:taylor-ashe")
    assert_allclose(apcd.Calendar(kappa=10).fit(table).surface, apcd.Product().fit(table).surface)


def test_without_noise_rough_components_are_not_smoothed():
    rng = np.random.default_rng(1)
    truth = from_components(rng.uniform(1, 3, 12), rng.uniform(1, 3, 9), events=1e6)
    assert error(apcd.Product().fit(truth.table), truth) < 0.002


def test_over_dispersion_is_estimated():
    table = replace(design("calendar-3", size=40, events=100_000), dispersion=6).draw(1).table
    assert apcd.Product().fit(table).dispersion == pytest.approx(6, rel=0.15)


def test_a_trend_and_a_season_are_fitted_together():
    season = np.array([1.4, 1.0, 0.5, 1.1])
    truth = from_components(
        np.ones(40), 0.9 ** np.arange(25), period=lambda z: np.minimum(0.5 + z, 1), season=season, events=3e5
    )
    fit = apcd.Calendar(cycle=4).fit(truth.draw(1).table)
    assert_allclose(fit.effects["season"], season, rtol=0.03)
    assert_allclose(fit.effects["period"], truth.effects["period"], rtol=0.1)


def test_the_noise_of_the_score_does_not_grow_with_the_penalty():
    table = from_components(np.ones(300), 0.9 ** np.arange(300) + 1e-3, events=6000).draw(1).table
    fit = apcd.Product(apcd.Penalised("random-walk"), window=12).fit(table)
    smooth = fit.members[0].smooth
    flat = replace(smooth, log_weights=np.array([32.0, *smooth.log_weights[1:]]))
    scores = flat.score_noise(np.random.default_rng(1), np.ones((2000, 1)))
    assert_allclose(scores.var(axis=0), smooth.solution.information.diagonal(), rtol=0.2)


def test_exposures_divide_out():
    truth, exposure = design("calendar-3", size=20, events=1e6), np.random.default_rng(1).uniform(1, 9, (20, 20))
    table = replace(truth.table, values=truth.table.values * exposure, exposure=exposure)
    assert error(apcd.Product().fit(table), truth) < 0.002


@pytest.mark.parametrize("model", [apcd.Calendar(kappa=8), apcd.Seasonal(7)], ids=lambda model: model.name)
def test_the_convolutions_of_long_axes_change_nothing(model, monkeypatch):
    table = from_components(np.linspace(1, 2, 30), 0.9 ** np.arange(17)).draw(1).table
    dense = model.fit(table).surface
    monkeypatch.setattr(poisson, "CELLS_FOR_CONVOLUTION", 0)
    assert_allclose(model.fit(table).surface, dense, rtol=1e-6)
