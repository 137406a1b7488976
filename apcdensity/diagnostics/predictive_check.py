"""Does the real table look like the tables that the fit simulates?"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index, Mask
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.plan import LEAST_TABLES
from apcdensity.errors import InputError, require_type
from apcdensity.models.fit import Fit
from apcdensity.numerics.lexis import ratio

# Low, because six features are checked at once.
MISFIT = 0.02
# What it means if the real table has more of a feature than the simulated ones.
EXCESS = {
    "period pattern": "whole periods lie above or below the fit",
    "runs along cohorts": "neighbouring cohorts err alike at the same age",
    "runs along ages": "a cohort errs alike at neighbouring ages",
    "uneven dispersion": "the noise differs between early and late ages by more than the model allows",
    "largest residual": "at least one cell is an outlier",
    "zero cells": "more cells are zero than the model expects",
}


def predictive_check(draws: Draws, level: float = 0.9) -> pl.DataFrame:
    """Six features of the real table beside those of tables simulated from the fit, with the draws' noise and seed.

    The columns are check, observed, lower and upper (which hold `level` of the simulated tables), p_value (the share
    of tables with at least as much of the feature), misfit (whether there is clearly too much of it) and the meaning
    of a misfit. The simulated tables are not refitted, so the p-values are a guide and no exact test.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.read("sample:barnett-zehnwirth"))
    >>> checks = predictive_check(apcd.resample(fit, draws=400, seed=1))
    >>> "period pattern" in checks.filter("misfit")["check"]
    True
    """
    require_type("predictive_check", draws, Draws, remedy="Call resample(fit) first.")
    table, features = draws.fit.table, _Features(draws.fit)
    if not features.has_noise:
        raise InputError("The fit passes through every cell, so there is no noise to check.")
    observed = features.of(table.values[table.observed])
    simulated = np.array([features.of(cells) for cells in draws.plan.simulated_tables()])
    lower, upper = limits(simulated, level)
    p_value = (1 + (simulated >= observed - 1e-12).sum(axis=0)) / (1 + len(simulated))
    # A large table gets too few simulations for a small p-value, so the distance from them all counts too.
    is_far = observed > simulated.max(axis=0) + np.ptp(simulated, axis=0) + 1e-9
    misfit = (p_value < MISFIT) | (is_far & (len(simulated) >= LEAST_TABLES))
    columns = {"observed": observed, "lower": lower, "upper": upper, "p_value": p_value, "misfit": misfit}
    return pl.DataFrame({"check": list(EXCESS), **columns, "meaning": list(EXCESS.values())})


@dataclass(frozen=True, eq=False)
class _Features:
    """Each is free of the residuals' scale, since a fit lies closer to its own data than to new ones."""

    fit: Fit

    def of(self, cells: Array) -> Array:
        """The features of one table's observed cells, in the order of `EXCESS`."""
        residuals = ratio(cells - self.fit.fitted_cells, self._scale)
        residuals = ratio(residuals, np.sqrt(np.mean(residuals**2)))
        periods = np.bincount(self._periods, residuals) ** 2 / np.maximum(np.bincount(self._periods), 1)
        runs = [residuals[first] @ residuals[second] / max(len(first), 1) for first, second in self._neighbours]
        early, late = (residuals[half] @ residuals[half] / max(half.sum(), 1) for half in (~self._late, self._late))
        uneven = abs(early - late) / ((early + late) or 1.0)
        pattern = periods.sum() / self.fit.table.period_count
        return np.array([pattern, *runs, uneven, np.abs(residuals).max(), np.mean(cells == 0)])

    @property
    def has_noise(self) -> bool:
        values = self.fit.table.values[self.fit.table.observed]
        return bool(np.abs(values - self.fit.fitted_cells).max() > 1e-7 * np.abs(values).max())

    @cached_property
    def _scale(self) -> Array:
        """The floor keeps one event in a nearly empty cell from outweighing the rest of the table."""
        variances = self.fit.cell_variances
        one_event = ratio(variances.sum(), np.abs(self.fit.fitted_cells).sum())
        return np.sqrt(variances + one_event**2 / 2)

    @cached_property
    def _periods(self) -> Index:
        return self.fit.table.period_index[self.fit.table.observed]

    @cached_property
    def _late(self) -> Mask:
        ages = np.nonzero(self.fit.table.observed)[1]
        return ages > np.median(ages)

    @cached_property
    def _neighbours(self) -> list[tuple[Index, Index]]:
        """The numbers of the observed cells that touch along cohorts, and along ages."""
        observed = self.fit.table.observed
        numbers = np.where(observed, np.cumsum(observed).reshape(observed.shape) - 1, -1)
        pairs = [(grid[:-1], grid[1:]) for grid in (numbers, numbers.T)]
        return [(first[both], second[both]) for first, second in pairs for both in [(first >= 0) & (second >= 0)]]
