"""How Lee and Carter's index goes on, and the draws of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.models.baselines.age_grouping import AgeGrouping
from apcdensity.models.baselines.paths import Paths
from apcdensity.models.fit import Replicates, Sampling
from apcdensity.models.forecast.components import Component
from apcdensity.numerics.solvers.bilinear import Bilinear, error_sources

# Of a drawn log factor, and of the error of a fitted log rate.
LARGEST_LOG, LARGEST_ERROR = 30.0, 2.0
COMPONENTS = {
    "level": Component("age", "exp(a): each age's geometric mean over the periods.", "Level by age"),
    "response": Component("age", "b: how strongly each age follows the index. The values sum to 1.", reference=0),
    "index": Component("period", "k: the trend that all ages share. The values sum to 0.", reference=0),
}


def _outer(by_step: Array, by_age: Array) -> Array:
    return by_step[:, :, None] * by_age[:, None, :]


def _factor(logs: Array) -> Array:
    """Where the index is mostly noise, b is barely identified and its draws would overflow."""
    return np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG))


@dataclass(frozen=True, eq=False)
class IndexPaths(Paths):
    """`start_values` are the observations behind the rates `start`, and zero where those are fitted ones."""

    fit: Bilinear
    weights: Array
    is_free: Mask
    start: Array
    start_values: Array
    groups: AgeGrouping

    def components(self, level: Array, response: Array, index: Array) -> dict[str, Array]:
        """By single age, with b summing to 1 and k to 0. Leading axes are a batch."""
        middle, by_age = index.mean(axis=-1, keepdims=True), response[..., self.groups.of_age]
        scale = by_age.sum(axis=-1, keepdims=True)
        effects = self.groups.spread(level * _factor(response * middle)), by_age / scale, (index - middle) * scale
        return dict(zip(COMPONENTS, effects, strict=True))

    @property
    def drift(self) -> float:
        return float(np.diff(self.fit.index).mean())

    @property
    def step_sd(self) -> float:
        gaps = np.diff(self._seen)
        return float(
            np.sqrt(((np.diff(self.fit.index[self._seen]) - self.drift * gaps) ** 2 / gaps).sum() / self._freedom)
        )

    @property
    def _seen(self) -> Index:
        return np.flatnonzero(self.weights.any(axis=1))

    @property
    def _freedom(self) -> int:
        return len(self._seen) - 2

    def ahead(self, steps: int) -> Array:
        logs = np.outer(self.drift * np.arange(1, steps + 1), self.fit.response)
        return self.groups.spread(self.start * _factor(logs))

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        rng, size, (periods, ages) = sampling.rng, sampling.size, self.weights.shape
        errors = rng.standard_normal((size, len(self._sources))) @ self._sources * np.sqrt(sampling.dispersion)
        of_level, of_response, of_index = np.split(errors, [ages, 2 * ages], axis=1)
        trust, usual = self._trust(sampling.dispersion)
        of_response, of_level = of_response * np.sqrt(trust), np.clip(of_level, -LARGEST_ERROR, LARGEST_ERROR)
        response = self.fit.response + of_response
        of_start = of_level + of_response * self.fit.index[-1] + self.fit.response * of_index[:, -1:]
        events = np.where(self.start_values > 0, self.start_values, 1.0) / np.maximum(sampling.dispersion, 1e-200)
        start = self.start * np.where(
            self.start_values > 0,
            rng.standard_gamma(events) / events,
            _factor(np.clip(of_start, -LARGEST_ERROR, LARGEST_ERROR)),
        )
        # The noise of k is in the steps' variance already. Student's t arises from that variance's own error.
        step_sd = self.step_sd * np.sqrt(self._freedom / rng.chisquare(self._freedom, (size, 1)))
        drift = self.drift + step_sd / np.sqrt(periods - 1) * rng.standard_normal((size, 1))
        ahead = np.arange(1, steps + 1)
        moves = {"estimation": np.tile(self.drift * ahead, (size, 1)), "drift": drift * ahead}
        moves["random walk"] = moves["drift"] + step_sd * rng.standard_normal((size, steps)).cumsum(axis=1)
        # The index's surprises move an age by its likely b, and not by one that is mostly noise.
        along, likely = moves["estimation"], usual + trust * (self.fit.response - usual) + of_response
        logs = {name: _outer(along, response) + _outer(move - along, likely) for name, move in moves.items()}
        stages = {name: self.groups.spread(start[:, None] * _factor(each)) for name, each in logs.items()}
        return Replicates(
            stages, self.components(self.fit.level * _factor(of_level), response, self.fit.index + of_index)
        )

    def share_of_noisy_ages(self, dispersion: float) -> float:
        return float((self._trust(np.full((1, 1), dispersion))[0] < 0.5).mean())

    def _trust(self, dispersion: Array) -> tuple[Array, float]:
        """For each draw and age, the share of b's spread that is not noise; and the usual b, weighted by the events.

        Where events are few, the normal approximation alone would let b stray without bound.
        """
        events, response, ages = (self.fit.rates() * self.weights).sum(axis=0), self.fit.response, len(self.start)
        variance = dispersion * (self._sources[:, ages : 2 * ages] ** 2).sum(axis=0)
        usual = np.average(response, weights=events)
        spread = np.maximum(np.average(response**2 - variance, axis=1, weights=events), usual**2)
        return 1 / (1 + variance / (spread[:, None] + 1e-300)), usual

    @cached_property
    def _sources(self) -> Array:
        return error_sources(self.fit, self.weights, self.is_free)
