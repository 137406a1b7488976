"""Plots of how an option was tuned, and of the forecast's sensitivity to it."""

from typing import Literal

from matplotlib.axes import Axes

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.diagnostics.sensitivities import Sensitivity
from apcdensity.errors import InputError, require_choice, require_type
from apcdensity.models.fit import Fit
from apcdensity.report.names import value_name
from apcdensity.report.plots import style

LABELS = {"kappa": "Kappa (last periods held constant)", "cohort_bandwidth": "Bandwidth along cohorts"}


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


def plot_sensitivity(result: Sensitivity, of: Literal["total", "peak"] = "total", *, ax: Axes | None = None) -> Axes:
    """Plot the forecast against the option that was varied.

    Parameters
    ----------
    result : Sensitivity
        From `sensitivity`.
    of : {"total", "peak"}, default "total"
        The forecast total, or the size of its peak.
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
    require_choice("of", of, ("total", "peak"))
    overview = result.overview()
    setting = overview.columns[0]
    overview = overview.sort(setting)
    if overview[of].null_count():
        raise InputError(f"These forecasts have no {of}. If they are of rates, give sensitivity an exposure=.")
    ax = style.canvas(ax, f"Sensitivity of the {of} to {result.over}")
    at = style.label_axis(ax.xaxis, overview[setting], LABELS.get(setting, setting))
    style.line(ax, at, overview[of])
    style.from_zero(ax)
    return style.finish(ax, value_name(next(iter(result.fits.values())).table))
