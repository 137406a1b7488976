from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.table import Bands
from tests.published import BLANK, EARLY_DIAGONALS_MISSING, by_period, five_year_ages, stationary, weekly_reports
from tests.tables import trapezoids


def adds_up(table):
    source, *left_out, held = table.account()["amount"]
    return source == pytest.approx(sum(left_out) + held) and held == pytest.approx(table.to_frame()["value"].sum())


def test_a_row_of_the_frame_is_a_group_as_published():
    last = five_year_ages(stationary()).to_frame().filter(period=2019).sort("age")
    assert last.select("age", "age_end", "value", "exposure").rows()[-2:] == [
        (80, 84, 125, 5000),
        (85, None, 375, 15000),
    ]
    assert last.select("cohort", "cohort_end").row(0) == (1955, 1959)


def test_the_values_say_no_more_than_the_sums_do():
    one, other = (by_period(np.tile(row, (3, 1))).grouped(ages=2) for row in ([1, 5, 7, 1], [3, 3, 2, 6]))
    assert_array_equal(one.values, other.values)


@given(trapezoids(exposure=True), st.integers(1, 4), st.integers(1, 3))
def test_each_observation_is_the_sum_of_its_cells(table, ages, periods):
    grouped, cells = table.grouped(ages=ages, periods=periods), table.to_frame()
    for row in grouped.to_frame().iter_rows(named=True):
        inside = [pl.col(axis).is_between(row[axis], row.get(f"{axis}_end", row[axis])) for axis in ("age", "period")]
        assert cells.filter(inside).select("value", "exposure").sum().row(0) == (row["value"], row["exposure"])
    assert adds_up(grouped)
    assert_allclose(grouped.summed(grouped.on_grid(grouped.observations)), grouped.observations)


@given(trapezoids(run_off=True), st.integers(0, 2**32))
def test_no_cumulative_value_is_lost_to_a_blank(table, seed):
    is_kept = table.observed & (np.random.default_rng(seed).random(table.shape) < 0.6)
    is_kept[0, -1] = True
    cumulative = np.where(is_kept, np.cumsum(table.filled, axis=1), np.nan)
    differenced = apcd.Table.from_triangle(cumulative, cumulative=True)
    assert_array_equal(differenced.known_cumulative, is_kept)
    assert_allclose(np.cumsum(differenced.filled, axis=1)[is_kept], cumulative[is_kept])
    assert adds_up(differenced)


def test_a_sum_over_many_cells_stays_whole():
    table = by_period(np.random.default_rng(1).poisson(9, (60, 90)), 7.0).grouped(ages=45, periods=20)
    assert not (table.before(1).observations % 1).any()


def test_a_cut_keeps_only_whole_observations():
    table = apcd.Table.from_triangle([[100, BLANK, 180], [110, 160], [120]], cumulative=True)
    assert table.before(1).to_frame()["value"].to_list() == [100, 110]
    assert adds_up(table.before(1))


def test_periods_count_as_they_were_published():
    table = weekly_reports()
    assert (table.before(2).period_count, table.recent(3).period_count) == (42, 21)
    assert table.cut("2024-01-10").period_count == 14
    assert table.period_ends.tolist() == list(range(6, 56, 7))


def test_the_groups_follow_a_table_that_is_cropped():
    table = five_year_ages(stationary())
    part = table.keep(np.arange(40) >= 7)
    assert part.to_frame()["age"].unique().sort().to_list() == [70, 75, 80, 85]
    assert part.to_frame().filter(age=85)["age_end"].is_null().all()


def test_the_rate_of_a_group_is_its_mean():
    table = replace(by_period(np.tile([0.1, 0.3, 0.2, 0.2], (3, 1))), kind="rates").grouped(ages=2)
    assert table.to_frame()["value"].unique().to_list() == [0.2]
    assert adds_up(table)


def test_a_run_off_table_stays_one_without_its_early_diagonals():
    table = apcd.Table.from_triangle(EARLY_DIAGONALS_MISSING, cumulative=True)
    assert table.is_run_off
    assert not table.recent(2).is_by_period
    assert stationary().recent(2).is_by_period


@given(st.lists(st.integers(-9, 30), min_size=1, unique=True), st.integers(1, 5))
def test_bands_tile_their_axis(starts, width):
    bands, at = Bands(tuple(sorted(starts)), width), np.arange(-20, 50)
    assert ((bands.first(at) <= at) & (at <= bands.last(at))).all()
    assert_array_equal(bands.number(bands.last(at) + 1), bands.number(at) + 1)
    assert set(starts) <= set(bands.first(at).tolist())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda table: table.grouped(), "one or two of"),
        (lambda table: table.grouped(ages=[200]), "labels of the table"),
        (lambda table: table.grouped(ages=5).grouped(ages=10), "already"),
        (lambda table: replace(table, spans=np.zeros((2, 2), int)), "shape"),
    ],
)
def test_bad_groups_are_refused(make, cause):
    with pytest.raises(apcd.InputError, match=cause):
        make(stationary())
