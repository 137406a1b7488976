import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.simulate import design

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
RISING = design("recovery-linear", size=50)


def speed_error(fit, truth):
    return np.sqrt(np.mean((fit.effects["speed"] - truth.effects["speed"])[:45] ** 2))


@pytest.mark.parametrize("name", ["linear", "sine", "constant"])
def test_the_default_recovers_the_speed(name):
    truth = design(f"recovery-{name}", size=50)
    assert speed_error(apcd.OperationalTime().fit(truth.draw(1).table), truth) < 0.03


@pytest.mark.parametrize("speed", ["published", "weighted"])
def test_the_ratio_of_derivatives_finds_the_speed_of_a_smooth_table_without_noise(speed):
    truth = design("operational-2", size=50, events=1e6)
    assert speed_error(apcd.OperationalTime(apcd.Kernel(3), speed, 5).fit(truth.table), truth) < 0.02


def test_the_published_estimator_chooses_both_bandwidths():
    truth = design("operational-3", size=30, events=5000)
    fit = apcd.OperationalTime(apcd.Kernel(), "published").fit(truth.draw(1).table)
    assert min(*fit.bandwidth, *fit.speed_bandwidth) > 1
    assert_allclose(fit.surface[truth.observed], truth.surface[truth.observed], rtol=0.35)


def test_the_test_of_a_constant_speed_has_its_size_and_power():
    def p_values(truth, samples):
        fits = (apcd.OperationalTime().fit(truth.draw(seed).table) for seed in range(samples))
        return np.array([fit.constant_speed_test.p_value for fit in fits])

    assert 0.35 < p_values(design("recovery-constant", size=20), 40).mean() < 0.65
    assert p_values(design("recovery-linear", size=20), 3).max() < 0.001


def test_the_band_of_the_speed_holds_the_truth_and_not_a_constant():
    band = apcd.resample(apcd.OperationalTime().fit(RISING.draw(1).table), 300, seed=1).components(0.95, True, "speed")
    assert (band["lower"].to_numpy() <= RISING.effects["speed"]).all()
    assert (band["upper"].to_numpy() >= RISING.effects["speed"]).all()
    assert band["lower"][30] > 1


def test_the_forecast_says_how_it_treats_unseen_operational_times():
    fit = apcd.OperationalTime().fit(RISING.draw(1).table)
    assert 0 < fit.beyond_range() < 0.1 * fit.forecast("total").item()
    assert any("later operational times than any observed" in note for note in fit.notes)


def test_too_few_ages_are_refused():
    with pytest.raises(apcd.InputError, match="at least 3 cohorts and 3 ages"):
        apcd.OperationalTime().fit(apcd.Table.from_triangle([[5, 3], [6, 2], [4]]))
