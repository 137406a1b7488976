"""Bases for smooth effects, rotated so that their roughness penalties are diagonal."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index

MOST_HARMONICS = 100


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """`matrix` is (points, coefficients). Penalty k of coefficients b is ``sum(roughness[k] * b**2)``."""

    matrix: Array
    roughness: Array

    def centred(self, weights: Array) -> "SmoothBasis":
        """Each column less its weighted mean, which keeps it apart from the level."""
        return SmoothBasis(self.matrix - weights @ self.matrix / weights.sum(), self.roughness)


def line_basis(scale: Array, knots: Index, flat_after: bool = False) -> SmoothBasis:
    """Effects that are linear between the knots, constant outside them and zero at the last.

    The two penalties are the integrated squares of the first and second derivatives along `scale`, which gives each
    point's place. With `flat_after`, bending into the constant part after the last knot counts as roughness too.
    """
    places = scale[knots]
    widths = np.diff(places)
    # A coefficient is a segment's rise over the root of its width, which makes the first penalty the identity.
    ramps = (np.clip(scale[:, None], places[:-1], places[1:]) - places[1:]) / np.sqrt(widths)
    slopes = np.diag(1 / np.sqrt(widths))
    if flat_after and len(widths):
        slopes, widths = np.vstack([slopes, np.zeros(len(widths))]), np.append(widths, widths[-1])
    bends = np.diff(slopes, axis=0) / np.sqrt((widths[1:] + widths[:-1]) / 2)[:, None]
    curvature, rotation = np.linalg.eigh(bends.T @ bends)
    curvature[curvature < 1e-14 * curvature.max(initial=0.0)] = 0.0
    return SmoothBasis(ramps @ rotation, np.array([np.ones(len(curvature)), curvature]))


def cycle_basis(cycle: int) -> SmoothBasis:
    """Orthonormal waves that sum to zero over the cycle. The penalties are on the values and second differences."""
    frequencies = np.repeat(np.arange(1, min(cycle // 2, MOST_HARMONICS) + 1), 2)[: cycle - 1] * 2 * np.pi / cycle
    phases = np.arange(len(frequencies)) % 2 * np.pi / 2
    waves = np.cos(np.arange(cycle)[:, None] * frequencies - phases)
    roughness = np.array([np.ones(len(frequencies)), (2 - 2 * np.cos(frequencies)) ** 2])
    return SmoothBasis(waves / np.linalg.norm(waves, axis=0), roughness)


def knots_from(length: int, most: int, dense: int) -> Index:
    """Every point of a short axis. On a long one, `most` knots: the first `dense` points, then growing gaps."""
    if length <= most:
        return np.arange(length)
    gaps = np.arange(1, most - dense + 1) ** 1.0
    gaps = 1 + gaps * (length - most) / gaps.sum()
    return np.concatenate([np.arange(dense), dense - 1 + np.rint(np.cumsum(gaps)).astype(np.intp)])
