"""The default with premiums and incurred amounts: what they add, and what wrong ones cannot do."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import apcdensity as apcd
from tests.books import book, total
from tests.tables import awkward_triangles

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

BOOK = book()


def changed(array, where, factor):
    array = array.copy()
    array[where] *= factor
    return array


def test_each_source_lowers_the_error_on_books_that_bear_it_out():
    books = [book(seed) for seed in range(60)]
    paid, with_premiums, with_both = (
        np.mean([abs(total(model, each.table) - each.to_come) for each in books])
        for model in (apcd.Auto(premium_share=0, incurred_share=0), apcd.Auto(incurred_share=0), apcd.Auto())
    )
    assert with_both < 0.75 * with_premiums < 0.75 * paid


def test_it_says_how_far_each_source_moved_the_answer():
    fit = apcd.Auto().fit(BOOK.table)
    steps = [total(apcd.Auto(), table) for table in (BOOK.paid_alone, replace(BOOK.table, incurred=None), BOOK.table)]
    assert_allclose(fit.sources["estimate"], steps)
    assert_allclose(fit.sources["change"][1:], np.diff(steps))
    assert f"({steps[2] / steps[1] - 1:+.1%})" in fit.choices["incurred amounts"]
    assert apcd.Auto().fit(BOOK.paid_alone).sources is None
    assert not fit.informed.warnings


def test_case_reserves_that_are_always_too_low_give_about_the_same_forecast():
    assert total(apcd.Auto(), book(adequacy=0.4).table) == pytest.approx(total(apcd.Auto(), BOOK.table), rel=0.02)


def test_a_larger_case_reserve_raises_its_own_cohort():
    larger = replace(BOOK.table, incurred=changed(BOOK.table.incurred, (8, 1), 1.3))
    before, after = (apcd.Auto().fit(table).forecast("cohort")["estimate"] for table in (BOOK.table, larger))
    assert (after / before).arg_max() == len(after) - 2
    assert after[-2] > 1.1 * before[-2]


def test_ages_without_known_case_reserves_keep_the_payments_forecast():
    table = replace(BOOK.table, premium=None, incurred=np.where(np.arange(8) < 4, BOOK.table.incurred, np.nan))
    moved, alone = (apcd.Auto().fit(each).forecast("cohort")["estimate"] for each in (table, BOOK.paid_alone))
    assert_allclose(moved[:4], alone[:4])
    assert moved[-1] != alone[-1]


def test_a_premium_yields_to_payments_that_are_precise():
    exact = book(dispersion=0.01)
    doubled = replace(exact.table, incurred=None, premium=changed(exact.table.premium, 8, 1.6))
    assert total(apcd.Auto(), doubled) == pytest.approx(exact.to_come, rel=0.03)


WRONG = {
    "a last cell": ("incurred", (9, 0), 100, "far out of line"),
    "an old cell": ("incurred", (1, 6), 100, "far out of line"),
    "a blank": ("incurred", (8, 1), 0, "far out of line"),
    "a cohort": ("incurred", 7, 50, "far out of line"),
    "a diagonal": ("incurred", BOOK.table.period_index == 9, 10, "out of line|get only"),
    "a larger unit": ("incurred", ..., 1000, "the unit of the paid"),
    "a smaller unit": ("incurred", ..., 0.001, "far below the paid"),
    "noise": ("incurred", ..., np.random.default_rng(1).lognormal(0, 1.5, (10, 8)), "out of line|get only"),
    "a last premium": ("premium", 9, 100, "cohort 2019 disagree"),
    "a tiny premium": ("premium", 8, 0.01, "cohort 2018 disagree"),
    "a negative premium": ("premium", 8, -1, "cohort 2018 disagree"),
    "half the premiums": ("premium", slice(5, None), 1000, "little or no weight"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_wrong_data_warn_and_do_not_ruin_the_forecast(fault):
    name, where, factor, message = WRONG[fault]
    fit = apcd.Auto().fit(replace(BOOK.table, **{name: changed(getattr(BOOK.table, name), where, factor)}))
    assert fit.forecast("total").item() == pytest.approx(total(apcd.Auto(), BOOK.paid_alone), rel=0.2)
    assert re.search(message, " ".join(fit.warnings))


@pytest.mark.parametrize("share", [0, 0.05])
def test_a_slow_first_year_yields_to_a_premium_and_a_case_reserve_that_agree(share):
    table = book(dispersion=10).table
    slow = replace(table, values=changed(table.values, (9, 0), share))
    usual, youngest = (apcd.Auto().fit(each).forecast("cohort")["estimate"][-1] for each in (table, slow))
    assert youngest > 0.6 * usual
    assert not apcd.Auto().fit(slow).informed.warnings


@given(awkward_triangles(), st.integers(0, 99))
def test_any_premiums_and_incurred_amounts_give_finite_draws(table, seed):
    rng = np.random.default_rng(seed)
    incurred = np.cumsum(table.values, axis=1) + rng.choice([0, 1, 50, -20, 1e4, np.nan], table.shape)
    table = replace(table, premium=rng.choice([0, -5, 300, 400, 1e6], table.shape[0]), incurred=incurred)
    assert np.isfinite(apcd.resample(apcd.Auto().fit(table), 20, seed=1).samples("cell")).all()


@pytest.mark.parametrize("table", [BOOK.table, book(cohorts=24).table], ids=["short", "long"])
def test_the_draws_lie_around_the_moved_forecast(table):
    table = replace(table, incurred=changed(table.incurred, table.period_index == table.last_period, 1.15))
    moved, alone = (
        apcd.resample(apcd.Auto(incurred_share=share).fit(table), 6000, 1).forecast("total") for share in (0.75, 0)
    )
    assert moved["estimate"].item() > 1.05 * alone["estimate"].item()
    assert moved["mean"].item() / moved["estimate"].item() == pytest.approx(
        alone["mean"].item() / alone["estimate"].item(), abs=0.015
    )


def test_the_walk_moves_the_total_by_its_stated_size():
    stages = [apcd.resample(apcd.Auto(source_sd=sd, source_doubt=0).fit(BOOK.table), 20_000, 1) for sd in (0, 0.2)]
    added = np.sqrt(stages[1].samples().var() - stages[0].samples().var()) / total(apcd.Auto(), BOOK.table)
    assert added == pytest.approx(0.2 * np.sqrt(stages[1].fit.informed._weight), rel=0.08)


def test_a_cut_sees_no_later_incurred_amount():
    later = replace(BOOK.table, incurred=changed(BOOK.table.incurred, BOOK.table.period_index > 7, 2))
    first, second = (
        apcd.backtest(table, [apcd.Auto()], cuts=[2017], draws=0).outcomes for table in (BOOK.table, later)
    )
    assert_frame_equal(first, second)
    assert not first.equals(apcd.backtest(BOOK.paid_alone, [apcd.Auto()], cuts=[2017], draws=0).outcomes)


def test_a_valuation_off_the_cycle_keeps_both_sources():
    grid = np.arange(1, 33) / 4
    known = np.isin(np.add.outer(4 * np.arange(8), np.arange(32)), [*range(3, 28, 4), 30])
    paid, incurred = (
        np.where(known, 1e3 * np.outer(np.linspace(1, 2, 8), -np.expm1(-grid / scale)), np.nan) for scale in (2.5, 1)
    )
    table = apcd.Table(
        paid[:, :31], ages_per_cohort=4, premium=np.linspace(1, 2, 8), incurred=incurred[:, :31]
    ).differenced()
    assert apcd.Auto().fit(table).sources["weight"][1:].min() > 0
