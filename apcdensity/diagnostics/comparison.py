"""Continuous and discrete fits of one table, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from apcdensity.diagnostics.backtesting import Backtest, backtest
from apcdensity.diagnostics.candidates import BASELINES, Models, customary, named, usual_models
from apcdensity.diagnostics.cuts import NoCutError, published_periods
from apcdensity.diagnostics.overlay import SeveralFits, identified, shared_cells, stacked
from apcdensity.errors import InputError, require_whole
from apcdensity.models.description.summary import Summary
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.components import component_frame
from apcdensity.models.model import Model, attempt
from apcdensity.parallel.tasks import run
from apcdensity.table import Label, Table, require_table


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SeveralFits):
    """What `compare` returns: several models fitted to one table.

    Attributes
    ----------
    fits : dict of str to Fit
        By the models' names.
    backtest : Backtest or None
        None if none was asked for, or the table is too short.
    horizon, exposure
        Of the forecasts, as given to `compare`.
    notes : tuple of str
        The table's notes, the models that were left out, and the back-test's notes.
    """

    fits: Mapping[str, Fit]
    backtest: Backtest | None
    horizon: int | None
    exposure: Any
    notes: tuple[str, ...]

    def overview(self) -> pl.DataFrame:
        """Each model's goodness of fit, forecast and back-test scores.

        Returns
        -------
        polars.DataFrame
            Model, cells (the number fitted), deviance, parameters (effective), total, peak_period and peak; and with a
            back-test, error, bias, coverage and crps as in `Backtest.scores`.

        Notes
        -----
        For values y and fitted values m, the deviance is 2 sum(y log(y / m) - (y - m)). It is Poisson's for every
        model, so that models with the same cells can be compared. It is null if a cell is negative, or a positive
        cell has no positive fitted value.
        """
        rows = [
            {
                "model": name,
                "cells": len(fit.fitted_cells),
                "deviance": _deviance(fit),
                "parameters": float(fit.parameters),
                **self._total_and_peak(fit),
            }
            for name, fit in self.fits.items()
        ]
        frame = pl.DataFrame(rows, schema_overrides=dict.fromkeys(("deviance", "total", "peak"), pl.Float64))
        if self.backtest is None:
            return frame
        scores = self.backtest.scores().select("model", "error", "bias", "coverage", "crps")
        return frame.join(scores, on="model", how="left", maintain_order="left")

    def components(self, component: str | None = None) -> pl.DataFrame:
        """Every fit's factors, under one identification so that they can be overlaid.

        Parameters
        ----------
        component : str, optional
            Only this one, such as "age".

        Returns
        -------
        polars.DataFrame
            Model, component, at and estimate.

        Notes
        -----
        The data do not identify a linear trend in the logarithms of the age, period and cohort effects (Kuang, Nielsen
        and Nielsen, 2008). Here the period effect has none, and each effect has a geometric mean of 1. Trend and means
        are weighted by the values of the cells that every model fitted.

        References
        ----------
        Kuang, D., Nielsen, B. and Nielsen, J. P. (2008). Forecasting with the age-period-cohort model and the
        extended chain-ladder model.
        """
        frames, shared = {}, shared_cells(self.fits.values())
        for name, fit in self.fits.items():
            columns = {effect: {"estimate": values} for effect, values in identified(fit, shared).items()}
            if columns and (component is None or component in columns):
                frames[name] = component_frame(fit.component_labels, columns, component)
        return stacked(frames) if frames else super().components(component)

    def _parts(self) -> list[Summary | pl.DataFrame]:
        return [Summary.of("Comparison", {}, self.notes), self.overview()]


def compare(
    table: Table,
    models: Models | None = None,
    *,
    horizon: int | None = None,
    exposure: Any = None,
    cuts: int | Sequence[Label | str] | None = None,
    draws: int = 200,
    level: float = 0.9,
    seed: int | None = None,
    jobs: int = 1,
) -> Comparison:
    """Fit several models to one table, and back-test them.

    Parameters
    ----------
    table : Table
        From `read` or `Table.from_triangle`.
    models : Model, list of Model or dict of str to Model, optional
        Left out: `Auto`, `Product`, `Calendar` and the APC `Glm`. The chain ladder and the naive forecast are always
        added, and so is the method that is usual for the table: `LeeCarter` for death rates, `Nordpred` for those of a
        disease, and the chain ladder of the last 60 days for daily reports. A model that cannot be fitted is left out,
        with a note.
    horizon : int, optional
        Forecast only the next so many periods. The back-test looks as far ahead, up to a third of the table.
    exposure : frame, array_like, float or "last", optional
        Future exposures, as in `Fit.forecast`.
    cuts : int or sequence of labels, optional
        As in `backtest`; 0 skips the back-test.
    draws : int, default 200
        For the back-test's intervals.
    level : float, default 0.9
        Their nominal coverage.
    seed : int, optional
        For the back-test's draws.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Comparison
        The fits, their forecasts and components, and the back-test.

    Raises
    ------
    InputError
        If no model can be fitted, or the table is too short for the `cuts` that were given.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> compare(apcd.read("sample:taylor-ashe"), [apcd.Product()], cuts=0).overview()["model"].to_list()
    ['Product()', 'ChainLadder()', 'Naive()']
    """
    require_table("compare", table)
    require_whole("horizon", horizon)
    candidates = named(usual_models(table) if models is None else models, beside=[*customary(table), *BASELINES])
    fits, notes = fit_all(table, candidates, jobs)
    for fit in fits.values():
        fit.reach(horizon, exposure)  # checks the future exposures before the back-test, which is slow
    tested = None
    if cuts != 0:
        options: dict[str, Any] = {"cuts": cuts, "draws": draws, "level": level, "seed": seed, "jobs": jobs}
        ahead = horizon and min(horizon, max(published_periods(table) // 3, 1))
        try:
            tested = backtest(table, {name: candidates[name] for name in fits}, horizon=ahead, **options)
            notes += tested.notes[len(table.notes) :]
        except NoCutError as error:
            if cuts is not None:
                raise
            notes.append(f"There is no back-test. {error}")
    return Comparison(fits, tested, horizon, exposure, (*table.notes, *notes))


def fit_all(table: Table, models: Mapping[str, Model], jobs: int) -> tuple[dict[str, Fit], list[str]]:
    """The fits that succeed, and a note for each model that refuses the table."""
    fitted = run(partial(attempt, table=table), [model.fit for model in models.values()], title="Fitting", jobs=jobs)
    results = dict(zip(models, fitted, strict=True))
    notes = [f"{name} is left out: {result}" for name, result in results.items() if isinstance(result, str)]
    if len(notes) == len(results):
        raise InputError(next(iter(results.values())))
    return {name: result for name, result in results.items() if not isinstance(result, str)}, notes


def _deviance(fit: Fit) -> float | None:
    values, fitted = fit.table.observations, fit.fitted_cells
    seen = values > 0
    if (values < 0).any() or (fitted[seen] <= 0).any():
        return None
    return float(2 * (values[seen] @ np.log(values[seen] / fitted[seen]) - (values - fitted).sum()))
