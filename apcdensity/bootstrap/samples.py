"""The drawn values as arrays. `Draws` makes its frames from them, and `storage` its files."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.intervals import corrected, corrected_outcomes
from apcdensity.bootstrap.plan import OUTCOME, Batch, Kept, Plan, cell_stages
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit, Interval, Scheme
from apcdensity.models.forecast.region import By, Region


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    plan: Plan
    kept: Kept
    interval: Interval

    @property
    def fit(self) -> Fit:
        return self.plan.fit

    @property
    def seed(self) -> int:
        return self.plan.seed

    @property
    def scheme(self) -> Scheme:
        return self.plan.scheme

    @property
    def size(self) -> int:
        """The number of draws that succeeded."""
        return len(self.kept["draw", "marker"])

    @property
    def failed(self) -> int:
        return self.plan.draws - self.size

    @property
    def independent(self) -> float:
        """How many independent draws these are worth: fewer than `size` if they come from a Markov chain."""
        return 1 / (1 / self.size + 1 / self.fit.effective_draws)

    def samples(self, by: By = "total", *, horizon: int | None = None, exposure: Any = None) -> Array:
        """The drawn outcomes: shape (draws,) for the total, and otherwise (draws, rows of `forecast`)."""
        draws = self._with_exposure(exposure)
        outcomes = draws._outcomes(by, draws._region(horizon))
        return outcomes[:, 0] if by == "total" else outcomes

    def component_samples(self, component: str) -> Array:
        """Draws of one component, of shape (draws, points)."""
        if ("component", component) not in self.kept:
            raise InputError(f"{self.fit.name} has no draws of a component {component!r}.")
        return corrected(self.kept["component", component], self.fit.effects[component], self.interval)

    def _estimate(self, by: By, region: Region) -> Array:
        return region.sum(self.fit.expected(region), by)

    def _outcomes(self, by: By, region: Region) -> Array:
        if self.interval == "percentile":
            return self._stages(by, region, last=1)[OUTCOME]
        refits, outcomes = self._stages(by, region, last=2).values()
        return corrected_outcomes(refits, outcomes, self._estimate(by, region), self.interval)

    def _stages(self, by: By, region: Region, last: int = 0) -> dict[str, Array]:
        """The sums at each stage, or at the last few, of shape (draws, labels)."""
        labels = len(region.sum(np.zeros(region.size), by))
        if by == "cell" or (by == "cohort" and region is not self.plan.region):
            self.plan.require_room(2 * labels)
            inside = region.cells[self.plan.region.cells]
            redrawn = self.plan.collect(partial(_sum_stages, region, inside, by, last))
            return {stage: values for (_, stage), values in redrawn.items()}
        source: By = "cohort" if by == "cohort" else "period"
        kept = [(stage, values) for (what, stage), values in self.kept.items() if what == source]
        stages = {stage: values[:, : len(region.groups(source))] for stage, values in kept[-last:]}
        if by == "total":
            return {stage: values.sum(axis=1, keepdims=True) for stage, values in stages.items()}
        return {stage: values.copy() for stage, values in stages.items()}

    def _region(self, horizon: int | None) -> Region:
        if horizon is None or horizon == self.plan.horizon:
            return self.plan.region
        if self.plan.horizon is not None and horizon > self.plan.horizon:
            raise InputError(f"The draws reach {self.plan.horizon} periods ahead. Resample with horizon={horizon}.")
        return self.fit.region(horizon, self._exposure_grid())

    def _exposure_grid(self) -> Array | None:
        region = self.plan.region
        if region.exposure is None:
            return None
        grid = np.full(region.cells.shape, np.nan)
        grid[region.cells] = region.exposure
        return grid

    def _with_exposure(self, exposure: Any) -> "Samples":
        """The same refits under other future exposures."""
        if exposure is None:
            return self
        plan = replace(self.plan, region=self.fit.region(self.plan.horizon, exposure))
        return Samples(plan, plan.summarise(), self.interval)


def _sum_stages(region: Region, inside: Mask, by: By, last: int, batch: Batch) -> Kept:
    return {key: region.sum(cells[:, inside], by) for key, cells in cell_stages(batch, last).items()}
