"""Continuous and discrete fits of one table, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from apcdensity.diagnostics.backtesting import Backtest, backtest
from apcdensity.diagnostics.candidates import BASELINES, Models, named, usual_models
from apcdensity.diagnostics.cuts import NoCutError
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
    """The `fits` by name, and their `backtest` (None where none was asked for or the table is too short)."""

    fits: Mapping[str, Fit]
    backtest: Backtest | None
    horizon: int | None
    exposure: Any
    notes: tuple[str, ...]

    def overview(self) -> pl.DataFrame:
        """A row for each model: its fit, effective degrees of freedom, forecast total and peak, and back-test scores.

        The deviance is Poisson's for every model, so that those with the same number of `cells` compare. It is null
        where a cell is negative.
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
        return frame.join(self.backtest.scores().drop("outcomes"), on="model", how="left", maintain_order="left")

    def components(self, component: str | None = None) -> pl.DataFrame:
        """Model, component, at and estimate, under one identification so that they can be overlaid.

        The period effect has no linear trend, and cohort, age and period each have a geometric mean of 1, all
        weighted by the cells that every model fitted.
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
    """Fit each model to the table, and back-test it.

    Parameters
    ----------
    models
        A list, or a dict by name. Left out: `Auto`, `Product`, `Calendar` and the APC `Glm`. The chain ladder and the
        naive forecast are always added. A model that refuses the table is left out, with a note.
    horizon, exposure
        Of the forecasts, as in `Fit.forecast`. The back-test looks as far ahead, up to a third of the table's periods.
    cuts, draws, level, seed
        Of the back-test, as in `backtest`. `cuts=0` leaves it out.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> compare(apcd.read("sample:taylor-ashe"), [apcd.Product()], cuts=0).overview()["model"].to_list()
    ['Product()', 'ChainLadder()', 'Naive()']
    """
    require_table("compare", table)
    require_whole("horizon", horizon)
    candidates = named(usual_models(table) if models is None else models, beside=BASELINES)
    fits, notes = fit_all(table, candidates, jobs)
    for fit in fits.values():
        fit.region(horizon, exposure)  # refuses future exposures that do not fit, before the long work
    tested = None
    if cuts != 0:
        options: dict[str, Any] = {"cuts": cuts, "draws": draws, "level": level, "seed": seed, "jobs": jobs}
        ahead = horizon and min(horizon, max(table.period_count // 3, 1))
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
    values, fitted = fit.table.values[fit.table.observed], fit.fitted_cells
    seen = values > 0
    if (values < 0).any() or (fitted[seen] <= 0).any():
        return None
    return float(2 * (values[seen] @ np.log(values[seen] / fitted[seen]) - (values - fitted).sum()))
