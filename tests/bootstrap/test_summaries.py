"""Standardised rates, life expectancy, total fertility, completed cohorts and the hubs' layout."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import apcdensity as apcd
from apcdensity.bootstrap.summaries.populations import STANDARDS
from tests.rates import birth_rates, births, daily_means, daily_table, death_rates, deaths, rate_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

DEATHS, BIRTHS = deaths(8), births(periods=10)
ABRIDGED = DEATHS.grouped(ages=[0, 1, *range(5, 86, 5)], open_top=True)
REPORTS = daily_table(np.random.default_rng(1).poisson(daily_means(30)))


def drawn(table, model=None, horizon=2, draws=50, **options):
    return apcd.resample((model or apcd.Naive()).fit(table), draws, 1, horizon=horizon, **options)


def life_table(rates, widths=None):
    """Survival, integrated in small steps. The last rate holds for ever."""
    hazards = np.repeat(rates[:-1], 200 * np.ones(len(rates) - 1, dtype=int) if widths is None else 200 * widths) / 200
    alive = np.exp(-np.append(0, np.cumsum(hazards)))
    return np.trapezoid(alive, dx=1 / 200) + alive[-1] / rates[-1]


def test_the_standards_have_their_published_totals_and_ages():
    found = {name: (each.weights.sum(), each.starts[-1]) for name, each in STANDARDS.items()}
    assert found == {"world": (1e5, 85), "europe-2013": (1e5, 95), "us-2000": (1e6, 85)}


@pytest.mark.parametrize("name", STANDARDS)
def test_a_standardised_rate_weighs_each_groups_events_over_its_exposure(name):
    laid_out, (starts, weights, _) = DEATHS.by_period(), STANDARDS[name]
    events, exposure = (
        np.add.reduceat(each, starts.astype(int), axis=1) for each in (laid_out.values, laid_out.exposure)
    )
    expected = 1e5 * (events / exposure) @ weights / weights.sum()
    frame = drawn(DEATHS).standardised(name, per=1e5)
    assert_allclose(frame["estimate"], [*expected, expected[-1], expected[-1]])
    assert frame["period"].to_list() == list(range(1980, 1990))
    assert frame["status"].to_list() == ["observed"] * 8 + ["forecast"] * 2


def test_an_observed_rate_has_the_poisson_error():
    table = rate_table([[40, 90, 160]] * 3, 1e3, 50, 5)
    own = pl.DataFrame({"age": [50, 55, 60], "weight": [3, 2, 1]})
    first = drawn(table, draws=8000).standardised(own).row(0, named=True)
    assert first["estimate"] == pytest.approx((3 * 40 + 2 * 90 + 160) / 6e3)
    assert first["se"] == pytest.approx(np.sqrt(9 * 40 + 4 * 90 + 160) / 6e3, rel=0.03)


@pytest.mark.parametrize(
    "own",
    [
        {"Age": ["40-44", "45-49", "50-54"], "Population": [6, 6, 5]},
        {"age": [50, 40, 45], "weight": [5, 6, 6]},
        {"age": [40, 45, 50], "age_end": [44, 49, 54], "n": [6, 6, 5]},
        {"age": ["40-45", "45-50", "50-55"], "weight": [6, 6, 5]},
        {"age": [0, 40, 45, 50, 55], "weight": [0, 6, 6, 5, 0]},
    ],
)
def test_ones_own_standard_may_be_written_in_several_ways(own):
    draws = drawn(DEATHS)
    assert_frame_equal(draws.standardised(own), draws.standardised(ages="40:54"))


@given(st.floats(1e-4, 1), st.sampled_from(list(STANDARDS)), st.sampled_from([1, 5, 10]))
def test_equal_rates_standardise_to_themselves_and_give_their_reciprocal_as_a_life(rate, name, step):
    draws = drawn(rate_table(np.full((3, 100 // step), rate), step=step), draws=2, horizon=1)
    assert_allclose(draws.standardised(name)["estimate"], rate)
    if rate > 0.01:
        assert_allclose(draws.life_expectancy(at=12)["estimate"], 1 / rate)


@pytest.mark.parametrize("at", [0, 65, 99])
def test_life_expectancy_is_the_area_under_survival(at):
    draws = drawn(DEATHS, apcd.LeeCarter())
    frame, laid_out = draws.life_expectancy(at), DEATHS.by_period()
    cells = draws.forecast("cell").with_row_index().filter(period=1989).sort("age")
    assert frame["estimate"][0] == pytest.approx(life_table((laid_out.values / laid_out.exposure)[0, at:]), rel=1e-5)
    assert frame["estimate"][-1] == pytest.approx(life_table(cells["estimate"].to_numpy()[at:]), rel=1e-5)
    lives = [life_table(each[at:]) for each in draws.samples("cell")[:, cells["index"]]]
    assert frame.select("lower", "upper").row(-1) == pytest.approx(np.quantile(lives, [0.05, 0.95]), rel=1e-5)


@pytest.mark.parametrize("model", [apcd.Naive(), apcd.Product(window=4)], ids=lambda model: model.name)
def test_groups_and_an_open_one_give_the_abridged_life_table(model):
    starts = [0, 1, *range(5, 86, 5)]
    table = DEATHS.grouped(ages=starts, open_top=True)
    rates = table.to_frame().filter(period=1980).sort("age").select(pl.col("value") / pl.col("exposure")).to_series()
    lives = drawn(table, model).life_expectancy()["estimate"]
    assert lives[0] == pytest.approx(life_table(rates.to_numpy(), np.diff(starts)), rel=1e-5)
    assert abs(lives[8] - lives[7]) < 0.5


def test_a_closed_last_age_gets_a_warning_and_can_be_carried_on():
    whole, cut = (drawn(rate_table(death_rates(3, ages))) for ages in (100, 85))
    with pytest.warns(apcd.ApcWarning, match="stops at the age 84"):
        assert cut.life_expectancy()["estimate"][0] > whole.life_expectancy()["estimate"][0] + 1
    assert_allclose(*(each.life_expectancy(extrapolate=True)["estimate"] for each in (cut, whole)), atol=0.05)
    with pytest.warns(apcd.ApcWarning, match="ends at the age 89"):
        drawn(deaths(3, 90)).standardised()


def test_the_oldest_ages_may_be_empty():
    exposure = np.where(np.arange(111) < 97, 1e4, 0.01)
    table = rate_table(np.random.default_rng(1).poisson(death_rates(4, 111) * exposure), exposure)
    table = table.keep((np.arange(111) < 105) | (table.period_index > table.first_period))
    assert_allclose(drawn(table).life_expectancy()["estimate"][0], life_table(death_rates(1, 111)[0]), atol=0.4)


def test_total_fertility_counts_each_year_of_age_once():
    rates = birth_rates(10)
    single = drawn(rate_table(rates, None, 15)).total_fertility()
    assert_allclose(single["estimate"][:10], rates.sum(axis=1))
    assert_allclose(single["lower"][:10], single["upper"][:10])
    grouped = drawn(BIRTHS.grouped(ages=5)).total_fertility()["estimate"]
    assert_allclose(grouped, drawn(BIRTHS).total_fertility()["estimate"], rtol=0.01)


@pytest.mark.parametrize("exposure", [None, 1e6])
def test_five_year_groups_count_five_times_in_periods_and_in_cohorts(exposure):
    rates = np.tile([0.02, 0.08, 0.12, 0.1, 0.06, 0.02], (5, 1))
    draws = drawn(rate_table(rates * (exposure or 1), exposure, 15, 5), horizon=None)
    assert_allclose(draws.total_fertility()["estimate"], 2)
    assert_allclose(draws.completed()["estimate"], 2)
    assert_allclose(draws.samples("cohort", completed=True), 2, rtol=0.01)


def test_future_exposures_add_noise_and_keep_the_estimate():
    plain, exposed = (drawn(BIRTHS, draws=400, exposure=each).total_fertility() for each in (None, 500))
    assert_allclose(exposed["estimate"], plain["estimate"])
    assert exposed["se"][-1] > 5 * plain["se"][-1]


def test_a_period_that_lacks_ages_is_left_out_and_named():
    holed = BIRTHS.keep((BIRTHS.period_index != BIRTHS.first_period + 2) | (np.arange(30) != 12))
    with pytest.warns(apcd.ApcWarning, match="ages are missing: 1982"):
        assert 1982 not in drawn(holed).total_fertility()["period"]


def test_old_ages_that_were_not_published_are_not_taken_as_empty():
    table = DEATHS.keep((np.arange(100) < 90) | (DEATHS.period_index > DEATHS.first_period))
    assert drawn(table).life_expectancy()["period"][0] == 1981


@pytest.mark.parametrize(
    ("table", "model", "ask", "why"),
    [
        (deaths(3, 70), None, lambda draws: draws.standardised(), 'ages="0:69"'),
        (BIRTHS, None, lambda draws: draws.standardised(ages="10:30"), "needs the ages 10 to 30"),
        (DEATHS, None, lambda draws: draws.standardised("mars"), "give one of world"),
        (DEATHS, None, lambda draws: draws.standardised({"age": [0, "x"], "weight": [1, 1]}), "Row 2"),
        (DEATHS, None, lambda draws: draws.standardised({"age": [0, 0], "weight": [1, 1]}), "each age once"),
        (DEATHS, None, lambda draws: draws.standardised(ages="64:35"), "first and the last age"),
        (DEATHS, None, lambda draws: draws.standardised({"age": ["0-20", "15-30"], "w": [1, 1]}), "each age once"),
        (ABRIDGED, None, lambda draws: draws.standardised("europe-2013", ages="90:"), "within the table's last group"),
        (replace(ABRIDGED, exposure=ABRIDGED.exposure / 1e3), None, lambda draws: draws.life_expectancy(), "per 1,000"),
        (deaths(3, 60), None, lambda draws: draws.life_expectancy(), "needs older ages"),
        (BIRTHS, None, lambda draws: draws.life_expectancy(), "at 0 needs the ages"),
        (rate_table(1e3 * death_rates(3)), None, lambda draws: draws.life_expectancy(), "per 1,000"),
        (rate_table(1e-4 * death_rates(3)), None, lambda draws: draws.life_expectancy(), "all causes"),
        (replace(DEATHS, exposure=None), None, lambda draws: draws.life_expectancy(), "without exposures"),
        (DEATHS, apcd.Naive(future_cohorts=0), lambda draws: draws.life_expectancy(), "future_cohorts"),
        (BIRTHS.keep(np.arange(30) < 25), None, lambda draws: draws.total_fertility(), "has 15 to 39"),
        (DEATHS, None, lambda draws: draws.total_fertility(), "rates of birth"),
        (REPORTS, None, lambda draws: draws.total_fertility(), "run-off"),
        (BIRTHS, None, lambda draws: draws.nowcast(), "date of the event"),
        (REPORTS, None, lambda draws: draws.nowcast(), "whole future"),
        (REPORTS, None, lambda draws: draws.samples("period", completed=True), "sums over all ages"),
    ],
)
def test_what_a_table_cannot_give_is_refused_with_the_cause(table, model, ask, why):
    with pytest.raises(apcd.InputError, match=why):
        ask(drawn(table, model))


@pytest.mark.parametrize("table", [BIRTHS, REPORTS])
def test_completed_samples_are_those_behind_the_completed_cohorts(table):
    draws = drawn(table, horizon=None)
    samples, frame = draws.samples("cohort", completed=True), draws.completed()
    assert_allclose(np.quantile(samples, 0.95, axis=0), frame["upper"])
    if table is REPORTS:
        assert_allclose(samples[:, -11:], table.filled.sum(axis=1)[-11:] + draws.samples("cohort"))
        assert_allclose(draws.samples(completed=True), table.filled.sum() + draws.samples())


def test_a_nowcast_has_the_hubs_columns_and_quantiles():
    draws = drawn(REPORTS, apcd.RecentLadder(), None, 400)
    frame = draws.nowcast(target="inc hosp", location="01")
    assert frame.height == 11 * 23
    assert frame.row(-1, named=True) == {
        "reference_date": date(2024, 1, 30),
        "target": "inc hosp",
        "horizon": 0,
        "target_end_date": date(2024, 1, 30),
        "location": "01",
        "output_type": "quantile",
        "output_type_id": 0.99,
        "value": round(draws.completed(quantiles=[0.99])["q0.99"][-1]),
    }
    weekly = draws.nowcast([0.5], last=2, sum_over=7)
    week = draws.samples("cohort", completed=True)[:, -8:-1].sum(axis=1)
    assert weekly.select("horizon", "value").row(0) == (-1, round(np.median(week)))


def test_saved_draws_and_portfolios_give_the_same(tmp_path):
    draws = drawn(BIRTHS, apcd.DampedTrend())
    draws.save(tmp_path / "draws.nc")
    assert_frame_equal(apcd.load_draws(tmp_path / "draws.nc").total_fertility(), draws.total_fertility())
    portfolio = apcd.fit_portfolio({"a": BIRTHS, "b": births(2)}, apcd.DampedTrend(), draws=50, horizon=2)
    assert_allclose(portfolio.total_fertility().filter(segment="a")["estimate"], draws.total_fertility()["estimate"])


def test_ages_between_the_groups_of_a_standard_have_no_weight():
    draws, gapped = drawn(DEATHS), {"age": ["<15", "45-64", ">79"], "weight": [2, 6, 1]}
    filled = {"age": ["0", "15", "45", "65", "80 and older"], "weight": [2, 0, 6, 0, 1]}
    assert_frame_equal(draws.standardised(gapped), draws.standardised(filled))


def test_wide_groups_and_a_young_open_one_get_warnings():
    draws = drawn(DEATHS.grouped(ages=[0, 15, 45, 65], open_top=True))
    with pytest.warns(apcd.ApcWarning, match="standardise in part"):
        draws.standardised()
    with pytest.warns(apcd.ApcWarning, match="open group starts at 65"):
        draws.life_expectancy()


def test_published_death_rates_keep_their_open_group():
    rows = ABRIDGED.to_frame().select(
        year="period",
        age=pl.format("{}-{}", "age", "age_end").fill_null("85+"),
        rate=pl.col("value") / pl.col("exposure"),
    )
    found, expected = (drawn(each).life_expectancy()["estimate"] for each in (apcd.read(rows), ABRIDGED))
    assert_allclose(found[:8], expected[:8])
    assert_allclose(found[8:], expected[8:], atol=0.3)


def test_counts_in_another_unit_keep_their_noise():
    plain, scaled = (drawn(replace(DEATHS, values=unit * DEATHS.values), draws=400) for unit in (1, 1e5))
    assert scaled.standardised()["se"][0] == pytest.approx(1e5 * plain.standardised()["se"][0], rel=0.25)


@pytest.mark.parametrize(("row", "horizons"), [(28, [-3, -2]), (29, [-3, -2, -1])])
def test_a_date_that_was_not_observed_is_not_nowcast_as_zero(row, horizons):
    draws = drawn(REPORTS.keep(np.arange(30)[:, None] != row), apcd.RecentLadder(), None)
    with pytest.warns(apcd.ApcWarning, match=f"left out.*2024-01-{row + 1}"):
        assert draws.nowcast(0.5, last=4, sum_over=2)["horizon"].to_list() == horizons
