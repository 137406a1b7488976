from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity import Axis, InputError, Kernel, Penalised, Seasonal, Table
from apcdensity.simulate import from_components
from tests import literal_kernel as literal

WINTER = np.array([5, 3, 1, 1, 1, 1, 1, 1, 1, 1, 2, 3.0])


def monthly(season=WINTER, events=200_000):
    """Three and a half years of claims with a short delay."""
    return from_components(np.linspace(1, 1.5, 42), np.exp(-np.arange(20) / 4), season=season, events=events)


def small(name):
    cells = np.random.default_rng(0).poisson(30 + 20 * (literal.periods((16, 11)) % 4 == 1))
    return Table(np.where(literal.support(name, cells.shape), cells, np.nan))


@pytest.mark.parametrize("name", literal.SUPPORTS)
def test_one_stage_equals_the_literal_estimator(name):
    table = small(name)
    pilot, seasons = literal.smoothed(table.filled, table.weights, (1.5, 1.3)), literal.periods(table.shape) % 4
    assert_allclose(Seasonal(4, Kernel((1.5, 1.3))).fit(table).surface, literal.backfit(pilot, table.weights, seasons))


def test_two_stages_equal_section_5_2():
    table = small("triangle")
    season = Seasonal(4, Kernel(1.3)).fit(table).effects["season"][literal.periods(table.shape) % 4]
    pilot = literal.smoothed(table.filled, table.weights, (5, 4))
    second = literal.backfit(pilot, table.weights * season, np.zeros(table.shape, int))
    assert_allclose(Seasonal(4, Kernel((5, 4)), season_bandwidth=1.3).fit(table).surface, second * season)


@pytest.mark.parametrize(
    "model",
    [
        Seasonal(12),
        Seasonal(12, Penalised(), 1),
        Seasonal(12, Kernel()),
        Seasonal(12, Kernel((6, 1), pilot="adjusted"), 1),
    ],
)
def test_recovers_the_papers_winter_and_forecasts_within_the_year(model):
    truth = monthly()
    fit = model.fit(truth.draw(1).table)
    assert_allclose(fit.effects["season"], truth.effects["season"], rtol=0.06)
    assert_allclose(fit.forecast(horizon=9)["estimate"], truth.forecast(horizon=9)["truth"], rtol=0.08)


def test_taking_the_season_out_keeps_it_out_of_the_cohorts():
    truth = monthly()
    published, adjusted = (
        np.abs(
            Seasonal(12, Kernel((6, 1), pilot=pilot), 1).fit(truth.table).effects["cohort"] / truth.effects["cohort"]
            - 1
        )
        for pilot in ("surface", "adjusted")
    )
    assert adjusted.max() < 1e-6 and published.max() > 0.2


def test_marginal_smoothers_find_no_season_in_a_cycle_cut_short():
    fit = Seasonal(12, Kernel((3, 1), pilot="marginal")).fit(monthly(np.ones(12)).table)
    assert_allclose(fit.effects["season"], 1, atol=0.01)


def test_marginal_smoothers_recover_a_smooth_season():
    truth = apcd.simulate.design("seasonal-1", size=60, events=1e6)
    fit = Seasonal(30, Kernel(2, pilot="marginal")).fit(truth.draw(1).table)
    assert_allclose(fit.effects["season"], truth.effects["season"], atol=0.03)


@pytest.mark.parametrize("model", [Seasonal(7), Seasonal(7, Kernel()), Seasonal(7, Kernel(4), season_bandwidth=1)])
def test_nothing_is_forecast_at_closed_weekends(model):
    # Period 0 is a Monday, and the last cohort is seen only on a Saturday.
    truth = from_components(np.ones(62), np.exp(-np.arange(30) / 8), season=[1, 1, 1, 1, 1, 0, 0], events=20_000)
    days = Axis(date(2024, 1, 1), 1, "day")
    forecast = model.fit(Table(truth.draw(1).table.values, days, Axis(), days)).forecast(horizon=14)
    weekend = forecast["period"].dt.weekday() > 5
    assert forecast["estimate"].filter(weekend).max() < 0.05 * forecast["estimate"].filter(~weekend).mean()


def test_a_fit_says_when_its_bandwidth_smooths_the_season_away():
    assert "season_bandwidth" in Seasonal(12, Kernel(8)).fit(monthly().table).summary()
    assert not Seasonal(12, Kernel(8), season_bandwidth=1).fit(monthly().table).notes


@pytest.mark.parametrize(
    "periods, cycle, busiest, first",
    [
        (Axis(date(2020, 11, 1), 1, "month"), 12, "Dec", "Jan"),
        (Axis(date(2020, 7, 1), 3, "month"), 4, "Q4", "Q1"),
        (Axis(date(2024, 1, 4), 1, "day"), 7, "Fri", "Mon"),
        (Axis(), 5, 2, 1),
    ],
)
def test_seasons_are_named_as_people_say_them(periods, cycle, busiest, first):
    values = monthly(1 + (np.arange(cycle) == 1)).table.values
    season = Seasonal(cycle, Kernel(1)).fit(Table(values, periods, Axis(), periods)).components("season")
    assert (season["at"][season["estimate"].arg_max()], season["at"][0]) == (busiest, first)
    assert season["estimate"].mean() == pytest.approx(1)


@pytest.mark.parametrize("smoother", [Kernel(), Penalised()])
def test_too_few_cycles_are_refused(smoother):
    with pytest.raises(InputError, match="Too few cycles"):
        Seasonal(24, smoother).fit(monthly().table)
