"""The asymptotic bias against closed forms and the estimator's own, and the ridge against its definition."""

import numpy as np
import polars as pl
import pytest

import apcdensity as apcd
from apcdensity.simulate import design, from_components

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


def test_the_bias_of_a_product_is_half_the_second_moment_times_the_curvature():
    truth = from_components(lambda x: 2 + np.cos(2 * np.pi * x), np.ones_like, shape=(80, 80), events=1e8)
    errors = apcd.Product(apcd.Kernel((8, 3))).fit(truth.table).standard_errors("cohort", refits=0)
    curvature = -((2 * np.pi) ** 2) * np.cos(2 * np.pi * (np.arange(80) + 0.5) / 80) / 160
    expected = 0.2 / 2 * 0.1**2 * curvature
    np.testing.assert_allclose(errors["bias"][8:72], expected[8:72], atol=0.03 * expected.max())


@pytest.mark.parametrize(
    ("name", "model", "component"),
    [
        ("calendar-6", apcd.Calendar(36, apcd.Kernel(3)), "period"),
        ("seasonal-1", apcd.Seasonal(30, apcd.Kernel((3, 2))), "season"),
        ("seasonal-1", apcd.Seasonal(30, apcd.Kernel(8, pilot="adjusted"), season_bandwidth=3), "season"),
    ],
)
def test_the_bias_explains_the_error_on_a_table_without_noise(name, model, component):
    truth = design(name, size=60, events=1e8)
    errors = model.fit(truth.table).standard_errors(component, refits=0)
    inside = errors.with_columns(error=pl.col("estimate") - truth.effects[component]).filter("interior")
    assert np.linalg.norm(inside["error"] - inside["bias"]) < 0.25 * np.linalg.norm(inside["error"])


def test_no_smoothing_has_no_bias_and_the_marginal_pilot_no_formula():
    table = design("calendar-3", size=12).draw(1).table
    assert apcd.Product(apcd.Kernel(1)).fit(table).standard_errors(refits=0)["bias"].abs().max() < 1e-9
    assert not apcd.Product(apcd.Kernel(3, pilot="marginal")).fit(table).standard_errors(refits=0)["bias"].count()


@pytest.mark.parametrize("degree", [1, 2])
def test_the_ridge_is_added_to_the_papers_matrix(degree):
    table = from_components(np.arange(1, 10), np.arange(7, 0, -1)).draw(1).table
    found = apcd.local_polynomial(table, (5, 4), degree, ridge=0.01).raw
    rows, columns = np.nonzero(table.observed)
    for row, column in ((0, 0), (3, 2), (8, 0), (2, 6)):
        u, v = (rows - row) / 5, (columns - column) / 4
        weights = 0.75**2 * np.maximum(1 - u**2, 0) * np.maximum(1 - v**2, 0) / (5 * 4)
        terms = np.array([u**0, u, v, u**2, u * v, v**2][: 3 * degree])
        matrix = terms * weights @ terms.T + 0.01 * np.eye(3 * degree)
        expected = np.linalg.solve(matrix, terms * weights @ table.values[rows, columns])[0]
        assert found[row, column] == pytest.approx(expected)


def test_the_ridge_nearly_gives_the_papers_error_of_the_speed():
    model = apcd.OperationalTime(apcd.Kernel(26, ridge=0.01), "published", 120)
    scores = apcd.study(design("operational-1", size=50), model, 20, 0, targets="speed").scores()
    assert scores["mise"].item() == pytest.approx(0.0018, rel=0.25)
    assert scores["variance"].item() < 0.0003


def test_a_bad_ridge_is_refused():
    with pytest.raises(apcd.InputError, match="ridge is -1"):
        apcd.Kernel(ridge=-1)
    with pytest.raises(apcd.InputError, match="ridge is 'a'"):
        apcd.local_polynomial(design("calendar-3", size=5).table, ridge="a")
