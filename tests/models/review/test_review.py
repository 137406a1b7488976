"""The warnings that a reviewing actuary would raise."""

import warnings

import numpy as np
import pytest
from hypothesis import given

import apcdensity as apcd
from tests.tables import NEW_LINE, awkward_triangles, upper_part

PATTERN = np.array([10, 25, 25, 15, 10, 8, 5, 2])


def regular():
    return 1000 * PATTERN * np.random.default_rng(1).normal(1, 0.05, (9, 8))


def only(fit, words):
    (message,) = [message for message in fit.warnings if words in message]
    return message


@pytest.mark.parametrize("model", [apcd.Auto(), apcd.ChainLadder(), apcd.Development(), apcd.Product()], ids=str)
def test_a_regular_triangle_raises_nothing(model):
    with warnings.catch_warnings(action="error"):
        assert model.fit(upper_part(regular())).warnings == ()


def test_fitting_raises_each_warning_once_and_the_draws_keep_them():
    with pytest.warns(apcd.ApcWarning) as caught:
        draws = apcd.resample(apcd.Auto().fit(apcd.Table.from_triangle(NEW_LINE, cumulative=True)), 200, seed=1)
    assert len(draws.fit.warnings) > 1
    assert [str(each.message) for each in caught] == draws.warnings


def test_distance_from_the_chain_ladder_names_the_cohort_that_makes_it():
    square = regular() * np.random.default_rng(2).lognormal(0, 0.6, (9, 8))
    square[:-1, 0] /= 30
    fit = apcd.Auto().fit_quietly(upper_part(square))
    assert f"lies in the cohort {fit.table.cohorts.label(8)}," in only(fit, "far from that of the chain ladder")


def test_distance_from_the_glm_is_told_when_the_chain_ladder_agrees():
    fit = apcd.Auto().fit_quietly(apcd.read("sample:raa"))
    assert "Of the difference" in only(fit, "far from that of the age-period-cohort GLM")


def test_a_link_ratio_that_drives_the_chain_ladder_is_named_with_the_reserve_without_it():
    table = apcd.Table.from_triangle([[100, 200, 220, 440], [100, 200, 220], [100, 200], [100]], cumulative=True)
    # Without it the factors are 2, 1.1 and 1, which leave 20 + 120 to come.
    message = only(apcd.ChainLadder().fit_quietly(table), "1 link ratio drives")
    assert "(220 to 440)" in message
    assert message.endswith("800 to come would be 140.")


@pytest.mark.parametrize(("cohorts", "row", "drives"), [(9, 5, "result"), (24, 20, "result"), (24, 3, "")])
def test_an_outlying_cell_is_named_with_the_forecast_without_it(cohorts, row, drives):
    square = 100 * PATTERN * np.random.default_rng(1).normal(1, 0.05, (cohorts, 8))
    clean = square[upper_part(square).future].sum()
    square[row, 3] = 1e6
    fit = apcd.Auto().fit_quietly(upper_part(square))
    message = only(fit, f"One cell drives the {drives}")
    assert f"{fit.table.name_cell(row, 3)} holds 1,000,000" in message
    if drives:
        assert float(message.split()[-1][:-1].replace(",", "")) == pytest.approx(clean, rel=0.05)


def test_a_large_young_cohort_is_named():
    square = regular()
    square[-1] *= 6
    fit = apcd.Auto().fit_quietly(upper_part(square))
    assert f"result: {fit.table.cohorts.label(8)} makes" in only(fit, "One cohort drives")


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([[5, 0, 0, 0], [0, 0, 0], [3, 1], [0]], "only 3 cells hold anything"),
        ([[1, 1, 1, 1, 0], [2, 1, 1, 1], [1, 2, 1], [1, 1], [1]], "fewer than 25 events"),
        ([[0, 0, 0, 0], [0, 0, 0], [500, 400], [600]], "nothing shows what comes later"),
    ],
)
def test_thin_data_are_named_with_the_reason(rows, reason):
    assert reason in only(apcd.Auto().fit_quietly(apcd.Table.from_triangle(rows, kind="counts")), "too thin")


@given(awkward_triangles())
def test_any_triangle_can_be_reviewed(table):
    for model in (apcd.Auto(), apcd.ChainLadder()):
        assert not any(
            word in message.split() for message in model.fit_quietly(table).warnings for word in ("nan", "inf")
        )
