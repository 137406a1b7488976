"""Plots of how an option was tuned, and of the forecast's sensitivity to it."""

from numbers import Real
from typing import Any, Literal

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.diagnostics.sensitivities import Sensitivity
from apcdensity.errors import InputError, require_choice, require_type
from apcdensity.models.fit import Fit
from apcdensity.report.names import axis_name, value_name
from apcdensity.report.plots import style
from apcdensity.table import Table

LABELS = {
    "kappa": "Kappa (last periods held constant)",
    "cohort_bandwidth": "Bandwidth along cohorts",
    "age_bandwidth": "Bandwidth along ages",
}


def plot_kappa(result: Fit | Draws, *, ax: Axes | None = None) -> Axes:
    """Plot any `Fit.tuning_curve`: the score of each value that was tried for an option, less the best score.

    For `Calendar` the option is kappa, scored by cross-validation with `Kernel` and by marginal likelihood with
    `Penalised`.

    Parameters
    ----------
    result : Fit or Draws
        The fit, or draws from it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the fit has no tuning curve.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_kappa(apcd.Calendar().fit(apcd.read("sample:barnett-zehnwirth")))
    """
    fit = Result.of(result, "plot_kappa").fit
    if fit.tuning_curve is None:
        raise InputError(f"{fit.name} did not choose a kappa. Fit Calendar() and leave kappa out.")
    curve, score = fit.tuning_curve
    tuned, best = curve.columns[0], curve.sort("score").row(0, named=True)
    ax = style.canvas(ax, f"Choice of {tuned}")
    style.line(ax, style.label_axis(ax.xaxis, curve[tuned], LABELS.get(tuned, tuned)), curve["score"] - best["score"])
    style.mark(ax, best[tuned], 0, f"best: {best[tuned]}")
    return style.finish(ax, score)


def plot_sensitivity(
    result: Sensitivity, of: Literal["total", "peak", "peak_period"] = "total", *, ax: Axes | None = None
) -> Axes:
    """Plot the forecast against the option that was varied.

    Parameters
    ----------
    result : Sensitivity
        From `sensitivity`.
    of : {"total", "peak", "peak_period"}, default "total"
        The forecast total, the size of its peak, or the period of its peak. A "peak" in the first period of the
        forecast may be past, and one in the last may come later: those are marked.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the forecasts have no such figure, as with rates without future exposures.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_sensitivity(apcd.sensitivity(apcd.read("sample:barnett-zehnwirth")))
    """
    require_type("plot_sensitivity", result, Sensitivity)
    require_choice("of", of, ("total", "peak", "peak_period"))
    overview = result.overview().with_row_index("fit")
    setting, what = overview.columns[1], of.replace("peak_period", "peak's period")
    overview = overview.sort(setting)
    if overview[of].null_count():
        is_empty = overview["total"].count()
        cause = "There is nothing to forecast." if is_empty else "If they are of rates, give sensitivity an exposure=."
        raise InputError(f"These forecasts have no {of.removesuffix('_period')}. {cause}")
    ax = style.canvas(ax, f"Sensitivity of the {what} to {result.over}")
    at = style.label_axis(ax.xaxis, overview[setting], LABELS.get(setting, setting))
    fits = list(result.fits.values())
    table = fits[0].table
    heights = _on_period_axis(ax, table, overview[of]) if of == "peak_period" else overview[of].to_numpy()
    style.line(ax, at, heights)
    if of != "total":
        paths = [fits[each].reach(result.horizon, result.exposure).labels("period") for each in overview["fit"]]
        _mark_ends(ax, at, heights, overview["peak_period"], [path["period"] for path in paths])
    if of == "peak_period":
        style.legend(ax)
        return ax
    style.from_zero(ax)
    return style.finish(ax, value_name(table))


def _on_period_axis(ax: Axes, table: Table, labels: pl.Series) -> Any:
    """Tick the vertical axis at whole periods only, each with its label in full. Returns the heights of `labels`."""
    periods, positions = table.periods, table.periods.positions(labels)
    low, high = positions.min() - 1, positions.max() + 1
    # Ticks count from the period 0 where there is one, so that every fifth year is 2020, 2025 and so on.
    offset = round(periods.start / periods.step) if isinstance(periods.start, Real) else 0
    counts = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(low + offset, high + offset)
    ticks = periods.labels([each - offset for each in map(round, counts) if low <= each - offset <= high])
    texts = [f"{tick:.10g}" if isinstance(tick, float) else str(tick) for tick in ticks]
    ax.set_yticks(ticks.to_numpy(), texts)
    ax.set_ylim(*periods.labels([low, high]).to_numpy())
    ax.set_ylabel(style.literal(f"{axis_name(table, 'period')} of the peak"))
    return labels.to_numpy()


def _mark_ends(ax: Axes, at: Any, heights: Any, peaks: pl.Series, paths: list[pl.Series]) -> None:
    """Mark the forecasts that are highest at one of their ends, and so show no true peak."""
    first, last = (np.array([peak == path[end] for peak, path in zip(peaks, paths, strict=True)]) for end in (0, -1))
    for chosen, marker, label in (
        (first, "v", "First forecast period: the peak may be past"),
        (last & ~first, "^", "Last forecast period: the peak may be later"),
    ):
        if chosen.any():
            hollow: dict[str, Any] = {"color": style.RED, "markerfacecolor": "white", "markersize": 8}
            ax.plot(at[chosen], heights[chosen], marker, label=label, **hollow)
