import numpy as np
import pytest

from apcdensity.numerics import lexis


@pytest.mark.parametrize("shape", [(3, 7), (7, 3), (600, 450), (450, 600)])
def test_sums_by_period_are_those_of_the_diagonals(shape):
    cells = np.random.default_rng(1).random((2, *shape))
    periods = np.add.outer(*map(np.arange, shape)).ravel()
    np.testing.assert_allclose(lexis.period_sums(cells), [np.bincount(periods, grid.ravel()) for grid in cells])
