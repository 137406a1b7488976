"""The one-year view: by formula, and by re-reserving."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal

import apcdensity as apcd
from apcdensity import CapeCod, ChainLadder
from tests.books import TAYLOR_ASHE, WORKERS, book

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

QUARTERLY = apcd.Table.from_triangle(book(cohorts=16, ages=16).table.values, periods_per_year=4)


def view(model, table=TAYLOR_ASHE, draws=2000, **options):
    return apcd.resample(model.fit(table), draws, seed=1).one_year(quantiles=[0.995], **options)


@pytest.mark.parametrize("table", [TAYLOR_ASHE, book().table, QUARTERLY], ids=["square", "trapezoid", "quarterly"])
@pytest.mark.parametrize("choices", [{}, {"average": "simple"}, {"last": 5}, {"factors": {2: 1.5}}], ids=str)
def test_re_reserving_under_macks_model_agrees_with_merz_and_wuthrich(table, choices):
    fit = ChainLadder(bootstrap="mack", **choices).fit(table)
    draws = apcd.resample(fit, 10_000, seed=1)
    for by in ("total", "cohort"):
        assert_allclose(draws.one_year(by=by)["se"], fit.mack(by)["se_one_year"], rtol=0.06)


def test_the_last_step_is_all_within_the_year_and_no_cohort_risks_more_than_in_its_life():
    errors = ChainLadder().fit(TAYLOR_ASHE).mack()
    assert errors["se_one_year"][0] == pytest.approx(errors["se"][0])
    assert (errors["se_one_year"][1:] < errors["se"][1:]).all()


def test_every_refit_is_that_of_the_table_a_year_on():
    draws = apcd.resample(ChainLadder().fit(TAYLOR_ASHE), 30, seed=1)
    next_year, results = TAYLOR_ASHE.period_index == 10, []
    for cells in draws.samples("cell"):
        values = TAYLOR_ASHE.values.copy()
        values[next_year] = cells[next_year[TAYLOR_ASHE.future]]
        results.append(ChainLadder().fit(apcd.Table(values)).completed()["estimate"].sum())
    results = np.array(results) - draws.fit.completed()["estimate"].sum()
    row = draws.one_year().row(0, named=True)
    assert (row["estimate"], row["mean"], row["se"]) == pytest.approx((0, results.mean(), results.std(ddof=1)))


@pytest.mark.parametrize(
    ("model", "table"), [(apcd.Auto(), WORKERS), (ChainLadder(), QUARTERLY)], ids=["auto", "bands"]
)
def test_the_regression_is_close_to_refitting_every_draw(model, table):
    draws = apcd.resample(model.fit(table), 600, seed=1)
    for by in ("total", "cohort"):
        few, every = (draws.one_year(by=by, refits=refits) for refits in (200, 600))
        assert_allclose(few["se"], every["se"], rtol=0.04)


@pytest.mark.parametrize(
    "model", [apcd.Auto(), CapeCod(), ChainLadder(tail=1.1), apcd.Product(window=6)], ids=lambda model: model.name
)
def test_a_year_holds_a_part_of_the_risk(model):
    draws = apcd.resample(model.fit(book().table), 1000, seed=1)
    one, life = draws.one_year().row(0, named=True), draws.forecast("total").row(0, named=True)
    assert one["reserve"] == life["estimate"]
    assert abs(one["mean"]) < 0.5 * one["se"]
    assert draws.samples(horizon=1).std() < one["se"] < 1.25 * life["se"]


def test_a_year_as_forecast_changes_nothing_with_a_tail_or_a_discount():
    for tail in (1.05, "exponential"):
        assert view(ChainLadder(tail=tail), draws=20, discount=0.05)["estimate"].item() == 0


def test_a_future_within_the_year_needs_no_refit():
    draws = apcd.resample(ChainLadder().fit(apcd.Table.from_triangle(TAYLOR_ASHE.values, periods_per_year=12)), seed=1)
    assert draws.one_year()["se"].item() == pytest.approx(draws.forecast("total")["se"].item())


def test_it_is_the_same_with_workers_and_after_saving(tmp_path):
    fit = apcd.Auto(tail="exponential").fit(WORKERS)
    draws = apcd.resample(fit, 300, seed=1)
    draws.save(tmp_path / "draws.nc")
    loaded = apcd.load_draws(tmp_path / "draws.nc")
    loaded.save(tmp_path / "again.nc")
    for other in (loaded, apcd.load_draws(tmp_path / "again.nc"), apcd.resample(fit, 300, seed=1, jobs=2)):
        assert_frame_equal(other.one_year(by="cohort", discount=0.03), draws.one_year(by="cohort", discount=0.03))
        assert_frame_equal(other.forecast("cohort", discount=0.03), draws.forecast("cohort", discount=0.03))
        assert_frame_equal(other.completed(), draws.completed())
        assert_frame_equal(other.fit.table.latest(), WORKERS.latest())
    assert_array_equal(loaded.fit.table.incurred, WORKERS.incurred)


def test_saved_draws_of_a_slow_model_have_it_only_if_it_was_asked_for(tmp_path):
    draws = apcd.resample(apcd.Product().fit(TAYLOR_ASHE), 20, seed=1)
    draws.save(tmp_path / "without.nc")
    with pytest.raises(apcd.InputError, match="Call one_year before save"):
        apcd.load_draws(tmp_path / "without.nc").one_year()
    asked = draws.one_year()
    draws.save(tmp_path / "with.nc")
    assert_frame_equal(apcd.load_draws(tmp_path / "with.nc").one_year(), asked)


def test_a_portfolios_results_add_up_under_full_correlation():
    portfolio = apcd.fit_portfolio({"a": book(1).table, "b": book(2).table}, ChainLadder(), draws=500, seed=1)
    each, both = portfolio.one_year(), portfolio.one_year(combined=True, correlation=1)
    assert both["reserve"].item() == pytest.approx(each["reserve"].sum())
    assert both["upper"].item() == pytest.approx(each["upper"].sum(), rel=0.01)
    assert portfolio.one_year(combined=True, correlation=0)["se"].item() == pytest.approx(
        np.hypot(*each["se"]), rel=0.08
    )


@pytest.mark.parametrize(
    ("model", "table", "horizon", "message"),
    [
        (ChainLadder(), TAYLOR_ASHE, 2, "without a horizon"),
        (ChainLadder(future_cohorts=1), TAYLOR_ASHE, None, "Leave out future_cohorts"),
        (apcd.Naive(), apcd.read("sample:belgian-lung-cancer"), None, "run-off table without exposures"),
    ],
)
def test_refusals(model, table, horizon, message):
    with pytest.raises(apcd.InputError, match=message):
        apcd.resample(model.fit(table), 20, seed=1, horizon=horizon).one_year()
