"""A tuning value picked by cross-validation, and how else the pick could have fallen."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from apcdensity.arrays import Array

Candidate = TypeVar("Candidate")


@dataclass(frozen=True, eq=False)
class Choice(Generic[Candidate]):
    """`losses` has shape (candidates, parts): what each part of the held-out data adds to each candidate's score."""

    candidates: tuple[Candidate, ...]
    losses: Array

    @classmethod
    def given(cls, value: Candidate) -> "Choice[Candidate]":
        return cls((value,), np.zeros((1, 1)))

    @property
    def scores(self) -> Array:
        return self.losses.sum(axis=1)

    @property
    def best(self) -> Candidate:
        return self.candidates[self.scores.argmin()]

    def redraw(self, rng: np.random.Generator, size: int) -> list[Candidate]:
        """The picks under random reweightings of the parts (a Bayesian bootstrap of the score)."""
        weights = rng.standard_exponential((size, self.losses.shape[1]))
        return [self.candidates[index] for index in (weights @ self.losses.T).argmin(axis=1)]
