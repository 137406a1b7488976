"""A tuning value chosen by cross-validation, and the sampling variation of that choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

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

    @classmethod
    def among(cls, losses: Mapping[Candidate, Array]) -> "Choice[Candidate]":
        return cls(tuple(losses), np.array(list(losses.values())))

    @property
    def is_tuned(self) -> bool:
        return len(self.candidates) > 1

    @property
    def scores(self) -> Array:
        return self.losses.sum(axis=1)

    @property
    def best(self) -> Candidate:
        return self.candidates[self.scores.argmin()]

    def redraw(self, rng: np.random.Generator, size: int, retune: bool = True) -> list[Candidate]:
        """The best candidates under random reweightings of the parts (a Bayesian bootstrap), or else always `best`."""
        if not retune:
            return [self.best] * size
        weights = rng.standard_exponential((size, self.losses.shape[1]))
        return [self.candidates[index] for index in (weights @ self.losses.T).argmin(axis=1)]


def draws_by_value(values: Sequence[Any]) -> list[tuple[Any, list[int]]]:
    """Each distinct tuning value with the draws that use it, so that these can be smoothed in one batch."""
    return [(value, [draw for draw, own in enumerate(values) if own == value]) for value in sorted(set(values))]
