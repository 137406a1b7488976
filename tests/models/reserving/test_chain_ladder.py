import numpy as np
import pytest
from hypothesis import given

import apcdensity as apcd
from tests.tables import awkward_triangles, trapezoids


def fitted(name):
    return apcd.ChainLadder().fit(apcd.read(f"sample:{name}"))


def by_link_ratios(table):
    cumulative = np.cumsum(table.values, axis=1)
    for age in range(1, table.shape[1]):
        seen = table.observed[:, age]
        factor = cumulative[seen, age].sum() / cumulative[seen, age - 1].sum()
        cumulative[~seen, age] = cumulative[~seen, age - 1] * factor
    return cumulative[:, -1]


@pytest.mark.parametrize(
    ("name", "reserve"), [("taylor-ashe", 18_680_855.61), ("barnett-zehnwirth", 5_277_760.36), ("raa", 52_135.23)]
)
def test_published_reserves(name, reserve):
    assert fitted(name).forecast("total").item() == pytest.approx(reserve, abs=0.005)


@pytest.mark.parametrize(("name", "error"), [("taylor-ashe", 2_447_094.86), ("raa", 26_909.01)])
def test_macks_error_is_that_of_the_chainladder_package(name, error):
    total = fitted(name).mack("total").row(0, named=True)
    assert (total["se"], total["last_variance"]) == (pytest.approx(error, abs=0.005), "mack")


def test_macks_errors_by_cohort_are_those_of_his_table_3():
    percents = (frame := fitted("taylor-ashe").mack())["se"] / frame["estimate"] * 100
    assert percents.round().to_list() == [80, 26, 19, 27, 29, 26, 22, 23, 29]


def test_the_bootstrap_error_is_the_textbooks():
    assert apcd.resample(fitted("taylor-ashe"), 10_000, seed=1).samples().std() == pytest.approx(2.95e6, rel=0.05)


@given(awkward_triangles())
def test_it_is_the_method_of_link_ratios(table):
    ultimates = apcd.ChainLadder().fit(table).completed()["estimate"].to_numpy()
    assert np.isfinite(ultimates).all()
    with np.errstate(all="ignore"):
        expected = by_link_ratios(table)
    if np.isfinite(expected).all():
        np.testing.assert_allclose(ultimates, expected, rtol=1e-6, atol=1e-6)


@given(trapezoids(exposure=True))
def test_on_any_mask_it_is_the_age_cohort_glm(table):
    models = apcd.ChainLadder(future_cohorts=0), apcd.Glm("AC", future_cohorts=0)
    ours, glm = (model.fit(table).forecast("cell")["estimate"] for model in models)
    np.testing.assert_allclose(ours, glm, rtol=1e-6)
