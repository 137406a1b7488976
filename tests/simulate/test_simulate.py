from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.simulate import DESIGNS, Truth, design, from_components


def test_arrays_multiply_and_the_period_effect_keeps_its_last_value():
    truth = from_components([1, 2, 3], [4, 1], period=[1, 1, 2], season=[1, 3], events=1)
    cells = np.array([[4, 1 * 3], [8 * 3, 2 * 2], [12 * 2, 3 * 2 * 3]])
    assert_allclose(truth.surface, cells / (cells.sum() - 18))
    assert_allclose(truth.components()["truth"], [1 / 6, 2 / 6, 3 / 6, 0.8, 0.2, 0.5, 0.5, 1, 0.5, 1.5])


def test_a_speed_stretches_the_age():
    truth = from_components(lambda x: 1, lambda y: np.exp(-y), speed=lambda x: 1 + x, shape=(4, 5))
    assert_allclose(np.log(truth.surface[:, 0] / truth.surface[:, 1]), (1 + np.array([1, 3, 5, 7]) / 8) / 5)
    assert truth.effects["speed"][0] == 1


@pytest.mark.parametrize("name", DESIGNS)
def test_every_design_draws_reproducibly(name):
    truth = design(name, size=20, events=500)
    assert truth.events == pytest.approx(500)
    assert_array_equal(truth.draw(0).cells, truth.draw(0).cells)
    assert not np.array_equal(truth.draw(0).cells, truth.draw(1).cells)
    assert_array_equal(truth.draw(0).table.observed, truth.observed)


def test_the_calendar_effect_doubles_and_then_stays():
    period = design("calendar-4", kappa=0.3).effects["period"]
    assert_allclose(period[[0, 34]], [0.5, 0.75], atol=1e-5)
    assert (period[-30:] == 1).all() and period[-33] < 1


@pytest.mark.parametrize("dispersion", [1, 4])
def test_cells_have_the_stated_mean_and_variance(dispersion):
    cells = Truth(np.full((200, 150), 8.0), np.ones((200, 150), bool), dispersion=dispersion).draw(1).cells
    assert_allclose([cells.mean(), cells.var()], [8, 8 * dispersion], rtol=0.03)


def test_a_sample_of_a_density_has_exactly_n_events():
    assert design("seasonal-1").draw(1).table.filled.sum() == 400


@pytest.mark.parametrize("by", ["period", "cohort", "cell", "total"])
def test_the_truth_lines_up_with_a_fit(by):
    truth = from_components(np.arange(1, 9), [5, 3, 2, 1, 1], period=[1, 2, 3, 4, 4, 4, 4, 4])
    fit = apcd.Calendar(4, apcd.Kernel(1)).fit(truth.table)
    for ours, true in ((fit.forecast(by, 3), truth.forecast(by, 3)), (fit.components(), truth.components())):
        assert ours.drop("estimate").equals(true.drop("truth"))
        assert_allclose(ours["estimate"], true["truth"])


def test_the_outcome_is_the_future_of_the_same_sample():
    sample = design("calendar-1", size=10).draw(1)
    assert sample.outcome("total").item() + sample.table.filled.sum() == sample.cells.sum()


@pytest.mark.parametrize("grain", ["day", "week", "month", "quarter", "year"])
def test_records_read_back_as_the_table(grain):
    sample = from_components(np.ones(7), np.ones(7), events=1500).draw(1)
    records = sample.records(grain, date(2020, 2, 12))
    assert (records["period"] >= records["cohort"]).all()
    assert_array_equal(apcd.read(records, cohort="cohort", period="period", grain=grain).values, sample.table.values)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: design("calendar-2"), "calendar-1"),
        (lambda: design("calendar-1", kappa=0.3), "events"),
        (lambda: design("seasonal-1", size=21), "even"),
        (lambda: design("calendar-1").draw(-1), "seed"),
        (lambda: from_components([1, -1], [1, 1]), "negative"),
        (lambda: from_components([1, 1], [1, 1], events=0), "events"),
        (lambda: from_components([1, 1], [1, 1], speed=[1, 2]), "function"),
        (lambda: from_components([1, 1], [1, 1], season=np.exp), "cycle"),
        (lambda: from_components([1, 1, 1], [1, 1], period=[1, 2]), "needs 3"),
        (lambda: from_components([1, 1], [1, 1], dispersion=0.5), "dispersion"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises(apcd.InputError, match=message):
        attempt()
