import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from apcdensity.models.discrete.glm.designs import DESIGNS
from apcdensity.models.sums import summed_cells
from apcdensity.numerics import lexis
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.composite import composite_likelihood
from tests.tables import trapezoids


@given(trapezoids(exposure=True), st.integers(2, 3), st.sampled_from(["APC", "AC", "t"]))
def test_it_is_the_composite_link_model_written_with_matrices(table, width, name):
    table = table.grouped(ages=width)
    design = DESIGNS[name].design(lexis.margins(table.weights))
    at = np.random.default_rng(0).normal(0, 0.3, design.size)
    matrix = glm.predictors_at(design.effects(np.eye(design.size)), *np.nonzero(table.observed)).T
    summing = np.arange(len(table.observations))[:, None] == table.spans[table.observed]
    cells = table.exposure[table.observed] * np.exp(matrix @ at)
    means, slopes, values = summing @ cells, summing @ (cells[:, None] * matrix), table.observations
    found = composite_likelihood(design, summed_cells(table), values)(at)
    assert_allclose(found.value, values @ np.log(means) - means.sum())
    assert_allclose(found.score, (values / means - 1) @ slopes, atol=1e-7)
    assert_allclose(found.information(), slopes.T @ (slopes / means[:, None]), atol=1e-7)
