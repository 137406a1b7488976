from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.discrete.glm.designs import DESIGNS
from apcdensity.models.discrete.glm.families import FAMILIES
from apcdensity.numerics.forecasters import FORECASTERS
from tests.tables import trapezoids

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
designs, families = st.sampled_from(sorted(DESIGNS)), st.sampled_from(sorted(FAMILIES))
BELGIAN = apcd.read("sample:belgian-lung-cancer")


@settings(max_examples=80)
@given(trapezoids(exposure=True), designs, families)
def test_both_engines_give_one_result(table, design, family):
    ours, reference = (apcd.Glm(design, family, engine=name).fit(table) for name in ("structured", "statsmodels"))
    assert_allclose(ours.surface, reference.surface, rtol=1e-6)
    results, canonical = ours.to_statsmodels(), ours.canonical()
    assert (ours.deviance, ours.df_resid) == (pytest.approx(results.deviance), results.df_resid)
    assert_allclose(canonical["estimate"], results.params, atol=1e-6)
    assert_allclose(canonical["se"], results.bse, rtol=1e-4)


@given(trapezoids(size=0.8))
def test_empty_rows_are_exactly_zero_and_keep_their_degrees_of_freedom(table):
    fit = apcd.Glm("AC").fit(table)
    assert not fit.surface[table.filled.sum(axis=1) == 0][table.observed[table.filled.sum(axis=1) == 0]].any()
    assert fit.df_resid == table.observed.sum() - (sum(table.shape) - 1)


def test_a_mask_that_does_not_identify_the_model_is_named():
    with pytest.raises(apcd.InputError, match="mask of observed cells does not identify"):
        apcd.Glm("AC").fit(apcd.read("sample:mesothelioma").recent(1))


@pytest.mark.parametrize("name", FORECASTERS)
@given(seed=st.integers(0, 2**32), level=st.floats(-5, 5), slope=st.floats(0.1, 2))
def test_only_the_invariant_forecasters_carry_a_line_on(name, seed, level, slope):
    forecaster, series, line = (
        FORECASTERS[name],
        np.random.default_rng(seed).normal(size=12),
        level + slope * np.arange(17),
    )
    plain, moved = (forecaster.path(each, 5, forecaster.correlation(each)) for each in (series, series + line[:12]))
    assert np.allclose(moved - plain, line[12:], atol=1e-6) == (name in ("i0", "i1", "i2", "ar1", "ar1-diff2"))


@given(trapezoids(), st.sampled_from(["i0", "i1", "i2", "ar1"]), st.tuples(*[st.floats(-1, 1)] * 3))
def test_forecasts_do_not_move_under_the_papers_group(table, forecaster, shifts):
    projection = apcd.Glm(forecaster=forecaster, future_cohorts=2).fit(table).projection
    (a, b, d), (cohort, age, period) = shifts, projection.estimates.effects
    lines = [d * np.arange(len(effect)) for effect in (cohort, age, period)]
    cohort, age, period = projection.completed((cohort + a + lines[0], age + b + lines[1], period - a - b - lines[2]))
    rows, columns = np.indices(projection.surface().shape)
    assert_allclose(np.exp(cohort[rows] + age[columns] + period[rows + columns]), projection.surface(), rtol=1e-6)


@pytest.mark.parametrize("name", ["mean", "ar1-mean", "random-walk"])
def test_a_forecaster_that_is_not_invariant_is_explained(name):
    with pytest.raises(apcd.InputError, match=r"not invariant.*arbitrary choice of identification"):
        apcd.Glm(forecaster=name)


@pytest.mark.parametrize(("name", "rho"), [("i0", 0), ("i1", 0), ("i2", 0), ("ar1", 0.5), ("ar1-diff2", -0.4)])
def test_forecast_variances_match_simulation(name, rho):
    from scipy.signal import lfilter

    forecaster, series = FORECASTERS[name], lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=(800, 66)))
    for _ in range(forecaster.differences):
        series = np.cumsum(series, axis=1)
    fits = [(each[:60], 6, forecaster.correlation(each[:60])) for each in series]
    errors = np.array([forecaster.path(*fit) for fit in fits]) - series[:, 60:]
    variances = np.mean([(np.vstack(forecaster.errors(*fit)) ** 2).sum(axis=0) for fit in fits], axis=0)
    assert_allclose(variances, (errors**2).mean(axis=0), rtol=0.2)


def test_cohorts_not_yet_born_are_forecast_on_request_or_named():
    plain, extended = apcd.Glm(future_cohorts=0).fit(BELGIAN), apcd.Glm(future_cohorts=2).fit(BELGIAN)
    assert any("lack their young ages from 1975" in note for note in plain.notes)
    assert extended.forecast("cell", 2).group_by("period").len()["len"].to_list() == [11, 11]
    assert_allclose(
        extended.forecast("cell").filter(pl.col("cohort") <= 1945)["estimate"], plain.forecast("cell")["estimate"]
    )


def test_the_intercept_correction_scales_by_the_last_period():
    table = apcd.read("sample:mesothelioma")
    plain, corrected = (apcd.Glm("AC", drop_cohorts=16, anchor=anchor).fit(table) for anchor in (False, "total"))
    last = plain.fitted().filter(period=2007).sum()
    assert plain.table.cohorts.label(plain.table.shape[0] - 1) == 1966
    assert_allclose(
        corrected.forecast()["estimate"], plain.forecast()["estimate"] * last["value"][0] / last["fitted"][0]
    )


@pytest.mark.parametrize("family", ["poisson", "odp", "lognormal", "binomial"])
def test_the_bootstrap_agrees_with_the_analytic_error(family):
    table = replace(BELGIAN, exposure=BELGIAN.exposure * 1e5).keep(np.arange(11) >= 3)
    fit = apcd.Glm(family=family).fit(table)
    draws = apcd.resample(fit, 3000, seed=1, horizon=1, exposure="last")
    assert draws.samples().std() == pytest.approx(
        fit.analytic("total", horizon=1, exposure="last")["se"].item(), rel=0.12
    )
    assert "extrapolation" in draws.variance()["source"]


def test_trends_recover_a_known_drift():
    rows, columns = np.indices(BELGIAN.shape)
    rates = np.exp(0.3 * columns) * 1.02 ** (5 * rows)
    trends = apcd.Glm().fit(replace(BELGIAN, values=rates * BELGIAN.exposure)).trends(period=1960, cohort=1900)
    assert_allclose(trends.net_drift["estimate"], 2)
    assert_allclose(trends.local_drifts["estimate"], 2)
    assert_allclose(trends.period_ratios["estimate"], 1.02 ** np.array([-5, 0, 5, 10]))
    assert_allclose(trends.cohort_ratios["estimate"], 1.02 ** (np.arange(1880, 1950, 5) - 1900))
    assert_allclose(trends.age_curve["estimate"], rates[4])
    p_values = dict(trends.wald_tests.select("hypothesis", "p_value").rows())
    assert p_values["net drift = 0"] < 1e-6 < 0.999 < p_values["all period deviations = 0"]


def test_unweighted_deviations_count_each_cohort_once():
    trends = apcd.Glm().fit(BELGIAN).trends(deviations="unweighted")
    slope = np.polyfit(trends.cohort_ratios["cohort"], np.log(trends.cohort_ratios["estimate"]), 1)[0]
    assert 100 * np.expm1(slope) == pytest.approx(trends.net_drift["estimate"].item())


def test_a_wald_test_is_statsmodels_test_of_the_second_differences():
    fit = apcd.Glm().fit(BELGIAN)
    chosen = (fit.canonical()["parameter"] == "cohort second difference").to_numpy()
    theirs = fit.to_statsmodels().wald_test(np.eye(len(chosen))[chosen], scalar=True)
    ours = fit.trends().wald_tests.filter(hypothesis="all cohort deviations = 0")
    assert ours.select("statistic", "df").row(0) == (pytest.approx(theirs.statistic, rel=1e-4), 12)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("parameters", lambda fit: fit.canonical()),
        ("parameters --show detrended", lambda fit: fit.detrended()),
        ("parameters --show period-forecast", lambda fit: fit.extrapolated()),
        ("trends --show local-drifts", lambda fit: fit.trends().local_drifts),
        ("analytic", lambda fit: fit.analytic("cell")),
    ],
)
def test_the_commands_give_the_librarys_frames(command, line, expected):
    frame = command(f"{line} sample:belgian-lung-cancer --format csv").frame
    assert_allclose(frame["estimate"], expected(apcd.Glm().fit(BELGIAN))["estimate"])
