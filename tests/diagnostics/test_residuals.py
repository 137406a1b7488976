from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import apcdensity as apcd


def poisson_table(seed, calendar=0.0):
    cohort, age = np.indices((24, 15))
    mean = 200 * np.exp(-age / 6 + calendar * np.sin(cohort + age))
    counts = np.random.default_rng(seed).poisson(mean)
    return apcd.Table.from_triangle(np.where(cohort + age < 24, counts, np.nan))


def p_values(table):
    checks = apcd.predictive_check(apcd.resample(apcd.ChainLadder().fit(table), draws=100, seed=1))
    return dict(checks.select("check", "p_value").iter_rows())


def test_squared_residuals_sum_to_the_degrees_of_freedom():
    fit = apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe"))
    assert (apcd.residuals(fit)["residual"] ** 2).sum() == pytest.approx(36)


def test_the_chain_ladder_fits_cohort_and_age_sums_but_not_periods():
    fit = apcd.ChainLadder().fit(poisson_table(1, calendar=0.3))
    for by, rows in (("cohort", 24), ("age", 15)):
        np.testing.assert_allclose(apcd.residuals(fit, by)["residual"], np.zeros(rows), atol=1e-8)
    by_period = apcd.residuals(fit, "period")
    assert np.corrcoef(by_period["residual"], np.sin(by_period["period"].to_numpy()))[0, 1] > 0.9


def test_residuals_do_not_depend_on_the_currency():
    table = apcd.read("sample:raa")
    first, second = (
        apcd.residuals(apcd.ChainLadder().fit(replace(table, values=table.values * unit))) for unit in (1, 1000)
    )
    np.testing.assert_allclose(first["residual"], second["residual"], atol=1e-8)


def test_cells_without_noise_have_no_residual():
    fit = apcd.ChainLadder().fit(apcd.Table.from_triangle([[9, 0, 3], [7, 0, 5], [8, 0], [4]]))
    assert apcd.residuals(fit).filter(pl.col("residual").is_null())["age"].to_list() == [1, 1, 1]


def test_the_predictive_check_finds_a_calendar_effect():
    assert p_values(poisson_table(1, calendar=0.3))["period pattern"] < 0.02


def test_the_predictive_check_seldom_faults_a_true_model():
    found = np.array([list(p_values(poisson_table(seed)).values()) for seed in range(40)])
    assert (found < 0.05).mean() < 0.07


def test_wrong_arguments_are_named():
    table = poisson_table(1)
    with pytest.raises(apcd.InputError, match="takes a Fit"):
        apcd.residuals(table)
    with pytest.raises(apcd.InputError, match="choose one of"):
        apcd.residuals(apcd.ChainLadder().fit(table), by="year")
    with pytest.raises(apcd.InputError, match="no noise"):
        apcd.predictive_check(apcd.resample(apcd.Naive().fit(table), draws=20, seed=1))
