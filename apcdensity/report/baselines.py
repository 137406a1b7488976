"""The report's default comparison. Its cuts and draws never depend on running time, so it is reproducible."""

import warnings
from dataclasses import replace

import numpy as np

from apcdensity.diagnostics.backtesting import Backtest, backtest
from apcdensity.diagnostics.candidates import baselines_for, named
from apcdensity.diagnostics.comparison import Comparison, fit_all
from apcdensity.diagnostics.cuts import published_periods
from apcdensity.errors import ApcWarning, InputError
from apcdensity.models.holdout import default_horizon, published_width
from apcdensity.models.model import Model, as_model
from apcdensity.report.subject import Subject

# Beyond so many cells, or where each fit runs Markov chains, the back-test has only a few cuts.
LARGE_TABLE, FEW_CUTS = 40_000, 3
DRAWS_AT_A_CUT, LEAST_DRAWS_AT_A_CUT, MOST_CELLS_DRAWN_AT_A_CUT = 200, 40, 50_000_000


def beside_baselines(subject: Subject) -> Comparison:
    """The reported fit beside the GLM and the baselines that suit its table, with a back-test of them all."""
    fit = subject.fit
    usual = baselines_for(subject.table)
    # All get the same tail factor, or it would pass for a difference between them. A back-test scores no tail.
    tail = None if fit.tail_cells is None else round(fit.tail_cells.tail.factor, 6)
    baselines = {
        name: model for name, model in named([replace(each, tail=tail) for each in usual]).items() if name != fit.name
    }
    tested = None
    with warnings.catch_warnings(action="ignore", category=ApcWarning):
        fits, notes = fit_all(subject.table, baselines, subject.jobs)
        try:
            tested = _backtest(
                subject, {fit.name: as_model(fit.model)} | named([replace(baselines[name], tail=None) for name in fits])
            )
        except InputError as error:
            notes.append(f"There is no back-test: {error}")
    fits = {fit.name: fit, **fits}
    notes += [f"{name} did not converge." for name, each in fits.items() if not each.converged]
    return Comparison(fits, tested, subject.horizon, subject.exposure, tuple(notes))


def _backtest(subject: Subject, models: dict[str, Model]) -> Backtest:
    table, draws = subject.table, subject.draws
    is_slow = table.values.size > LARGE_TABLE or subject.fit.origin_of_draws == "posterior"
    most_draws = np.clip(MOST_CELLS_DRAWN_AT_A_CUT // table.values.size, LEAST_DRAWS_AT_A_CUT, DRAWS_AT_A_CUT)
    return backtest(
        table,
        models,
        cuts=FEW_CUTS if is_slow and published_periods(table) >= 2 * FEW_CUTS else None,
        step=default_horizon(table) // published_width(table) if is_slow else None,
        draws=min(draws.size, int(most_draws)) if draws else 0,
        level=subject.level,
        seed=draws.seed if draws else 0,
        jobs=subject.jobs,
    )
