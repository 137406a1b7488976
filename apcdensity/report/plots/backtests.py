"""Plots of a back-test: the errors, and whether the intervals held."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from apcdensity.diagnostics.backtesting import Backtest
from apcdensity.diagnostics.comparison import Comparison
from apcdensity.errors import InputError, require_type
from apcdensity.report.plots import style
from apcdensity.report.plots.overlays import draw_models

LINEAR_RANGE = 8


def plot_backtest(result: Backtest | Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot each model's absolute error, as a share of the outcomes, against the number of periods ahead.

    Parameters
    ----------
    result : Backtest or Comparison
        From `backtest`, or from `compare` with a back-test.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a comparison has no back-test.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_backtest(apcd.backtest(apcd.read("sample:taylor-ashe"), [apcd.Product()], draws=0))
    """
    scores = _backtest(result, "plot_backtest").scores("horizon")
    ax = style.canvas(ax, "Back-test errors")
    style.label_axis(ax.xaxis, scores["horizon"], "Periods ahead")
    draw_models(ax, scores, "horizon", "error")
    typical = scores.filter(pl.col("error") > 0).group_by("model").agg(pl.median("error"))["error"].to_numpy()
    if typical.size and typical.max() > LINEAR_RANGE * typical.min():
        ax.set_yscale("log")
    else:
        style.from_zero(ax)
    style.value_axis(ax.yaxis, "Absolute error")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:z,.6g}%")
    style.legend(ax)
    return ax


def plot_calibration(result: Backtest | Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot the empirical coverage of intervals against their nominal level. Below the diagonal they are too narrow.

    Parameters
    ----------
    result : Backtest or Comparison
        From `backtest`, or from `compare` with a back-test.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no back-test, or it made no draws.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_calibration(apcd.backtest(apcd.read("sample:taylor-ashe"), [apcd.ChainLadder()], seed=1))
    """
    coverage = _backtest(result, "plot_calibration").calibration().drop_nulls()
    if coverage.is_empty():
        raise InputError("This back-test has no intervals. Run it with draws above 0.")
    ax = style.canvas(ax, "Calibration")
    ax.plot([0, 1], [0, 1], color=style.INK, linewidth=0.7)
    draw_models(ax, coverage, "level", "coverage")
    ax.set(xlim=(0, 1), ylim=(-0.02, 1.02), xlabel="Level of the interval", ylabel="Outcomes inside it")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    style.legend(ax)
    return ax


def _backtest(result: Backtest | Comparison, job: str) -> Backtest:
    require_type(job, result, Backtest, Comparison)
    tested = result.backtest if isinstance(result, Comparison) else result
    if tested is None:
        raise InputError("This comparison has no back-test. Leave out cuts=0, or use a longer table.")
    return tested
