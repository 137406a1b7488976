"""The default's trends fade, and its intervals grow."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.auto.change import Change
from apcdensity.models.auto.fading import Fading
from tests.moments import assert_moments
from tests.rates import birth_rates, births, death_rates, rate_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

RNG = np.random.default_rng(1)
FALLING = births(postponement=0.25, decline=0.035)
# A hump that cohort effects explain.
OF_COHORTS = rate_table(
    RNG.poisson(birth_rates(30, 0, 0) * 1.02 ** -np.subtract(*np.indices((30, 30))[::-1]) * 2e3), 2e3
)

# Death rates whose trends differ by age in a way that no cohort effect gives.
UNEVEN = rate_table(
    RNG.poisson(1e6 * death_rates() * (1 + 0.02 * np.outer(range(20), np.sin(np.arange(100) / 8)))), 1e6
)


def by_period(fit):
    cells = fit.forecast("cell").sort("period", "age")
    return cells["estimate"].to_numpy().reshape(cells["period"].n_unique(), -1)


# The tables are made in the test, since `make mutants` forks after collecting, and Polars must not have run by then.
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (lambda: FALLING, (True, False, False)),
        (lambda: rate_table(FALLING.by_period().values / 5e4, None, 15), (True, False, False)),
        (lambda: FALLING.grouped(ages=5), (True, False, False)),
        (lambda: replace(FALLING, exposure=None), (False, False, False)),
        (lambda: OF_COHORTS, (False, True, True)),
        (lambda: apcd.read("sample:mesothelioma"), (False, True, True)),
        (lambda: UNEVEN, (False, False, True)),
    ],
    ids=["births", "their rates", "in groups", "without exposures", "a hump of cohorts", "mesothelioma", "deaths"],
)
def test_how_a_table_changes_is_judged_from_its_cells(table, expected):
    change = Change.of(table())
    assert (change.is_of_timing, change.is_of_cohorts, change.lasting is not None) == expected


def test_postponed_births_are_not_taken_for_lost_ones():
    last = FALLING.by_period().values[-1].sum() / 5e4
    assert apcd.Product(window=5).fit(FALLING).completed()["estimate"][-1] < 0.5 * last
    fit = apcd.Auto().fit(FALLING)
    assert 0.85 * last < fit.completed()["estimate"][-1] < 1.1 * last
    assert_allclose(by_period(fit).sum(axis=1), last, rtol=0.15)


def test_a_few_bad_years_do_not_end_a_lasting_fall():
    rates = death_rates(30) * np.append(np.ones(27), [1.1, 1.2, 1.3])[:, None]
    table = rate_table(RNG.poisson(1e6 * rates), 1e6)
    assert (by_period(apcd.Product(window=5).fit(table))[-1, 80] > 5 * rates[-1, 80]).all()
    assert by_period(apcd.Auto().fit(table))[-1, 80] < rates[-1, 80]


def test_a_steady_rise_of_rates_comes_to_an_end():
    period, age = np.indices((30, 70))
    rates = 1e-4 * np.exp(0.05 * period + 0.04 * age)
    growth = by_period(apcd.Auto().fit(rate_table(RNG.poisson(1e5 * rates), 1e5)))[:, -1] / rates[-1, -1]
    assert 2 < growth[-1] < 6 < np.exp(0.05 * len(growth)) / 5
    assert growth[-1] / growth[-2] < 1.002


def test_cohorts_that_a_table_of_counts_bears_out_are_left_alone():
    table = apcd.read("sample:mesothelioma", periods="1990:")
    faded, kept = (
        apcd.Auto(candidates=[apcd.Product(window=10), apcd.Product()], recent_years=years) for years in (10, None)
    )
    assert_allclose(by_period(faded.fit(table)), by_period(kept.fit(table)))


@pytest.mark.parametrize("step", [1, 5])
def test_the_steps_give_way_by_the_manuals_formula(step):
    period = np.indices((8, 40))[0]
    table = rate_table(1e3 * np.exp(-0.02 * period), 1e3, step=step)
    lasting, recent = (
        apcd.LeeCarter().fit(table),
        apcd.LeeCarter().fit(rate_table(1e3 * np.exp(0.03 * period), 1e3, step=step)),
    )
    factors = Fading(Change(lasting=lasting), 5, 10, 60).factors(table, [recent], recent.surface[None])[0]
    years = step * np.maximum(np.arange(1, 40) - 5, 0)
    own = np.exp(-((years / 10) ** 2))
    expected = np.cumsum(0.03 * own - 0.02 * (1 - own) * np.exp(-((years / 60) ** 2)))
    assert_allclose(np.log((factors * recent.surface)[8:, -1] / recent.surface[7, -1]), expected, atol=1e-6)


@pytest.mark.parametrize("step", [1, 5])
def test_the_trends_error_grows_with_the_years_beyond_the_back_test(step):
    table = rate_table(1e4 * birth_rates(8), 1e4, step=step)
    fit = apcd.Auto(
        shock_sd=0.03, calendar_sd=0, age_sd=0, untested_spread=0, drift_sd=0.004, candidates=[apcd.Naive()]
    ).fit(table)
    region = fit.reach()
    logs = np.log(fit.model_error.draw(np.random.default_rng(1), 4000, region, fit.blend.weights)[1])
    years = step * np.maximum(region.steps - 2, 0)
    assert_moments(logs, 0.0, 0.03**2 + 2 * (0.004 * 40 * np.tanh(years / 40)) ** 2)


@pytest.mark.parametrize("future_cohorts", [None, 1, 40])
def test_the_draws_fade_as_the_estimate_does(future_cohorts):
    period, age = np.indices((8, 25))
    table = rate_table(1e5 * np.exp(0.08 * period + 0.02 * age), 1e7)
    calm = {"shock_sd": 0, "calendar_sd": 0, "age_sd": 0, "drift_sd": 0, "recent_years": 2, "lasting_years": 4}
    fit = apcd.Auto(candidates=[apcd.LeeCarter(anchor=True)], future_cohorts=future_cohorts, **calm).fit(table)
    cells = apcd.resample(fit, 20, 1).forecast("cell")
    assert cells["estimate"].max() < 2 * table.by_period().values.max() / 1e7
    assert_allclose(cells["mean"], cells["estimate"], rtol=0.01)


def test_later_cohorts_share_the_calendars_walk_with_the_others():
    options = {"shock_sd": 0, "calendar_sd": 0.05, "age_sd": 0, "drift_sd": 0, "untested_spread": 0}
    table = rate_table(1e9 * birth_rates(8, 0, 0), 1e9, 15)
    draws = apcd.resample(apcd.Auto(candidates=[apcd.LeeCarter()], **options).fit(table), 200, 1, horizon=12)
    last = np.log(draws.samples("cell")[:, (draws.forecast("cell")["period"] == 1999).to_numpy()])
    assert np.corrcoef(last.T).min() > 0.99


def test_later_cohorts_are_as_uncertain_as_their_horizon_makes_them():
    cells = apcd.resample(apcd.Auto().fit(FALLING), 500, 1).forecast("cell").filter(period=2024, age=20)
    near = apcd.resample(apcd.Auto().fit(FALLING), 500, 1, horizon=5).forecast("cell").filter(period=2014, age=20)
    assert (cells["upper"] / cells["lower"]).log().item() > 2 * (near["upper"] / near["lower"]).log().item()


def test_the_years_before_the_data_are_not_filled_in_by_cohort_effects_that_fail():
    fit = apcd.Auto().fit(FALLING)
    assert fit.completed()["estimate"][0] == pytest.approx(2.5, rel=0.02)
    assert any("cohorts before 1965 passed some ages" in note for note in fit.notes)
