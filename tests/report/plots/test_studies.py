"""The plots of a simulation study show its numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import apcdensity as apcd

TRUTH = apcd.simulate.design("calendar-3", size=12)


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def labelled(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_error_is_plotted_by_the_targets_own_bandwidth():
    result = apcd.study(TRUTH, apcd.Product(apcd.Kernel()), 3, 0, over="bandwidth", values=[(2, 6), (3, 4)])
    lines, scores = labelled(apcd.plot_error(result, "age")), result.scores().filter(target="age")
    for label, column in {"MISE": "mise", "Squared bias": "squared_bias", "Variance": "variance"}.items():
        np.testing.assert_allclose(lines[label], np.column_stack([[4, 6], scores[column][::-1]]))
    with pytest.raises(apcd.InputError, match="chose a tuning value"):
        apcd.plot_tuning(result)
    with pytest.raises(apcd.InputError, match="no bands"):
        apcd.plot_coverage(result)


def test_models_choices_and_coverage():
    result = apcd.study(TRUTH, {"$kernel": apcd.Product(apcd.Kernel()), "ladder": apcd.ChainLadder()}, 8, 20)
    widths = np.reshape([bar.get_width() for bar in apcd.plot_error(result, "cohort").patches], (2, 2))
    np.testing.assert_allclose(widths.sum(axis=0), result.scores().filter(target="cohort")["mise"])
    dots = apcd.plot_tuning(result, "age_bandwidth").lines[0].get_xdata()
    np.testing.assert_allclose(dots, result.tuning().filter(option="age_bandwidth")["value"])
    points = result.points("age").filter(model="ladder").select("at", "coverage")
    np.testing.assert_allclose(labelled(apcd.plot_coverage(result, "age"))["ladder"], points)
