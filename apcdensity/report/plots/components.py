"""Plots of one component: with bands, or for several fits at once."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from apcdensity.arrays import Array
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.diagnostics.comparison import Comparison
from apcdensity.diagnostics.overlay import SeveralFits
from apcdensity.diagnostics.sensitivities import Sensitivity
from apcdensity.errors import InputError, require_type
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.components import USUAL_COMPONENTS
from apcdensity.report.names import as_heading, axis_name
from apcdensity.report.numbers import percent
from apcdensity.report.plots import style
from apcdensity.report.plots.overlays import draw_models

LINEAR_RANGE = 40
# Bands and discrete effects in the sparse corners may run off the axes, so that the rest can be read.
HEADROOM = 2.0
LOG_RANGE = 1e5


def plot_component(
    result: Fit | Draws | Comparison | Sensitivity, component: str, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot one fitted effect.

    Parameters
    ----------
    result : Fit, Draws, Comparison or Sensitivity
        Draws add the pointwise and the simultaneous band. A comparison shows smooth fits as lines and discrete ones as
        dots, under one identification. A sensitivity shows a line for each value of its option.
    component : str
        Its name in `Fit.effects`, such as "cohort", "age", "period", "season" or "speed".
    level : float, default 0.9
        The nominal coverage of the bands.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If no fit has that component.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> table = apcd.read("sample:mesothelioma")
    >>> ax = plot_component(apcd.compare(table, [apcd.Product()], cuts=0), "cohort")
    """
    require_type("plot_component", result, Fit, Draws, Comparison, Sensitivity)
    shown = result if isinstance(result, SeveralFits) else Result.of(result, "plot_component")
    fits = list(shown.fits.values()) if isinstance(shown, SeveralFits) else [shown.fit]
    known = {name: fit.describe_component(name) for fit in fits for name in fit.effects}
    if isinstance(result, Comparison):  # it overlays factors alone
        known |= {name: USUAL_COMPONENTS[name] for name in known.keys() & USUAL_COMPONENTS.keys()}
    if component not in known:
        raise InputError(f"There is no component {component!r} here. The components are: {', '.join(known) or 'none'}.")
    about = known[component]
    ax = style.canvas(ax, about.title or f"{as_heading(component)} effect")
    frame = _overlay(ax, shown, component) if isinstance(shown, SeveralFits) else _single(ax, shown, component, level)
    style.label_axis(ax.xaxis, frame["at"], axis_name(fits[0].table, about.axis))
    if about.reference is not None:
        ax.axhline(about.reference, color=style.GREY, linewidth=0.8, zorder=1)
    if about.is_factor:
        _scale(ax, frame["estimate"].to_numpy(), from_zero=about.reference is None)
    return style.finish(ax, "Relative to the mean" if isinstance(result, Comparison) else about.scale)


def _single(ax: Axes, result: Result, component: str, level: float) -> pl.DataFrame:
    frame, draws = result.fit.components(component), result.draws
    at = style.label_axis(ax.xaxis, frame["at"], "")
    style.line(ax, at, frame["estimate"], "estimate" if draws else "")
    if draws and ("component", component) in draws.kept:
        for name, alpha in (("pointwise", 0.28), ("simultaneous", 0.12)):
            limits = draws.components(level, name == "simultaneous", component)
            style.band(ax, at, limits, f"{percent(level)} {name}", alpha)
    return frame


def _overlay(ax: Axes, result: SeveralFits, component: str) -> pl.DataFrame:
    """Returns the rows of the first model, which set the scale."""
    frame = result.components(component)
    discrete = [name for name, fit in result.fits.items() if _is_discrete(fit)]
    draw_models(ax, frame, "at", order=list(result.fits), dotted=discrete, shaded=isinstance(result, Sensitivity))
    if isinstance(result, Sensitivity) and frame["at"].dtype != pl.String:
        return frame
    return frame.filter(pl.col("model") == pl.col("model").first())


def _is_discrete(fit: Fit) -> bool:
    """A discrete fit has about one parameter for each cohort and each age that has data."""
    live = fit.table.filled != 0
    return fit.parameters >= live.any(axis=0).sum() + live.any(axis=1).sum() - 1


def _scale(ax: Axes, estimate: Array, from_zero: bool) -> None:
    estimate = estimate[np.isfinite(estimate)]
    positive, (low, high) = estimate[estimate > 0], ax.dataLim.intervaly
    if not positive.size:
        return
    top = min(high, HEADROOM * positive.max())
    if (estimate >= 0).all() and positive.max() > LINEAR_RANGE * np.median(positive):
        ax.set_yscale("log")
        ax.set_ylim(max(positive.min() / HEADROOM, top / LOG_RANGE), 1.5 * top)
        return
    bottom = max(low, min(estimate.min(), 0) - (top - positive.max()))
    bottom = min(bottom, 0) if from_zero else bottom
    margin = 0.06 * max(top - bottom, 0.1 * top)
    ax.set_ylim(bottom - margin * (bottom != 0), top + margin)
