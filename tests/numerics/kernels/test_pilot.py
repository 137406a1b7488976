import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from apcdensity.numerics.kernels.pilot import Pilot, smooth_cycle, smooth_line
from tests import literal_kernel as literal

widths = st.floats(1.2, 30) | st.just(1.0)


def counts_on(exposure, seed=0):
    return np.random.default_rng(seed).poisson(5 * exposure).astype(float)


@given(st.integers(0, 1000), st.integers(1, 9), st.integers(1, 7), widths, widths, st.sampled_from([1, 2]))
def test_equals_the_literal_estimator_on_any_mask_and_exposure(seed, cohorts, ages, h1, h2, degree):
    rng = np.random.default_rng(seed)
    exposure = (rng.random((cohorts, ages)) < 0.7) * rng.uniform(0.5, 3, (cohorts, ages))
    cells = counts_on(exposure, seed)
    fast = Pilot(exposure, (h1, h2), degree).estimate(cells)
    assert_allclose(fast, literal.pilot(cells, exposure, (h1, h2), degree), atol=1e-5)


@pytest.mark.parametrize("name", literal.SUPPORTS)
@pytest.mark.parametrize("shape, bandwidth", [((75, 41), (6, 4.2)), ((300, 270), (140, 2.5)), ((270, 260), (3, 150))])
def test_strips_and_blocks_leave_no_seams(name, shape, bandwidth):
    exposure = literal.support(name, shape) * 1.0
    cells = counts_on(exposure)
    estimate = Pilot(exposure, bandwidth).estimate(cells)
    on_seams = np.isin(np.indices(shape) % 32, (0, 31)).all(axis=0) & (exposure > 0)
    for x, y in np.random.default_rng(1).permutation(np.argwhere(on_seams))[:15]:
        assert estimate[x, y] == pytest.approx(literal.local_fit(cells, exposure, bandwidth, x, y)[0])
    assert not estimate[exposure == 0].any()


@pytest.mark.parametrize("name", literal.SUPPORTS)
@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_is_reproduced_up_to_the_boundary(name, degree):
    x, y = np.indices((20, 14))
    exposure = literal.support(name, x.shape) * (1 + x % 3.0)
    surface = 50 + 2 * x - y + (degree - 1) * (0.1 * x * y - 0.05 * x**2)
    estimate = Pilot(exposure, (5, 4), degree).estimate(surface * exposure)
    assert_allclose(estimate, surface * (exposure > 0), atol=1e-7)


def test_slopes_are_those_of_the_local_quadratic():
    exposure = literal.support("triangle", (16, 12)) * 1.0
    cells, pilot = counts_on(exposure), Pilot(exposure, (6, 5), 2)
    slopes = [pilot.slope(cells, direction)[4, 3] for direction in (0, 1)]
    assert_allclose(slopes, literal.local_fit(cells, exposure, (6, 5), 4, 3, 2)[1:])
    assert not Pilot(exposure, (1, 5)).slope(cells, 0).any()


def test_smoothing_clips_keeps_the_total_and_takes_a_batch():
    exposure = literal.support("triangle", (14, 9)) * 1.0
    batch = np.random.default_rng(0).poisson(0.3 * exposure, (3, 14, 9)).astype(float)
    pilot = Pilot(exposure, (3, 2.5))
    assert pilot.estimate(batch).min() < 0
    assert_allclose(pilot.smooth(batch), [literal.smoothed(cells, exposure, (3, 2.5)) for cells in batch], atol=1e-10)


def test_left_out_loss_equals_refitting_without_each_event():
    exposure = literal.support("holes", (8, 6)) * np.linspace(1, 2, 6)
    cells, bandwidth = counts_on(exposure), (3, 2.5)
    expected = exposure * literal.pilot(cells, exposure, bandwidth) ** 2
    for x, y in np.argwhere(cells):
        fewer = cells.copy()
        fewer[x, y] -= 1
        expected[x, y] -= 2 * cells[x, y] * literal.local_fit(fewer, exposure, bandwidth, x, y)[0]
    for cohorts in (np.ones(8, dtype=bool), np.arange(8) % 3 == 1):
        assert_allclose(Pilot(exposure, bandwidth).left_out_loss(cells, 1.0, cohorts), expected.sum(axis=1)[cohorts])


def test_margins_in_proportion_to_their_exposure_are_left_alone():
    exposure = np.array([3.0, 3, 3, 2, 2, 2, 2])
    assert_allclose(smooth_line(4 * exposure, exposure, 3), 4 * exposure)
    assert_allclose(smooth_cycle(4 * exposure, exposure, 3), 4 * exposure)


def test_a_cycle_is_smoothed_across_its_ends():
    assert_allclose(smooth_cycle(np.array([10.0, 0, 0, 0, 0]), np.ones(5), 2), [4, 3, 0, 0, 3])
