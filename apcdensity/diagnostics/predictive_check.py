"""A predictive check: test statistics of the observed table, against those of tables simulated from the fit."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.plan import LEAST_TABLES
from apcdensity.errors import InputError, require_type
from apcdensity.models.fit import Fit
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

# Low, because six statistics are checked at once.
MISFIT = 0.02
# What it means if a statistic is larger in the observed table than in the simulated ones.
EXCESS = {
    "period pattern": "whole periods lie above or below the fit",
    "runs along cohorts": "the residuals of neighbouring cohorts are correlated",
    "runs along ages": "the residuals of neighbouring ages are correlated",
    "uneven dispersion": "the noise differs between early and late ages by more than the model allows",
    "largest residual": "at least one cell is an outlier",
    "zero cells": "more cells are zero than the model expects",
}


def predictive_check(draws: Draws, level: float = 0.9) -> pl.DataFrame:
    """Compare six statistics of the observed table with those of tables simulated from the fit.

    Parameters
    ----------
    draws : Draws
        From `resample`. Up to 400 tables are simulated, with its scheme and seed.
    level : float, default 0.9
        The share of the simulated statistics between lower and upper.

    Returns
    -------
    polars.DataFrame
        A row for each statistic: check, observed, lower, upper, p_value, misfit, and the `meaning` of a misfit.

    Raises
    ------
    InputError
        If the fit reproduces every cell, which leaves no residuals.

    Notes
    -----
    The statistics measure period effects in the residuals, their correlation between adjacent cohorts and between
    adjacent ages, unequal variance at early and late ages, the largest residual, and the share of zero cells.

    If k of n simulated statistics are at least the observed one, the p-value is (k + 1) / (n + 1). A misfit is a
    p-value below 0.02, or a statistic that exceeds all of 20 or more simulated ones by more than their range. The
    simulated tables are not refitted, so the p-values are approximate.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.read("sample:barnett-zehnwirth"))
    >>> checks = predictive_check(apcd.resample(fit, draws=400, seed=1))
    >>> "period pattern" in checks.filter("misfit")["check"]
    True
    """
    require_type("predictive_check", draws, Draws, remedy="Call resample(fit) first.")
    fit = draws.fit
    values = fit.table.observations
    if not np.abs(values - fit.fitted_cells).max() > 1e-7 * np.abs(values).max():
        raise InputError("The fit passes through every cell, so there is no noise to check.")
    statistics = np.array(list(_statistics(fit, [values, *draws.plan.simulated_tables()])))
    observed, simulated = statistics[0], statistics[1:]
    lower, upper = limits(simulated, level)
    p_value = (1 + (simulated >= observed - 1e-12).sum(axis=0)) / (1 + len(simulated))
    # A large table gets too few simulations for a small p-value, so a statistic far beyond their range also counts.
    is_far = observed > simulated.max(axis=0) + np.ptp(simulated, axis=0) + 1e-9
    misfit = (p_value < MISFIT) | (is_far & (len(simulated) >= LEAST_TABLES))
    columns = {"observed": observed, "lower": lower, "upper": upper, "p_value": p_value, "misfit": misfit}
    return pl.DataFrame({"check": list(EXCESS), **columns, "meaning": list(EXCESS.values())})


def _statistics(fit: Fit, tables: Iterable[Array]) -> Iterator[list[float]]:
    """The test statistics of each table's observed cells, in the order of `EXCESS`.

    None depends on the residuals' scale, since a fit lies closer to its own data than to new data.
    """
    table, variances = fit.table, fit.cell_variances
    # The added term keeps one event in a nearly empty cell from outweighing the rest of the table.
    one_event = ratio(variances.sum(), np.abs(fit.fitted_cells).sum())
    scale = np.sqrt(variances + one_event**2 / 2)
    at, neighbours = table.positions(table.observed), _neighbours(table)
    periods, ages = (at[axis] if table.sums is None else table.sums.most(at[axis]) for axis in ("period", "age"))
    is_late = ages > np.median(ages)
    for cells in tables:
        residuals = ratio(cells - fit.fitted_cells, scale)
        residuals = ratio(residuals, np.sqrt(np.mean(residuals**2)))
        by_period = np.bincount(periods, residuals) ** 2 / np.maximum(np.bincount(periods), 1)
        runs = [residuals[first] @ residuals[second] / max(len(first), 1) for first, second in neighbours]
        early, late = (residuals[half] @ residuals[half] / max(half.sum(), 1) for half in (~is_late, is_late))
        uneven = abs(early - late) / ((early + late) or 1.0)
        yield [by_period.sum() / len(table.period_ends), *runs, uneven, np.abs(residuals).max(), np.mean(cells == 0)]


def _neighbours(table: Table) -> list[tuple[Index, Index]]:
    """The indices of the pairs of observations in adjacent cohorts, and of those at adjacent ages."""
    observed, numbers, found = table.observed, table.spans, []
    if numbers is None:
        numbers = np.where(observed, np.cumsum(observed).reshape(observed.shape) - 1, -1)
    for grid in (numbers, numbers.T):
        pairs = np.array([grid[:-1], grid[1:]])[:, (grid[:-1] >= 0) & (grid[1:] >= 0) & (grid[:-1] != grid[1:])]
        found.append(tuple(pairs if table.spans is None else np.unique(pairs, axis=1)))
    return found
