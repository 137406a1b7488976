from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.simulate import from_components
from tests.tables import awkward_triangles, trapezoids

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


def by_period(means, seed=1):
    """Poisson counts from expected values of shape (periods, ages)."""
    periods, ages = np.indices(means.shape)
    values = np.full((sum(means.shape) - 1, means.shape[1]), np.nan)
    values[periods - ages + means.shape[1] - 1, ages] = np.random.default_rng(seed).poisson(means)
    return apcd.Table(values, kind="counts")


@settings(max_examples=120)
@given(awkward_triangles() | trapezoids(size=0.5) | trapezoids(exposure=True))
def test_it_takes_every_table_that_the_chain_ladder_takes(table):
    apcd.ChainLadder().fit(table)
    frame = apcd.resample(apcd.Auto().fit(table), 50, seed=1).forecast("cell")
    assert frame.height == table.future.sum() * (1 + table.is_by_period)
    assert np.isfinite(frame.select("estimate", "lower", "upper").to_numpy()).all()


def test_it_takes_annual_cohorts_with_quarterly_development():
    quarters = apcd.read("sample:hus", grain="4d", age_grain="day")
    assert 0 < apcd.Auto().fit(quarters).forecast("total").item() < quarters.filled.sum()


def test_a_short_triangle_gets_link_ratios_and_says_why():
    summary = str(apcd.Auto().fit(apcd.read("sample:taylor-ashe")).summary())
    assert "Development()" in summary
    assert "10 periods are too few" in summary


def test_the_weights_follow_the_tables_past():
    periods, ages = np.indices((24, 12))
    waves = 2000 * (2 + np.sin(periods - ages))
    weights = apcd.Auto().fit(by_period(waves)).weights
    assert weights["weight"].sum() == pytest.approx(1)
    assert weights.filter(weights["model"].str.starts_with("Naive"))["weight"].sum() < 0.05


def test_an_erratic_calendar_widens_the_intervals():
    def relative_error(step):
        walk = np.exp(np.cumsum(np.random.default_rng(2).normal(0, step, (24, 1))))[:, None]
        totals = apcd.resample(apcd.Auto().fit(by_period(walk * np.full(10, 5000))), 400, 1, horizon=3).samples()
        return totals.std() / totals.mean()

    assert 3 * relative_error(0.0) < 0.04 < relative_error(0.08)


def test_link_ratios_find_a_changing_speed():
    growth = 0.9 * 0.55 ** np.arange(9) * 0.95 ** np.arange(10)[:, None]
    square = 1000 * np.cumprod(
        np.insert(1 + growth * np.random.default_rng(1).normal(1, 0.02, (10, 9)), 0, 1, axis=1), axis=1
    )
    table = apcd.Table.from_triangle(np.where(np.add.outer(*[np.arange(10)] * 2) < 10, square, np.nan), cumulative=True)
    ours, ladder = (
        model.fit(table).completed()["estimate"].sum() for model in (apcd.Development(), apcd.ChainLadder())
    )
    assert abs(ours - square[:, -1].sum()) < abs(ladder - square[:, -1].sum()) / 2


def test_its_intervals_carry_more_risks_than_the_textbooks():
    table = apcd.read("sample:taylor-ashe")
    ours, textbook = (apcd.resample(model.fit(table), seed=1) for model in (apcd.Auto(), apcd.ChainLadder()))
    sources = ["estimation", "speed of development", "calendar effect", "choice of model", "process"]
    assert ours.variance()["source"].to_list() == sources
    assert ours.samples().std() > textbook.samples().std()


def test_a_rescaled_profile_follows_the_last_periods():
    table = from_components(np.ones(8), [4, 2, 1]).table
    doubled = replace(table, values=table.values * np.where(table.period_index == table.last_period, 2, 1))
    before, after = (apcd.Naive(4, rescale=1).fit(each).forecast("total").item() for each in (table, doubled))
    assert after == pytest.approx(2 * before)


def test_daily_forecasts_keep_the_weekend():
    truth = from_components(np.ones(70), 0.8 ** np.arange(20), season=[5, 4, 4, 4, 3, 0.2, 0.1], events=8000)
    table = apcd.read(truth.draw(1).records("day"), max_delay=19)
    assert_allclose(
        apcd.Auto().fit(table).forecast(horizon=7)["estimate"], truth.forecast(horizon=7)["truth"], rtol=0.2, atol=0.5
    )
    exact = apcd.Naive(10, rescale=2, cycle=7).fit(truth.table.recent(28))
    assert_allclose(exact.forecast()["estimate"], truth.forecast()["truth"])


def test_a_random_walk_carries_no_trend_into_unseen_cohorts():
    table = from_components(1.2 ** np.arange(20), [1e-9, 1e-9, 1, 1], events=50_000).draw(1).table
    smooth, walk = (
        apcd.Product(apcd.Penalised(prior)).fit(table).effects["cohort"] for prior in ("smooth", "random-walk")
    )
    assert (smooth[-1] / smooth[-3], walk[-1] / walk[-3]) == pytest.approx((1.44, 1), rel=0.1)
