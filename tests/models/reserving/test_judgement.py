"""Choices among the link ratios, and the errors and draws that follow them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import apcdensity as apcd
from apcdensity import ChainLadder
from tests.books import TAYLOR_ASHE, total
from tests.tables import awkward_triangles

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

ODD = replace(TAYLOR_ASHE, values=TAYLOR_ASHE.values * np.where((np.indices((10, 10)).T == (2, 1)).all(axis=2).T, 8, 1))
CHOSEN = [{"average": "simple"}, {"last": 3}, {"exclude": [(4, 1), (2, 3)]}, {"factors": {1: 3.0, 9: 1.05}}]


def totals(model, table=TAYLOR_ASHE, draws=20_000):
    return apcd.resample(model.fit(table), draws, seed=1).samples()


@given(awkward_triangles())
def test_choices_that_choose_everything_change_nothing(table):
    assert total(ChainLadder(last=20), table) == pytest.approx(total(ChainLadder(), table), rel=1e-6, abs=1e-6)


def test_a_choice_that_changes_no_factor_hardly_changes_the_bootstrap():
    assert totals(ChainLadder(last=20)).std() == pytest.approx(totals(ChainLadder()).std(), rel=0.04)


def test_a_factor_set_by_hand_is_used_and_stays_uncertain():
    fit = ChainLadder(factors={9: 1.05}).fit(TAYLOR_ASHE)
    assert fit.development_factors()["factor"][-1] == pytest.approx(1.05)
    assert fit.forecast("cohort")["estimate"][0] == pytest.approx(0.05 * TAYLOR_ASHE.filled[1].sum())
    assert fit.mack()["se_estimation"][0] == pytest.approx(ChainLadder().fit(TAYLOR_ASHE).mack()["se_estimation"][0])


@pytest.mark.parametrize("choices", CHOSEN, ids=str)
def test_the_draws_follow_the_choices(choices):
    by_mack = ChainLadder(bootstrap="mack", **choices)
    estimate, se = by_mack.fit(TAYLOR_ASHE).mack("total").select("estimate", "se").row(0)
    assert (totals(by_mack).mean(), totals(by_mack).std()) == pytest.approx((estimate, se), rel=0.02)
    assert totals(ChainLadder(**choices)).mean() == pytest.approx(estimate, rel=0.025)


@pytest.mark.parametrize("bootstrap", ["odp", "mack"])
def test_an_excluded_outlier_leaves_the_spread_too(bootstrap):
    kept, excluded = (totals(ChainLadder(bootstrap=bootstrap, exclude=links), ODD, 4000) for links in ((), [(3, 1)]))
    assert excluded.std() < 0.75 * kept.std()


def test_simple_averages_of_small_first_cells_do_not_explode():
    assert totals(ChainLadder(average="simple"), apcd.read("sample:raa"), 4000).std() < 150_000


def test_a_factor_far_from_the_data_and_an_empty_cohort_are_pointed_out():
    assert (
        "set to 10.15, but the link ratios average 1.018"
        in ChainLadder(factors={9: 10.15}).fit(TAYLOR_ASHE).warnings[0]
    )
    assert "set to" not in " ".join(ChainLadder(factors={9: 1.05}).fit(TAYLOR_ASHE).warnings)
    empty = replace(TAYLOR_ASHE, values=TAYLOR_ASHE.values * (np.arange(10) < 9)[:, None])
    assert "Nothing is paid yet in the cohort 10" in " ".join(ChainLadder().fit(empty).notes)


def test_each_link_has_its_status():
    links = ChainLadder(last=3, exclude=[(8, 1)]).fit(TAYLOR_ASHE).link_ratios().filter(age=1)
    assert links["status"].to_list() == [*["older"] * 6, "used", "excluded", "used"]
    assert links["ratio"][0] == pytest.approx(1124788 / 357848)


def test_a_back_test_takes_choices_about_links_that_its_cut_has_not_seen():
    model = ChainLadder(exclude=[(9, 1)], factors={9: 1.05})
    assert total(model, TAYLOR_ASHE.cut(8)) == pytest.approx(total(ChainLadder(), TAYLOR_ASHE.cut(8)))


def test_models_with_choices_can_be_hashed_and_made_again_from_their_names():
    model = ChainLadder(exclude=np.array([[4, 1]]), factors={9: 1.05})
    assert {model} == {eval(model.name)}


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"exclude": [(10, 1)]}, "cohort 10, age 1, where no link ratio starts"),
        ({"exclude": [(4, 0)]}, "ages 1 to 9"),
        ({"exclude": [(4, 1.5)]}, "In exclude, the age 1.5 is not a label"),
        ({"exclude": (4, 1)}, "a list of"),
        ({"exclude": [(1, 9)]}, "Set its factor: --factors 9="),
        ({"factors": {10: 1.05}}, "give a tail"),
        ({"factors": {1: -2}}, "must be a number"),
        ({"factors": [1.5, 1.2]}, "a dict"),
        ({"last": 3, "window": 5}, "In place of a window"),
        ({"bootstrap": "mack", "window": 5}, "every age to the next"),
    ],
)
def test_bad_choices_are_refused(choices, message):
    with pytest.raises(apcd.InputError, match=message):
        ChainLadder(**choices).fit(TAYLOR_ASHE)
