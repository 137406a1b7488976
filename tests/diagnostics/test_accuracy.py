"""The test of equal accuracy and the scores' standard errors, against their textbook forms and by simulation."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import apcdensity as apcd
from apcdensity.diagnostics.overlap import Overlap

pytestmark = pytest.mark.filterwarnings("error")

DEATHS = apcd.read("sample:mesothelioma")
CLAIMS = apcd.read("sample:taylor-ashe")


def made_up(misses, horizon=1, cuts=None, outcomes=100.0):
    """A back-test without draws, in which each model misses one outcome at each cut by so much, or fails (NaN)."""
    frames = [
        pl.DataFrame({"cut": np.arange(len(miss)) if cuts is None else cuts, "outcome": outcomes, "miss": miss})
        .with_columns(model=pl.lit(name), horizon=horizon, estimate=pl.col("outcome") + pl.col("miss"))
        .filter(pl.col("miss").is_not_nan())
        for name, miss in zip(misses, np.array([*misses.values()], float), strict=True)
    ]
    nulls = dict.fromkeys(("lower", "upper", "percentile", "crps"), pl.lit(None, pl.Float64))
    return apcd.Backtest(pl.concat(frames).with_columns(**nulls), horizon, 0.9, 0, ())


@pytest.fixture(scope="module")
def result():
    return apcd.backtest(DEATHS, {"mine": apcd.Naive(window=9)}, horizon=2, cuts=8, step=2, draws=20, seed=1)


def test_without_overlap_it_is_the_paired_t_test():
    a, b = np.random.default_rng(1).normal(size=(2, 12))
    found = made_up({"a": a, "b": b}).test("b")
    assert found.columns[:4] == ["model", "difference", "se", "p_value"]
    differences = (np.abs(a) - np.abs(b)) / 100
    expected = "a", differences.mean(), stats.sem(differences), stats.ttest_1samp(differences, 0).pvalue, 12, 11, "b"
    assert found.rows() == [pytest.approx(expected)]


@pytest.mark.parametrize(("horizon", "step", "h"), [(3, 1, 3), (5, 2, 3), (4, 2, 2)])
def test_the_statistic_is_harvey_leybourne_and_newbolds(horizon, step, h):
    n = 30
    d = np.convolve(np.random.default_rng(1).normal(size=n + 2), np.ones(3), "valid")
    covariances = [sum((d[t] - d.mean()) * (d[t - k] - d.mean()) for t in range(k, n)) / n for k in range(h)]
    plain = d.mean() / np.sqrt((2 * sum(covariances) - covariances[0]) / n)
    statistic = plain * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    row = made_up({"a": 20 + d, "b": np.full(n, 20.0)}, horizon, step * np.arange(n)).test("b").row(0, named=True)
    assert row["difference"] / row["se"] == pytest.approx(statistic)
    assert row["p_value"] == pytest.approx(2 * stats.t.sf(abs(statistic), n**2 / (n * (2 * h - 1) - h * (h - 1)) - 1))


def test_uneven_cuts_overlap_only_where_they_are_near():
    # The deviations are 2, 1, 0, -1, -2, and only the first two cuts overlap: (10 + 2 x 2) / (25 - 7).
    found = made_up({"a": [5.0, 4, 3, 2, 1], "b": np.zeros(5)}, 3, [0, 2, 5, 11, 20]).test("b")
    assert found["se"].item() == pytest.approx(np.sqrt(14 / 18) / 100)
    assert found["degrees_of_freedom"].item() == pytest.approx(25 / 7 - 1)


def test_a_negative_variance_gives_way_to_that_of_independent_cuts():
    misses = np.tile([1.0, 5.0], 6)
    assert made_up({"a": misses, "b": 0 * misses}, 2).test("b")["se"].item() == pytest.approx(stats.sem(misses) / 100)


def test_four_wins_are_no_stronger_evidence_than_four_heads():
    assert made_up({"a": [5.0, 5.01, 5.02, 5.0], "b": np.zeros(4)}).test("b")["p_value"].item() == 1 / 8


@pytest.mark.parametrize(("cuts", "horizon"), [(4, 1), (6, 1), (6, 2), (12, 2), (12, 4), (24, 4)])
@pytest.mark.parametrize("distance", [0.2, 10])
def test_the_size_holds_when_the_cuts_share_their_shocks(cuts, horizon, distance):
    walks = np.random.default_rng(1).normal(size=(2000, cuts + horizon)).cumsum(axis=1)
    ahead, overlap = walks[:, horizon:] - walks[:, :-horizon], Overlap(np.arange(cuts), horizon)
    differences = np.abs(ahead - distance) - np.abs(ahead + distance)
    rejected = [(se := overlap.error_of_mean(d)) and overlap.p_value(d.mean() / se) < 0.05 for d in differences]
    assert sum(map(bool, rejected)) / 2000 < 0.065


@given(st.integers(0, 1000), st.integers(1, 3), st.floats(1e-6, 1e6))
def test_swapping_the_models_and_scaling_the_data_change_only_the_sign(seed, horizon, scale):
    rng = np.random.default_rng(seed)
    (a, b), cuts = rng.normal(size=(2, 12)), rng.integers(1, 4, 12).cumsum()
    first = made_up({"a": a, "b": b}, horizon, cuts).test("b").row(0)
    second = made_up({"a": scale * a, "b": scale * b}, horizon, cuts + 7, scale * 100).test("a").row(0)
    assert (-second[1], *second[2:6]) == pytest.approx(first[1:6])


def test_only_the_cuts_that_both_have_are_compared():
    found = made_up({"a": [np.nan, 3, 1, 8], "b": [50, 1, 2, np.nan]}, outcomes=[10.0, 20, 30, 40]).test("b")
    assert found.select("difference", "cuts").row(0) == pytest.approx((1 / 50, 2))


@pytest.mark.parametrize(
    ("misses", "horizon", "advice"),
    [
        ({"a": [1.0, 2, 4, 3], "b": [0.0] * 4}, 3, "4 cuts are too few.*--step 3"),
        ({"a": [1.0], "b": [0.0]}, 1, "1 cut gives no variance"),
        ({"a": [0.3] * 9, "b": [0.1] * 9}, 1, "the same at every cut"),
        ({"a": [1, np.nan], "b": [np.nan, 1]}, 1, "shares no cut"),
    ],
)
def test_where_there_is_no_test_a_warning_says_why(misses, horizon, advice):
    with pytest.warns(apcd.ApcWarning, match=advice):
        assert made_up(misses, horizon).test("b").select("se", "p_value").row(0) == (None, None)


def test_one_model_under_two_solvers_does_not_differ():
    tested = apcd.backtest(CLAIMS, [apcd.Product(apcd.Kernel(1))], horizon=1, cuts=4, draws=0)
    assert tested.test().row(0)[1:4] == (0, 0, 1)


@pytest.mark.parametrize("loss", ["error", "crps"])
def test_the_difference_is_that_of_the_scores(result, loss):
    mine, ladder, naive = result.scores()[loss]
    assert result.test(loss=loss)["difference"].to_list() == pytest.approx([mine - ladder, naive - ladder])


def test_the_baseline_is_a_name_or_a_model(result):
    for baseline, name in (("naive", "Naive()"), (apcd.Naive(window=9), "mine"), ("chain-ladder", "ChainLadder()")):
        assert set(result.test(baseline)["baseline"]) == {name}
    for unknown in ("glm", apcd.Glm()):
        with pytest.raises(apcd.InputError, match=r"Choose one of mine, ChainLadder\(\), Naive\(\)"):
            result.test(unknown)
    without = replace(result, outcomes=result.outcomes.filter(pl.col("model") != "ChainLadder()"))
    assert without.test()["baseline"].item() == "Naive()"
    with pytest.raises(apcd.InputError, match="failed at every cut"):
        without.test("ChainLadder()")


def test_dated_cuts_overlap_as_numbered_ones_do():
    dated = replace(DEATHS, periods=apcd.Axis(date(2000, 1, 1), 3, "month"))
    first, second = (apcd.backtest(table, [], horizon=3, cuts=9, step=2, draws=0) for table in (DEATHS, dated))
    assert_frame_equal(first.test(), second.test())
    assert first.test()["degrees_of_freedom"].item() == pytest.approx(81 / 25 - 1)


def test_the_standard_errors_of_scores_are_the_jackknifes(result):
    cuts, scores = result.outcomes["cut"].unique(), result.scores()
    others = [replace(result, outcomes=result.outcomes.filter(pl.col("cut") != cut)).scores() for cut in cuts]
    for name in ("error", "bias", "coverage", "crps"):
        np.testing.assert_allclose(scores[f"{name}_se"], np.sqrt(7 * np.var([each[name] for each in others], axis=0)))


def test_near_horizons_overlap_less_and_keep_their_standard_errors():
    tested = apcd.backtest(DEATHS, [], horizon=4, cuts=6, step=1, draws=0)
    assert tested.scores("horizon")["error_se"].is_null().to_list() == [False, False, True, True] * 2
    assert tested.scores().select("error_se", "coverage_se").null_count().row(0) == (2, 2)
    with pytest.raises(apcd.InputError, match="draws above 0"):
        tested.test(loss="crps")


def test_the_command_line_gives_the_test(command):
    line = "backtest sample:mesothelioma --model naive --horizon 2 --cuts 8 --draws 20 --seed 1"
    expected = apcd.backtest(DEATHS, [apcd.Naive()], horizon=2, cuts=8, draws=20, seed=1).test("Naive()", loss="crps")
    assert_frame_equal(command(f"{line} --show test --baseline naive --loss crps --format csv").frame, expected)
    assert command(f"{line} --show test").out.splitlines()[3].count("%") == 2
    assert command(line).out.splitlines()[2].split()[2:6] == ["error", "error_se", "bias", "bias_se"]
    assert "--baseline cannot be used without --show test" in command(f"{line} --baseline naive").err
