import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests import literal_kernel as literal


@pytest.mark.parametrize("degree", [1, 2])
def test_it_is_the_literal_pilot_of_the_rates(degree):
    table = apcd.read("sample:belgian-lung-cancer")
    estimate, seen = apcd.local_polynomial(table, (4, 3), degree), table.observed
    assert_allclose(estimate.raw[seen], literal.pilot(table.filled, table.weights, (4, 3), degree)[seen], rtol=1e-7)
    assert np.isnan(estimate.surface[~seen]).all()
    assert estimate.fitted()["fitted"].sum() == pytest.approx(table.filled.sum())


@pytest.mark.parametrize("degree", [1, 2])
def test_the_cross_validated_estimate_beats_the_raw_counts(degree):
    sample = apcd.simulate.design("calendar-6", size=40).draw(1)
    estimate = apcd.local_polynomial(sample.table, degree=degree)
    smooth, raw = (np.nansum((cells - sample.truth.surface) ** 2) for cells in (estimate.surface, sample.table.values))
    assert smooth < raw / 8


@pytest.mark.parametrize("table, degree", [([[1, 2], [3]], 3), ([[0, 0], [0]], 1)])
def test_bad_input_is_refused(table, degree):
    with pytest.raises(apcd.InputError):
        apcd.local_polynomial(apcd.Table.from_triangle(table), 2, degree)
