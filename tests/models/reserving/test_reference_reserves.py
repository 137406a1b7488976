"""Reserves and errors as published, and as chainladder gives them on its sample triangles."""

from dataclasses import replace

import chainladder as cl
import numpy as np
import pytest

import apcdensity as apcd
from apcdensity import BornhuetterFerguson, CapeCod, ChainLadder
from tests.books import TAYLOR_ASHE, total

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

CHOICES = {
    "simple": ({"average": "simple"}, {"average": "simple"}),
    "last": ({"last": 3}, {"n_periods": 3}),
    "exclude": ({"exclude": [(2, 1)]}, {"drop": (2, 1)}),
    "all": (
        {"average": "simple", "last": 4, "exclude": [(3, 1)]},
        {"average": "simple", "n_periods": 4, "drop": (3, 1)},
    ),
}


@pytest.mark.parametrize(
    ("model", "reserve"),
    [
        (ChainLadder(average="simple"), 18_883_073.35),
        (ChainLadder(last=3), 17_897_559.35),
        (ChainLadder(exclude=[(4, 1)]), 18_522_917.55),
        (ChainLadder(tail=1.05), 21_332_802.89),
        (ChainLadder(tail="exponential"), 20_245_460.54),
        (ChainLadder(tail="inverse-power"), 34_191_051.00),
        (BornhuetterFerguson(0.5), 21_571_779.93),
        (BornhuetterFerguson(0.5, iterations=2), 20_881_356.17),
        (CapeCod(), 19_802_308.39),
        (CapeCod(decay=0.75), 19_778_303.35),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_taylor_ashe(model, reserve):
    assert round(total(model, TAYLOR_ASHE), 2) == reserve


@pytest.mark.parametrize(("curve", "factor"), [("exponential", 1.029499), ("inverse-power", 1.292430)])
def test_its_tail_factors(curve, factor):
    assert round(ChainLadder(tail=curve).fit(TAYLOR_ASHE).tail_ahead.factor, 6) == factor


def test_its_one_year_error():
    assert round(ChainLadder().fit(TAYLOR_ASHE).mack("total")["se_one_year"].item(), 2) == 1_778_967.66


def test_merz_and_wuthrichs_own_triangle():
    row = ChainLadder().fit(apcd.read(cl.load_sample("mw2008"))).mack("total").row(0, named=True)
    assert (round(row["estimate"], 2), round(row["se_one_year"], 2)) == (2_237_826.11, 81_080.55)


@pytest.fixture(scope="module", params=["abc", "raa", "ukmotor", "mw2014", "mortgage", "usaa"])
def sample(request):
    triangle = cl.load_sample(request.param)
    triangle = triangle["paid"] if request.param == "usaa" else triangle
    table, weights = apcd.read(triangle, kind="amounts"), triangle.latest_diagonal.copy()
    premium = table.filled.sum(axis=1).max() * np.linspace(1.2, 1.8, table.shape[0])
    weights.values = premium.reshape(weights.values.shape)
    return replace(table, premium=premium), triangle, weights


def developed(triangle, **options):
    return cl.Development(sigma_interpolation="mack", **options).fit_transform(triangle)


def assert_same_as_mack(fit, triangle):
    theirs, ours = cl.MackChainladder().fit(triangle), fit.mack("total")
    assert ours["estimate"].item() == pytest.approx(np.nansum(theirs.ibnr_.values), rel=1e-9)
    assert ours["se"].item() == pytest.approx(theirs.total_mack_std_err_.to_numpy().item(), rel=1e-8)


@pytest.mark.parametrize("choice", CHOICES)
def test_choices_of_links_agree_with_chainladder(sample, choice):
    (table, triangle, _), (ours, theirs) = sample, map(dict, CHOICES[choice])
    if "drop" in theirs:
        cohort, age = table.cohorts.label(theirs["drop"][0]), table.ages.label(theirs["drop"][1])
        ours["exclude"], theirs["drop"] = [(cohort, age)], (str(cohort), age)
    assert_same_as_mack(ChainLadder(**ours).fit(table), developed(triangle, **theirs))


@pytest.mark.parametrize("tail", [1.05, "exponential", "inverse-power"])
def test_tails_agree_with_chainladder(sample, tail):
    table, triangle, _ = sample
    theirs = cl.TailCurve(tail.replace("-", "_")) if isinstance(tail, str) else cl.TailConstant(tail)
    assert_same_as_mack(ChainLadder(tail=tail).fit(table), theirs.fit_transform(developed(triangle)))


def test_factors_set_by_hand_agree_with_chainladder(sample):
    table, triangle, _ = sample
    factors = {table.ages.label(age): 1 + 2.0**-age for age in range(table.shape[1] - 1)}
    theirs = cl.Chainladder().fit(cl.DevelopmentConstant(factors, style="ldf").fit_transform(triangle))
    assert total(ChainLadder(factors=factors), table) == pytest.approx(np.nansum(theirs.ibnr_.values))


@pytest.mark.parametrize("tail", [None, 1.1])
def test_premium_methods_agree_with_chainladder(sample, tail):
    table, triangle, weights = sample
    pattern = developed(triangle, n_periods=4)
    pattern = cl.TailConstant(tail).fit_transform(pattern) if tail else pattern
    for ours, theirs in (
        (BornhuetterFerguson(0.7, last=4, tail=tail), cl.BornhuetterFerguson(0.7)),
        (BornhuetterFerguson(0.7, 3, last=4, tail=tail), cl.Benktander(0.7, 3)),
        (CapeCod(0.8, 0.05, last=4, tail=tail), cl.CapeCod(decay=0.8, trend=0.05)),
    ):
        assert total(ours, table) == pytest.approx(np.nansum(theirs.fit(pattern, sample_weight=weights).ibnr_.values))
