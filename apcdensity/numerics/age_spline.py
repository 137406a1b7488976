"""A spline for log f2 that can be read, with its slope, between the ages of the grid and beyond them."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index

Scale = Literal["age", "log age"]


class Places(NamedTuple):
    """Where some times lie: the piece, the distance into it, and that distance's derivative by log time."""

    piece: Index
    distance: Array
    stretch: Array | float


@dataclass(frozen=True, eq=False)
class AgeSpline:
    """Quadratic between the knots and straight outside them, along `scale`.

    `pieces` has shape (3, knots + 1, coefficients): the factors of 1, distance and distance squared on each piece.
    `roughness` holds the two diagonal penalties, as in `SmoothBasis`: the integrated squares of slope and curvature.
    """

    scale: Scale
    knots: Array
    pieces: Array
    roughness: Array

    @classmethod
    def through(cls, times: Array, scale: Scale) -> "AgeSpline":
        """The spline with knots at two or more positive times."""
        knots = times if scale == "age" else np.log(times)
        widths = np.diff(knots)[:, None]
        shares = np.convolve(widths[:, 0], [0.5, 0.5])
        # A coefficient is a knot's slope times the root of its share of the axis, so one penalty is the identity.
        slopes = np.diag(1 / np.sqrt(shares))
        bends = np.diff(slopes, axis=0) / np.sqrt(widths)
        curvature, rotation = np.linalg.eigh(bends.T @ bends)
        curvature[0] = 0.0
        slopes, none = slopes @ rotation, np.zeros((1, len(knots)))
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
