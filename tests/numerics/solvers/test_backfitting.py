import numpy as np
import pytest
from numpy.testing import assert_allclose

from apcdensity.numerics import lexis
from apcdensity.numerics.solvers import backfitting
from apcdensity.numerics.solvers.backfitting import backfit_levels, backfit_product
from tests import literal_kernel as literal

SHAPE = (13, 9)
PERIODS = np.arange(sum(SHAPE) - 1)


@pytest.fixture(params=["matrix", "matrix-free"])
def either_solver(request, monkeypatch):
    if request.param == "matrix-free":
        monkeypatch.setattr(backfitting, "MOST_POINTS_FOR_A_MATRIX", 0)


def table_on(name):
    rng = np.random.default_rng(0)
    exposure = literal.support(name, SHAPE) * rng.uniform(1, 2, SHAPE)
    return exposure * rng.uniform(5, 15, SHAPE), exposure


def levels_for(kappa, exposure):
    by_cell = literal.constant_on_last(kappa, exposure)
    return np.concatenate([by_cell[0], by_cell[1:, -1]])


@pytest.mark.parametrize("name", literal.SUPPORTS)
@pytest.mark.parametrize("kappa", [3, 6])
def test_newton_reaches_the_limit_of_the_papers_sweeps(either_solver, name, kappa):
    table, exposure = table_on(name)
    solved = backfit_levels(lexis.margins(table), exposure, levels_for(kappa, exposure))
    assert solved.converged and solved.identified
    slow = literal.backfit(table, exposure, literal.constant_on_last(kappa, exposure))
    assert_allclose(lexis.product(solved.factors), slow, rtol=1e-6)


@pytest.mark.parametrize("name", literal.SUPPORTS)
def test_seasons_solve_the_seasonal_papers_equations(either_solver, name):
    table, exposure = table_on(name)
    solved = backfit_levels(lexis.margins(table), exposure, PERIODS % 4)
    assert_allclose(lexis.product(solved.factors), literal.backfit(table, exposure, literal.periods(SHAPE) % 4))


def test_empty_cohorts_ages_and_periods_get_the_factor_zero(either_solver):
    table, exposure = table_on("triangle")
    table[2], table[:, 7], table[literal.periods(SHAPE) == 5] = 0, 0, 0
    solved = backfit_levels(lexis.margins(table), exposure, levels_for(4, exposure))
    cohort, age, period = solved.factors
    assert solved.converged and cohort[2] == age[7] == period[5] == 0
    fitted, given = (np.concatenate(lexis.margins(x)) for x in (lexis.product(solved.factors) * exposure, table))
    unpooled = slice(13 + 9 + 9)
    assert_allclose(fitted[unpooled], given[unpooled])


def test_a_free_linear_trend_is_reported_as_unidentified(either_solver):
    table, exposure = table_on("triangle")
    solved = backfit_levels(lexis.margins(table), exposure, levels_for(1, exposure))
    assert not (solved.converged and solved.identified)


def test_equations_with_no_solution_do_not_converge(either_solver):
    # The last cohort holds all of the first age, so the others must tend to zero there.
    table, exposure = table_on("triangle")
    table[:-1, 0] = 0
    solved = backfit_levels(lexis.margins(table), exposure, levels_for(5, exposure))
    assert not (solved.converged and solved.identified)


def test_two_factors_in_a_batch():
    table, exposure = table_on("holes")
    tables = np.array([table, table**2])
    solved = backfit_product(tables.sum(axis=2), tables.sum(axis=1), exposure)
    assert solved.converged.all()
    assert_allclose(lexis.product(solved.factors), [literal.backfit(t, exposure, np.zeros(SHAPE, int)) for t in tables])
