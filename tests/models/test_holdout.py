"""Held-out cells and the naive forecast, against joins on their labels."""

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import apcdensity as apcd
from apcdensity.models.holdout import Holdout


@st.composite
def tables(draw):
    """Triangles, trapezoids and period x age rectangles, with holes and perhaps exposures."""
    cohorts, ages = draw(st.integers(5, 9)), draw(st.integers(2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    periods = np.add.outer(np.arange(cohorts), np.arange(ages))
    seen = (periods >= draw(st.integers(0, 2))) & (periods < cohorts) & (rng.random(periods.shape) > 0.1)
    exposure = rng.uniform(1, 2, seen.shape) if draw(st.booleans()) else None
    values = np.where(seen, rng.poisson(50, seen.shape), np.nan)
    return apcd.Table.from_triangle(values, exposure=exposure, first_cohort=1990)


@given(tables(), st.integers(1, 2), st.integers(1, 3), st.sampled_from([None, 2]))
def test_a_holdout_pairs_each_forecast_with_its_outcome(table, back, horizon, window):
    assume(table.period_count > back)
    holdout, cut = Holdout(table, back, horizon), table.periods.label(table.last_period - back)
    assume(holdout.past.recent(window or 99).observed.sum() > 1)
    fit, past = apcd.Naive(window=window).fit(holdout.past), table.to_frame().filter(pl.col("period") <= cut)
    known = [pl.col(axis).is_in(past[axis].to_list()) for axis in ("cohort", "age")]
    later = table.to_frame().filter(pl.col("period").is_between(cut + 1, cut + horizon), *known)
    paired = later.join(fit.forecast("cell"), on=["cohort", "age"], how="left", maintain_order="left").fill_null(0)
    np.testing.assert_array_equal(holdout.outcomes, paired["value"])
    np.testing.assert_array_equal(holdout.steps, paired["period"] - cut)
    scale = 1 if table.exposure is None else paired["exposure"]
    np.testing.assert_allclose(holdout.forecast_of(fit), paired["estimate"] * scale)


@given(tables())
def test_the_naive_forecast_is_each_ages_last_rate(table):
    rate = pl.col("value") / (1 if table.exposure is None else pl.col("exposure"))
    last = table.to_frame().group_by("age").agg(last=rate.sort_by("period").last())
    paired = apcd.Naive().fit(table).forecast("cell").join(last, on="age")
    np.testing.assert_allclose(paired["estimate"], paired["last"])


def test_the_naive_interval_holds_the_noise_of_the_last_value_and_of_the_next():
    values = np.random.default_rng(1).poisson(400, (300, 2)).astype(float)
    values[-2, 1], values[-1, 1] = 400, np.nan
    draws = apcd.resample(apcd.Naive().fit(apcd.Table.from_triangle(values)), draws=4000, seed=1)
    assert draws.forecast("total")["se"].item() == pytest.approx(np.sqrt(2 * 400), rel=0.1)


def test_the_naive_forecast_takes_negative_and_zero_cells():
    fit = apcd.Naive().fit(apcd.Table.from_triangle([[10, 4, 0, -2], [12, -4, 0], [9, 3], [11]]))
    assert fit.forecast("total").item() == 3 + 2 * 0 + 3 * -2
    assert np.isfinite(apcd.resample(fit, draws=200, seed=1).samples()).all()
