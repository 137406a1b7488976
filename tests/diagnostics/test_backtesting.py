"""Back-tests: nothing of the future reaches a fit, and the scores are what the definitions say."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

import apcdensity as apcd
from apcdensity.diagnostics import scoring

DEATHS = apcd.read("sample:mesothelioma")
CLAIMS = apcd.read("sample:taylor-ashe")


@dataclass(frozen=True)
class AgeMeans(apcd.Model):
    def estimate(self, table):
        surface = np.broadcast_to(np.nanmean(table.values, axis=0), table.shape)
        return apcd.Fit(model=self, table=table, surface=surface, parameters=table.shape[1])


def stationary(cohorts=60, seed=1):
    values = np.random.default_rng(seed).poisson([200, 100, 50, 25], (cohorts, 4)).astype(float)
    return apcd.Table.from_triangle(values).keep(np.add.outer(np.arange(cohorts), np.arange(4)) < cohorts)


@pytest.mark.parametrize(
    "model",
    [apcd.Auto(), apcd.Calendar(), apcd.Product(apcd.Kernel()), apcd.ChainLadder(window=4, anchor=True)],
    ids=lambda model: model.name,
)
def test_changing_the_future_changes_no_forecast(model):
    frame = CLAIMS.to_frame()
    changed = CLAIMS.with_cells(frame["value"].to_numpy() * np.where(frame["period"] > 8, 7.0, 1.0))
    first, second = (apcd.backtest(table, [model], cuts=[8], draws=20, seed=1).outcomes for table in (CLAIMS, changed))
    assert first["model"][0] == model.name
    assert first.select("estimate", "lower", "upper").equals(second.select("estimate", "lower", "upper"))
    np.testing.assert_allclose(second["outcome"], 7 * first["outcome"])


def test_a_model_is_handed_exactly_the_past():
    seen = []

    class Spy:
        def fit(self, table):
            seen.append(table.to_frame())
            return apcd.Naive().fit(table)

    apcd.backtest(DEATHS, [Spy()], cuts=[2000, 1990], draws=0)
    for frame, cut in zip(seen, (1990, 2000), strict=True):
        assert frame.equals(DEATHS.to_frame().filter(pl.col("period") <= cut))


def test_the_scores_of_a_small_table_are_those_worked_by_hand():
    table = apcd.Table.from_triangle([[100, 50, 10], [120, 66, 20], [80, 30], [90]])
    result = apcd.backtest(table, [], horizon=1, cuts=[1, 2], draws=0)
    # After period 1: 120 x 50/100. After period 2: 186 x 10/150 + 80 x 116/220.
    ladder, outcomes = np.array([60, 186 * 10 / 150 + 80 * 116 / 220]), np.array([66, 20 + 30])
    assert result.outcomes["outcome"].to_list() == [66, 50, 66, 50]
    np.testing.assert_allclose(result.outcomes["estimate"], [*ladder, 50, 10 + 66])
    scores = result.scores().row(0, named=True)
    assert scores["error"] == pytest.approx(np.abs(ladder - outcomes).sum() / 116)
    assert scores["bias"] == pytest.approx((ladder - outcomes).sum() / 116)
    assert scores["coverage"] is scores["crps"] is None


def test_a_users_own_model_is_scored_beside_the_baselines_and_its_intervals_hold():
    result = apcd.backtest(stationary(), {"mine": AgeMeans()}, horizon=1, cuts=30, target="cell", draws=100, seed=1)
    scores = result.scores()
    assert scores["model"].to_list() == ["mine", "ChainLadder()", "Naive()"]
    assert scores["crps"].arg_min() == 0
    assert scores["coverage"].is_between(0.8, 0.98).all()
    calibration = result.calibration([0.5, 0.9]).filter(model="mine")
    np.testing.assert_allclose(calibration["coverage"], calibration["level"], atol=0.12)


def test_scores_by_horizon_and_targets_agree():
    by = {to: apcd.backtest(DEATHS, [], horizon=3, cuts=2, target=to, draws=0) for to in ("period", "total", "cell")}
    assert by["period"].scores("horizon")["horizon"].to_list() == [1, 2, 3, 1, 2, 3]
    for result in by.values():
        np.testing.assert_allclose(result.scores()["bias"], by["period"].scores()["bias"])


def test_exposures_turn_rates_into_the_scored_counts():
    exposure = np.random.default_rng(1).uniform(1, 9, (8, 3))
    table = apcd.Table.from_triangle(exposure * [3, 2, 1], exposure=exposure).before(2)
    assert apcd.backtest(table, [], draws=0).scores()["error"].max() < 1e-6


def test_cuts_can_be_dates():
    months = apcd.Axis(date(2020, 1, 1), 1, "month")
    table = replace(stationary(12), cohorts=months, periods=months)
    assert apcd.backtest(table, [], cuts="2020-09-01", draws=0).outcomes["cut"][0] == date(2020, 9, 1)


def test_failures_and_gaps_are_noted():
    class Picky:
        def fit(self, table):
            return apcd.Naive().fit(table) if table.shape[0] > 7 else 1 / 0

    class NoFit:
        def fit(self, table):
            return table

    trimmed = apcd.Product(apcd.Kernel(1, trim=1))
    result = apcd.backtest(CLAIMS, [Picky(), NoFit(), trimmed], horizon=1, cuts=3, draws=0)
    notes = " ".join(result.notes)
    assert "Picky failed at 1 of 3 cuts" in notes
    assert "NoFit failed at every cut" in notes
    assert f"{trimmed.name} makes no forecast" in notes
    assert result.scores()["outcomes"].to_list() == [2, 3, 3, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cuts": 50}, "room for"),
        ({"cuts": [10]}, "no past or no outcome"),
        ({"cuts": [5], "step": 2}, "step"),
        ({"horizon": 30}, "no cut"),
        ({"target": "cohort"}, "target"),
        ({"draws": 1}, "draws"),
        ({"level": 90}, "level"),
        ({"models": ["product"]}, "not a model"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(apcd.InputError, match=cause):
        apcd.backtest(CLAIMS, **options)


def test_crps_of_normal_draws_is_the_closed_form():
    outcomes, size = np.array([-3.0, 5.0, 6.5]), 20_000
    samples = np.tile(stats.norm(5, 2).ppf((np.arange(size) + 0.5) / size)[::-1, None], 3)
    z = (outcomes - 5) / 2
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    np.testing.assert_allclose(scoring.crps(samples, outcomes), exact, rtol=1e-3)


def test_crps_is_the_sum_over_pairs():
    samples = np.random.default_rng(1).poisson(3, (9, 1)).astype(float)
    pairs = np.abs(samples - samples.T).sum() / (9 * 8)
    assert scoring.crps(samples, np.array([2.0]))[0] == pytest.approx(np.abs(samples - 2).mean() - pairs / 2)


def test_ties_count_half_in_a_percentile():
    assert scoring.percentile(np.array([[0.0], [1.0], [1.0], [2.0]]), np.array([1.0])).tolist() == [0.5]
