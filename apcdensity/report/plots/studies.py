"""Plots of a simulation study: the error by a tuning value, the values that were chosen, and coverage along an axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from apcdensity.diagnostics.simulation.result import Study
from apcdensity.errors import InputError, require_choice, require_type
from apcdensity.report.plots import style
from apcdensity.report.plots.overlays import draw_models
from apcdensity.report.plots.tuning import LABELS

PARTS = {"mise": "MISE", "squared_bias": "Squared bias", "variance": "Variance"}
AXES = {"speed": "cohort", "forecast by period": "period", "forecast by cohort": "cohort"}


def plot_error(result: Study, target: str | None = None, over: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot a study's MISE, squared bias and variance against a tuning value such as the bandwidth, or else by model.

    Parameters
    ----------
    result : Study
        From `study`.
    target : str, optional
        Left out, the first that was scored.
    over : str, optional
        An option of `Study.tuning`. Left out, the first at which each model has its own fixed value, as with
        ``study(over="bandwidth")``. If there is none, the models are plotted side by side.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. The bars around the MISE are two Monte Carlo standard errors.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> truth, kernel = apcd.simulate.design("calendar-3", size=20), apcd.Product(apcd.Kernel())
    >>> ax = plot_error(apcd.study(truth, kernel, samples=5, draws=0, over="bandwidth", values=[2, 5, 10]), "age")
    """
    require_type("plot_error", result, Study)
    scores = result.scores().drop_nulls("mise")
    target = _chosen("target", target, scores["target"], "Every fit of this study failed.")
    scores, over = scores.filter(target=target), over or _varied_option(result, target)
    ax = style.canvas(ax, f"Error: {target}")
    if over is None:
        return _error_by_model(ax, scores)
    tuning = result.tuning()
    over = _chosen("over", over, tuning["option"], "These models have no tuning values.")
    values = tuning.filter(option=over).group_by("model").agg(pl.median("value"))
    scores = scores.join(values, "model").sort("value")
    at = style.label_axis(ax.xaxis, scores["value"], _option_label(over))
    ax.errorbar(at, scores["mise"], 2 * scores["mise_se"].fill_null(0), fmt="none", color=style.BLUE, linewidth=1)
    for (name, label), look in zip(PARTS.items(), style.SERIES, strict=False):
        style.line(ax, at, scores[name], label, **look)
    style.from_zero(ax)
    return style.finish(ax, "Mean integrated squared error")


def plot_tuning(result: Study, option: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the spread of a tuning value that the models chose, such as kappa or a bandwidth, over a study's samples.

    Parameters
    ----------
    result : Study
        From `study`.
    option : str, optional
        An option of `Study.tuning`. Left out, the first that varies between the samples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on: a box plot for each model, over a dot for each sample.

    Raises
    ------
    InputError
        If no model chose anything.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> truth = apcd.simulate.design("calendar-6", size=20)
    >>> ax = plot_tuning(apcd.study(truth, apcd.Calendar(smoother=apcd.Kernel()), samples=5, draws=0), "kappa")
    """
    require_type("plot_tuning", result, Study)
    tuning = result.tuning()
    offered = tuning["option"] if option else _chosen_options(result)
    option = _chosen("option", option, offered, "No model of this study chose a tuning value.")
    parts = tuning.filter(option=option).partition_by("model", maintain_order=True)
    ax = style.canvas(ax, f"Choices of {option.replace('_', ' ')}", grid=False)
    lines: dict[str, Any] = {"color": style.INK, "linewidth": 1}
    for place, part in enumerate(parts):
        jitter = np.linspace(-0.2, 0.2, part.height)
        ax.plot(part["value"], place + jitter, ".", color=style.BLUE, alpha=0.45, markersize=5, markeredgewidth=0)
        low, first, middle, third, high = np.quantile(part["value"], [0.05, 0.25, 0.5, 0.75, 0.95])
        ax.plot([first, third, third, first, first], place + np.array([-1, -1, 1, 1, -1]) / 4, **lines)
        ax.plot([low, first, np.nan, third, high], [place] * 5, **lines)
        ax.vlines(middle, place - 0.25, place + 0.25, color=style.RED, linewidth=2)
    _name_rows(ax, [part["model"][0] for part in parts])
    style.value_axis(ax.xaxis, _option_label(option))
    return ax


def plot_coverage(result: Study, target: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot how often each model's pointwise band held the truth, along a target's axis.

    Parameters
    ----------
    result : Study
        From `study`, with draws.
    target : str, optional
        Left out, the first that has bands.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. The grey strip is the nominal level, give or take two Monte Carlo standard errors.

    Raises
    ------
    InputError
        If the study made no draws.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> truth = apcd.simulate.design("calendar-3", size=20)
    >>> ax = plot_coverage(apcd.study(truth, apcd.Product(), samples=5, draws=50), "age")
    """
    require_type("plot_coverage", result, Study)
    points, level = result.points(), result.protocol.level
    offered = points.drop_nulls("coverage")["target"] if points.height else points["target"]
    target = _chosen("target", target, offered, "This study has no bands. Run it with draws above 0.")
    points = points.filter(target=target).filter(pl.col("coverage").count().over("model") > 0)
    ax = style.canvas(ax, f"Coverage: {target}")
    margin = 2 * np.sqrt(level * (1 - level) / len(next(iter(result.trials.values()))))
    ax.axhspan(level - margin, min(level + margin, 1), color=style.RULE, linewidth=0)
    ax.axhline(level, color=style.INK, linewidth=0.7)
    style.label_axis(ax.xaxis, points["at"], AXES.get(target, target).capitalize())
    draw_models(ax, points, "at", "coverage", order=list(result.trials))
    ax.set(ylim=(min(ax.get_ylim()[0], level - 0.3), 1.01), ylabel="Samples with the truth inside")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.legend(ax)
    return ax


def study_figure(result: Study) -> Figure:
    """Every plot that the study has the results for, two to a row."""
    scores = result.scores()
    panels: list[tuple[Callable[..., Axes], str]] = [
        (plot, target)
        for target in scores["target"].unique(maintain_order=True)
        for plot, column in ((plot_error, "mise"), (plot_coverage, "coverage"))
        if scores.filter(target=target)[column].count() and (plot, target) != (plot_coverage, "forecast total")
    ]
    panels += [(plot_tuning, option) for option in _chosen_options(result)]
    if not panels:
        raise InputError("Every fit of this study failed, so there is nothing to plot.")
    rows = -(-len(panels) // 2)
    figure = Figure(figsize=(2 * style.SIZE[0], 0.85 * rows * style.SIZE[1]), layout="constrained")
    for place, (plot, subject) in enumerate(panels, 1):
        plot(result, subject, ax=figure.add_subplot(rows, 2, place))
    return figure


def _error_by_model(ax: Axes, scores: pl.DataFrame) -> Axes:
    rows, bias = np.arange(scores.height), scores["squared_bias"]
    ax.grid(False)
    ax.barh(rows, bias, 0.6, color=style.RED, hatch="//", edgecolor="white")[0].set_label(PARTS["squared_bias"])
    ax.barh(rows, scores["variance"], 0.6, bias, color=style.SKY, edgecolor="white")[0].set_label(PARTS["variance"])
    ax.errorbar(scores["mise"], rows, xerr=2 * scores["mise_se"].fill_null(0), fmt="none", color=style.INK, linewidth=1)
    _name_rows(ax, scores["model"].to_list())
    style.value_axis(ax.xaxis, "Mean integrated squared error", most_ticks=4)
    style.legend(ax)
    return ax


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), [style.literal(name, 36) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)


def _varied_option(result: Study, target: str) -> str | None:
    """An option that every model holds fixed, each at another value: the target's own, or else the first."""
    options = (
        result.tuning()
        .select("model", "option", "value")
        .unique(maintain_order=True)
        .group_by("option", maintain_order=True)
        .agg(rows=pl.len(), models=pl.n_unique("model"), values=pl.n_unique("value"))
        .filter(pl.all_horizontal(pl.col("rows", "models", "values") == len(result.trials)), pl.col("rows") > 1)
    )
    return min(options["option"], key=lambda option: not option.startswith(target), default=None)


def _chosen_options(result: Study) -> pl.Series:
    """The options that vary between the samples of some model."""
    varying = result.tuning().filter(pl.col("value").n_unique().over("model", "option") > 1)
    return varying["option"].unique(maintain_order=True)


def _chosen(name: str, given: str | None, offered: pl.Series, if_none: str) -> str:
    names = offered.unique(maintain_order=True).to_list()
    if not names:
        raise InputError(if_none)
    require_choice(name, given or names[0], names)
    return given or names[0]


def _option_label(option: str) -> str:
    return LABELS.get(option, option.replace("_", " ").capitalize())
