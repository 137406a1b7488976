"""The sizes of cohorts, each between what its own events say and the level of its neighbours.

Cohort i has Poisson events with mean ``size[i] * seen[i]``, where `seen` is the share of the pattern that it has been
through. Its size is gamma around a level, and the log level is a random walk whose steps have heavy tails: a book may
open, triple or close. On a grid of levels this is a hidden Markov chain. Leading axes of `seen` are a batch.
"""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array

# Sizes stray from the level by 1 / sqrt(8) = 35%.
SHAPE = 8.0
# The log level takes Student t steps of this scale and freedom, and now and then jumps to any point of the grid.
STEP, STEP_FREEDOM, CHANCE_OF_JUMP = 0.3, 4.0, 0.02
LOG_LEVELS = np.arange(-8, 3.1, 0.35)


def _transitions() -> Array:
    steps = (LOG_LEVELS[:, None] - LOG_LEVELS) / STEP
    density = (1 + steps**2 / STEP_FREEDOM) ** (-(STEP_FREEDOM + 1) / 2)
    return (1 - CHANCE_OF_JUMP) * density / density.sum(axis=1, keepdims=True) + CHANCE_OF_JUMP / len(LOG_LEVELS)


TRANSITIONS = _transitions()


@dataclass(frozen=True, eq=False)
class CohortSizes:
    """`events` has a value for each cohort, and `levels` is the grid."""

    events: Array
    levels: Array

    @classmethod
    def of(cls, events: Array, seen: Array) -> "CohortSizes":
        """The grid is laid around the largest size that the events show beyond doubt."""
        sure = np.maximum(events - 2 * np.sqrt(events), 0) / seen
        return cls(events, max(sure.max(), events.max(), (events.sum() + 1) / seen.sum()) * np.exp(LOG_LEVELS))

    def mean(self, seen: Array) -> Array:
        """The posterior mean of each size, in the shape of `seen`."""
        filtered, sizes = self._filtered(seen), np.empty(seen.shape)
        smoothed = filtered[-1]
        for cohort in reversed(range(len(self.events))):
            if cohort < len(self.events) - 1:
                smoothed = filtered[cohort] * (smoothed / (filtered[cohort] @ TRANSITIONS) @ TRANSITIONS.T)
            given_level = (SHAPE + self.events[cohort]) / (SHAPE / self.levels + seen[..., cohort, None])
            sizes[..., cohort] = (smoothed * given_level).sum(axis=-1)
        return sizes

    def draw(self, rng: np.random.Generator, seen: Array) -> Array:
        """One draw of all sizes for each row of `seen`, which has shape (draws, cohorts)."""
        filtered, states = self._filtered(seen), np.empty(seen.shape, dtype=int)
        onward = np.ones(1)
        for cohort in reversed(range(len(self.events))):
            chances = np.cumsum(filtered[cohort] * onward, axis=1)
            states[:, cohort] = (chances < rng.random((len(seen), 1)) * chances[:, -1:]).sum(axis=1)
            onward = TRANSITIONS.T[states[:, cohort]]
        return rng.standard_gamma(SHAPE + self.events, seen.shape) / (SHAPE / self.levels[states] + seen)

    def _filtered(self, seen: Array) -> list[Array]:
        """The chances of the levels at each cohort, given it and the older ones. Its events are negative binomial."""
        filtered, before = [], np.ones(1)
        for cohort, events in enumerate(self.events):
            odds = seen[..., cohort, None] * self.levels / SHAPE
            log_likelihood = -events * np.log1p(1 / odds) - SHAPE * np.log1p(odds)
            chances = before * np.exp(log_likelihood - log_likelihood.max(axis=-1, keepdims=True))
            filtered.append(chances / chances.sum(axis=-1, keepdims=True))
            before = filtered[-1] @ TRANSITIONS
        return filtered
