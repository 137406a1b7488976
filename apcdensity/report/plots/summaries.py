"""Plots of the summaries of rates by period."""

from typing import Any

import polars as pl
from matplotlib.axes import Axes

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.models.fit import Fit
from apcdensity.report.names import TOTAL_FERTILITY, Wording, axis_name, life_expectancy_words, standardised_words
from apcdensity.report.numbers import percent
from apcdensity.report.plots import style
from apcdensity.table import Table


def plot_standardised(
    result: Fit | Draws, standard: Any = "world", *, level: float = 0.9, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the age-standardised rate of the observed and the future periods.

    Parameters
    ----------
    result : Fit or Draws
        Draws add the interval.
    standard : str or frame, default "world"
        As in `Draws.standardised`.
    level : float, default 0.9
        The nominal coverage of the intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.
    **options
        Further keywords of `Draws.standardised`, such as `horizon`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_standardised(apcd.Nordpred().fit(apcd.read("sample:belgian-lung-cancer")), ages="25:79", horizon=3)
    """
    shown = Result.of(result, "plot_standardised")
    frame = shown.standardised(standard, level, **options)
    return draw_summary(
        frame, shown.fit.history, standardised_words(standard, options.get("ages"), options.get("per", 1)), level, ax
    )


def plot_life_expectancy(
    result: Fit | Draws, at: float = 0, *, level: float = 0.9, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the life expectancy of the observed and the future periods.

    Parameters
    ----------
    result : Fit or Draws
        Draws add the interval.
    at : float, default 0
        The age.
    level : float, default 0.9
        The nominal coverage of the intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.
    **options
        Further keywords of `Draws.life_expectancy`, such as `horizon`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    shown = Result.of(result, "plot_life_expectancy")
    frame = shown.life_expectancy(at, level, **options)
    return draw_summary(frame, shown.fit.history, life_expectancy_words(at), level, ax)


def plot_total_fertility(result: Fit | Draws, *, level: float = 0.9, ax: Axes | None = None, **options: Any) -> Axes:
    """Plot the total fertility rate of the observed and the future periods.

    Parameters
    ----------
    result : Fit or Draws
        Draws add the interval.
    level : float, default 0.9
        The nominal coverage of the intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.
    **options
        Further keywords of `Draws.total_fertility`, such as `horizon`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    shown = Result.of(result, "plot_total_fertility")
    frame = shown.total_fertility(level, **options)
    return draw_summary(frame, shown.fit.history, TOTAL_FERTILITY, level, ax)


def draw_summary(frame: pl.DataFrame, table: Table, words: Wording, level: float, ax: Axes | None = None) -> Axes:
    ax = style.canvas(ax, words.title)
    style.label_axis(ax.xaxis, frame["period"], axis_name(table, "period"))
    past, future = (frame.filter(status=status) for status in ("observed", "forecast"))
    style.line(ax, past["period"].to_numpy(), past["estimate"], "observed", color=style.INK, linewidth=1.1)
    if future.height:
        style.line(ax, future["period"].to_numpy(), future["estimate"], "forecast")
    if "lower" in frame.columns:
        style.band(ax, frame["period"].to_numpy(), frame, f"{percent(level)} interval")
    if words.from_zero:
        style.from_zero(ax)
    return style.finish(ax, words.unit)
