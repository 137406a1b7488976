"""The commands for discrete models: `deviance`, `parameters`, `trends` and `analytic`."""

from typing import Annotated, Any

import apcdensity as apcd
from apcdensity.cli.commands.job import fit_table
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.draws import FutureExposure, Horizon, Level, Quantiles, level_of, quantiles_of
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.models import ModelOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.output.streams import Output, tell_notes
from apcdensity.cli.output.text import as_text
from apcdensity.errors import require_choice
from apcdensity.parallel.progress import progress
from apcdensity.report.numbers import percent

PARAMETERS = {
    "canonical": "Canonical parameter",
    "detrended": "Detrended effects",
    "period-forecast": "Forecast of the period effect",
    "cohort-forecast": "Forecast of the cohort effect",
}
TRENDS = {
    "net-drift": "Net drift, in percent a year",
    "local-drifts": "Local drifts, in percent a year",
    "age-curve": "Longitudinal age curve",
    "period-ratios": "Period rate ratios",
    "cohort-ratios": "Cohort rate ratios",
    "wald-tests": "Wald tests",
}

_model = panel("Model")
_show = panel("What to show")


def deviance(
    *,
    family: Annotated[str, _model("NAME", "poisson (the default), odp, lognormal or binomial.")] = "poisson",
    against: Annotated[str, _model("DESIGN", "The largest design (default APC).")] = "APC",
    source: ReadOptions,
    output: Output,
) -> None:
    """Fit all 15 discrete designs, and test each against the largest."""
    table = source.read()
    with progress("Fitting"):
        frame = apcd.deviance_table(table, family, against)
    tell_notes(table.notes)
    if output.is_text:
        frame = frame.select(column.name for column in frame if not column.is_null().all())
    output.show(frame, f"Analysis of deviance, family {family}, with tests against {against}")


def parameters(
    *,
    show: Annotated[str, _show("NAME", f"{', '.join(PARAMETERS)}. The default is the first.")] = "canonical",
    level: Level = None,
    tuning: ModelOptions,
    source: ReadOptions,
    output: Output,
) -> None:
    """Show a discrete model's parameters with standard errors, on the log or logit scale."""
    require_choice("--show", show, PARAMETERS)
    coverage = level_of(level)
    fit: Any = fit_table(source, tuning.build("glm"))
    if show.endswith("-forecast"):
        refuse_flags(f"with --show {show}", level=level)
        output.show(fit.extrapolated(show.removesuffix("-forecast")), f"{PARAMETERS[show]} from {fit.name}")
    else:
        frame = fit.canonical(coverage) if show == "canonical" else fit.detrended(coverage)
        output.show(frame, _title(PARAMETERS[show], fit, coverage))


def trends(
    *,
    show: Annotated[str | None, _show("NAME", f"Only one of {', '.join(TRENDS)}.")] = None,
    reference_period: Annotated[str | None, _show("LABEL", "Of the ratios. The default is the middle.")] = None,
    reference_cohort: Annotated[str | None, _show("LABEL", "Of the ratios and the age curve.")] = None,
    deviations: Annotated[str, _show("weighted|unweighted", "How the cohort deviations are detrended.")] = "weighted",
    level: Level = None,
    tuning: ModelOptions,
    source: ReadOptions,
    output: Output,
) -> None:
    """Report net and local drifts, the longitudinal age curve, rate ratios and Wald tests."""
    if show is not None:
        require_choice("--show", show, TRENDS)
    coverage = level_of(level)
    fit: Any = fit_table(source, tuning.build("glm"))
    result = fit.trends(coverage, period=reference_period, cohort=reference_cohort, deviations=deviations)
    frames = {name.replace("_", "-"): frame for name, frame in result.frames().items()}
    if show is not None:
        output.show(frames[show], _title(TRENDS[show], fit, coverage))
    elif output.is_text:
        parts = [f"{TRENDS[name]}\n{as_text(frame)}" for name, frame in frames.items()]
        output.write_text(_title("Trends", fit, coverage), *parts)
    else:
        output.show(result.to_frame())


def analytic(
    *,
    model: Annotated[str, _model("NAME", "glm (the default), chain-ladder for Mack's error, or your own.")] = "glm",
    by: Annotated[str | None, _show("period|cohort|cell|total", "The default is period, or cohort for Mack.")] = None,
    horizon: Horizon = None,
    future_exposure: FutureExposure = None,
    level: Level = None,
    quantiles: Quantiles = None,
    tuning: ModelOptions,
    source: ReadOptions,
    output: Output,
) -> None:
    """Forecast with standard errors from formulas: Poisson, the over-dispersed t forecast, or Mack's."""
    coverage, tails = level_of(level), quantiles_of(quantiles)
    exposure = GroupOptions().future_exposure(future_exposure)
    fit: Any = fit_table(source, tuning.build(model))
    frame = fit.analytic(by, coverage, tails, horizon=horizon, exposure=exposure)
    output.show(frame, _title(fit.analytic_title, fit, coverage))


def _title(what: str, fit: "apcd.Fit", coverage: float) -> str:
    return f"{what} from {fit.name}, with {percent(coverage)} intervals"
