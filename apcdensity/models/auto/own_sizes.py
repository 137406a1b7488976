"""Where a cohort's own cells overrule a candidate: a book that triples or closes.

Naive forecasts ignore a cohort's size and smooth ones borrow it from the neighbours, which is right while the first
cells are noisy. The alternative carries a cohort's own total forward on a fitted pattern. Its error is measured on
earlier cohorts at the same age. It replaces a candidate that lies many such errors from it, for that cohort alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import Region
from apcdensity.numerics.lexis import ratio

# A candidate this many standard errors away is replaced by half: by 1% at 2.3 errors, and by 99% at 7.
HALF_WAY, STEEPNESS = 4.0, 8
# Older cohorts count less towards the error, by a factor of e in so many horizons.
MEMORY = 2


@dataclass(frozen=True, eq=False)
class OwnSizes:
    """`fit` lends its pattern, and covers the whole of a run-off table without exposures."""

    fit: Fit
    horizon: int

    @classmethod
    def on(cls, fit: Fit | None, horizon: int) -> "OwnSizes | None":
        return cls(fit, horizon) if fit and fit.table.is_run_off and fit.table.exposure is None else None

    def expected(self, region: Region) -> Array:
        return self._totals[region.rows] * self._per_unit(region)

    def draw(self, rng: np.random.Generator, size: int, region: Region) -> Array:
        """Half an event is added, as under Jeffreys' prior, so that a cohort with nothing yet may still have some."""
        dispersion, totals = max(self.fit.dispersion, 1e-12 * self._totals.max(), 1e-300), self._totals
        drawn = dispersion * rng.standard_gamma(np.abs(totals) / dispersion + 0.5, (size, len(totals)))
        return np.copysign(drawn, totals)[:, region.rows] * self._per_unit(region)

    def shares(self, candidate: Fit) -> Array:
        """For each cohort of the table, how much of the candidate's forecast is replaced."""
        table = self.fit.table
        anchored = candidate.surface if candidate.anchoring is None else candidate.surface * candidate.anchoring
        theirs = np.zeros(table.shape[0])
        theirs[table.block_of(candidate.table)[0]] = anchored.sum(axis=1, where=candidate.future)
        growth = ratio(self.fit.surface.sum(axis=1, where=table.future), self._fitted_totals)
        own = self._totals * growth
        dispersion, volume = self._past_errors
        # Noise may be in proportion to the size, so a cohort larger than those of the past is allowed more.
        larger = ratio(np.maximum(np.abs(own), np.abs(theirs)) / (1 + np.abs(growth)), volume)
        variance = dispersion * np.maximum(larger, 1.0) * (1 + np.abs(growth)) / 4
        distance = ratio((_root(own) - _root(theirs)) ** 2, variance + 1e-12 * np.abs(theirs)) * (growth > 0)
        return 1 - 1 / (1 + np.minimum(distance / HALF_WAY**2, 1e6) ** (STEEPNESS / 2))

    def _per_unit(self, region: Region) -> Array:
        return ratio(self.fit.surface[region.cells], self._fitted_totals[region.rows])

    @cached_property
    def _totals(self) -> Array:
        return self.fit.table.filled.sum(axis=1)

    @cached_property
    def _fitted_totals(self) -> Array:
        return self.fit.surface.sum(axis=1, where=self.fit.table.observed)

    @cached_property
    def _past_errors(self) -> tuple[Array, Array]:
        """For each cohort, the dispersion and the volume of like forecasts made for older cohorts at its age.

        Errors are measured between square roots, whose variance does not grow with the mean.
        """
        table = self.fit.table
        last = table.shape[1] - 1 - table.observed[:, ::-1].argmax(axis=1)
        early, fitted_early = (np.cumsum(cells, axis=1) for cells in (table.filled, self.fit.surface * table.observed))
        late, fitted_late = early[:, -1:] - early, fitted_early[:, -1:] - fitted_early
        growth = np.abs(ratio(fitted_late, fitted_early))
        squares = 4 * (_root(late) - _root(early * growth)) ** 2 / (1 + growth)
        is_tried = table.observed & (np.arange(table.shape[1]) < last[:, None]) & (fitted_early > 0)
        is_tried &= True if table.spans is None else table.known_cumulative
        cohorts = np.where(is_tried, np.arange(table.shape[0])[:, None], 0)
        weights = is_tried * np.exp((cohorts - cohorts.max(axis=0)) * table.ages_per_cohort / (MEMORY * self.horizon))
        dispersion, volume = (
            ratio((weights * cells).sum(axis=0), weights.sum(axis=0))[last]
            for cells in (squares, np.abs(fitted_late) / (1 + growth))
        )
        return np.maximum(dispersion, self.fit.dispersion), volume


def _root(values: Array) -> Array:
    return np.copysign(np.sqrt(np.abs(values)), values)
