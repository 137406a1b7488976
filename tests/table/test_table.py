from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcdensity as apcd
from tests.tables import trapezoids


def test_zero_is_data_and_nan_is_not():
    table = apcd.Table.from_triangle([[5, 0, 1], [0, np.nan], [2]], first_cohort=2000, first_age=1)
    assert table.to_frame().rows() == [
        (2000, 1, 2000, 5),
        (2000, 2, 2001, 0),
        (2000, 3, 2002, 1),
        (2001, 1, 2001, 0),
        (2002, 1, 2002, 2),
    ]
    assert np.argwhere(table.future).tolist() == [[1, 2], [2, 1], [2, 2]]


def test_a_table_does_not_follow_the_array_that_it_was_made_from():
    array = np.ones((2, 2))
    table = apcd.Table.from_triangle(array)
    array[0, 0] = 9
    assert table.values[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        table.values[0, 0] = 9


@given(trapezoids(exposure=True), st.integers(1, 3))
def test_a_cut_and_a_window_split_the_cells(table, periods):
    parts = table.cut(table.last_period - periods).to_frame().vstack(table.recent(periods).to_frame())
    assert parts.sort("cohort", "age").equals(table.to_frame())


def test_an_axis_of_dates_labels_the_future_and_refuses_other_dates():
    quarters = apcd.Axis(date(1969, 10, 1), 3, "month")
    assert (quarters.label(2), quarters.position("1970-04-01")) == (date(1970, 4, 1), 2)
    with pytest.raises(apcd.InputError, match="1970-05-01 is not a label"):
        quarters.position("1970-05-01")


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        ([1, 2], {}, "two dimensions"),
        ([["a"]], {}, "must be numbers"),
        ([[np.nan]], {}, "no observed cell"),
        ([[1, np.inf]], {}, "cohort 0, age 1 is infinite"),
        ([[1, 2]], {"exposure": [[1, 0]]}, "age 1 has no positive exposure"),
        ([[1, 2]], {"exposure": [[1]]}, "shape"),
    ],
)
def test_bad_arrays_are_refused(array, options, message):
    with pytest.raises(apcd.InputError, match=message):
        apcd.Table.from_triangle(array, **options)
