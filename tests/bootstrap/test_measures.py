import numpy as np
import polars as pl
import pytest
from scipy import stats

import apcdensity as apcd
from apcdensity.bootstrap import measures


def test_risk_of_a_normal_total():
    totals = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    _, at_risk, tail = measures.risk_frame(totals, [0.95]).row(0)
    assert (at_risk, tail) == pytest.approx((1.644854, stats.norm.pdf(1.644854) / 0.05), rel=1e-3)


def test_monte_carlo_errors_of_a_normal_sample():
    size = 100_000
    samples = stats.norm.ppf((np.arange(size) + 0.5) / size)[:, None]
    forecast = pl.DataFrame({"mean": [0.0], "se": [1.0], "q": [2.326]})
    errors = measures.monte_carlo_frame(pl.DataFrame(), forecast, samples, {"q": 0.99}, size)["mc_error"]
    expected = [1, np.sqrt(0.5), np.sqrt(0.99 * 0.01) / stats.norm.pdf(2.326348)]
    np.testing.assert_allclose(errors * np.sqrt(size), expected, rtol=0.01)


def test_monte_carlo_error_is_the_spread_over_seeds():
    fit = apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe"))
    runs = pl.concat(apcd.resample(fit, draws=500, seed=seed).summary(quantiles=[0.75]) for seed in range(100))
    ratios = runs.group_by("statistic").agg(ratio=pl.std("value") / pl.mean("mc_error"))
    assert ratios.height == 5
    assert ratios["ratio"].is_between(0.75, 1.3).all()
