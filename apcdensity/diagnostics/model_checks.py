"""Whether a model keeps the rules that the rest of the package relies on."""

import io
import pickle
import sysconfig
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.resampling import resample
from apcdensity.diagnostics.check_tables import long_tables, tables_with_premiums, usual_tables
from apcdensity.errors import InputError, ShapeError
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.components import axis_lengths
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.model import Model, as_model
from apcdensity.models.review import misfit
from apcdensity.parallel.tasks import run
from apcdensity.table import Table
from apcdensity.wording import counted

DRAWS = 30
# A unit that leaves no count whole, so that a model of counts alone refuses the table.
UNIT = 1000.37
# Iterative fits stop at slightly different points in another unit.
SCALING_TOLERANCE = 0.01
LIBRARIES = sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])


class _FailureError(Exception):
    """A check failed. The message says how."""


def check_model(model: Model, tables: Table | Sequence[Table] | Mapping[str, Table] | None = None) -> pl.DataFrame:
    """Try a model on small tables of several shapes, and report what it breaks. It reports, and does not raise.

    Parameters
    ----------
    model : Model
        With its options.
    tables : Table, list of Table or dict of str to Table, optional
        Left out: triangles and tables of ages by period, square and not, with and without exposures and zeros.

    Returns
    -------
    polars.DataFrame
        A row for each check: `check`, `passed`, and in `detail` what went wrong and on which table.

    Notes
    -----
    A table that the model refuses with an `InputError` is no failure, unless it refuses them all. The checks are:

    fit
        It raises nothing else, and its summary, methods and exhibits can be made.
    shape
        The surface has the table's shape, and each effect the length of its axis.
    finite forecasts
        Every fitted value and forecast is finite.
    near the data
        The fitted values of the latest periods are not far worse than each age's mean.
    same answer twice
        A second fit gives the same forecast.
    scaling
        Amounts in another unit give the forecast in that unit. With exposures, the forecast is of rates.
    unobserved cells
        An unobserved cell is not taken for a zero, and does not spread as NaN.
    pickling
        The model and its fit survive `pickle`, as parallel work needs.
    draws
        They have the right shapes, succeed, lie around the estimate, widen from stage to stage, and follow the seed.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> check_model(apcd.ChainLadder())["passed"].all()
    True
    """
    tables = [tables] if isinstance(tables, Table) else tables
    if isinstance(tables, Sequence):
        tables = {f"table {number}": table for number, table in enumerate(tables, 1)}
    with warnings.catch_warnings(action="ignore"):
        found = _try_all(model, tables or usual_tables())
        if tables is None and all(isinstance(each, InputError) for each in found.values()):
            found |= _try_all(model, long_tables() | tables_with_premiums())
    tried = {name: each for name, each in found.items() if not isinstance(each, InputError)}
    refused = [name for name in found if name not in tried]
    refusals = f" It refused {len(refused)}, first {refused[0]}: {found[refused[0]]}" if refused else ""
    rows = []
    for check in ("fit", *CHECKS):
        results = {name: each[check] for name, each in tried.items() if check in each}
        failures = [f"On {name}: {failure}" for name, failure in results.items() if failure]
        detail = f"Passed on {counted(len(results), 'table')}." if results else "Not tried, for want of a usable fit."
        if failures:
            detail = failures[0] + f" It fails on {len(failures)} of {len(results)} tables." * (len(failures) > 1)
        rows.append((check, bool(results) and not failures, detail + refusals * (check == "fit")))
    return pl.DataFrame(rows, {"check": pl.String, "passed": pl.Boolean, "detail": pl.String}, orient="row")


def _try_all(model: Any, tables: Mapping[str, Table]) -> dict[str, Any]:
    """For each table its refusal, or by each check that could be run its failure, which is empty if it passed."""
    from matplotlib.figure import Figure

    def try_table(table: Table) -> Any:
        try:
            fit = as_model(model).fit(table)
            fit.summary(), fit.methods()
            for exhibit in fit.exhibits():
                exhibit.draw and exhibit.draw(Figure().subplots())
        except InputError as refusal:
            return refusal
        except Exception as error:
            return {"fit": "", "shape": str(error)} if isinstance(error, ShapeError) else {"fit": _in_words(error)}
        found = {"fit": ""}
        for name, check in CHECKS.items():
            try:
                check(as_model(model), fit)
                found[name] = ""
            except Exception as error:
                found[name] = _in_words(error)
                if check is _finite:  # NaN would fail all the others too
                    break
        return found

    return dict(zip(tables, run(try_table, list(tables.values()), title="Checking"), strict=True))


def _in_words(error: Exception) -> str:
    """With the last line that the error passed outside the installed libraries, which is usually its author's."""
    if isinstance(error, _FailureError | ShapeError):
        return str(error)
    own = [each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(LIBRARIES)]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}."


def _require(holds: Any, failure: str) -> None:
    if not holds:
        raise _FailureError(failure)


def _shape(model: Model, fit: Fit) -> None:
    lengths = axis_lengths(fit.table) | {"cohort": cohorts_seen(fit.table)}
    for name, effect in fit.effects.items():
        axis = fit.describe_component(name).axis
        wanted = (int(lengths.get(axis, np.size(effect))),)
        _require(
            np.shape(effect) == wanted, f"the effect {name!r} has shape {np.shape(effect)}, not {wanted} by {axis}."
        )
        is_factor = fit.describe_component(name).is_factor and not (fit.table.filled < 0).any()
        _require(not is_factor or not np.any(effect < 0), f"the factor {name!r} is negative. Rename or describe it.")
    fit.components()


def _finite(model: Model, fit: Fit) -> None:
    for failure in misfit.on_lost_cells(fit.table, fit.surface, fit.future):
        raise _FailureError(failure)


def _near_data(model: Model, fit: Fit) -> None:
    for failure in misfit.on_misfit(fit.table, fit.surface):
        raise _FailureError(f"{failure} The surface is cohorts x ages, and per unit of exposure if there is any.")


def _repeats(model: Model, fit: Fit) -> None:
    again = model.fit_quietly(fit.history)
    _require(_gap(_forecast(again), _forecast(fit)) < 1e-9, "two fits differ. Seed any randomness, and keep no state.")


def _scales(model: Model, fit: Fit) -> None:
    table = replace(fit.history, kind="amounts")
    if (table.values == 0).any():  # a model of counts may put half an event there, which has no other unit
        return
    amounts = {name: getattr(table, name) for name in ("values", "exposure", "premium", "incurred")}
    scaled = replace(table, **{name: each * UNIT for name, each in amounts.items() if each is not None})
    try:
        before, after = (_forecast(model.fit_quietly(each)) for each in (table, scaled))
    except InputError:
        return
    gap = _gap(after, before * (UNIT if table.exposure is None else 1))
    what = "values" if table.exposure is None else "values and exposures"
    should = "scale with them" if table.exposure is None else "be of rates (divide by the exposure), and stay"
    tolerance = SCALING_TOLERANCE + 1 / np.sqrt(fit.effective_draws)
    _require(gap < tolerance, f"with {what} in another unit the forecast should {should}, but is {gap:.1%} off.")


def _ignores_unobserved(model: Model, fit: Fit) -> None:
    """A model that takes unobserved cells for zeros depends on them, yet cannot tell them from nearly empty ones."""
    table = fit.history
    hole = table.observed & (table.period_index == table.last_period - 1) & (np.arange(table.shape[1]) == 1)
    usual = np.where(table.observed, table.values, np.abs(table.filled).mean(where=table.observed))
    for cells, where in ((hole, "an unobserved cell of the past"), (~table.observed, "the cells beyond the data")):
        try:
            missing, empty, halved = (_future(model, table, cells, usual * share) for share in (np.nan, 1e-3, 0.5))
        except InputError:
            continue
        _require(np.isfinite(missing).all(), f"{where} makes the forecast NaN. Leave it out, or refuse the table.")
        is_zero = _gap(empty, missing) < 0.01 * _gap(halved, missing) - 1e-12
        _require(not is_zero, f"it takes {where} for zero. Mask by table.observed, or weigh by table.weights.")


def _future(model: Model, table: Table, cells: Mask, values: Array) -> Array:
    """The table's future, by a fit to other values in some cells."""
    exposure = None if table.exposure is None else np.where(table.observed, table.exposure, np.nanmean(table.exposure))
    changed = replace(table, values=np.where(cells, values, table.values), exposure=exposure)
    fit, surface = model.fit_quietly(changed), np.zeros(table.shape)
    if not fit.converged:
        raise InputError("A fit that did not converge shows nothing.")
    block = surface[changed.block_of(fit.table)]
    block[:] = fit.surface[: block.shape[0], : block.shape[1]]
    return surface[table.future]


def _pickles(model: Model, fit: Fit) -> None:
    """Classes are passed by reference, since workers can also take one that was defined in a function or a notebook."""
    classes: dict[int, type] = {}

    class Writer(pickle.Pickler):
        def persistent_id(self, thing: Any) -> int | None:
            return id(classes.setdefault(id(thing), thing)) if isinstance(thing, type) else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> type:
            return classes[key]

    Writer(stream := io.BytesIO()).dump((model, fit))
    _, copy = Reader(io.BytesIO(stream.getvalue())).load()
    _require(_gap(_forecast(copy), _forecast(fit)) < 1e-9, "the fit forecasts otherwise after pickling.")


def _draws(model: Model, fit: Fit) -> None:
    exposure = None if fit.table.exposure is None else "last"
    first, second, other = (resample(fit, DRAWS, seed=seed, exposure=exposure) for seed in (1, 1, 2))
    resample(fit, 2, seed=1, horizon=1).forecast("cell")  # a part of the future
    totals, estimate = first.samples(), fit.forecast("total", exposure=exposure).item()
    _require(first.failed <= DRAWS / 10, f"{first.failed} of {DRAWS} draws failed.")
    _require(np.isfinite(totals).all(), "some outcomes are not finite.")
    _require(np.array_equal(totals, second.samples()), "one seed gave two sets of draws. Use sampling.rng alone.")
    _require(totals.std() > 0, "all draws are the same.")
    is_near = abs(np.median(totals) - estimate) < 3 * totals.std()
    _require(is_near, f"the draws' median total, {np.median(totals):,.4g}, is far from the estimate {estimate:,.4g}.")
    stages, others = (
        {stage: sums.sum(axis=1) for (what, stage), sums in each.kept.items() if what == "period"}
        for each in (first, other)
    )
    for before, stage in pairwise(stages):
        is_wider = stages[stage].std() >= stages[before].std() / 2
        _require(is_wider, f"the stage {stage!r} varies less than {before!r}. Each stage must hold those before it.")
        rises, other_rises = (each[stage] > each[before] for each in (stages, others))
        is_fixed = np.array_equal(rises, other_rises) and 0.2 < rises.mean() < 0.8
        _require(not is_fixed, f"the stage {stage!r} moves alike under two seeds. Use sampling.rng alone.")


def _forecast(fit: Fit) -> Array:
    return fit.expected(fit.region())


def _gap(values: Array, others: Array) -> float:
    return float(np.abs(values - others).sum() / max(np.abs(others).sum(), 1e-300))


CHECKS: dict[str, Callable[[Model, Fit], None]] = {
    "shape": _shape,
    "finite forecasts": _finite,
    "near the data": _near_data,
    "same answer twice": _repeats,
    "scaling": _scales,
    "unobserved cells": _ignores_unobserved,
    "pickling": _pickles,
    "draws": _draws,
}
