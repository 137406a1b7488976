"""What holds for all models alike."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

import apcdensity as apcd
from tests.tables import trapezoids

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

MODELS = [
    apcd.Auto(),
    apcd.ChainLadder(),
    apcd.Credibility(),
    apcd.Development(),
    apcd.Naive(drift=2),
    apcd.Glm(family="odp"),
    apcd.Product(),
    apcd.Calendar(),
    apcd.Seasonal(2),
    apcd.OperationalTime(),
    apcd.Calendar(3, apcd.Kernel(2)),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


@every_model
@settings(max_examples=5)
@given(table=trapezoids(run_off=True))
def test_sums_by_period_by_cohort_and_in_total_agree(model, table):
    fit = model.fit(table)
    draws, total = apcd.resample(fit, 20, seed=1), fit.forecast("total").item()
    for by in ("period", "cohort", "cell"):
        assert fit.forecast(by)["estimate"].sum() == pytest.approx(total)
        np.testing.assert_allclose(draws.samples(by).sum(axis=1), draws.samples("total"))
    assert fit.completed()["estimate"].sum() == pytest.approx(table.filled.sum() + total)


@every_model
def test_the_unit_of_amounts_only_scales_the_forecast(model):
    table = apcd.read("sample:taylor-ashe")
    in_millions = replace(table, values=table.values / 1e6)
    totals = [model.fit(each).forecast("total").item() for each in (table, in_millions)]
    assert totals[0] == pytest.approx(1e6 * totals[1], rel=1e-4)


@every_model
def test_components_have_the_documented_scale(model):
    effects = model.fit(apcd.read("sample:barnett-zehnwirth")).effects
    scales = {"cohort": np.sum, "age": np.sum, "season": np.mean, "period": lambda e: e[-1], "speed": lambda e: e[0]}
    assert [scales[name](effect) for name, effect in effects.items()] == pytest.approx([1] * len(effects))


def test_a_window_ignores_earlier_periods():
    table = apcd.read("sample:mesothelioma")
    changed = replace(table, values=np.where(table.period_index <= table.last_period - 10, 3, 1) * table.values)
    assert apcd.Product(window=10).fit(table).forecast().equals(apcd.Product(window=10).fit(changed).forecast())


def test_an_anchor_carries_on_from_the_last_observed_values():
    table = apcd.read("sample:belgian-lung-cancer")
    anchored, naive = (model.fit(table).forecast("cell") for model in (apcd.Glm("A", anchor=True), apcd.Naive()))
    np.testing.assert_allclose(anchored["estimate"], naive["estimate"])


def test_the_peak_is_the_largest_period():
    fit = apcd.ChainLadder().fit(apcd.read("sample:mesothelioma"))
    assert fit.peak().equals(fit.forecast().sort("estimate").tail(1))


def test_future_exposures_turn_rates_into_counts():
    fit = apcd.Product().fit(apcd.read("sample:belgian-lung-cancer"))
    rates = fit.forecast("cell")
    future = rates.select("period", "age", exposure=pl.col("age") / 10)
    assert fit.forecast("total", exposure=future).item() == pytest.approx(rates["estimate"].dot(future["exposure"]))
    with pytest.raises(apcd.InputError, match="needs future exposures"):
        fit.forecast("total")


def test_a_cohort_keeps_its_premium():
    paid = apcd.read("sample:taylor-ashe")
    insured = replace(paid, exposure=np.outer(np.arange(10, 20), np.ones(10)))
    assert apcd.ChainLadder().fit(insured).forecast("total", exposure="last").item() == pytest.approx(18_680_855.61)


def test_the_naive_forecast_averages_and_drifts():
    table = apcd.Table.from_triangle([[1, 100], [1, 110], [1, 121], [1]])
    totals = [
        apcd.Naive(**options).fit(table).forecast("total").item() for options in ({}, {"average": 2}, {"drift": 2})
    ]
    assert totals[:2] == [121, 115.5]
    assert 121 < totals[2] < 121 * 1.1
