"""Cohorts and last ages with no event yet get an interval, and keep their estimate of zero."""

import numpy as np
import pytest

import apcdensity as apcd

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

ROWS = [[1000, 5000, 4000], [1000, 5000, 4000], [1000, 5000], [0]]


def by_cohort(table, model, **options):
    return apcd.resample(model.fit(table), 4000, 1, **options).forecast("cohort")


def test_an_empty_cohort_has_jeffreys_posterior():
    # Half an event in a tenth of the pattern is 4.5 to come: a negative binomial of shape 1/2 and scale 9.
    youngest = by_cohort(apcd.Table.from_triangle(ROWS), apcd.Glm(design="AC")).row(-1, named=True)
    assert (youngest["estimate"], youngest["lower"]) == (0, 0)
    assert youngest["mean"] == pytest.approx(4.5, rel=0.08)
    assert youngest["se"] == pytest.approx(np.sqrt(4.5 * 10), rel=0.1)


def test_the_neighbours_bound_a_cohort_that_has_shown_nothing():
    # Without them, the youngest cohort would be 1,500 on average and its neighbours 1,000.
    rows = [[1, 500, 500], [0, 500, 500], [0, 500], [0]]
    assert by_cohort(apcd.Table.from_triangle(rows), apcd.Glm(design="AC"))["mean"][-1] < 1000


@pytest.mark.parametrize(
    "model", [apcd.Glm(), apcd.Glm(design="AC", family="odp"), apcd.Glm(design="AC", family="binomial")]
)
def test_no_cohort_has_the_interval_zero_to_zero(model):
    values = np.full((6, 6), np.nan)
    for row, cells in enumerate([[3, 9, 7, 4, 3, 0], [2, 12, 5, 6, 1], [4, 7, 9, 2], [1, 11, 6], [0, 0], [0]]):
        values[row, : len(cells)] = cells
    table = apcd.Table(values, exposure=np.where(np.isnan(values), np.nan, 1000.0))
    assert (by_cohort(table, model, exposure=1000)["upper"] > 0).all()


def test_many_empty_ages_add_next_to_nothing():
    # No delay is over 15 days, and the table has 60.
    draws = apcd.resample(apcd.Glm(design="AC").fit(apcd.read("sample:hus")), 200, 1)
    assert draws.samples("cohort")[:, :-15].sum(axis=1).mean() < 3
