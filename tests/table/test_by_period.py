import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import apcdensity as apcd
from tests.tables import trapezoids


@given(trapezoids(exposure=True))
def test_each_cell_lies_at_its_period_and_age_and_finds_its_way_back(table):
    view, frame = table.by_period(), table.to_frame()
    at = frame["period"] - frame["period"].min(), frame["age"]
    assert_array_equal([view.values[at], view.exposure[at]], frame.select("value", "exposure").to_numpy().T)
    assert np.isfinite(view.values).sum() == frame.height
    grid = view.to_grid(np.vstack([view.values, np.full((view.ahead, table.shape[1]), -1.0)]))
    assert_array_equal(grid[table.observed], frame["value"])
    assert_array_equal(grid == -1, table.period_index > table.last_period)


def test_cohorts_may_be_wider_than_ages_and_arrays_may_be_a_batch():
    table = apcd.read("sample:hus", grain="4d", age_grain="day")
    view = table.by_period()
    assert_array_equal(
        np.nansum(view.values, axis=1), np.bincount(table.period_index[table.observed], table.values[table.observed])
    )
    periods = np.arange(len(view.values) + view.ahead + 2.0)[:, None] * np.ones((3, 1, table.shape[1]))
    assert_array_equal(view.to_grid(periods), [table.period_index - table.first_period] * 3)


def test_too_few_future_periods_are_refused():
    view = apcd.read("sample:belgian-lung-cancer").by_period()
    with pytest.raises(ValueError, match=r"needs shape \(14, 11\)"):
        view.to_grid(view.values)
