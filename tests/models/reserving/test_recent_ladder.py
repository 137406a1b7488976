from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.rates import daily_means, daily_table, deaths

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


def miss(model, cells):
    """Of the last week's eventual totals, as a share."""
    totals = model.fit(daily_table(cells)).completed()["estimate"].to_numpy()[-7:]
    return np.abs(totals / cells.sum(axis=1)[-7:] - 1).max()


def test_without_cycle_memory_or_borrowing_it_is_the_chain_ladder():
    table = replace(apcd.read("sample:taylor-ashe"), kind="counts")
    plain = apcd.RecentLadder(half_life=1000, cycle_half_life=1e6, size_events=0.01)
    assert plain.fit(table).forecast("total").item() == pytest.approx(18_680_855.61, rel=1e-3)


@pytest.mark.parametrize("days", [82, 84, 86])
def test_it_knows_the_weekday_of_the_event(days):
    cells = daily_means(days, size=1e5)
    assert miss(apcd.RecentLadder(), cells) < 0.01
    assert miss(apcd.Auto(), cells) < 0.02
    assert miss(apcd.ChainLadder(), cells) > 0.1


def test_it_follows_a_recent_change_of_speed():
    delays = np.exp(-np.arange(12) / np.where(np.arange(84) < 66, 4.0, 2.0)[:, None])
    cells = 1e4 * delays / delays.sum(axis=1, keepdims=True)
    assert miss(apcd.RecentLadder(), cells) < miss(apcd.ChainLadder(), cells) / 5


def test_days_with_nothing_reported_yet_follow_the_outbreak():
    cells = np.outer(1e4 * 0.96 ** np.arange(60), [0, 0, 0, 0.5, 0.3, 0.2])
    assert miss(apcd.RecentLadder(), cells) < 0.03


def test_its_intervals_hold():
    rng, held = np.random.default_rng(1), []
    for _ in range(30):
        cells = rng.poisson(daily_means(size=80) * rng.gamma(30, 1 / 30, (84, 1)))
        fit = apcd.RecentLadder().fit(daily_table(cells))
        frame, totals = apcd.resample(fit, 200, 1).completed().tail(4), cells.sum(axis=1)[-4:]
        held.append((frame["lower"].to_numpy() <= totals) & (totals <= frame["upper"].to_numpy()))
    assert 0.84 <= np.mean(held) <= 0.98


def test_reporting_that_began_lately_gets_a_warning_and_no_weight():
    table = apcd.read("sample:hus", grain="day", as_of="2011-05-28")
    assert any("reporting only began lately" in each for each in apcd.RecentLadder().fit(table).warnings)
    assert "RecentLadder()" not in apcd.Auto().fit(table).members


def test_corrections_downwards_are_carried_on():
    cells = np.outer(np.full(40, 1e4), [1, 0.5, -0.1])
    assert_allclose(apcd.RecentLadder().fit(daily_table(cells)).completed()["estimate"], 1.4e4, rtol=1e-3)


@pytest.mark.parametrize("table", [deaths(), daily_table(daily_means()).recent(5)])
def test_it_needs_a_whole_cohort(table):
    with pytest.raises(apcd.InputError, match="seen at every age"):
        apcd.RecentLadder().fit(table)


def test_a_window_of_daily_reports_keeps_it_among_the_defaults_candidates():
    assert miss(apcd.Auto(window=40), daily_means(size=1e5)) < 0.03
