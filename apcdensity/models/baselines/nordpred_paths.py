"""From Nordpred's regression on five-year groups to the future rates of a table's own cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.models.baselines.nordpred_base import Base
from apcdensity.models.baselines.paths import Cells, Paths
from apcdensity.models.fit import Replicates, Sampling
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.power_link import rates_from


@dataclass(frozen=True, eq=False)
class GroupPaths(Paths):
    """`groups` gives each age's group, and a period of the model is `width` of the table's.

    The groups before `used` keep the mean rate of the last two periods, whose cells are the last two fields.
    """

    cuts: tuple[float, ...]
    base: Base
    is_recent: bool
    used: int
    width: int
    groups: Index
    cells: Cells
    last_events: Array
    last_exposure: Array

    @cached_property
    def cells_fitted(self) -> Mask:
        """The observed cells that the regression covers."""
        periods = np.arange(len(self.past))[:, None] >= len(self.past) - len(self.base.events) * self.width
        return periods & (self.groups >= self._first) & (self.cells.weights > 0)

    def fitted(self) -> Array:
        """Cells outside the regression keep their observed values."""
        rates = np.pad(rates_from(self.base.fitted(), self.base.power), ((0, 0), (self._first, 0)))
        rates = np.repeat(rates, self.width, axis=0)[:, self.groups] * self._within
        return np.where(self.cells_fitted, np.pad(rates, ((len(self.past) - len(rates), 0), (0, 0))), self.past)

    def ahead(self, steps: int) -> Array:
        return self._shared(self._predictor(self.base.regression.coefficients, steps), self.last_events, steps)

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        rng, size, base = sampling.rng, sampling.size, self.base
        errors = rng.standard_normal((size, len(self._sources))) @ self._sources * np.sqrt(sampling.dispersion)
        predictor = self._predictor(base.regression.coefficients + errors, steps)
        means = np.broadcast_to(self.last_events, (size, *self.last_events.shape))
        events = noise.draw_amounts(rng, means, sampling.dispersion[..., None])
        cohorts = np.maximum(base.cohorts_ahead(predictor.shape[1]) - sum(base.events.shape) + 2, 0)
        of_periods, of_cohorts = (
            sd * rng.standard_normal((size, predictor.shape[1])).cumsum(axis=1) for sd in self._steps
        )
        walks = of_periods[..., None] + np.pad(of_cohorts, ((0, 0), (1, 0)))[:, cohorts]
        stages = {"estimation": predictor, "future effects": predictor + walks}
        return Replicates({name: self._shared(each, events, steps) for name, each in stages.items()})

    @property
    def _first(self) -> int:
        return self.last_events.shape[1] - self.base.events.shape[1]

    def _predictor(self, coefficients: Array, steps: int) -> Array:
        """For one period more than is asked for, which gives the last one its trend."""
        cuts = np.array(self.cuts, dtype=float).take(np.arange(-(-steps // self.width) + 1), mode="clip")
        return self.base.ahead(coefficients, 1 - cuts, self.is_recent, self.used - self._first)

    def _shared(self, predictor: Array, last_events: Array, steps: int) -> Array:
        """From the predictor of groups to the rates of the table's own cells."""
        rates = rates_from(predictor[..., self.used - self._first :], self.base.power)
        young = ratio(last_events, self.last_exposure).mean(axis=-2, keepdims=True)[..., : self.used]
        rates = np.concatenate([np.broadcast_to(young, (*rates.shape[:-1], self.used)), rates], axis=-1)
        period, place = np.divmod(np.arange(steps), self.width)
        slopes = np.clip(np.gradient(rates, axis=-2), -rates, rates)[..., period, :]
        return (rates[..., period, :] + slopes * ((place[:, None] + 0.5) / self.width - 0.5))[
            ..., self.groups
        ] * self._within

    @cached_property
    def _within(self) -> Array:
        """Each age's rate over its group's, in the last two periods. Half an event keeps it above zero."""
        events, exposure = (each[-2 * self.width :].sum(axis=0) for each in self.cells)
        mean_rate = ratio(np.bincount(self.groups, events), np.bincount(self.groups, exposure))[self.groups]
        within = (events + 0.5) / (exposure * mean_rate + 0.5)
        return (
            within * ratio(np.bincount(self.groups, exposure), np.bincount(self.groups, exposure * within))[self.groups]
        )

    @cached_property
    def _sources(self) -> Array:
        """An effect that rests on no event has almost no information. A weak prior keeps its error finite."""
        predictor = np.abs(self.base.fitted()).mean()
        widest = 1.0 if self.base.power is None else predictor / self.base.power
        information = self.base.regression.information
        return np.linalg.inv(np.linalg.cholesky(information + np.eye(len(information)) / (5 * widest) ** 2))

    @cached_property
    def _steps(self) -> list[float]:
        """The steps of the walks of P and C. A second difference of a walk holds two steps."""
        _, _, period, cohort = self.base.terms(self.base.regression.coefficients)
        # The median, since the cohorts at both ends rest on few cells.
        return [float(np.median(np.abs(np.diff(effect, 2)))) / (0.674 * np.sqrt(2)) for effect in (period, cohort)]
