import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import apcdensity as apcd
from tests.published import BLANK, EARLY_DIAGONALS_MISSING, by_period, five_year_ages, gompertz, weekly_reports

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

DEATHS = gompertz()[0]


def with_holes():
    cumulative = np.cumsum(apcd.read("sample:taylor-ashe").values, axis=1) / 1e4
    cumulative[[0, 0, 2, 3, 5], [0, 4, 3, 1, 2]] = BLANK
    return apcd.Table.from_triangle(cumulative, cumulative=True)


def test_it_maximises_the_likelihood_of_the_sums():
    table = with_holes()

    def means(effects):
        return table.summed(np.exp(np.add.outer(effects[:10], np.append(0, effects[10:]))))

    best = minimize(lambda at: (means(at) - table.observations * np.log(means(at))).sum(), np.r_[[3.5] * 10, [0] * 9])
    fit = apcd.Glm("AC", "odp").fit(table)
    assert_allclose(fit.fitted_cells, means(best.x), rtol=1e-3)
    assert fit.df_resid == 50 - 19


def test_its_draws_agree_with_its_formulas():
    fit = apcd.Glm("AC", "odp").fit(with_holes())
    drawn = apcd.resample(fit, 3000, seed=1).forecast("total")
    assert drawn["se"].item() == pytest.approx(fit.analytic("total")["se"].item(), rel=0.12)


def test_an_age_group_has_one_effect():
    grouped = five_year_ages(DEATHS)
    frame = grouped.to_frame().sort("period", "age")
    plain = by_period(*(frame[name].to_numpy().reshape(-1, 6) for name in ("value", "exposure")))
    ours, theirs = (apcd.Glm("AP").fit(table) for table in (grouped, plain))
    assert (ours.deviance, ours.df_resid) == pytest.approx((theirs.deviance, theirs.df_resid))
    assert_allclose(*(fit.analytic("period", horizon=3, exposure="last")[:, 1:] for fit in (ours, theirs)), rtol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "binomial", "lognormal"])
def test_an_open_group_beside_single_ages_is_fitted_as_one_more_age(family):
    grouped = DEATHS.grouped(ages=range(60, 86), open_top=True)
    frame = grouped.to_frame().sort("period", "age")
    plain = by_period(*(frame[name].to_numpy().reshape(-1, 26) for name in ("value", "exposure")))
    ours, theirs = (apcd.Glm(family=family, future_cohorts=3).fit(table) for table in (grouped, plain))
    assert (ours.deviance, ours.df_resid) == pytest.approx((theirs.deviance, theirs.df_resid))
    assert_allclose(*(fit.forecast(horizon=3, exposure="last")["estimate"] for fit in (ours, theirs)))
    spreads = [apcd.resample(fit, 400, 1, horizon=3, exposure="last").samples().std() for fit in (ours, theirs)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.2)


@pytest.mark.parametrize("design", ["APC", "AC", "PC"])
def test_single_cohorts_are_not_identified_by_five_year_ages(design):
    with pytest.raises(apcd.InputError, match=rf"do not identify the design {design}.*--grain.*designs AP.*Calendar"):
        apcd.Glm(design).fit(five_year_ages(DEATHS))


def test_the_deviance_table_works_within_a_design_that_is_identified():
    assert apcd.deviance_table(five_year_ages(DEATHS), against="AP")["df_resid"].to_list()[:2] == [120, 143]


def test_sums_that_would_leave_periods_unidentified_are_left_out_with_a_note():
    fit = apcd.Glm(family="odp").fit(apcd.Table.from_triangle(EARLY_DIAGONALS_MISSING, cumulative=True))
    assert any("leaves out 2 sums" in note for note in fit.notes)
    assert fit.completed()["estimate"][0] == pytest.approx(1010)
    assert fit.forecast("cohort")["cohort"].to_list() == [1, 2, 3, 4]


def test_a_family_that_sums_do_not_keep_is_refused():
    with pytest.raises(apcd.InputError, match='only the families "poisson" and "odp"'):
        apcd.Glm("AC", "lognormal").fit(with_holes())


@pytest.mark.parametrize(("family", "unit"), [("poisson", 1), ("odp", 1), ("odp", 1e6)])
def test_a_forecast_that_follows_an_infinite_effect_is_refused(family, unit):
    # The one link from the first age starts at zero, so the youngest cohort could be of any size.
    rows = [[BLANK, 6, 8, 11, 12], [BLANK, BLANK, BLANK, 5, 5], [0, BLANK, 4, 4], [BLANK, 9, 10], [BLANK, 1], [6]]
    table = apcd.Table.from_triangle([[unit * each for each in row] for row in rows], cumulative=True)
    with pytest.raises(apcd.InputError, match="barely identify"):
        apcd.Glm("AC", family).fit(table)


def test_ages_that_vanish_within_sums_do_not_inflate_the_standard_error():
    fit = apcd.Glm("AC").fit(weekly_reports())
    drawn = apcd.resample(fit, 400, seed=1).forecast("total")
    assert fit.analytic("total")["se"].item() == pytest.approx(drawn["se"].item(), rel=0.25)
