from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.models.test_sums import ALL, name
from tests.published import by_period, five_year_ages, stationary
from tests.tables import trapezoids, upper_part

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

MODELS = [*ALL, apcd.Glm(), apcd.Glm("AP")]
DEATHS = apcd.read("sample:mesothelioma")


def asking(model, cohorts):
    return replace(model, future_cohorts=cohorts)


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_each_period_has_every_age(model):
    forecast = model.fit(stationary()).forecast(exposure="last")
    assert forecast.columns == ["period", "estimate"]
    assert_allclose(forecast["estimate"], [1000] * 39, rtol=2e-3)


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_a_partial_sum_says_so_in_its_row(model):
    fit = asking(model, 2).fit(stationary(None))
    assert fit.forecast(horizon=4)["partial"].to_list() == [False, False, True, True]
    assert_allclose(fit.forecast(horizon=4)["estimate"], [1000, 1000, 975, 950], rtol=2e-3)
    assert "partial" not in fit.forecast("total", 2).columns
    assert fit.forecast("total", 3)["partial"].item()
    assert fit.forecast("total", 3).item() == pytest.approx(2975, rel=2e-3)
    assert fit.completed()["cohort"][-1] == 1961


def test_a_group_that_lacks_a_cohort_is_partial():
    cells = apcd.Product(future_cohorts=0).fit(five_year_ages(stationary())).forecast("cell", 1).sort("age")
    assert cells.select("age", "partial").rows()[:2] == [(61, True), (65, False)]


def test_later_cohorts_are_partial_where_the_periods_end_and_are_not_completed():
    fit = apcd.Product().fit(stationary(None))
    cohorts = fit.forecast("cohort")
    assert cohorts["partial"].to_list() == (cohorts["cohort"] > 1959).to_list()
    assert apcd.resample(fit, 50, seed=1).completed()["cohort"][-1] == 1959


@given(trapezoids(exposure=True))
def test_the_cohorts_seen_are_forecast_alike_with_and_without_them(table):
    every, seen = (apcd.Product(future_cohorts=each).fit(table).forecast("cell") for each in (3, 0))
    assert every.head(seen.height).equals(seen)
    assert every["cohort"][-1] == table.shape[0] + 2


@pytest.mark.parametrize("model", [apcd.ChainLadder(), apcd.Auto(), apcd.Credibility(), apcd.Development()], ids=name)
def test_a_run_off_table_gets_them_only_on_request(model):
    table = upper_part(
        np.outer(np.full(8, 1000.0), 0.5 ** np.arange(1, 9)) * np.random.default_rng(1).normal(1, 0.02, (8, 8))
    )
    assert model.fit(table).forecast("cohort")["cohort"][-1] == 7
    last = apcd.resample(asking(model, 1).fit(table), 400, seed=1).completed().row(-1, named=True)
    assert (last["cohort"], last["observed"]) == (8, 0)
    assert last["lower"] < 996 < last["upper"]
    assert last["estimate"] == pytest.approx(996, rel=0.05)


def test_a_window_does_not_make_a_run_off_table_one_of_ages_by_period():
    table = apcd.read("sample:taylor-ashe")
    assert (
        apcd.Product(window=3)
        .fit(table)
        .forecast("cohort")
        .equals(apcd.Product(window=3, future_cohorts=0).fit(table).forecast("cohort"))
    )


def test_cohorts_that_were_left_out_are_not_put_back():
    for fit in (
        apcd.Glm("AC", drop_cohorts=1).fit(DEATHS),
        apcd.Product().fit(DEATHS.keep(np.arange(105)[:, None] < 90)),
    ):
        assert fit.forecast()["partial"].all()


def test_exposures_for_the_cohorts_seen_alone_give_partial_sums():
    table = stationary()
    forecast = apcd.Product().fit(table).forecast(horizon=2, exposure=np.full(table.shape, 1000.0))
    assert_allclose(forecast["estimate"], [975, 950], rtol=1e-3)
    assert forecast["partial"].all()
    with pytest.raises(apcd.InputError, match="future exposure is missing"):
        apcd.Product(future_cohorts=1).fit(table).forecast(exposure=np.full(table.shape, 1000.0))


def test_a_steady_trend_goes_on_and_fades():
    cells = 1e4 * np.exp(-0.03 * np.arange(30))[:, None] * np.ones(20)
    youngest = apcd.Product().fit(by_period(np.rint(cells))).forecast("cell").filter(age=60)["estimate"].to_numpy()
    steps = np.diff(np.log([cells[-1, 0], *youngest]))
    assert steps[0] == pytest.approx(-0.027, abs=0.002)
    assert (np.diff(steps) > 0).all()
    assert (steps < 0).all()


def test_they_keep_the_season():
    cohort, age = np.indices((70, 5))
    week = np.array([1, 1, 1, 1, 1, 0.2, 0.2])
    table = upper_part(np.rint(1000 * week[(cohort + age) % 7] * 0.5**age), kind="counts")
    first = apcd.Seasonal(7, future_cohorts=7).fit(table).forecast("cell").filter(age=0)
    assert_allclose(first["estimate"], 1000 * week, rtol=0.02)


@pytest.mark.parametrize(
    "model", [apcd.Product(apcd.Kernel((6, 4.2))), apcd.Glm("AC"), apcd.ChainLadder(), apcd.Product()], ids=name
)
def test_a_few_deaths_at_young_ages_start_no_second_epidemic(model):
    fit = model.fit(DEATHS)
    assert fit.forecast()["estimate"].max() == fit.peak()["estimate"].item()
    assert 2015 < fit.peak()["period"].item() < 2021


@pytest.mark.parametrize("model", [apcd.Product(), apcd.Naive(), apcd.Glm("AC")], ids=name)
def test_their_intervals_hold_the_wandering_of_past_cohorts(model):
    def spread(step):
        rng, (period, age) = np.random.default_rng(1), np.indices((40, 12))
        sizes = np.exp(rng.normal(0, step, 60).cumsum())
        draws = apcd.resample(model.fit(by_period(rng.poisson(1e4 * sizes[period - age + 11]))), 500, seed=1)
        assert draws.variance()["source"].to_list()[-2:] == ["later cohorts", "process"]
        cell = draws.forecast("cell").filter(age=60, period=2043).row(0, named=True)
        return cell["se"] / cell["estimate"]

    assert spread(0.1) == pytest.approx(0.2, rel=0.5)
    assert spread(0.0) < 0.05


def test_the_glms_formulas_agree_with_its_draws():
    rng, (period, age) = np.random.default_rng(2), np.indices((30, 10))
    fit = apcd.Glm("AC").fit(by_period(rng.poisson(500 * np.exp(rng.normal(0, 0.03, 40).cumsum())[period - age + 9])))
    formulas, drawn = fit.analytic("period"), apcd.resample(fit, 2000, seed=1).forecast()
    assert_allclose(formulas["estimate"], drawn["estimate"])
    assert_allclose(formulas["se"], drawn["se"], rtol=0.1)
    assert (formulas["se_later_cohorts"] > 0).all()


def test_future_cohorts_is_still_the_fifth_argument_of_the_glm():
    assert apcd.Glm("AC", "odp", "i0", 1, 2, "i2") == apcd.Glm(
        design="AC", family="odp", forecaster="i0", drop_cohorts=1, future_cohorts=2, cohort_forecaster="i2"
    )


def test_a_portfolios_sum_is_partial_where_a_segment_is():
    tables = {"whole": stationary(None), "cut": stationary(None).keep(np.arange(59)[:, None] < 50)}
    portfolio = apcd.fit_portfolio(tables, apcd.Naive(), draws=0, horizon=1)
    assert portfolio.forecast().select("segment", "partial").rows() == [("whole", False), ("cut", True)]
    assert portfolio.combined().equals(pl.DataFrame({"estimate": 1750.0, "partial": True}))
