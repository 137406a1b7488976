"""The summaries of rates in commands, plots and the report, and the baseline that each kind of table gets."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.rates import births, daily_means, daily_table, deaths

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

DEATHS, BIRTHS, CANCER = deaths(8), births(periods=10), apcd.read("sample:belgian-lung-cancer")
REPORTS = daily_table(np.random.default_rng(1).poisson(daily_means()))
DRAWN = "--model naive --draws 50 --seed 1 --format csv"


def saved(table, name):
    table.to_frame().drop("cohort").write_csv(name)
    return apcd.resample(apcd.Naive().fit(apcd.read(name)), 50, 1, horizon=2)


@pytest.mark.parametrize(
    ("table", "line", "ask"),
    [
        (DEATHS, "life-expectancy --at 65", lambda draws: draws.life_expectancy(65)),
        (DEATHS, "standardised --standard us-2000 --per 1000", lambda draws: draws.standardised("us-2000", per=1000)),
        (DEATHS, "standardised --standard own.csv", lambda draws: draws.standardised(ages="45:54")),
        (BIRTHS, "total-fertility --quantiles 0.5", lambda draws: draws.total_fertility(quantiles=[0.5])),
    ],
)
def test_each_command_gives_the_librarys_frame_and_a_plot(command, table, line, ask):
    Path("own.csv").write_text("age;weight\n45-49;0,6\n50-54;0,5\n")
    expected, frame = (
        ask(saved(table, "rates.csv")),
        command(f"{line} rates.csv {DRAWN} --horizon 2 --plot a.svg").frame,
    )
    assert frame.columns == expected.columns
    assert_allclose(frame.drop("status"), expected.drop("status"))
    assert "90% interval" in Path("a.svg").read_text()


def test_the_nowcast_command_gives_the_hubs_file(command):
    REPORTS.to_frame().select(date="cohort", delay="age", count="value").write_csv("reports.csv")
    frame = command(f"nowcast reports.csv {DRAWN} --last-dates 3 --quantiles 0.1,0.9 --location DE").frame
    expected = apcd.resample(apcd.Naive().fit(apcd.read("reports.csv")), 50, 1).nowcast(
        [0.1, 0.9], last=3, location="DE"
    )
    assert frame.rows() == expected.with_columns(pl.col(pl.Date).cast(pl.String)).rows()


@pytest.mark.parametrize(
    ("plot", "method", "table"),
    [
        (apcd.plot_standardised, "standardised", DEATHS),
        (apcd.plot_life_expectancy, "life_expectancy", DEATHS),
        (apcd.plot_total_fertility, "total_fertility", BIRTHS),
    ],
)
def test_each_plot_draws_the_past_and_the_forecast(plot, method, table):
    draws = apcd.resample(apcd.LeeCarter().fit(table), 50, 1, horizon=3)
    for result in (draws, draws.fit):
        ax = plot(result, horizon=3)
        assert_allclose(np.concatenate([line.get_ydata() for line in ax.lines]), getattr(draws, method)()["estimate"])
        assert bool(ax.collections) == (result is draws)
    plt.close("all")


@pytest.mark.parametrize(
    ("table", "sheets"),
    [
        (DEATHS, ["Life expectancy", "Standardised rate"]),
        (BIRTHS, ["Total fertility"]),
        (CANCER, ["Standardised rate"]),
        (replace(DEATHS, exposure=None), []),
    ],
)
def test_the_report_has_the_summaries_that_suit_its_table(table, sheets, tmp_path):
    draws = apcd.resample(apcd.Naive().fit(table), 50, 1, horizon=3)
    book = openpyxl.load_workbook(apcd.write_report(draws, tmp_path / "a.xlsx", compare=False))
    assert [
        name for name in book.sheetnames if name in ("Life expectancy", "Standardised rate", "Total fertility")
    ] == sheets


def test_the_report_says_that_its_standard_is_truncated(tmp_path):
    path = apcd.write_report(apcd.Naive().fit(CANCER), tmp_path / "a.html", compare=False, standard="europe-2013")
    assert "europe-2013 standard, ages 25-79" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "usual"),
    [
        (DEATHS, ["LeeCarter()"]),
        (CANCER, ["Nordpred()"]),
        (apcd.read("sample:testis-cancer", ages="15:64"), ["LeeCarter()", "Nordpred()"]),
        (BIRTHS, []),
        (REPORTS, ["ChainLadder(window=60)"]),
        (apcd.read("sample:taylor-ashe"), []),
    ],
)
def test_compare_adds_the_baseline_that_is_usual_for_the_table(table, usual):
    assert list(apcd.compare(table, [apcd.Naive()], cuts=0).fits) == ["Naive()", *usual, "ChainLadder()"]


def test_the_report_and_the_test_of_accuracy_use_it_too(tmp_path):
    table = DEATHS.keep(np.arange(100) >= 70)
    assert "LeeCarter()" in apcd.write_report(apcd.Naive().fit(table), tmp_path / "a.html").read_text(encoding="utf-8")
    assert set(apcd.compare(table, [apcd.Naive()], horizon=1, draws=0).backtest.test()["baseline"]) == {"LeeCarter()"}
