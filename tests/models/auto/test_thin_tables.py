"""The default as data thin out, and as a book changes its size."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import apcdensity as apcd
from tests.tables import NEW_LINE, lumpy_claims, upper_part

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

PATTERN = np.array([10, 21, 19, 15, 11, 9, 6, 4, 3, 2]) / 100


def total_of(table, model=None, draws=400):
    return apcd.resample((model or apcd.Auto()).fit(table), draws, seed=1).forecast("total").row(0, named=True)


def test_a_ratio_to_almost_nothing_does_not_drive_the_forecast():
    table = apcd.Table.from_triangle(NEW_LINE, cumulative=True)
    assert apcd.ChainLadder().fit(table).forecast("total").item() > 100_000
    assert 1000 < total_of(table)["upper"] < 30_000
    assert any("link ratios drive" in message for message in apcd.Auto().fit(table).warnings)


@pytest.mark.parametrize("cohorts", [10, 24])
@pytest.mark.parametrize(("factor", "since"), [(3, 2), (3, 1), (0.5, 3), (0, 3)])
def test_it_follows_a_book_that_changes_its_size(cohorts, factor, since):
    means = np.outer(np.where(np.arange(cohorts) < cohorts - since, 1e5, factor * 1e5), PATTERN)
    table = upper_part(means * np.random.default_rng(3).normal(1, 0.03, means.shape))
    total, truth = total_of(table), means[table.future].sum()
    assert total["estimate"] == pytest.approx(truth, rel=0.08)
    assert total["lower"] < truth < total["upper"]


def test_one_large_day_is_carried_forward_from_its_own_reports():
    counts = np.tile([60, 25, 15], (50, 1))
    counts[-1] *= 4
    total = total_of(upper_part(counts))
    assert total["estimate"] == pytest.approx(15 + 4 * 40, rel=0.15)
    assert total["lower"] < 15 + 4 * 40 < total["upper"]


@pytest.mark.parametrize(("cohorts", "ages", "claims", "tables"), [(10, 8, 1, 40), (10, 8, 6, 40), (24, 20, 1.5, 12)])
def test_intervals_hold_and_stay_in_proportion(cohorts, ages, claims, tables):
    rng, held = np.random.default_rng(1), []
    for _ in range(tables):
        square = lumpy_claims(rng, cohorts, ages, claims)
        table = upper_part(square)
        total = total_of(table)
        held.append(total["lower"] <= square[table.future].sum() <= total["upper"])
        assert total["se"] < 3 * table.filled.sum()
    assert np.mean(held) >= 0.75


def test_the_forecast_has_no_jump_as_a_first_cell_shrinks_to_nothing():
    table = apcd.read("sample:taylor-ashe")
    totals, weights = [], []
    for first in [*np.geomspace(350_000, 100, 60), 0]:
        values = table.values.copy()
        values[3, :2] = first, values[3, :2].sum() - first
        fit = apcd.Auto().fit(replace(table, values=values))
        totals.append(fit.forecast("total").item())
        weights.append(fit.weights["weight"][0])
    assert (weights[0], weights[-1]) == pytest.approx((0.5, 1), abs=1e-3)
    assert np.abs(np.diff(weights)).max() < 0.07
    assert np.abs(np.diff(np.log(totals))).max() < 0.01


def test_a_long_table_gives_way_to_credibility_by_degrees():
    def weight(events):
        counts = np.random.default_rng(1).poisson(events / 24 * PATTERN, (24, 10))
        return dict(apcd.Auto().fit(upper_part(counts)).weights.select("model", "weight").rows()).get(
            "Credibility()", 0
        )

    assert weight(15) > 0.99 > weight(50) > 0.01 > weight(200)


def test_with_many_events_credibility_is_the_chain_ladder():
    rng = np.random.default_rng(1)
    table = upper_part(rng.poisson(np.outer(rng.uniform(1e5, 5e5, 12), PATTERN)))
    ours, ladder = (
        model.fit(table).forecast("cohort")["estimate"] for model in (apcd.Credibility(), apcd.ChainLadder())
    )
    np.testing.assert_allclose(ours, ladder, rtol=0.005)


def test_incurred_amounts_that_fall_are_forecast_to_fall():
    rng = np.random.default_rng(1)
    table = upper_part(np.array([1000, -60, -50, -40, -20, -10, -5]) + rng.normal(0, 40, (9, 7)))
    ours, ladder = (model.fit(table).forecast("total").item() for model in (apcd.Auto(), apcd.ChainLadder()))
    assert 0.5 < ours / ladder < 1.5


@pytest.mark.parametrize("size", [6, 10, 24])
def test_amounts_that_only_fall_and_without_noise_are_forecast_as_they_fell(size):
    table = upper_part(np.tile(np.append(1000, -100 * 0.6 ** np.arange(size - 1)), (size, 1)))
    ours, ladder = (model.fit(table).forecast("total").item() for model in (apcd.Auto(), apcd.ChainLadder()))
    assert ours == pytest.approx(ladder, rel=0.1)


def test_outcomes_of_a_long_thin_table_of_counts_are_counts():
    fit = apcd.Auto().fit(upper_part(np.random.default_rng(1).poisson(2 * PATTERN, (24, 10))))
    cells = apcd.resample(fit, 200, seed=1).samples("cell")
    assert {"Credibility()"} < set(fit.members)
    assert np.array_equal(cells, np.abs(cells.round()))


def test_credibilitys_outcomes_have_the_mean_of_its_forecast():
    total = total_of(apcd.read("sample:raa"), apcd.Credibility(), draws=20_000)
    assert total["mean"] == pytest.approx(total["estimate"], rel=0.03)


@pytest.mark.parametrize(("months", "route"), [(1, "earlier date"), (12, "too few")])
def test_a_table_that_runs_off_quickly_is_weighed_on_a_shorter_past(months, route):
    table = upper_part(np.random.default_rng(1).poisson([200, 100, 20, 5], (14, 4)))
    axes = {name: apcd.Axis(date(2020, 1, 1), step=months, unit="month") for name in ("cohorts", "periods")}
    assert route in apcd.Auto().fit(replace(table, **axes)).choices["why"]
