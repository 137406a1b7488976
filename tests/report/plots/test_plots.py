"""Each plot shows the library's own numbers, in the right places."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.dates import date2num

import apcdensity as apcd
from tests.rates import births, deaths

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning", "ignore:Glyph")


@pytest.fixture(scope="module")
def results(awkward_table):
    kernel = apcd.Calendar(smoother=apcd.Kernel(bandwidth=2))
    return {
        "draws": apcd.resample(kernel.fit(awkward_table), draws=40, seed=1),
        "comparison": apcd.compare(awkward_table, {"_$mine^$": apcd.Product()}, cuts=2, draws=20, seed=1),
        "sensitivity": apcd.sensitivity(awkward_table, kernel, values=[4, 10]),
        "deaths": apcd.resample(apcd.Naive().fit(deaths(4)), 40, 1, horizon=3),
        "births": apcd.resample(apcd.Naive().fit(births(periods=4)), 40, 1, horizon=3),
        "study": apcd.study(apcd.simulate.design("calendar-6", size=12), {"_$mine^$": kernel}, 4, 20),
    }


PLOTS = [
    *(("draws", name, ()) for name in ("data", "surface", "pilot", "residuals", "forecast", "completed")),
    *(("draws", name, ()) for name in ("next_period", "total", "kappa")),
    *((source, "component", ("period",)) for source in ("draws", "sensitivity")),
    *(("comparison", name, ()) for name in ("backtest", "calibration", "forecast")),
    ("comparison", "component", ("age",)),
    ("sensitivity", "sensitivity", ()),
    *(("study", name, ()) for name in ("error", "coverage")),
    *(("deaths", name, ()) for name in ("standardised", "life_expectancy")),
    ("births", "total_fertility", ()),
    ("study", "tuning", ("kappa",)),
]


def named(artists, label):
    return next(artist for artist in artists if artist.get_label().startswith(label))


def value_at(ax, x, y):
    image = ax.images[-1]
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    return image.get_array()[int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)]


@pytest.mark.parametrize(("source", "name", "arguments"), PLOTS)
def test_a_plot_takes_and_returns_axes_and_leaves_the_settings(results, source, name, arguments):
    figure, ax = plt.subplots()
    settings = dict(mpl.rcParams)
    assert getattr(apcd, f"plot_{name}")(results[source], *arguments, ax=ax) is ax
    figure.draw_without_rendering()
    assert ax.has_data()
    if key := ax.get_legend():
        assert not key.get_window_extent().overlaps(ax.bbox)
        assert not key.get_window_extent().overlaps(ax._left_title.get_window_extent())
    assert (plt.get_fignums(), dict(mpl.rcParams)) == ([figure.number], settings)


def test_every_public_plot_is_tried():
    assert {f"plot_{name}" for _, name, _ in PLOTS} == {name for name in apcd.__all__ if name.startswith("plot_")}


def test_the_users_names_are_on_the_axes_and_in_the_key(results):
    ax = apcd.plot_forecast(results["comparison"])
    assert ax.get_ylabel() == "=1+1"
    assert r"_\$mine^\$" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_run_off_is_a_triangle_with_its_future_tinted():
    table = apcd.Table.from_triangle([[9, 5], [8, 6], [7]], first_cohort=2020, first_age=1)
    ax = apcd.plot_data(table)
    assert [value_at(ax, age, cohort) for age, cohort in ((2, 2020), (1, 2022))] == [5, 7]
    assert np.argwhere(~ax.images[0].get_array().mask).tolist() == [[2, 1]]
    assert ax.yaxis_inverted()


def test_a_period_table_is_a_rectangle_of_rates():
    table = apcd.read("sample:belgian-lung-cancer")
    ax = apcd.plot_data(table)
    for _, age, period, value, exposure in table.to_frame().iter_rows():
        assert value_at(ax, period, age) == pytest.approx(value / exposure)


def test_a_long_table_is_pooled_and_keeps_its_dates():
    table = apcd.read("sample:salmonella")
    ax, cells = apcd.plot_data(table), table.to_frame()
    assert len(ax.images[-1].get_array()) <= 160
    assert ax.images[-1].get_array().filled(0)[:, 0].mean() == pytest.approx(
        cells.filter(age=0)["value"].mean(), rel=0.01
    )
    assert ax.get_ylim() == pytest.approx(date2num([cells["cohort"].max(), cells["cohort"].min()]), abs=4)


def test_the_pilot_and_the_surface_share_their_colours(results):
    scales = [plot(results["draws"]).images[-1].get_clim() for plot in (apcd.plot_pilot, apcd.plot_surface)]
    assert scales[0] == scales[1]


def test_the_fan_is_the_forecast_with_its_peak():
    draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:mesothelioma")), draws=40, seed=1, horizon=20)
    ax, path = apcd.plot_forecast(draws, level=0.8), draws.forecast(level=0.8)
    np.testing.assert_allclose(named(ax.lines, "forecast").get_xydata(), path.select("period", "estimate"))
    assert named(ax.lines, "observed").get_ydata().sum() == 31_902
    assert set(named(ax.collections, "80%").get_paths()[0].vertices[:, 1]) == {*path["lower"], *path["upper"]}
    np.testing.assert_allclose(named(ax.lines, "peak").get_xydata(), draws.fit.peak().to_numpy())


def test_a_falling_path_has_no_peak(draws):
    assert [line.get_label() for line in apcd.plot_forecast(draws).lines] == ["observed", "forecast"]


def test_continuous_fits_are_lines_and_discrete_ones_dots(results):
    lines = apcd.plot_component(results["comparison"], "cohort").lines
    assert [line.get_linestyle() for line in lines] == ["-", "None"]


def test_the_speed_has_both_bands():
    table = apcd.simulate.design("recovery-linear", size=12).draw(seed=1).table
    ax = apcd.plot_component(apcd.resample(apcd.OperationalTime().fit(table), draws=30, seed=1), "speed")
    assert [band.get_label() for band in ax.collections] == ["90% pointwise", "90% simultaneous"]


def test_the_total_marks_its_quantile(draws):
    line = named(apcd.plot_total(draws, quantiles=[0.99]).lines, "99% quantile")
    assert line.get_xdata()[0] == pytest.approx(np.quantile(draws.samples(), 0.99))


def test_the_residual_map_holds_the_residuals(draws):
    ax = apcd.plot_residuals(draws)
    for cohort, age, residual in apcd.residuals(draws.fit).select("cohort", "age", "residual").iter_rows():
        assert value_at(ax, age, cohort) == pytest.approx(residual)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (apcd.plot_pilot, "no pilot"),
        (apcd.plot_kappa, "did not choose a kappa"),
        (apcd.plot_backtest, "takes a Backtest or Comparison, not a Draws"),
        (lambda draws: apcd.plot_component(draws, "speed"), "The components are: cohort, age"),
        (lambda draws: apcd.plot_data(draws, ax=plt.figure()), "give one Matplotlib Axes"),
    ],
)
def test_what_cannot_be_drawn_is_explained(draws, plot, message):
    with pytest.raises(apcd.InputError, match=message):
        plot(draws)
