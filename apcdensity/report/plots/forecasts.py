"""Plots of the forecast: the fan chart, completed cohorts, rates by age and the distribution of the total."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.diagnostics.comparison import Comparison
from apcdensity.diagnostics.sensitivities import Sensitivity
from apcdensity.errors import InputError, require_type, require_whole
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import peak_ahead
from apcdensity.report.names import axis_name, cell_name, value_name
from apcdensity.report.numbers import number, percent
from apcdensity.report.plots import style
from apcdensity.report.plots.overlays import draw_models
from apcdensity.table import Table

LEAST_HISTORY = 52


def plot_forecast(
    result: Fit | Draws | Comparison | Sensitivity,
    *,
    level: float = 0.9,
    horizon: int | None = None,
    history: int | None = None,
    exposure: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the observed sums by period, followed by the forecast. A peak that is still to come is marked.

    Parameters
    ----------
    result : Fit, Draws, Comparison or Sensitivity
        Draws add a fan of the 50% and the `level` interval. A comparison or sensitivity shows a line for each fit.
    level : float, default 0.9
        The nominal coverage of the intervals.
    horizon : int, optional
        Forecast only the next so many periods.
    history : int, optional
        How many past periods to show. Left out: as many as are forecast, and at least 52.
    exposure : frame, array_like, float or "last", optional
        Future exposures, as in `Fit.forecast`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is nothing to forecast, or the forecast is of rates without future exposures.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> draws = apcd.resample(apcd.Product().fit(apcd.read("sample:mesothelioma")), draws=200, seed=1)
    >>> ax = plot_forecast(draws, horizon=30)
    """
    require_type("plot_forecast", result, Fit, Draws, Comparison, Sensitivity)
    require_whole("history", history, least=0)
    fit, path = _paths(result, level, horizon, exposure)
    if path.is_empty():
        raise InputError("There is nothing to forecast, so there is no path to plot.")
    table, ax = fit.history, style.canvas(ax, "Forecast by period")
    history = max(path["period"].n_unique(), LEAST_HISTORY) if history is None else history
    past = _observed_by_period(table).tail(history)
    at = style.label_axis(ax.xaxis, past["period"], axis_name(table, "period"))
    style.line(ax, at, past["value"], "observed", color=style.INK, linewidth=1.1)
    if "model" in path.columns:
        draw_models(ax, path, "period", shaded=isinstance(result, Sensitivity))
    else:
        at = path["period"].to_numpy()
        style.line(ax, at, path["estimate"], "forecast")
        if isinstance(result, Draws):
            if level > 0.5:
                middle = result.forecast("period", 0.5, horizon=horizon, exposure=exposure)
                style.band(ax, at, middle, "50% interval", alpha=0.32)
            style.band(ax, at, path, f"{percent(level)} interval", alpha=0.16)
        if (peak := peak_ahead(table, path["estimate"].head(_periods_seen(result, horizon, exposure)))) is not None:
            size = path["estimate"][peak]
            style.mark(ax, at[peak], size, f"peak: {number(size)} in {path['period'][peak]}")
    if "partial" in path.columns and (lacking := path.filter("partial")["period"].sort()).len() > 1:
        ax.axvspan(lacking[0], lacking[-1], color=style.GREY, alpha=0.08, linewidth=0, label="lacks later cohorts")
    style.from_zero(ax)
    return style.finish(ax, value_name(table))


def plot_completed(
    result: Fit | Draws, *, level: float = 0.9, cohorts: int | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each cohort's total so far and when complete: ultimates, a nowcast, or completed fertility.

    Parameters
    ----------
    result : Fit or Draws
        Draws add the interval.
    level : float, default 0.9
        The nominal coverage of the intervals.
    cohorts : int, optional
        How many of the youngest to show. Left out: twice as many as hold 80% of the forecast, and at least 20.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_completed(apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), seed=1))
    """
    shown = Result.of(result, "plot_completed")
    require_whole("cohorts", cohorts)
    frame, table = shown.completed(level), shown.fit.table
    frame = frame.tail(cohorts or max(2 * _open_cohorts(frame), 20))
    ax = style.canvas(ax, "Completed cohorts")
    at = style.label_axis(ax.xaxis, frame["cohort"], axis_name(table, "cohort"))
    style.line(ax, at, frame["observed"], "observed so far", color=style.INK, linewidth=1.1)
    style.line(ax, at, frame["estimate"], "completed")
    if shown.draws:
        style.band(ax, at, frame, f"{percent(level)} interval")
    style.from_zero(ax)
    return style.finish(ax, "Sum of the rates over all ages" if shown.is_of_rates else value_name(table))


def plot_next_period(result: Fit | Draws, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot the next period's forecast by age, over the last period's data. It suits rates, which cannot be summed.

    Parameters
    ----------
    result : Fit or Draws
        Draws add the interval.
    level : float, default 0.9
        The nominal coverage of the intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If no cell of the next period is forecast.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_next_period(apcd.Product().fit(apcd.read("sample:belgian-lung-cancer")))
    """
    shown = replace(Result.of(result, "plot_next_period"), horizon=1)
    table, in_rates = shown.fit.table, shown.region.exposure is None
    frame = shown.forecast("cell", level).sort("age")
    if frame.is_empty():
        raise InputError("No cell of the next period is forecast, so there is nothing to plot.")
    last = table.to_frame().filter(pl.col("period") == pl.col("period").max())
    values = last["value"] / last["exposure"] if in_rates and table.exposure is not None else last["value"]
    ax = style.canvas(ax, f"Forecast for {frame['period'][0]}")
    at = style.label_axis(ax.xaxis, frame["age"], axis_name(table, "age"))
    label = f"observed in {last['period'].sort()[-1]}"
    ax.plot(last["age"], values, "o", color=style.INK, markersize=2.5, label=label)
    style.line(ax, at, frame["estimate"], "forecast", marker="" if len(at) > 1 else "o")
    if shown.draws:
        style.band(ax, at, frame, f"{percent(level)} interval")
    style.from_zero(ax)
    return style.finish(ax, cell_name(table) if in_rates else value_name(table))


def plot_total(
    draws: Draws, *, level: float = 0.9, quantiles: Sequence[float] = (0.995,), ax: Axes | None = None
) -> Axes:
    """Plot a histogram of the drawn totals, with the estimate, the interval and quantiles.

    Parameters
    ----------
    draws : Draws
        From `resample`.
    level : float, default 0.9
        The nominal coverage of the intervals.
    quantiles : sequence of float, default (0.995,)
        The quantiles to mark.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_total(apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), seed=1))
    """
    require_type("plot_total", draws, Draws)
    totals, answer = draws.samples("total"), draws.forecast("total", level, quantiles).row(0, named=True)
    marks = {"estimate": answer["estimate"], **{f"{percent(p)} quantile": answer[f"q{p:.10g}"] for p in quantiles}}
    ax = style.canvas(ax, "Distribution of the total")
    edges = _bins(totals, [*marks.values(), answer["lower"], answer["upper"]])
    counts = np.histogram(totals, edges)[0]
    ax.stairs(counts, edges, fill=True, color=style.BLUE, alpha=0.55)
    ax.set_ylim(0, 1.05 * counts.max())
    span = answer["lower"], answer["upper"]
    ax.axvspan(*span, color=style.BLUE, alpha=0.12, linewidth=0, label=f"{percent(level)} interval")
    looks = [(style.INK, "-"), (style.RED, "--"), (style.RED, "-."), (style.RED, ":")]
    for index, (name, value) in enumerate(marks.items()):
        colour, dashes = looks[min(index, len(looks) - 1)]
        ax.axvline(value, color=colour, linestyle=dashes, linewidth=1.3, label=name)
    outside = int(((totals < edges[0]) | (totals > edges[-1])).sum())
    style.value_axis(ax.xaxis, value_name(draws.fit.table), most_ticks=5)
    return style.finish(ax, f"Draws ({outside} off the scale)" if outside else "Draws")


def _open_cohorts(completed: pl.DataFrame) -> int:
    """How many of the youngest cohorts hold most of what is to come."""
    to_come = completed["future"].abs().to_numpy()[::-1].cumsum()
    return int(np.searchsorted(to_come, 0.8 * to_come[-1])) + 1


def _paths(result: Any, level: float, horizon: int | None, exposure: Any) -> tuple[Fit, pl.DataFrame]:
    """The first fit, and the forecast by period of every fit."""
    if isinstance(result, Draws):
        return result.fit, result.forecast("period", level, horizon=horizon, exposure=exposure)
    if isinstance(result, Fit):
        return result, result.forecast("period", horizon, exposure=exposure)
    changes = {name: value for name, value in (("horizon", horizon), ("exposure", exposure)) if value is not None}
    return next(iter(result.fits.values())), replace(result, **changes).forecasts("period")


def _periods_seen(result: Any, horizon: int | None, exposure: Any) -> int:
    if isinstance(result, Fit):
        return result.periods_seen(horizon, exposure)
    plan = result.plan
    return result.fit.periods_seen(horizon or plan.horizon, plan.region.exposure_grid if exposure is None else exposure)


def _observed_by_period(table: Table) -> pl.DataFrame:
    """Without the periods whose sum is not known, because an observation reaches beyond them."""
    bands = table.bands("period")
    periods = np.maximum(bands.first(table.period_index[table.observed]), table.first_period)
    is_known = np.bincount(periods) > 0
    if table.sums is not None:
        is_known[periods[(table.sums.least(periods) < table.sums.most(periods))[table.sums.numbers]]] = False
    seen = np.flatnonzero(is_known)
    return pl.DataFrame(
        {"period": table.periods.labels(seen), "value": np.bincount(periods, table.values[table.observed])[seen]}
    )


def _bins(totals: Any, marks: Sequence[float]) -> Any:
    """Bin edges that ignore outliers. Integer totals get bins of integer width, or the bars would alternate."""
    low, high = np.quantile(totals, [0.01, 0.99])
    low, high = max(low - (high - low) / 3, totals.min()), min(high + (high - low) / 3, totals.max())
    low, high = min(low, *marks), max(high, *marks)
    if high - low <= 1e-9 * abs(high):
        return low + (abs(low) or 1.0) * np.linspace(-0.1, 0.1, 10)
    count = int(np.clip(np.sqrt(len(totals)), 8, 40))
    if (totals == np.rint(totals)).all():
        width = np.ceil((high - low + 1) / count)
        return np.arange(np.floor(low) - 0.5, high + width, width)
    return np.linspace(low, high, count + 1)
