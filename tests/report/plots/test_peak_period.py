"""The period of the peak against an option."""

from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import pytest

import apcdensity as apcd

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

DEATHS = apcd.read("sample:mesothelioma")
MODEL = apcd.Calendar(smoother=apcd.Kernel((6, 4.2)))


def plotted(table, **options):
    result = apcd.sensitivity(table, MODEL, values=[10, 5], **options)
    ax = apcd.plot_sensitivity(result, "peak_period")
    plt.close(ax.figure)
    return result.overview().sort("kappa"), ax


@pytest.mark.parametrize(
    ("periods", "ticks"),
    [
        (DEATHS.periods, ["2015", "2016", "2017", "2018"]),
        (apcd.Axis(2000.25, 0.25), ["2028.25", "2028.5", "2028.75", "2029"]),
        (apcd.Axis(date(2001, 1, 1), 3, "month"), ["2029-01-01", "2029-04-01", "2029-07-01", "2029-10-01"]),
    ],
)
def test_the_ticks_are_whole_periods_written_in_full(periods, ticks):
    overview, ax = plotted(replace(DEATHS, periods=periods))
    (line,) = ax.lines
    assert line.get_xdata().tolist() == [5, 10]
    assert line.get_ydata().tolist() == overview["peak_period"].to_list()
    assert [label.get_text() for label in ax.get_yticklabels()] == ticks


def test_a_peak_at_either_end_of_the_forecast_is_marked():
    _, ax = plotted(DEATHS, horizon=10)
    assert (ax.lines[1].get_label()[:4], ax.lines[1].get_xydata().tolist()) == ("Last", [[10, 2017]])
    _, ax = plotted(apcd.read("sample:barnett-zehnwirth"))
    assert (ax.lines[1].get_label()[:5], ax.lines[1].get_xydata().tolist()) == ("First", [[5, 1988], [10, 1988]])


def test_rates_have_no_peak():
    with pytest.raises(apcd.InputError, match=r"no peak.*exposure="):
        apcd.plot_sensitivity(apcd.sensitivity(apcd.read("sample:belgian-lung-cancer"), values=[3]), "peak_period")


@pytest.mark.parametrize(("sample", "is_shown"), [("mesothelioma", True), ("barnett-zehnwirth", False)])
def test_the_report_shows_it_where_a_peak_lies_ahead(sample, is_shown, tmp_path):
    fit = replace(MODEL, kappa=5).fit(apcd.read(f"sample:{sample}"))
    page = apcd.write_report(fit, tmp_path / "page.html", compare=False).read_text(encoding="utf-8")
    assert ("When the forecast peaks" in page) == is_shown
