"""From estimated effects to every cell of the grid: extrapolating the period and cohort effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.models.discrete.glm.estimates import Estimates
from apcdensity.models.discrete.glm.sums import least_scale
from apcdensity.models.forecast.components import summing_to_one
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.numerics.forecasters import FORECASTERS, Extrapolation
from apcdensity.numerics.lexis import AGE, COHORT, NAMES, PERIOD, Triple
from apcdensity.numerics.solvers import glm


@dataclass(frozen=True, eq=False)
class Projection:
    """`forecasters` names one for each direction that reaches beyond the data. A straight line needs none."""

    estimates: Estimates
    forecasters: Mapping[int, str]

    @cached_property
    def extrapolations(self) -> dict[int, Extrapolation]:
        free = self.estimates.form.free
        return {each: self._extrapolation(each, name) for each, name in self.forecasters.items() if each in free}

    def completed(self, effects: Triple) -> Triple:
        """Effects with any leading axes, extrapolated over the whole grid. It is linear."""
        cohort, age, period = (
            self.extrapolations[each].completed(effect) if each in self.extrapolations else effect
            for each, effect in enumerate(effects)
        )
        return cohort, age, period

    @cached_property
    def effects(self) -> Triple:
        return self.completed(self.estimates.effects)

    @cached_property
    def limits(self) -> Triple:
        """Those of the estimates, and a factor of zero for a cohort or age that lies in the table but is never seen."""
        estimates = self.estimates
        cohort, age, period = limits = [limit.copy() for limit in estimates.limits]
        for each in {COHORT, AGE} & set(estimates.form.free) - set(self.extrapolations):
            limits[each][estimates.data.counts[each] == 0] = -np.inf
        return cohort, age, period

    @cached_property
    def errors(self) -> Triple:
        """A batch of effects: what each independent standard normal source of error does to the extrapolations."""
        roots = {each: np.vstack(extrapolation.errors()) for each, extrapolation in self.extrapolations.items()}
        sources, used = sum(map(len, roots.values())), 0
        cohort, age, period = errors = [np.zeros((sources, len(effect))) for effect in self.effects]
        for each, root in roots.items():
            errors[each][used : used + len(root)] = root
            errors[each][:, np.isneginf(self.estimates.limits[each])] = 0.0  # an empty row has draws of its own
            used += len(root)
        return cohort, age, period

    def surface(self) -> Array:
        """Each cell's expected value for a unit of exposure. It is NaN where the data do not identify it."""
        estimates, family = self.estimates, self.estimates.family
        with np.errstate(over="ignore", invalid="ignore"):
            surface = family.expected(glm.predictors(self.effects) + glm.predictors(self.limits), estimates.scale)
        if len(estimates.null_space):
            # A generic combination of the unidentified directions changes every cell that any of them changes.
            mixture = np.sqrt(np.arange(2, len(estimates.null_space) + 2)) @ estimates.null_space
            is_unidentified = np.abs(glm.predictors(self.completed(estimates.design.effects(mixture)))) > 1e-7
            is_at_bound = family.slope(surface) < 1e-6 * estimates.interior.size / estimates.interior.weights.sum()
            surface[is_unidentified & ~is_at_bound & ~estimates.table.observed] = np.nan
        if estimates.pooling is not None:
            surface = surface[self.at(*np.indices(estimates.pooling.table.shape))]
        return np.where(np.isfinite(surface), surface, np.nan)

    def relative_error(self, surface: Array, cells: Mask) -> float:
        """The standard error of the estimate of the sum of some cells, over that sum. An exact fit has some too."""
        estimates, means = self.estimates, np.nan_to_num(surface[cells])
        if not means.any():
            return 0.0
        errors = self.completed(estimates.design.effects(estimates.unit_root))
        rows, columns = self.at(*np.nonzero(cells))
        points = zip(errors, (rows, columns, rows + columns), strict=True)
        moves = sum(error @ np.bincount(each, means / means.sum(), error.shape[-1]) for error, each in points)
        scale = max(estimates.scale, least_scale(estimates.table.observations) * estimates.family.has_scale)
        return float(np.sqrt(scale) * np.linalg.norm(moves))

    def at(self, rows: Index, columns: Index) -> tuple[Index, Index]:
        """The cohort and age whose effects some cells have."""
        pooling = self.estimates.pooling
        return (rows, columns) if pooling is None else pooling.at(rows, columns)

    def identified(self, effects: Triple) -> Triple:
        """With three free effects, move a line between them so that the period effect ends where it starts."""
        if len(self.estimates.form.free) < 3:
            return effects
        first, last = self.estimates.table.first_period, self.estimates.table.last_period
        slope = (effects[PERIOD][..., last, None] - effects[PERIOD][..., first, None]) / max(last - first, 1)
        cohort, age, period = (slope * np.arange(effect.shape[-1]) for effect in effects)
        return effects[COHORT] + cohort, effects[AGE] + age, effects[PERIOD] - period

    def components(self, effects: Triple, limits: Triple) -> dict[str, Array]:
        """Completed effects as the factors that `Fit.components` gives."""
        first, last = self.estimates.table.first_period, self.estimates.table.last_period
        cohort, age, period = self.identified(effects)
        pooling = self.estimates.pooling
        cohorts = cohorts_seen((pooling or self.estimates).table)
        ages = slice(None) if pooling is None else pooling.ages
        cohort, age = (cohort + limits[COHORT])[..., :cohorts], (age + limits[AGE])[..., ages]
        factors = {"cohort": _shares(cohort), "age": _shares(age)}
        if PERIOD in self.estimates.form.directions:
            factors["period"] = np.exp((period + limits[PERIOD])[..., first : last + 1] - period[..., last, None])
        return factors

    def _extrapolation(self, direction: int, name: str) -> Extrapolation:
        forecaster, known = FORECASTERS[name], np.flatnonzero(self.estimates.known[direction])
        if len(known) < forecaster.least_points:
            raise InputError(
                f"The forecaster {name} needs at least {forecaster.least_points} {NAMES[direction]}s that are not "
                f"empty, and the table has {len(known)}. Choose another forecaster, or a design without a free "
                f"{NAMES[direction]} effect."
            )
        return Extrapolation(forecaster, self.estimates.effects[direction], known)


def _shares(effect: Array) -> Array:
    return summing_to_one(np.exp(effect - effect.max(axis=-1, keepdims=True)))
