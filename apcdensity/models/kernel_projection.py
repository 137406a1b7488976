"""From tables to factors with the tuning given: smooth, take the margins, solve the backfitting equations."""

from dataclasses import dataclass, field, replace

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.components import Factors
from apcdensity.models.requirements import TAKES_ANY_CELL
from apcdensity.models.seasons import season_of_periods
from apcdensity.models.structure import Structure
from apcdensity.numerics import lexis
from apcdensity.numerics.backfitting import Backfit, backfit_levels, backfit_product
from apcdensity.numerics.bandwidth import Bandwidth
from apcdensity.numerics.lexis import PERIOD, Triple
from apcdensity.numerics.pilot import Pilot, smooth_cycle, smooth_line
from apcdensity.table import Table

# Newton's method holds a square matrix with a row for each cohort, age and period.
MOST_POINTS = 6000
CELLS_OF_KEPT_PILOTS = 5_000_000
# Far below the noise of a draw.
DRAW_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Projection:
    table: Table
    structure: Structure
    pilot: str = "surface"
    _pilots: dict[Bandwidth, Pilot] = field(default_factory=dict, init=False)

    def smoothed(self, cells: Array, bandwidth: Bandwidth) -> Array:
        if bandwidth not in self._pilots:
            if len(self._pilots) * self.table.values.size > CELLS_OF_KEPT_PILOTS:
                self._pilots.clear()
            self._pilots[bandwidth] = Pilot(self.table.weights, bandwidth)
        return self._pilots[bandwidth].smooth(cells)

    def margins(self, cells: Array, bandwidth: Bandwidth) -> Triple:
        """The smoothed margins of one table."""
        if self.pilot == "surface":
            return lexis.margins(self.smoothed(cells, bandwidth))
        raw, exposures = lexis.margins(cells), lexis.margins(self.table.weights)
        widths = (*bandwidth, max(bandwidth))
        cohort, age, period = (smooth_line(m, (e > 0) * 1.0, w) for m, e, w in zip(raw, exposures, widths, strict=True))
        if self.structure.cycle is not None:
            seasons = season_of_periods(self.table, self.structure.cycle)
            by_season = smooth_cycle(
                np.bincount(seasons, raw[PERIOD]), np.bincount(seasons, exposures[PERIOD]), widths[PERIOD]
            )
            period = (by_season / np.bincount(seasons))[seasons]
        return cohort, age, period

    def solve_one(self, bandwidth: Bandwidth, kappa: int) -> tuple[Factors, int, bool]:
        """The table's own factors, the number of steps, and whether they converged."""
        backfit = self._backfit(self.table.filled, bandwidth, kappa, None)
        if backfit.converged and not backfit.identified:
            raise InputError(
                "The mask of observed cells, or the cells that are zero, leave the calendar effect unidentified. "
                "Use a larger kappa or bandwidth, or the default smoother."
            )
        factors = self._factors(backfit.factors)
        if not np.isfinite(factors.cohort).all():
            raise InputError(
                f"The normalisation {self.structure.normalisation} takes logarithms, but a period sums to zero. "
                f"Use a larger bandwidth or the default smoother. {TAKES_ANY_CELL}"
            )
        return factors, backfit.steps, bool(backfit.converged)

    def solve_many(self, tables: Array, bandwidth: Bandwidth, kappa: int, near: Factors) -> Factors:
        """Factors for tables of shape (draws, cohorts, ages). A draw that does not converge is NaN."""
        if self.pilot == "surface" and not self._levels(kappa).any():
            smoothed = self.smoothed(tables, bandwidth)
            sums = smoothed @ np.ones(tables.shape[2]), np.ones(tables.shape[1]) @ smoothed
            start = np.where(near.age > 0, near.age, near.age.mean())
            backfit = backfit_product(*sums, self.table.weights, start, tolerance=DRAW_TOLERANCE, most_sweeps=2000)
            (cohort, age, period), converged = backfit.factors, backfit.converged
        else:
            guess = near.cohort, near.age, np.ones(sum(self.table.shape) - 1) if near.period is None else near.period
            backfits = [self._backfit(cells, bandwidth, kappa, guess) for cells in tables]
            cohort, age, period = (np.array(each) for each in zip(*(one.factors for one in backfits), strict=True))
            converged = np.array([one.converged for one in backfits])
        return self._factors((np.where(converged[:, None], cohort, np.nan), age, period))

    def project(self, margins: Triple, kappa: int, start: Triple | None = None) -> Backfit:
        levels = self._levels(kappa)
        if not levels.any():
            return backfit_product(*margins[:2], self.table.weights)
        if sum(self.table.shape) + levels.max() > MOST_POINTS:
            raise InputError(
                f"The kernel estimator takes at most {MOST_POINTS:,} cohorts, ages and periods together. "
                "Use the default smoother, a coarser grain or a maximum delay."
            )
        return backfit_levels(margins, self.table.weights, levels, start)

    def season_exposure(self, cells: Array) -> Array | None:
        """The exposure times the season, from the first of two stages; None where there is only one stage."""
        season = self._first_stage(cells)
        return None if season is None else self.table.weights * lexis.along_diagonals(season, cells.shape[1])

    def freedom(self, bandwidth: Bandwidth, kappa: int) -> float:
        """Approximately the trace of the smoother: a point of an axis counts K(0) / bandwidth."""
        season_width = self.structure.season_bandwidth
        widths = np.array([*bandwidth, np.hypot(*bandwidth) if season_width is None else season_width])
        points = np.array([*self.table.shape, self._levels(kappa).max() + 1])
        shares = np.where(widths > 1, np.minimum(0.75 / np.maximum(widths, 1), 1), 1)
        return float(np.minimum(points, points * shares + (widths > 1)).sum() - 2)

    def _backfit(self, cells: Array, bandwidth: Bandwidth, kappa: int, start: Triple | None) -> Backfit:
        margins, season = self.margins(cells, bandwidth), self._first_stage(cells)
        if season is None:
            return self.project(margins, kappa, start)
        second = backfit_product(*margins[:2], self.table.weights * lexis.along_diagonals(season, cells.shape[1]))
        return replace(second, factors=(*second.factors[:2], season))

    def _first_stage(self, cells: Array) -> Array | None:
        width = self.structure.season_bandwidth
        if width is None:
            return None
        return self.project(self.margins(cells, (width, width)), self.table.period_count).factors[PERIOD]

    def _levels(self, kappa: int) -> Index:
        """Which periods share a factor: a season's, or the last kappa and all the future."""
        table = self.table
        if self.structure.cycle is not None:
            return season_of_periods(table, self.structure.cycle)
        return np.clip(np.arange(sum(table.shape) - 1) - table.first_period, 0, table.period_count - kappa)

    def _factors(self, solved: Triple) -> Factors:
        cohort, age, period = solved
        if self.structure.cycle is not None:
            firsts = np.unique(self._levels(0), return_index=True)[1]
            return Factors(self.table, cohort, age, season=period[..., firsts])
        return self.structure.normalised(Factors(self.table, cohort, age, self.structure.kappas and period))
