"""A spline for log f2 that can be evaluated, with its slope, between the ages of the grid and beyond them."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index

Scale = Literal["age", "log age"]

# As multiples of the last age.
TAIL_KNOTS = np.array([1.15, 1.4, 2.0])


class Places(NamedTuple):
    """Where some times lie: the piece, the distance into it, and that distance's derivative by log time."""

    piece: Index
    distance: Array
    stretch: Array | float


@dataclass(frozen=True, eq=False)
class AgeSpline:
    """Quadratic between the knots and straight outside them, along `scale`.

    `pieces` has shape (3, knots + 1, coefficients): the factors of 1, distance and distance squared on each piece.
    `roughness` holds the two diagonal penalties, and `floor` is as in `SmoothBasis`.
    """

    scale: Scale
    knots: Array
    pieces: Array
    roughness: Array
    floor: float = 0.0

    @classmethod
    def on_age(cls, knots: Array) -> "AgeSpline":
        """For slowly varying patterns. The penalties are the integrated squared slope and curvature of log f2."""
        values, rises = np.eye(len(knots)), _derivative(knots)
        first = _integrated_square(values, np.convolve(np.diff(knots), [0.5, 0.5]))
        return cls._penalised("age", knots, first, _integrated_square(rises, np.diff(knots)))

    @classmethod
    def on_log_age(cls, times: Array) -> "AgeSpline":
        """For delays. The slope here is the elasticity z f2'(z) / f2(z), which is a line in z for a gamma density.

        One penalty is on the elasticity's changes, and shrinks f2 towards a power of age. The other is on its curvature
        in z, and shrinks f2 towards a gamma density. Knots beyond the last age let them shape the tail too.
        """
        times = np.concatenate([[times[0] - 0.5], times, times[-1] * TAIL_KNOTS])
        knots, middles = np.log(times), (times[1:] + times[:-1]) / 2
        first = _integrated_square(_derivative(knots), np.diff(knots))
        first[0, 0] += 1.0  # the first elasticity needs a prior too, for marginal likelihoods to compare
        bends = _derivative(middles) @ _derivative(times)
        return cls._penalised("log age", knots, first, _integrated_square(bends, times[1:-1] ** 3 * np.diff(middles)))

    @classmethod
    def _penalised(cls, scale: Scale, knots: Array, first: Array, second: Array) -> "AgeSpline":
        """From two penalties on the slopes at the knots, in coefficients that make both diagonal."""
        from scipy.linalg import eigh

        curvature, slopes = eigh(second, first)
        curvature[curvature < 1e-13 * curvature[-1]] = 0.0
        widths, none = np.diff(knots)[:, None], np.zeros((1, len(knots)))
        levels = np.vstack([none, none, np.cumsum(widths * (slopes[1:] + slopes[:-1]) / 2, axis=0)])
        squares = np.vstack([none, np.diff(slopes, axis=0) / widths / 2, none])
        pieces = np.array([levels, np.vstack([slopes[:1], slopes]), squares])
        return cls(scale, knots, pieces, np.array([np.ones(len(knots)), curvature]))

    @property
    def size(self) -> int:
        return len(self.knots)

    def centred(self, times: Array, weights: Array) -> "AgeSpline":
        """Each coefficient's curve less its weighted mean, which keeps it apart from the level."""
        piece, distance, _ = self.locate(times)
        sums = np.array([np.bincount(piece, weights * distance**power, self.size + 1) for power in range(3)])
        pieces = self.pieces.copy()
        pieces[0] -= np.tensordot(sums, self.pieces, 2) / weights.sum()
        return replace(self, pieces=pieces)

    def locate(self, times: Array) -> Places:
        at, stretch = (times, times) if self.scale == "age" else (np.log(times), 1.0)
        piece = self.knots.searchsorted(at)
        return Places(piece, at - self.knots.take(piece - 1, mode="clip"), stretch)

    def values(self, coefficients: Array, places: Places) -> Array:
        level, slope, square = (self.pieces @ coefficients).take(places.piece, axis=1)
        return level + places.distance * (slope + places.distance * square)

    def elasticities(self, coefficients: Array, places: Places) -> Array:
        """The derivative by log time, z f2'(z) / f2(z): what a change of speed does to a cell."""
        slope, square = (self.pieces[1:] @ coefficients).take(places.piece, axis=1)
        return (slope + 2 * places.distance * square) * places.stretch


def _derivative(points: Array) -> Array:
    """The matrix from values at the points to slopes between them."""
    return np.diff(np.eye(len(points)), axis=0) / np.diff(points)[:, None]


def _integrated_square(operator: Array, weights: Array) -> Array:
    return operator.T * weights @ operator
