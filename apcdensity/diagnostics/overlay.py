"""Several fits of one table in one frame: their forecasts, and their components under one identification."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.components import component_frame
from apcdensity.models.fit import Fit
from apcdensity.models.region import By


def forecasts(fits: Mapping[str, Fit], by: By, horizon: int | None, exposure: Any) -> pl.DataFrame:
    return stacked({name: fit.forecast(by, horizon, exposure=exposure) for name, fit in fits.items()})


def components(fits: Mapping[str, Fit], component: str | None = None) -> pl.DataFrame:
    frames = {}
    for name, fit in fits.items():
        effects = identified(fit)
        if effects and (component is None or component in effects):
            frames[name] = component_frame(fit.table, {k: {"estimate": v} for k, v in effects.items()}, component)
    if not frames:
        return stacked({name: fit.components(component) for name, fit in fits.items()})
    return stacked(frames)


def identified(fit: Fit) -> dict[str, Array]:
    """The period effect without its linear trend, which goes to cohort and age; each with geometric mean 1.

    The trend and the means are weighted by the data, so that sparse corners, where a discrete fit is wild, do not
    shift a whole curve. Fits with the same fitted values get the same components.
    """
    table, effects = fit.table, dict(fit.effects)
    size = np.abs(table.filled)
    by_period = np.bincount(table.period_index.ravel(), size.ravel())[table.first_period : table.last_period + 1]
    weights = {"cohort": size.sum(axis=1), "age": size.sum(axis=0), "period": by_period}
    if "period" in effects:
        slope = _log_line(effects["period"], by_period)[1]
        for name, pace in (("cohort", table.ages_per_cohort), ("age", 1), ("period", -1)):
            effect = effects.get(name, np.ones(len(weights[name])))
            effects[name] = effect * np.exp(slope * pace * (np.arange(len(effect)) - len(effect) / 2))
    for name in weights.keys() & effects.keys():
        effects[name] = effects[name] / np.exp(_log_line(effects[name], weights[name])[0])
    return {name: effects[name] for name in (*weights, *fit.effects) if name in effects}


def headline(fit: Fit, horizon: int | None, exposure: Any) -> dict[str, Any]:
    """The total forecast, and the peak's period and size. Rates without future exposures have none."""
    region = fit.region(horizon, exposure)
    if region.holds_rates or not region.size:
        return {"total": None if region.holds_rates else 0.0, "peak_period": None, "peak": None}
    period, peak = fit.peak(horizon, exposure=exposure).row(0)
    return {"total": float(fit.expected(region).sum()), "peak_period": period, "peak": peak}


def _log_line(effect: Array, weights: Array) -> tuple[float, float]:
    """The weighted mean and slope of the logarithm, over the points where it exists."""
    points = np.flatnonzero((effect[: len(weights)] > 0) & (weights[: len(effect)] > 0))
    if not len(points):
        return 0.0, 0.0
    shares, logs = weights[points] / weights[points].sum(), np.log(effect[points])
    centred = points - shares @ points
    return shares @ logs, (shares * centred) @ logs / max(shares @ centred**2, 1e-12)


def stacked(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    labelled = [frame.select(pl.lit(name).alias("model"), pl.all()) for name, frame in frames.items()]
    return pl.concat(labelled, how="vertical_relaxed")
