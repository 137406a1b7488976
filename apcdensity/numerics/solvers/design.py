"""Additive effects of cohort, age and period, without a design matrix.

With X the design matrix that is never built, X'r needs only the margins of r, and X'WX only the table W and its
margins.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, combinations_with_replacement
from typing import Protocol

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import AGE, COHORT, Triple


@dataclass(frozen=True, eq=False)
class Points:
    """One free value at each of some points of a direction. The other points stay at zero."""

    direction: int
    points: Index

    @property
    def size(self) -> int:
        return len(self.points)

    def add_to(self, effect: Array, coefficients: Array) -> None:
        effect[..., self.points] += coefficients

    def reduce(self, values: Array) -> Array:
        return values[..., self.points]


@dataclass(frozen=True, eq=False)
class Basis:
    """An effect spanned by the columns of `matrix`, of shape (points of the direction, coefficients)."""

    direction: int
    matrix: Array

    @property
    def size(self) -> int:
        return self.matrix.shape[1]

    def add_to(self, effect: Array, coefficients: Array) -> None:
        effect += coefficients @ self.matrix.T

    def reduce(self, values: Array) -> Array:
        return values @ self.matrix


Term = Points | Basis


class Weights(Protocol):
    """A weight for each cell, in whatever form makes its sums cheap."""

    @property
    def margins(self) -> Triple: ...

    def cross(self, first: Term, second: Term) -> Array:
        """The block of X'WX for two terms of different directions, the earlier direction first."""


@dataclass(frozen=True, eq=False)
class CellWeights:
    """Weights as an array of shape (..., cohorts, ages), zero on unobserved cells."""

    cells: Array

    @cached_property
    def margins(self) -> Triple:
        return lexis.margins(self.cells)

    def cross(self, first: Term, second: Term) -> Array:
        if second.direction == AGE:
            table = self.cells
        else:
            table = lexis.by_period(self.cells if first.direction == COHORT else self.cells.mT)
        return first.reduce(second.reduce(table).mT).mT


@dataclass(frozen=True, eq=False)
class Design:
    """Terms on a grid of the given shape, in the order cohort, age, period.

    A direction has one `Points`, or any number of `Basis` terms.
    """

    shape: tuple[int, int]
    terms: tuple[Term, ...]

    @cached_property
    def slices(self) -> list[slice]:
        """Where each term's coefficients lie."""
        ends = list(accumulate(term.size for term in self.terms))
        return [slice(end - term.size, end) for end, term in zip(ends, self.terms, strict=True)]

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def effects(self, coefficients: Array) -> Triple:
        """The additive effect of each direction, for coefficients of shape (..., size)."""
        cohort, age, period = (np.zeros((*coefficients.shape[:-1], length)) for length in lexis.lengths(self.shape))
        for term, where in zip(self.terms, self.slices, strict=True):
            term.add_to((cohort, age, period)[term.direction], coefficients[..., where])
        return cohort, age, period

    def reduce(self, margins: Triple) -> Array:
        """X'r, from the margins of r."""
        return np.concatenate([term.reduce(margins[term.direction]) for term in self.terms], axis=-1)

    def information(self, weights: Weights) -> Array:
        """X'WX, of shape (..., size, size)."""
        matrix = np.empty((*weights.margins[0].shape[:-1], self.size, self.size))
        placed = zip(self.terms, self.slices, strict=True)
        for (first, rows), (second, columns) in combinations_with_replacement(placed, 2):
            if first.direction == second.direction:
                block = _within(first, second, weights.margins[first.direction])
            else:
                block = weights.cross(first, second)
            matrix[..., rows, columns] = block
            matrix[..., columns, rows] = block.mT
        return matrix


def _within(first: Term, second: Term, margin: Array) -> Array:
    if isinstance(first, Basis):
        if first is second and margin.ndim == 1 and margin.min() >= 0:
            root = first.matrix * np.sqrt(margin)[:, None]
            return root.T @ root  # NumPy sees the symmetry, and does half the work
        return second.reduce(first.matrix.T * margin[..., None, :])
    return margin[..., None, first.points] * np.eye(first.size)
