import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.numerics.local_noise import local_dispersion
from tests.rates import birth_rates, births, rate_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


def forecast_of(table, periods, **options):
    cells = apcd.DampedTrend(**options).fit(table).forecast("cell", periods)
    return cells.sort("period", "age")["estimate"].to_numpy().reshape(periods, -1)


def test_the_total_keeps_a_fading_share_of_its_trend():
    rates = birth_rates()
    totals = forecast_of(rate_table(1e9 * rates, 1e9, 15), 10, total_damping=0.6).sum(axis=1)
    assert_allclose(totals, rates[-1].sum() * np.exp(-0.02 * np.cumsum(0.6 ** np.arange(1, 11))), rtol=1e-3)


def test_the_mean_age_keeps_a_fading_share_of_its_rise():
    rates = birth_rates(postponement=0.1)
    ahead = np.vstack([rates[-1], forecast_of(rate_table(1e9 * rates, 1e9, 15), 10)])
    rises = np.diff(ahead @ np.arange(30) / ahead.sum(axis=1))
    assert_allclose(rises, 0.1 * 0.93 ** np.arange(1, 11), rtol=0.15)


def test_noise_in_a_small_population_is_not_taken_for_a_trend():
    truth = birth_rates(postponement=0, decline=0)[-1]
    tables = [births(seed, women=300, postponement=0, decline=0) for seed in range(10)]
    ours = np.abs([forecast_of(table, 5)[-1] - truth for table in tables]).sum()
    assert ours < 0.8 * np.abs([table.by_period().values[-1] / 300 - truth for table in tables]).sum()


def test_the_intervals_hold_a_total_that_wanders():
    rng, held = np.random.default_rng(1), []
    for _ in range(60):
        rates = birth_rates(40, 0, 0) * np.exp(np.cumsum(rng.normal(0, 0.03, (40, 1)), axis=0))
        fit = apcd.DampedTrend().fit(rate_table(rng.poisson(1e5 * rates[:30]), 1e5, 15))
        last = apcd.resample(fit, 200, 1, horizon=10).total_fertility().row(-1, named=True)
        held.append(last["lower"] <= rates[-1].sum() <= last["upper"])
    assert 0.85 <= np.mean(held) < 1


@pytest.mark.parametrize("dispersion", [1, 6])
def test_the_noise_is_measured_apart_from_the_trends(dispersion):
    means = 1e5 * birth_rates(60)[:, 3:25]
    values = dispersion * np.random.default_rng(1).poisson(means / dispersion)
    assert local_dispersion(values, np.ones(means.shape))[0] == pytest.approx(dispersion, rel=0.2)
