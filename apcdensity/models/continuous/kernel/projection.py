"""From tables to factors with the tuning given: smooth, take the margins, solve the backfitting equations."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.effects.structure import Structure
from apcdensity.models.forecast.components import Factors
from apcdensity.models.forecast.seasons import season_of_periods
from apcdensity.numerics import lexis
from apcdensity.numerics.kernels.bandwidth import Bandwidth, diagonal_weights
from apcdensity.numerics.kernels.pilot import Pilot, smooth_cycle, smooth_line
from apcdensity.numerics.kernels.window import kernel_weights
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, Triple, ratio
from apcdensity.numerics.solvers.backfitting import Backfit, backfit_levels, backfit_product
from apcdensity.table import Table

PilotKind = Literal["surface", "marginal", "adjusted"]

CELLS_OF_KEPT_PILOTS = 5_000_000
# Sweeps converge slowly on a thin band of periods. After so many, Newton's method is quicker.
SWEEPS_BEFORE_NEWTON = 500
# Far below the noise of a draw.
DRAW_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Projection:
    """The estimator for one table's support. Its methods take any cells on that support."""

    table: Table
    structure: Structure
    pilot: PilotKind = "surface"
    ridge: float = 0.0
    _pilots: dict[Bandwidth, Pilot] = field(default_factory=dict, init=False)

    def smoothed(self, cells: Array, bandwidth: Bandwidth, exposure: Array | None = None) -> Array:
        """The clipped and rescaled pilot. Unsmoothed cells stay as they are, negative ones too."""
        if max(bandwidth) <= 1:
            return cells
        if exposure is not None:
            return Pilot(exposure, bandwidth, ridge=self.ridge).smooth(cells)
        if bandwidth not in self._pilots:
            if len(self._pilots) * self.table.values.size > CELLS_OF_KEPT_PILOTS:
                self._pilots.clear()
            self._pilots[bandwidth] = Pilot(self.table.weights, bandwidth, ridge=self.ridge)
        return self._pilots[bandwidth].smooth(cells)

    def margins(self, cells: Array, bandwidth: Bandwidth) -> Triple:
        """The papers' estimates of f_w1, f_w2 and f_w3 for one table."""
        if self.pilot == "marginal" and max(bandwidth) > 1:
            return self._smoothed_one_by_one(lexis.margins(cells), bandwidth)
        return lexis.margins(self.smoothed(cells, bandwidth))

    def project(self, margins: Triple, kappa: int, start: Triple | None = None) -> Backfit:
        levels = self.levels(kappa)
        if levels.any():
            return backfit_levels(margins, self.table.weights, levels, start)
        return _two_factors(margins, self.table.weights)

    def solve_one(self, bandwidth: Bandwidth, kappa: int) -> tuple[Factors, int, bool]:
        """The table's own factors, the number of steps, and whether they converged."""
        backfit = self._backfit(self.table.filled, bandwidth, kappa, None)
        if backfit.converged and not backfit.identified:
            remedy = "a larger kappa or bandwidth" if self.structure.kappas else "a larger bandwidth"
            raise InputError(
                "The mask of observed cells, or the cells that are zero, leave the components unidentified. "
                f"Use {remedy}, or the default smoother."
            )
        factors = self._factors(*backfit.factors)
        if self.structure.normalisation and not np.isfinite(factors.cohort).all():
            raise InputError(
                f"The normalisation {self.structure.normalisation} takes logarithms, but a period sums to zero. "
                "Use a larger bandwidth or the default smoother."
            )
        return factors, backfit.steps, bool(backfit.converged)

    def solve_many(self, tables: Array, bandwidth: Bandwidth, kappa: int, near: Factors) -> Factors:
        """Factors for tables of shape (draws, cohorts, ages). A draw that does not converge is NaN."""
        cohort, age, period = (np.ones((len(tables), length)) for length in lexis.lengths(tables.shape))
        converged = np.zeros(len(tables), dtype=bool)
        if self.pilot != "marginal" and not self.levels(kappa).any():
            batch = self._sweep_together(self.smoothed(tables, bandwidth), near.age)
            (cohort, age, period), converged = batch.factors, batch.converged
        guess = near.cohort, near.age, self._by_period(near)
        for draw in np.flatnonzero(~converged):
            one = self._backfit(tables[draw], bandwidth, kappa, guess)
            cohort[draw], age[draw], period[draw] = one.factors
            converged[draw] = one.converged and one.identified
        return self._factors(np.where(converged[:, None], cohort, np.nan), age, period)

    def season_exposure(self, cells: Array) -> Array | None:
        """The exposure times the season, from the first of two stages; None where there is only one stage."""
        first = self._first_stage(cells, None)
        return None if first is None else self._exposure_with(first.factors[PERIOD])

    def by_season(self, raw: Triple) -> tuple[Array, Array]:
        """The observed events of each season, and those expected from unsmoothed cohort and age effects alone."""
        cohort, age, period = self.project(raw, self.table.period_count).factors
        expected = lexis.period_sums(lexis.product((cohort, age, np.ones_like(period))) * self.table.weights)
        return np.bincount(self.levels(0), raw[PERIOD]), np.bincount(self.levels(0), expected)

    def levels(self, kappa: int) -> Index:
        """Which periods share a factor: a season's, or the last kappa and all the future."""
        table = self.table
        if self.structure.cycle is not None:
            return season_of_periods(table, self.structure.cycle)
        return np.clip(np.arange(sum(table.shape) - 1) - table.first_period, 0, table.period_count - kappa)

    def kernels(self, bandwidth: Bandwidth) -> Triple:
        """The weights with which each of the three margins is smoothed, away from the boundary."""
        width = self.structure.season_bandwidth
        of_periods = bandwidth if width is None else (width, width)
        by_period = kernel_weights(max(of_periods)) if self.pilot == "marginal" else diagonal_weights(of_periods)
        return kernel_weights(bandwidth[COHORT]), kernel_weights(bandwidth[AGE]), by_period

    def degrees_of_freedom(self, bandwidth: Bandwidth, kappa: int) -> float:
        """Approximately the trace of the smoother: each point adds its own weight, and the two ends add one."""
        observed = self.table.observed
        points = np.array([observed.any(axis=1).sum(), observed.any(axis=0).sum(), self.levels(kappa).max() + 1])
        own = np.array([weights.max() for weights in self.kernels(bandwidth)])
        return float(np.minimum(points, points * own + 1).sum() - 2)

    def _backfit(self, cells: Array, bandwidth: Bandwidth, kappa: int, start: Triple | None) -> Backfit:
        first = self._first_stage(cells, start)
        if first is None:
            return self.project(self.margins(cells, bandwidth), kappa, start)
        season = first.factors[PERIOD]
        exposure = self._exposure_with(season)
        if self.pilot == "adjusted":
            margins = lexis.margins(self.smoothed(cells, bandwidth, exposure))
        else:
            margins = self.margins(cells, bandwidth)
        second = _two_factors(_on_support(margins, exposure), exposure)
        steps, converged = first.steps + second.steps, first.converged & second.converged
        return Backfit((*second.factors[:2], season), steps, converged, first.identified and second.identified)

    def _exposure_with(self, by_period: Array) -> Array:
        return self.table.weights * lexis.along_diagonals(by_period, self.table.shape[1])

    def _first_stage(self, cells: Array, start: Triple | None) -> Backfit | None:
        width = self.structure.season_bandwidth
        if width is None:
            return None
        return self.project(self.margins(cells, (width, width)), self.table.period_count, start)

    def _smoothed_one_by_one(self, raw: Triple, bandwidth: Bandwidth) -> Triple:
        """Each margin is smoothed relative to its exposure, so that the shape of the support causes no bias.

        The sums by season jump where the last cycle is cut short. Smoothed as they are, the jump becomes a season.
        """
        weights = self.table.weights
        cohort = smooth_line(raw[COHORT], weights.sum(axis=1), bandwidth[COHORT], self.ridge)
        age = smooth_line(raw[AGE], weights.sum(axis=0), bandwidth[AGE], self.ridge)
        if self.structure.cycle is None:
            return cohort, age, smooth_line(raw[PERIOD], lexis.period_sums(weights), max(bandwidth), self.ridge)
        seasons, by_season = self.levels(0), smooth_cycle(*self.by_season(raw), max(bandwidth))
        # Backfitting uses only the sum of each season, so each sum is put in the season's first period.
        by_period = np.zeros(len(seasons))
        by_period[np.unique(seasons, return_index=True)[1]] = by_season
        return cohort, age, by_period

    def _sweep_together(self, smoothed: Array, age: Array) -> Backfit:
        sums = smoothed @ np.ones(smoothed.shape[2]), np.ones(smoothed.shape[1]) @ smoothed
        start = np.where(age > 0, age, age.mean())
        weights = self.table.weights
        return backfit_product(*sums, weights, start, tolerance=DRAW_TOLERANCE, most_sweeps=SWEEPS_BEFORE_NEWTON)

    def _by_period(self, factors: Factors) -> Array:
        if factors.season is not None:
            return factors.season
        return np.ones(sum(self.table.shape) - 1) if factors.period is None else factors.period

    def _factors(self, cohort: Array, age: Array, by_period: Array) -> Factors:
        """The third factor is the calendar effect or the season, since a kernel fit never has both."""
        return self.structure.factors(self.table, cohort, age, by_period, by_period)


def _two_factors(margins: Triple, exposure: Array) -> Backfit:
    swept = backfit_product(margins[COHORT], margins[AGE], exposure, most_sweeps=SWEEPS_BEFORE_NEWTON)
    if swept.converged:
        return swept
    solved = backfit_levels(margins, exposure, np.zeros(len(margins[PERIOD]), dtype=np.intp), swept.factors)
    return replace(solved, steps=swept.steps + solved.steps)


def _on_support(margins: Triple, exposure: Array) -> Triple:
    """Zero the cohorts and ages that were observed only in seasons with no events, and rescale the rest."""
    cohort, age = margins[COHORT] * exposure.any(axis=1), margins[AGE] * exposure.any(axis=0)
    total = margins[PERIOD].sum()
    return cohort * ratio(total, cohort.sum()), age * ratio(total, age.sum()), margins[PERIOD]
