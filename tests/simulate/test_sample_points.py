"""A sample's events as points, and reading them back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import apcdensity as apcd


@given(st.sampled_from(["calendar-4", "operational-1", "recovery-sine"]), st.integers(4, 40), st.integers(0, 1000))
def test_reading_the_points_back_gives_the_table(name, size, seed):
    sample = apcd.simulate.design(name, size=size, events=2000).draw(seed)
    points = sample.points()
    assert points.columns == ["x", "y"]
    assert points.to_numpy().min() >= 0
    assert (points["x"] + points["y"] <= 1).all()
    table = apcd.read(points, bins=size)
    assert np.array_equal(table.observed, sample.table.observed)
    assert np.array_equal(table.filled, sample.table.filled)


def test_an_even_truth_gives_even_points_up_to_the_edges():
    truth = apcd.simulate.from_components(np.ones(20), np.ones(20), events=100_000)
    x, y = truth.draw(1).points().to_numpy().T
    for values, law in ((x, stats.beta(1, 2)), (y, stats.beta(1, 2)), (x + y, stats.beta(2, 1))):
        assert stats.kstest(values, law.cdf).pvalue > 0.01


def test_a_sample_always_gives_the_same_points():
    truth = apcd.simulate.design("calendar-1", size=10)
    assert truth.draw(1).points().equals(truth.draw(1).points())
    assert not truth.draw(1).points().head(9).equals(truth.draw(2).points().head(9))


def test_a_parallelogram_stays_in_the_square_and_is_not_read_as_a_triangle():
    points = apcd.simulate.design("parallelogram", events=20_000).draw(1).points()
    x, y = points.to_numpy().T
    assert 0 <= points.to_numpy().min() < points.to_numpy().max() <= 1
    assert np.abs(x + y / 2 - 3 / 4).max() == pytest.approx(1 / 4, abs=0.02)
    with pytest.raises(apcd.InputError, match="parallelogram"):
        apcd.read(points)
