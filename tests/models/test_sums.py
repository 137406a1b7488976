"""Every model on tables whose observations span several cells."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.spread.spreading import Spreading
from tests.published import (
    BLANK,
    by_period,
    five_year_ages,
    gompertz,
    september_valuation,
    stationary,
    weekly_reports,
)

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


@dataclass(frozen=True)
class AgeMeans(apcd.Model):
    """A user's model, which knows nothing of sums."""

    def estimate(self, table):
        assert table.spans is None
        rates = table.filled.sum(axis=0) / table.weights.sum(axis=0)
        return apcd.Fit(model=self, table=table, surface=np.broadcast_to(rates, table.shape), parameters=len(rates))


SMOOTH = [apcd.Auto(), apcd.Product(), apcd.Calendar(), apcd.OperationalTime(), apcd.Naive(), AgeMeans()]
ALL = [*SMOOTH, apcd.Seasonal(4), apcd.Product(apcd.Kernel(3)), apcd.Calendar(5, apcd.Kernel(3)), apcd.ChainLadder()]


def name(model):
    return model.name


@pytest.mark.parametrize("model", [*ALL, apcd.Glm("AP"), apcd.Glm("Ad"), apcd.Glm("t")], ids=name)
def test_a_stationary_table_in_groups_stays_as_it_is(model):
    draws = apcd.resample(model.fit(five_year_ages(stationary())), 100, seed=1, horizon=2, exposure="last")
    years, groups = draws.forecast("period"), draws.forecast("cell").filter(period=2021).sort("age")
    assert_allclose(years["estimate"], 1000, rtol=2e-3)
    assert ((years["lower"] < 1000) & (years["upper"] > 1000)).all()
    assert groups["age"].to_list() == [60, 65, 70, 75, 80, 85]
    assert_allclose(groups["estimate"], [125] * 5 + [375], rtol=5e-3)
    assert draws.forecast("cell", fine=True).height == 80
    assert_allclose(draws.samples("cell", fine=True).sum(axis=1), draws.samples("total"))


@pytest.mark.parametrize("model", SMOOTH, ids=name)
def test_long_periods_are_forecast_as_long_periods(model):
    fit = model.fit(five_year_ages(stationary(None), periods=5))
    assert fit.forecast(horizon=2).select("period", "period_end").rows() == [(2020, 2024), (2025, 2029)]
    assert_allclose(fit.forecast(horizon=2)["estimate"], 5000, rtol=2e-3)
    assert_allclose(fit.forecast(horizon=1, fine=True)["estimate"], [1000] * 5, rtol=2e-3)


@pytest.mark.parametrize("model", [*SMOOTH, apcd.ChainLadder(), apcd.Glm("AC"), apcd.Development()], ids=name)
def test_weekly_reports_of_daily_events(model):
    forecast = model.fit(weekly_reports()).forecast()
    assert forecast["estimate"].sum() == pytest.approx(210, rel=0.01)
    assert [str(day) for day in forecast.row(0)[:2]] == ["2024-02-26", "2024-03-03"]


@pytest.mark.parametrize("model", [*SMOOTH, apcd.ChainLadder(), apcd.Glm("AC", "odp"), apcd.Development()], ids=name)
def test_a_last_valuation_off_the_cycle(model):
    draws = apcd.resample(model.fit(september_valuation()), 200, seed=1)
    total = draws.forecast("total").row(0, named=True)
    assert total["estimate"] == pytest.approx(1250, rel=0.05)
    assert total["lower"] < 1250 < total["upper"] < 2000
    assert [str(day) for day in draws.forecast()["period_end"][:2]] == ["2023-12-31", "2024-12-31"]
    assert draws.completed()["observed"].to_list() == pytest.approx([1000, 975, 850, 625, 300])


def test_the_rates_of_single_ages_are_recovered_even_in_the_open_group():
    table, rates = gompertz()
    grouped = five_year_ages(table)
    errors = np.abs(np.log(apcd.Calendar().fit(grouped).surface / rates))
    flat = np.abs(np.log(grouped.values / grouped.exposure / rates))
    for ages in (np.s_[:, :25], np.s_[:, 25:]):
        assert np.nanmean(errors[ages]) < np.nanmean(flat[ages]) / 10


def test_the_fine_grid_agrees_with_the_observations():
    grouped = five_year_ages(gompertz()[0])
    fit = apcd.Product().fit(grouped)
    cells, groups = fit.fitted(fine=True), fit.fitted()
    assert (cells.height, groups.height) == (1000, 150)
    assert_allclose(
        cells.filter(period=2010).filter(pl.col("age") >= 85)["value"].sum(),
        groups.filter(period=2010, age=85)["value"],
    )


def test_a_groups_rate_is_weighted_by_the_last_exposures():
    fit = apcd.Naive().fit(grouped := five_year_ages(gompertz()[0]))
    last = grouped.to_frame().filter(period=2024).sort("age")
    assert_allclose(fit.forecast("cell", 1).sort("age")["estimate"], last["value"] / last["exposure"])


@pytest.mark.parametrize("model", [apcd.Product(), AgeMeans(), apcd.Product(apcd.Kernel(1))], ids=name)
def test_the_draws_carry_the_loss_of_information(model):
    means = 2e4 * np.exp(np.sin(np.arange(40) / 5))
    table = by_period(np.random.default_rng(1).poisson(means, (20, 40)), 1.0)
    single, grouped = (
        apcd.resample(model.fit(each), 400, seed=1, horizon=1).forecast("cell", fine=True).sort("age")
        for each in (table, five_year_ages(table))
    )
    assert (grouped["se"] / single["se"]).median() > 3
    assert ((grouped["lower"].to_numpy() < means) & (means < grouped["upper"].to_numpy())).mean() >= 0.8


@pytest.mark.parametrize("kind", ["counts", "amounts"])
def test_cells_spread_with_noise_keep_their_sums_and_have_their_noise(kind):
    table, rates = gompertz()
    grouped = replace(five_year_ages(table), kind=kind)
    noisy, means = Spreading.of(grouped).noisy(grouped), rates * table.exposure
    assert_allclose(grouped.summed(noisy), grouped.observations)
    assert np.nanmean(((noisy - means) ** 2 / means)[:, :25]) == pytest.approx(1, abs=0.25)
    assert (np.nan_to_num(noisy) % 1 == 0).all() == (kind == "counts")


def test_a_fit_through_single_cells_keeps_its_own_members():
    fit = apcd.Product(apcd.Kernel(3)).fit(five_year_ages(gompertz()[0]))
    assert (fit.bandwidth, fit.default_interval) == ((3, 3), "robust")
    assert any("plain refits" in each for each in apcd.resample(fit, 20, seed=1, interval="basic", horizon=1).warnings)


@pytest.mark.parametrize("model", [apcd.Auto(), apcd.ChainLadder(), apcd.Product()], ids=name)
def test_one_valuation_identifies_nothing(model):
    table = apcd.Table.from_triangle([[BLANK, BLANK, 900], [BLANK, 700], [400]], cumulative=True)
    with pytest.raises(apcd.InputError, match="second valuation"):
        model.fit(table)


def future_people(ages, people):
    return pl.DataFrame(
        [{"period": 2020, "age": age, "exposure": size} for age, size in zip(ages, people, strict=True)]
    )


@pytest.mark.parametrize(
    "exposure",
    [
        future_people(range(60, 86, 5), [1e4] * 5 + [3e4]),
        future_people(["60-64", "65-69", "70-74", "75-79", "80-84", "85+"], [1e4] * 5 + [3e4]),
        future_people(range(60, 100), [2e3] * 40),
        future_people(range(60, 110), [2e3] * 25 + [1.2e3] * 25),
        future_people(range(60, 90), [2e3] * 25 + [6e3] * 5),
        by_period(np.full((1, 40), 2e3), first_period=2020).grouped(ages=10),
    ],
    ids=["starts", "labels", "single", "older", "younger", "other groups"],
)
def test_future_exposures_may_come_in_any_groups(exposure):
    forecast = apcd.Naive().fit(five_year_ages(stationary())).forecast("cell", 1, exposure=exposure)
    assert_allclose(forecast.sort("age")["estimate"], [250] * 5 + [750])


def test_one_number_is_the_exposure_of_each_group():
    forecast = apcd.Naive().fit(five_year_ages(stationary())).forecast("cell", 1, exposure=1000)
    assert_allclose(forecast["estimate"], [25] * 6)


def test_smoothing_without_a_model_is_refused():
    with pytest.raises(apcd.InputError, match="needs single cells"):
        apcd.local_polynomial(five_year_ages(stationary()))
