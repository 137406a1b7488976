"""The sizes of cohorts, each between what its own events say and the level of its neighbours.

Cohort i has Poisson events with mean ``size[i] * seen[i]``, where `seen` is the share of the pattern that it has been
through. Its size is gamma around a level, and the log level is a random walk whose steps have heavy tails: a book may
open, triple or close. On a grid of levels this is a hidden Markov chain. Leading axes of `seen` are a batch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array

# The degrees of freedom of the level's Student t steps: the fewest whose steps have a finite skewness.
STEP_FREEDOM = 4.0
LOG_LEVELS = np.arange(-8, 3.1, 0.35)


@dataclass(frozen=True)
class SizePrior:
    """The gamma shape of a size around the level, the scale of the log level's steps, and its chance of a jump."""

    shape: float
    step: float
    jump: float

    @cached_property
    def transitions(self) -> Array:
        """From each level to each other. A jump lands anywhere on the grid."""
        steps = (LOG_LEVELS[:, None] - LOG_LEVELS) / self.step
        density = (1 + steps**2 / STEP_FREEDOM) ** (-(STEP_FREEDOM + 1) / 2)
        return (1 - self.jump) * density / density.sum(axis=1, keepdims=True) + self.jump / len(LOG_LEVELS)


@dataclass(frozen=True, eq=False)
class CohortSizes:
    """`events` has a value for each cohort, and `levels` is the grid."""

    events: Array
    levels: Array
    prior: SizePrior

    @classmethod
    def of(cls, events: Array, seen: Array, prior: SizePrior) -> "CohortSizes":
        """The grid is laid around the largest size that the events show beyond doubt."""
        sure = np.maximum(events - 2 * np.sqrt(events), 0) / seen
        return cls(events, max(sure.max(), events.max(), (events.sum() + 1) / seen.sum()) * np.exp(LOG_LEVELS), prior)

    def mean(self, seen: Array) -> Array:
        """The posterior mean of each size, in the shape of `seen`."""
        filtered, sizes = self._filtered(seen), np.empty(seen.shape)
        smoothed, shape, transitions = filtered[-1], self.prior.shape, self.prior.transitions
        for cohort in reversed(range(len(self.events))):
            if cohort < len(self.events) - 1:
                smoothed = filtered[cohort] * (smoothed / (filtered[cohort] @ transitions) @ transitions.T)
            given_level = (shape + self.events[cohort]) / (shape / self.levels + seen[..., cohort, None])
            sizes[..., cohort] = (smoothed * given_level).sum(axis=-1)
        return sizes

    def draw(self, rng: np.random.Generator, seen: Array) -> Array:
        """One draw of all sizes for each row of `seen`, which has shape (draws, cohorts)."""
        filtered, states = self._filtered(seen), np.empty(seen.shape, dtype=int)
        onward, shape, transitions = np.ones(1), self.prior.shape, self.prior.transitions
        for cohort in reversed(range(len(self.events))):
            chances = np.cumsum(filtered[cohort] * onward, axis=1)
            states[:, cohort] = (chances < rng.random((len(seen), 1)) * chances[:, -1:]).sum(axis=1)
            onward = transitions.T[states[:, cohort]]
        return rng.standard_gamma(shape + self.events, seen.shape) / (shape / self.levels[states] + seen)

    def _filtered(self, seen: Array) -> list[Array]:
        """The chances of the levels at each cohort, given it and the older ones. Its events are negative binomial."""
        filtered, before, shape = [], np.ones(1), self.prior.shape
        for cohort, events in enumerate(self.events):
            odds = seen[..., cohort, None] * self.levels / shape
            log_likelihood = -events * np.log1p(1 / odds) - shape * np.log1p(odds)
            chances = before * np.exp(log_likelihood - log_likelihood.max(axis=-1, keepdims=True))
            filtered.append(chances / chances.sum(axis=-1, keepdims=True))
            before = filtered[-1] @ self.prior.transitions
        return filtered
