"""Several fits of one table in one frame: their forecasts, and their components under one identification."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.models.description.summary import Printed
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.partial import concatenated
from apcdensity.models.forecast.region import By


class SeveralFits(Printed):
    """What `Comparison` and `Sensitivity` share: fits of one table by name, and the future that they forecast."""

    fits: Mapping[str, Fit]
    horizon: int | None
    exposure: Any

    def forecasts(self, by: By | None = None) -> pl.DataFrame:
        """Every fit's point forecast.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, optional
            Left out, "period", or "cell" for rates without future exposures.

        Returns
        -------
        polars.DataFrame
            Model, the labels and estimate.
        """
        by = by or next(iter(self.fits.values())).region(self.horizon, self.exposure).usual_sum
        return stacked(
            {name: fit.forecast(by, self.horizon, exposure=self.exposure) for name, fit in self.fits.items()}
        )

    def components(self, component: str | None = None) -> pl.DataFrame:
        """Every fit's effects, each under its own identification.

        Parameters
        ----------
        component : str, optional
            Only this one, such as "age".

        Returns
        -------
        polars.DataFrame
            Model, component, at and estimate.
        """
        return stacked({name: fit.components(component) for name, fit in self.fits.items()})

    def _total_and_peak(self, fit: Fit) -> dict[str, Any]:
        """The total forecast, and the peak's period and size. Rates without future exposures have none."""
        region = fit.reach(self.horizon, self.exposure)
        if region.holds_rates or not region.size:
            return {"total": None if region.holds_rates else 0.0, "peak_period": None, "peak": None}
        period, peak = fit.peak(self.horizon, exposure=self.exposure).row(0)
        return {"total": float(fit.expected(region).sum()), "peak_period": period, "peak": peak}


def identified(fit: Fit, shared: Mask | None = None) -> dict[str, Array]:
    """Re-identify the factors: move the period effect's linear trend to cohort and age; give each geometric mean 1.

    Fits with the same fitted values then have the same components. The trend and the means are weighted by the data,
    so that noisy effects in the sparse corners do not shift a whole curve. Only the `shared` cells of `fit.history`
    get weight, so that fits to different windows agree where they overlap.
    """
    table = fit.table
    effects = {name: effect for name, effect in fit.effects.items() if fit.describe_component(name).is_factor}
    size = np.abs(table.filled) * (1 if shared is None else _on_own_grid(fit, shared))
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


def shared_cells(fits: Iterable[Fit]) -> Mask | None:
    """The cells that every fit used, or None if there are none."""
    masks = []
    for fit in fits:
        mask = np.zeros(fit.history.shape, dtype=bool)
        block = mask[fit.history.block_of(fit.table)]
        block[:] = fit.table.observed[: block.shape[0], : block.shape[1]]
        masks.append(mask)
    shared = np.logical_and.reduce(masks)
    return shared if shared.any() else None


def _on_own_grid(fit: Fit, cells: Mask) -> Mask:
    block = cells[fit.history.block_of(fit.table)]
    return np.pad(block, [(0, own - size) for own, size in zip(fit.table.shape, block.shape, strict=True)])


def _log_line(effect: Array, weights: Any) -> tuple[float, float]:
    """The weighted mean and slope of the logarithm, over the points where it exists."""
    points = np.flatnonzero((effect[: len(weights)] > 0) & (weights[: len(effect)] > 0))
    if not len(points):
        return 0.0, 0.0
    shares, logs = weights[points] / weights[points].sum(), np.log(effect[points])
    centred = points - shares @ points
    return shares @ logs, (shares * centred) @ logs / max(shares @ centred**2, 1e-12)


def stacked(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    labelled = [frame.select(pl.lit(name).alias("model"), pl.all()) for name, frame in frames.items()]
    return concatenated(labelled)
