"""The main command."""

from typing import Any

from apcdensity.cli.draw_options import (
    By,
    DrawOptions,
    FutureExposure,
    Horizon,
    Quantiles,
    Simultaneous,
    future_exposure,
    probabilities,
)
from apcdensity.cli.fitting import fit_table
from apcdensity.cli.model_options import ModelName, ModelOptions
from apcdensity.cli.output import Output
from apcdensity.cli.read_options import ReadOptions
from apcdensity.cli.text import number
from apcdensity.cli.work_options import WorkOptions

_exposure = future_exposure


def forecast(
    tuning: ModelOptions,
    drawing: DrawOptions,
    output: Output,
    source: ReadOptions,
    work: WorkOptions,
    by: By = None,
    horizon: Horizon = None,
    future_exposure: FutureExposure = None,
    quantiles: Quantiles = None,
    simultaneous: Simultaneous = False,
    model: ModelName = None,
) -> None:
    """Forecast the future cells, with intervals."""
    drawing.needed_for(quantiles=quantiles, simultaneous=simultaneous)
    tails, exposure = probabilities("quantiles", quantiles), _exposure(future_exposure)
    fit = fit_table(source, tuning.build(model))
    rates = fit.region(horizon, exposure).holds_rates
    grouping: Any = by or ("cell" if rates else "period")
    frame = fit.forecast(grouping, horizon, exposure=exposure)
    if drawing.draws != 0:
        with work.workers() as jobs:
            draws = drawing.resample(fit, horizon=horizon, exposure=exposure, jobs=jobs)
            frame = draws.forecast(grouping, drawing.coverage, tails, simultaneous=simultaneous)
    output.show(frame, f"Forecast by {grouping} from {fit.name}", f"Total: {number(frame['estimate'].sum())}")


def components(
    tuning: ModelOptions,
    drawing: DrawOptions,
    output: Output,
    source: ReadOptions,
    work: WorkOptions,
    simultaneous: Simultaneous = False,
    model: ModelName = None,
) -> None:
    """Show the fitted cohort, age and period effects, with bands."""
    fit = fit_table(source, tuning.build(model))
    frame = fit.components()
    if drawing.draws != 0:
        with work.workers() as jobs:
            frame = drawing.resample(fit, jobs=jobs).components(drawing.coverage, simultaneous)
    output.show(frame, f"Components of {fit.name}")
