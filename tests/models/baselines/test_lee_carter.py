"""`LeeCarter` against the published formulas, by way of ordinary GLMs."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.moments import assert_moments, request
from tests.rates import death_rates, deaths, rate_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

RNG = np.random.default_rng(1)
EXPOSURE = RNG.uniform(2e4, 4e4, (12, 7))
INDEX = np.cumsum(RNG.normal(-0.05, 0.04, 12))
DEATHS = RNG.poisson(EXPOSURE * np.exp(np.linspace(-5, -3, 7) + np.outer(INDEX, np.linspace(1.5, 0.5, 7))))
TABLE = rate_table(DEATHS, EXPOSURE, first_age=60)


def literal(events, exposure):
    """a and b by a GLM for each age, and k by one for each period, in turn."""

    def glm(counts, design, offset):
        return sm.GLM(counts, design, sm.families.Poisson(), offset=offset).fit(tol=1e-13).params

    k = np.linspace(1, -1, len(events))
    for _ in range(12):
        a, b = np.transpose([glm(d, sm.add_constant(k), np.log(e)) for d, e in zip(events.T, exposure.T, strict=True)])
        k = np.ravel([glm(d, b[:, None], np.log(e) + a) for d, e in zip(events, exposure, strict=True)])
    return a + b * k.mean(), b / b.sum(), (k - k.mean()) * b.sum()


@pytest.fixture(scope="module")
def published():
    return literal(DEATHS, EXPOSURE)


def test_the_components_are_the_maximum_likelihood_estimates(published):
    a, b, k = published
    for found, expected in zip(apcd.LeeCarter().fit(TABLE).effects.values(), (np.exp(a), b, k), strict=True):
        assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_every_age_of_every_future_period_follows_the_drift(published, jump_off):
    a, b, k = published
    last = np.exp(a + b * k[-1]) if jump_off == "fitted" else DEATHS[-1] / EXPOSURE[-1]
    expected = last * np.exp(np.outer(np.arange(1, 6) * (k[-1] - k[0]) / 11, b))
    cells = apcd.LeeCarter(jump_off).fit(TABLE).forecast("cell", 5).sort("period", "age")
    assert_allclose(cells["estimate"], expected.ravel(), rtol=1e-5)


def test_the_draws_hold_the_walk_and_the_error_of_its_drift(published):
    _, b, k = published
    fit = apcd.LeeCarter().fit(rate_table(1e6 * DEATHS, 1e6 * EXPOSURE))
    fit.__dict__["noise_level"] = 1.0, np.inf
    sampling = request(fit, 20_000, horizon=4)
    steps, stages = sampling.region.steps, fit.replicate(sampling).stages
    # Student's t with 10 degrees of freedom has the variance 10 / 8.
    variance = b[sampling.region.columns] ** 2 * np.diff(k).var(ddof=1) * 10 / 8
    centre = np.log(fit.expected(sampling.region))
    assert_moments(np.log(stages["drift"]), centre, variance * steps**2 / 11)
    assert_moments(np.log(stages["random walk"]), centre, variance * (steps + steps**2 / 11))


def test_the_bands_of_b_are_as_wide_as_its_refits():
    fit = apcd.LeeCarter().fit(TABLE)
    refits = apcd.Fit.replicate(fit, request(fit, 300)).effects["response"]
    assert_allclose(apcd.resample(fit, 2000, 1).component_samples("response").std(axis=0), refits.std(axis=0), rtol=0.2)


def test_ages_with_hardly_a_death_do_not_spoil_the_others():
    exposure = np.where(np.arange(100) < 95, 1e4, 0.3)
    table = rate_table(np.random.default_rng(2).poisson(death_rates() * exposure), exposure)
    fit = apcd.LeeCarter().fit(table)
    assert fit.converged
    assert any("follow the mean one" in note for note in fit.notes)
    next_year = apcd.resample(fit, 200, 1, horizon=1).life_expectancy().row(-1, named=True)
    assert next_year["upper"] - next_year["lower"] < 2


def test_a_missing_period_changes_little():
    table = deaths()
    without = table.keep(table.period_index != table.last_period - 4)
    whole, holed = (apcd.LeeCarter().fit(each).forecast("cell", 10)["estimate"] for each in (table, without))
    assert_allclose(holed, whole, rtol=0.08)


def test_a_rise_without_end_gets_a_warning():
    rising = rate_table(np.random.default_rng(1).poisson(20 * 1.1 ** np.indices((15, 40))[0]), 1e5)
    assert any("never fades" in each for each in apcd.LeeCarter().fit(rising).warnings)
    assert not apcd.LeeCarter().fit(TABLE).warnings


@pytest.mark.parametrize(
    ("table", "why"),
    [
        (apcd.read("sample:taylor-ashe"), "run-off"),
        (TABLE.recent(2), "needs 3 periods"),
        (replace(TABLE, values=TABLE.values * (TABLE.period_index != TABLE.last_period)), "1991 has none"),
        (replace(TABLE, values=TABLE.values - 200), "zero or more"),
    ],
)
def test_refusals_name_the_cause(table, why):
    with pytest.raises(apcd.InputError, match=why):
        apcd.LeeCarter().fit(table)


def test_trends_that_are_mostly_noise_get_a_warning():
    assert any("mostly noise" in each for each in apcd.LeeCarter().fit(deaths(8, people=2e3)).warnings)
    assert not apcd.LeeCarter().fit(deaths(30)).warnings


@pytest.mark.parametrize("table", [deaths(8, people=3e4), deaths(8).grouped(ages=[0, 1, *range(5, 86, 5)])])
def test_a_short_table_keeps_its_intervals_in_bounds(table):
    last = apcd.resample(apcd.LeeCarter().fit(table), 300, 1, horizon=10).life_expectancy().row(-1, named=True)
    assert last["estimate"] - 6 < last["lower"] < last["estimate"] < last["upper"] < last["estimate"] + 6


def test_age_groups_get_the_forecast_of_the_table_of_groups():
    fine = rate_table(np.repeat(DEATHS, 2, axis=1) / 2, np.repeat(EXPOSURE, 2, axis=1) / 2, 60).grouped(ages=2)
    found, expected = (apcd.LeeCarter().fit(each).forecast("cell", 4).sort("period", "age") for each in (fine, TABLE))
    assert_allclose(found["estimate"], expected["estimate"], rtol=1e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_zeros_that_would_drive_b_to_infinity_do_not():
    events = DEATHS.copy()
    events[:, 0] = [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1]
    events[:, 1:] = np.outer(np.append(np.full(6, 2.0), np.ones(6)), events[0, 1:])
    fit = apcd.LeeCarter().fit(rate_table(events, 3e4, 60))
    assert any("follow the mean one: ages 60" in note for note in fit.notes)
