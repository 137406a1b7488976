"""Residuals, back-tests, saved draws and the report, on observations that span several cells."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.published import (
    BLANK,
    EARLY_DIAGONALS_MISSING,
    five_year_ages,
    gompertz,
    september_valuation,
    weekly_reports,
)

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

SINGLE = gompertz()[0]
AGES = five_year_ages(SINGLE)
TABLES = {
    "ages": AGES,
    "ages and periods": five_year_ages(SINGLE, periods=5),
    "weekly": weekly_reports(),
    "september": september_valuation(),
    "early": apcd.Table.from_triangle(EARLY_DIAGONALS_MISSING, cumulative=True),
}


def drawn(table):
    return apcd.resample(apcd.Product().fit(table), 60, seed=1, exposure=None if table.exposure is None else "last")


def test_each_observation_has_one_residual_of_the_right_size():
    fit = apcd.Product().fit(AGES)
    residuals = apcd.residuals(fit)
    assert residuals["value"].equals(AGES.to_frame()["value"])
    assert fit.dispersion == pytest.approx(1, abs=0.3)
    assert residuals["residual"].std() == pytest.approx(1, abs=0.15)
    assert apcd.residuals(fit, "age").select("age", "age_end", "cells").rows()[-2:] == [(80, 84, 25), (85, None, 25)]
    assert not apcd.predictive_check(apcd.resample(fit, 200, seed=1, horizon=1))["misfit"].any()


@pytest.mark.parametrize("target", ["period", "cell"])
def test_a_back_test_scores_every_age_as_it_was_published(target):
    outcomes = apcd.backtest(AGES, apcd.Product(), horizon=2, cuts=[2020], target=target, seed=1).outcomes
    labels = ["period"] if target == "period" else ["period", "age"]
    seen = AGES.to_frame().filter(pl.col("period").is_in([2021, 2022])).group_by(labels).agg(pl.sum("value"))
    own = outcomes.filter(model="Product()").sort(labels)
    assert_allclose(own["outcome"], seen.sort(labels)["value"])
    assert_allclose(own["estimate"], own["outcome"], rtol=0.03)


def test_a_back_test_keeps_to_the_cohorts_seen_on_request():
    every, seen = (
        apcd.backtest(SINGLE, apcd.Naive(future_cohorts=each), horizon=1, cuts=1, draws=0) for each in (None, 0)
    )
    youngest = SINGLE.to_frame().filter(period=2024, age=60)["value"].item()
    assert every.outcomes["outcome"][0] - seen.outcomes["outcome"][0] == youngest
    assert any("without the later ones" in note for note in seen.notes)


def test_cuts_and_horizons_count_weeks_if_reports_are_weekly():
    tested = apcd.backtest(weekly_reports(), apcd.Product(), horizon=1, cuts=3, draws=0)
    own = tested.outcomes.filter(model="ChainLadder()")
    assert [day.weekday() for day in own["cut"]] == [6, 6, 6]
    assert own.select("horizon", "outcome", "estimate").rows() == [pytest.approx((1, 210, 210))] * 3


def test_a_sum_that_reaches_back_before_the_cut_is_not_scored():
    rows = [[100, 150, 170, 180], [110, 160, BLANK, 195], [120, 175, 200], [130, 190], [140]]
    table = apcd.Table.from_triangle(rows, cumulative=True)
    outcomes = apcd.backtest(table, apcd.Naive(), horizon=1, cuts=1, target="cell", draws=0).outcomes
    assert outcomes.filter(model="Naive()")["outcome"].to_list() == [25, 60]


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_saved_draws_open_whole(table, tmp_path):
    draws = drawn(table)
    draws.save(tmp_path / "draws.nc")
    loaded = apcd.load_draws(tmp_path / "draws.nc")
    for by in ("period", "cohort", "cell", "total"):
        for fine in (False, True):
            assert loaded.forecast(by, fine=fine).equals(draws.forecast(by, fine=fine))
    assert loaded.forecast("cohort", horizon=1).equals(draws.forecast("cohort", horizon=1))
    assert loaded.completed().equals(draws.completed())
    assert loaded.fit.table.account().equals(table.account())
    assert apcd.residuals(loaded.fit).equals(apcd.residuals(draws.fit))
    assert np.shape(loaded.to_arviz()["observed_data"]["value"]) == table.observations.shape


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_the_report_shows_the_observations_and_the_forecast_as_published(table, tmp_path):
    draws = drawn(table)
    book = openpyxl.load_workbook(apcd.write_report(draws, tmp_path / "report.xlsx"))
    assert book["Data"].max_row == book["Residuals"].max_row == len(table.observations) + 1
    assert book["By period"].max_row == draws.forecast().height + 1
    assert "Back-test" in book


def test_the_page_draws_a_grouped_table(tmp_path):
    page = apcd.write_report(drawn(TABLES["ages and periods"]), tmp_path / "report.html").read_text()
    assert "as sums over 1,000 cells" in page
    assert "over the ages 60 and above" in page or "periods 2025 to 2064" in page
