"""Present values of forecasts, draws and portfolios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity import ChainLadder
from tests.books import TAYLOR_ASHE, book, total

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

FIT = ChainLadder(tail=1.05).fit(TAYLOR_ASHE)
DRAWS = apcd.resample(FIT, 400, seed=1)
CURVE = {1: 0.02, 5: 0.04}


@pytest.mark.parametrize(("timing", "early"), [("start", 1), ("middle", 0.5), ("end", 0)])
def test_each_period_is_discounted_from_its_stated_date(timing, early):
    plain = FIT.forecast()
    years = plain["period"].to_numpy() - 10 - early
    expected = plain["estimate"] / (1 + np.clip(0.02 + 0.005 * (years - 1), 0.02, 0.04)) ** years
    assert_allclose(FIT.forecast(discount=apcd.Discount(CURVE, timing))["estimate"], expected)
    assert f"at the {timing} of its period" in apcd.Discount(CURVE, timing).in_words(TAYLOR_ASHE)


@given(st.floats(-0.05, 0.3))
def test_every_sum_of_the_draws_agrees(rate):
    by_hand = DRAWS.samples("period") @ (1 + rate) ** -(np.arange(FIT.forecast().height) + 0.5)
    assert_allclose(DRAWS.samples(discount=rate), by_hand)
    for by in ("period", "cohort", "cell"):
        assert_allclose(DRAWS.samples(by, discount=rate).sum(axis=1), by_hand)
    assert DRAWS.risk([0.9], discount=rate)["value_at_risk"].item() == pytest.approx(np.quantile(by_hand, 0.9))
    assert DRAWS.forecast("total", discount=rate)["se"].item() == pytest.approx(by_hand.std(ddof=1))
    assert DRAWS.summary(discount=rate)["value"][0] == pytest.approx(by_hand.mean())


def test_quarters_are_discounted_as_quarters():
    rows = {"origin": ["2020Q1", "2020Q1", "2020Q2"], "lag": [0, 1, 0], "paid": [100.0, 50.0, 200.0]}
    dated = apcd.read(rows, cumulative=False)
    numbered = apcd.read(rows | {"origin": [1, 1, 2]}, cumulative=False, periods_per_year=4)
    for table in (dated, numbered):
        assert total(ChainLadder(), table, discount=0.1) == pytest.approx(100 / 1.1**0.125)
    with pytest.raises(apcd.InputError, match="the labels give 4"):
        apcd.read(rows, cumulative=False, periods_per_year=12)


def test_a_long_table_without_a_unit_of_time_warns():
    with pytest.warns(apcd.ApcWarning, match="--periods-per-year"):
        total(ChainLadder(), book(cohorts=24).table, discount=0.03)


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n1,0.02\n5,0.04\n",
        "Spot rate;Maturity\n4,0%;5\n2%;1\n\n",
        "tenor\tyield (%)\n12M\t2\n5Y\t4\n",
        "currency,months,rate\nEUR,12,0.02\nEUR,60,0.04\n",
    ],
)
def test_curves_as_people_write_them(text, tmp_path):
    (path := tmp_path / "curve.csv").write_text(text)
    assert apcd.Discount(path) == apcd.Discount(str(path)) == apcd.Discount(CURVE)


@pytest.mark.parametrize(
    ("discount", "message"),
    [
        (3, "such as 0.03 for 3%"),
        (float("nan"), "give a rate"),
        ("curve.csv", "no file"),
        ([0.02, 0.03], "a table of term and rate"),
        ({1: 2.5, 2: 3.0}, "as fractions"),
        ({1: 0.25, 2: 0.31}, "as fractions"),
        ({12: 0.02, 60: 0.03}, "could be months"),
        ({2024: 0.02, 2025: 0.03}, "terms in years from now"),
        ({"term": [1, 1], "rate": [0.02, 0.03]}, "distinct terms"),
        ({"term": [1, 2], "rate": [0.02, None]}, "a blank"),
        ({"term": [1, 2], "forward rate": [0.02, 0.03]}, "spot rates"),
        ({"1": [2], "0.02": [0.03]}, "no row of column names"),
    ],
)
def test_bad_rates_are_refused(discount, message):
    with pytest.raises(apcd.InputError, match=message):
        FIT.forecast(discount=discount)


def test_rates_have_no_present_value():
    with pytest.raises(apcd.InputError, match="no present value"):
        apcd.Naive().fit(apcd.read("sample:belgian-lung-cancer")).forecast("cell", discount=0.03)


def test_a_portfolios_present_value_is_the_sum_of_its_segments():
    portfolio = apcd.fit_portfolio({"a": book(1).table, "b": book(2).table}, ChainLadder(), draws=400, seed=1)
    each, both = portfolio.forecast("total", discount=CURVE), portfolio.combined(quantiles=[0.9], discount=CURVE)
    assert both["estimate"].item() == pytest.approx(each["estimate"].sum())
    assert both["mean"].item() == pytest.approx(each["mean"].sum())
    assert (
        both["q0.9"].item()
        == portfolio.risk([0.9], discount=CURVE)["value_at_risk"].item()
        < portfolio.risk([0.9]).item(0, 1)
    )


def test_present_values_at_different_dates_are_not_added():
    portfolio = apcd.fit_portfolio({"a": book().table, "b": book().table.before(1)}, ChainLadder(), draws=0)
    with pytest.raises(apcd.InputError, match="different dates"):
        portfolio.combined(discount=0.03)
