"""Cohorts that are not yet seen, for any model: they carry on from the youngest ones of its fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.forecast.region import Region
from apcdensity.models.sampling import Replicates, Sampling
from apcdensity.numerics import cohort_trend
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

STAGE = "later cohorts"
# How later cohorts differ from the last is judged on the youngest ages that hold this share of the table.
YOUNG_SHARE = 0.1
ASSUMED = (
    "Cohorts not yet seen have the age pattern of the youngest ones, and carry on the recent trend of their sizes, "
    "which fades."
)
DRAWN = (
    "Cohorts not yet seen share the error of the youngest ones. Their sizes also wander, as far as those of past "
    "cohorts did at the young ages."
)


@dataclass(frozen=True, eq=False)
class CarriedOn:
    """The rule for one fit. `season` has a factor for every period of the grid of `wider`."""

    table: Table
    surface: Array
    future: Mask
    dispersion: float
    wider: Table
    season: Array

    def wider_surface(self) -> Array:
        seen, (pooled, slope) = self._seen, self._trend
        pattern = (self._level[seen - pooled : seen] * np.exp(slope * np.arange(pooled))[::-1, None]).mean(axis=0)
        later = np.exp(slope * self._steps)[:, None] * pattern * self.season[self.wider.period_index[seen:]]
        return np.vstack([self.surface[:seen], later])

    def replicate(
        self,
        estimate: Array,
        sampling: Sampling,
        replicate: Callable[[Sampling], Replicates],
        realise: Callable[[Array, Sampling], Array],
    ) -> Replicates:
        """Draws on the wider grid, around the surface `estimate`, from the fit's draws of the cohorts seen."""
        region = sampling.region
        is_later, inner = region.rows >= self._seen, self.inner(region)
        refits = replicate(replace(sampling, region=inner))
        stages = {name: self.extended(cells, estimate, region) for name, cells in refits.stages.items()}
        stages[STAGE], count = list(stages.values())[-1].copy(), int((~is_later).sum())
        later = stages[STAGE][:, count:]
        later *= self._wandering.draw(sampling.rng, sampling.size, self._steps)[:, region.rows[count:] - self._seen]
        if refits.outcomes is None:
            return Replicates(stages, refits.effects)
        if not region.holds_rates:
            exposure = np.ones(1) if region.exposure is None else region.exposure[is_later]
            later = ratio(realise(np.nan_to_num(later) * exposure, sampling), exposure)
        return Replicates(stages, refits.effects, np.hstack([refits.outcomes[:, self._plan(region)[1]], later]))

    def inner(self, region: Region) -> Region:
        """The cells of the cohorts seen that the region's errors depend on."""
        return self._plan(region)[0]

    def extended(self, cells: Array, estimate: Array, region: Region, unmoved: float = 1.0) -> Array:
        """From draws of the `inner` cells to those of the region. With `unmoved` at 0, from their errors likewise."""
        inner, is_asked, references, reference_of = self._plan(region)
        count, totals = int(is_asked.sum()), self.surface[inner.cells] @ references
        extended = np.empty((len(cells), region.size))
        extended[:, :count] = cells if is_asked.all() else cells[:, is_asked]
        moves = ratio(cells @ references, totals, otherwise=unmoved).take(reference_of[region.columns[count:]], axis=1)
        np.multiply(moves, estimate[region.cells][count:], out=extended[:, count:])
        return extended

    def wandering(self, estimate: Array, region: Region) -> Array:
        """Shape (sources, cells): to first order, the errors of the later cohorts' own sizes."""
        sources = np.pad(self._wandering.sources(self._steps), ((0, 0), (self._seen, 0)))
        return sources[:, region.rows] * estimate[region.cells]

    def _plan(self, region: Region) -> tuple[Region, Mask, Array, Index]:
        """The cells to draw, which of them were asked for, and the sums of them that lend their error to each age.

        An age takes that of the pooled cohorts at the same age. The first ages, which some have passed, share one sum.
        """
        if self._plans.get("region") is region:
            return self._plans["plan"]
        seen, ages = self._seen, np.arange(self.table.shape[1])
        asked, lending = np.zeros((2, *self.table.shape), dtype=bool)
        asked[:seen], youngest = region.cells[:seen], slice(seen - self._trend[0], seen)
        is_ahead_of_all = self.future[youngest].all(axis=0)
        first = int(is_ahead_of_all.argmax()) if is_ahead_of_all.any() else int(ages[-1])
        last = max(int(region.columns[region.rows >= seen].max(initial=0)), first)
        lending[youngest] = self.future[youngest] & (ages <= last)
        inner, reference_of = Region(self.table, asked | lending), np.maximum(ages - first, 0)
        references = np.zeros((inner.size, last - first + 1))
        references[lending[inner.cells], reference_of[np.nonzero(lending)[1]]] = 1.0
        if references.size > 10_000:
            from scipy.sparse import csr_array

            references = csr_array(references)
        self._plans.update(region=region, plan=(inner, asked[inner.cells], references, reference_of))
        return self._plans["plan"]

    @cached_property
    def _plans(self) -> dict:
        return {}

    @cached_property
    def _seen(self) -> int:
        return cohorts_seen(self.table)

    @cached_property
    def _level(self) -> Array:
        """The surface without its season."""
        return ratio(np.nan_to_num(self.surface), self.season[self.table.period_index])[: self._seen]

    @cached_property
    def _years(self) -> float:
        return self.table.cohorts.years or 1.0

    @cached_property
    def _steps(self) -> Array:
        return cohort_trend.faded_steps(self.wider.shape[0] - self._seen, self._years)

    @cached_property
    def _trend(self) -> tuple[int, float]:
        """How many of the youngest cohorts set the level, and the slope of the log sizes."""
        level, weights = self._level, self.table.weights[: self._seen]
        pattern = np.abs(level[-cohort_trend.RECENT :]).sum(axis=0)
        sizes, reach = level.sum(axis=1), weights @ ratio(pattern, pattern.sum())
        sizes, reach = np.abs(sizes[weights.any(axis=1)]), reach[weights.any(axis=1)]
        known = sizes, reach, self.dispersion
        return cohort_trend.pooled(*known), cohort_trend.slope(*known, self._years)

    @cached_property
    def _wandering(self) -> cohort_trend.Wandering:
        table = self.table
        values = np.abs(np.nan_to_num(table.spread(self.surface)))
        so_far = values.sum(axis=0).cumsum()
        young = np.s_[: self._seen, : int(np.searchsorted(so_far, YOUNG_SHARE * so_far[-1])) + 1]
        weights = table.weights * self.season[table.period_index]
        events = values[young] / max(self.dispersion, 1e-12 * values.mean(), 1e-300)
        return cohort_trend.Wandering.of(events, weights[young], self._trend[1], self._years)
