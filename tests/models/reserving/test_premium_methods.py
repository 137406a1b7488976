"""Bornhuetter-Ferguson and Cape Cod: their limits, their draws and their warnings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcdensity as apcd
from apcdensity import BornhuetterFerguson, CapeCod, ChainLadder
from tests.books import TAYLOR_ASHE, book, total

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


@pytest.mark.parametrize("model", [BornhuetterFerguson(0.3, iterations=2000), CapeCod(decay=0)], ids=["many", "alone"])
def test_each_has_the_chain_ladder_as_its_limit(model):
    assert total(model, book().table) == pytest.approx(total(ChainLadder(), book().table))


@given(st.floats(0.01, 1e4))
def test_the_premiums_unit_does_not_matter_to_cape_cod(unit):
    scaled = replace(TAYLOR_ASHE, premium=unit * TAYLOR_ASHE.premium)
    assert total(CapeCod(0.75, 0.03), scaled) == pytest.approx(total(CapeCod(0.75, 0.03), TAYLOR_ASHE))


def test_loss_ratios_by_cohort():
    ratios = np.linspace(0.4, 0.6, 10)
    expected = total(BornhuetterFerguson(1.0), replace(TAYLOR_ASHE, premium=ratios * TAYLOR_ASHE.premium))
    for given_as in (ratios, dict(reversed(list(enumerate(ratios, 1)))), pd.Series(ratios, range(1, 11))[::-1]):
        assert total(BornhuetterFerguson(given_as), TAYLOR_ASHE) == pytest.approx(expected)
    assert BornhuetterFerguson(ratios).fit(TAYLOR_ASHE.cut(8)).loss_ratios()["expected_ratio"][-1] == ratios[7]


@pytest.mark.parametrize(
    "model", [BornhuetterFerguson(0.5), BornhuetterFerguson(0.5, 2), CapeCod(0.75)], ids=lambda model: model.name
)
def test_the_draws_lie_around_the_estimate_and_hold_the_loss_ratios_error(model):
    sure, unsure = (apcd.resample(replace(model, loss_ratio_sd=sd).fit(TAYLOR_ASHE), 20_000, 1) for sd in (0, 0.2))
    estimate = total(model, TAYLOR_ASHE)
    assert unsure.samples().mean() == pytest.approx(estimate, rel=0.01)
    on_the_ratio = (
        estimate - total(replace(model, loss_ratio=0), TAYLOR_ASHE) if hasattr(model, "iterations") else estimate
    )
    assert np.sqrt(unsure.samples().var() - sure.samples().var()) == pytest.approx(0.2 * on_the_ratio, rel=0.06)


def test_cape_cods_intervals_hold_on_books_that_follow_it():
    books = [book(seed) for seed in range(150)]
    limits = [apcd.resample(CapeCod().fit_quietly(each.table), 400, 1).forecast("total") for each in books]
    held = np.mean(
        [row["lower"][0] <= each.to_come <= row["upper"][0] for each, row in zip(books, limits, strict=True)]
    )
    assert 0.86 < held < 0.99


@pytest.mark.parametrize(
    ("model", "premium", "message"),
    [
        (BornhuetterFerguson(50), 1, "its own loss ratio is 0.459"),
        (CapeCod(), np.where(np.arange(10) == 6, 100, 1), "cohort 7 disagree"),
        (CapeCod(), np.arange(10) != 6, "no premium for the cohort 7"),
    ],
)
def test_an_odd_loss_ratio_or_premium_is_queried(model, premium, message):
    assert message in " ".join(model.fit(replace(TAYLOR_ASHE, premium=premium * TAYLOR_ASHE.premium)).warnings)
    assert "premium" not in " ".join(CapeCod().fit(TAYLOR_ASHE).warnings)


@pytest.mark.parametrize(
    ("ratio", "premium", "message"),
    [
        (0.5, None, "needs a table with premiums"),
        (0.5, -TAYLOR_ASHE.premium, "cohort 2 is negative"),
        (-0.5, TAYLOR_ASHE.premium, "loss_ratio is -0.5"),
        ([0.5] * 11, TAYLOR_ASHE.premium, "11 values, and the fit has 10"),
        ({1: 0.5}, TAYLOR_ASHE.premium, "none for the cohort 2"),
    ],
)
def test_refusals(ratio, premium, message):
    with pytest.raises(apcd.InputError, match=message):
        BornhuetterFerguson(ratio).fit(replace(TAYLOR_ASHE, premium=premium))


def test_a_cohort_without_a_premium_gets_the_chain_ladder():
    table = replace(TAYLOR_ASHE, premium=np.append(TAYLOR_ASHE.premium[:-1], 0))
    youngest = [model.fit(table).forecast("cohort")["estimate"][-1] for model in (CapeCod(), ChainLadder())]
    assert youngest[0] == pytest.approx(youngest[1])


def at_the_end_of_june(valuations):
    """Each quarter's accidents cost 250, and are paid slowly. The premium is for a loss ratio of 0.7."""
    rows = [
        (
            2016 + year,
            f"{2016 + at // 4}Q{1 + at % 4}",
            sum(-250 * np.expm1((each - at - 1) / 6.4) for each in range(4 * year, min(4 * year + 4, at + 1))),
        )
        for year in range(8)
        for at in valuations
        if at >= 4 * year
    ]
    frame = pl.DataFrame(rows, ["accident_year", "valuation", "cum_paid"], orient="row")
    return apcd.read(frame, premium=[1000 / 0.7] * 8)


def test_an_interpolated_first_half_year_warns_with_a_figure_near_the_true_one():
    exact, interpolated = (ChainLadder().fit(at_the_end_of_june(each)) for each in (range(30), [*range(3, 28, 4), 29]))
    stated = float(re.search(r"would be (\d+)", interpolated.warnings[0])[1])
    assert stated == pytest.approx(exact.forecast("cohort")["estimate"][-1], rel=0.1)
    assert "interpolated" not in " ".join(exact.warnings)


@pytest.mark.parametrize("model", [CapeCod(), apcd.Auto()], ids=["Cape Cod", "default"])
def test_a_year_that_is_not_over_needs_its_whole_premium(model):
    whole = at_the_end_of_june(range(30))
    assert "claims that have yet to occur" in " ".join(model.fit(whole).notes)
    assert "earned to date" not in " ".join(model.fit(whole).warnings)
    assert "earned to date" in " ".join(model.fit(replace(whole, premium=whole.premium / [*[1] * 7, 2])).warnings)
