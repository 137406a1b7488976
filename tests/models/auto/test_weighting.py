"""The back-test of the candidates, and the weights that follow from it."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.auto.weighting import Cut, backtest_candidates, backtest_weights, past_errors
from apcdensity.models.holdout import Holdout
from tests.stand_ins import flat_triangle, noisy_triangle, normal_fit, period_table

TABLE, PRIOR = noisy_triangle(10, 5, 100, dispersion=3), np.array([0.2, 0.5, 0.3])
PROFILES = np.array([[100, 85, 60, 42, 30], [100, 70, 70, 35, 40], [100, 100, 70, 50, 25]])


def cuts_of(table=TABLE, profiles=PROFILES, backs=(2, 4)):
    holdouts = [Holdout(table, back, back) for back in backs]
    return [Cut(each, tuple(normal_fit(each.past, profile) for profile in profiles)) for each in holdouts]


def literal_errors(steps, backs=(2, 4)):
    """Shape (models, 2): the absolute errors of cells and of their sums by period. Then the outcomes' total."""
    errors, total = np.zeros((3, 2)), 0.0
    for back in backs:
        for step in (each for each in steps if each <= back):
            rows, ages = np.nonzero((TABLE.period_index == 9 - back + step) & (np.arange(10)[:, None] <= 9 - back))
            gaps = PROFILES[:, ages] - TABLE.values[rows, ages]
            errors += np.column_stack([np.abs(gaps).sum(axis=1), np.abs(gaps.sum(axis=1))])
            total += TABLE.values[rows, ages].sum()
    return errors, total


def literal_weights(prior, errors, tolerance):
    scores = np.log(errors.prod(axis=1)) / 2
    weights = prior * np.exp(-0.5 * ((scores - scores[prior > 0].min()) / tolerance) ** 2)
    return weights / weights.sum()


@pytest.mark.parametrize("prior", [PRIOR, *(1 - np.eye(3)) / 2], ids=str)
def test_weights_fall_with_the_excess_of_the_log_error_and_far_ones_start_from_the_near(prior):
    found = backtest_weights(cuts_of(), prior, 2, (0.35, 0.2))
    near = literal_weights(prior, literal_errors([1, 2])[0], 0.35)
    assert_allclose(found.near, near, rtol=1e-6)
    assert_allclose(found.far, literal_weights(near, literal_errors([3, 4])[0], 0.2), rtol=1e-6)
    assert found.horizon == 2


def test_without_errors_the_weights_stay_as_they_were():
    assert_allclose(backtest_weights([], PRIOR, 2, (0.35, 0.2))[:2], [PRIOR, PRIOR])
    near, far, _ = backtest_weights(cuts_of(backs=[2]), PRIOR, 2, (0.35, 0.2))
    assert_allclose(far, near)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_an_exact_candidate_takes_all_the_weight(scale):
    cuts = cuts_of(flat_triangle(10, 5, 100 * scale), scale * np.array([101, 100, 150]))
    assert_allclose(backtest_weights(cuts, PRIOR, 2, (0.35, 0.2)).near, [0, 1, 0], atol=1e-12)


def test_a_candidate_that_fails_at_a_cut_gets_the_worst_errors_there():
    cut, errors = cuts_of(backs=[2])[0], literal_errors([1, 2], [2])[0]
    found = Cut(cut.holdout, (None, *cut.fits)).errors(cut.holdout.steps > 0)
    assert_allclose(found, [errors.max(axis=0), *errors])


def test_the_past_error_is_that_of_the_sums_by_period_over_the_outcomes():
    errors, total = literal_errors([1, 2])
    assert_allclose(past_errors(cuts_of(), 2, 3), errors[:, 1] / total)
    assert np.isnan(past_errors([], 2, 3)).tolist() == [True] * 3


@dataclass(frozen=True)
class Needs(apcd.Model):
    periods: int = 0

    def estimate(self, table):
        if table.period_count < self.periods:
            raise apcd.InputError("Too short.")
        return normal_fit(table, 100)


@pytest.mark.parametrize(
    ("periods", "horizon", "backs"),
    [(12, 3, [1, 2, 3, 4, 5, 6]), (15, 4, [2, 4, 6]), (60, 5, range(2, 17, 2)), (30, 12, [4, 8, 12])],
)
def test_up_to_eight_cuts_lie_in_the_later_half_and_see_only_their_past(periods, horizon, backs):
    table = period_table(np.ones((periods, 4)))
    cuts = backtest_candidates(table, [Needs()], horizon)
    assert [(cut.holdout.back, cut.holdout.horizon) for cut in cuts] == [(back, back) for back in backs]
    assert [cut.fits[0].table.period_count for cut in cuts] == [periods - back for back in backs]


def test_a_cut_at_which_no_candidate_can_be_fitted_is_left_out():
    cuts = backtest_candidates(period_table(np.ones((12, 4))), [Needs(9), Needs(11)], 3)
    assert [[fit is not None for fit in cut.fits] for cut in cuts] == [[True, True], [True, False], [True, False]]


@pytest.mark.parametrize(("cohorts", "shape", "first"), [(20, (20, 14), 0), (23, (20, 10), 3)])
def test_a_long_run_off_table_is_tested_on_ten_horizons_of_cohorts_and_five_of_ages(cohorts, shape, first):
    tested = backtest_candidates(flat_triangle(cohorts, 14), [Needs()], 2)[0].holdout.table
    assert (tested.shape, tested.cohorts.start) == (shape, first)
