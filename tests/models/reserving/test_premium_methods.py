"""Bornhuetter-Ferguson and Cape Cod: their limits, their draws and their warnings."""

from dataclasses import replace

import numpy as np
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
    for given_as in (ratios, dict(reversed(list(enumerate(ratios, 1))))):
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
        (CapeCod(), np.where(np.arange(10) == 6, 100, 1), "premium of 7 is out of line"),
        (CapeCod(), np.arange(10) != 6, "premium of 7 is out of line"),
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
