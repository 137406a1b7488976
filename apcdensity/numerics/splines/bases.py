"""Bases for smooth effects, rotated so that their roughness penalties are diagonal."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array, Index

MOST_HARMONICS = 100
# The prior standard deviation of a log effect's rise over its whole axis. It only keeps the estimate finite.
VAGUE_RISE = 30.0


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """`matrix` is (points, coefficients). Penalty k of coefficients b is ``sum(roughness[k] * b**2)``.

    `floor` is a precision that holds whatever weights the penalties get.
    """

    matrix: Array
    roughness: Array
    floor: Array | float = 0.0

    def centred(self, weights: Array) -> "SmoothBasis":
        """Each column less its weighted mean, which keeps it apart from the level."""
        return replace(self, matrix=self.matrix - weights @ self.matrix / weights.sum())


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
    curvature, rotation = _spectrum(_bends(slopes, widths))
    return SmoothBasis(ramps @ rotation, np.array([np.ones(len(curvature)), curvature]))


def walk_basis(scale: Array, knots: Index) -> SmoothBasis:
    """Like `line_basis`, with the first penalty alone: a random walk without drift."""
    basis = line_basis(scale, knots)
    return replace(basis, roughness=basis.roughness * [[1.0], [0.0]])


def drifting_basis(scale: Array, knots: Index, order: int = 1, flat_after: bool = False) -> SmoothBasis:
    """Like `line_basis`, but the overall slope is not penalised, and derivatives `order` and `order` + 1 are.

    A penalised slope would let the marginal likelihood move trends between cohort, age and period, which the data
    cannot tell apart.
    """
    places = scale[knots]
    if len(knots) < 2:
        return line_basis(scale, knots)
    basis = line_basis(scale, knots, flat_after) if order == 1 else _bending_basis(scale, places)
    matrix, roughness, floor = basis.matrix.copy(), basis.roughness.copy(), np.zeros(basis.matrix.shape[1])
    rise = np.ptp(matrix[:, 0])
    matrix[:, 0] /= rise
    roughness[:, 0], floor[0] = [0.0, roughness[1, 0] / rise**2], VAGUE_RISE**-2
    return SmoothBasis(matrix, roughness, floor)


def _bending_basis(scale: Array, places: Array) -> SmoothBasis:
    """A slope, then bends whose penalties are the integrated squares of the second and third derivatives."""
    inside, spans = np.clip(scale, places[0], places[-1]) - places[-1], (places[2:] - places[:-2]) / 2
    hinges = np.maximum(places[1:-1] - places[-1] - inside[:, None], 0.0) * np.sqrt(spans)
    # Without their chords the bends leave the rise over the axis to the slope alone.
    hinges -= inside[:, None] / inside.min() * hinges[inside.argmin()]
    third_differences = np.diff(np.diag(1 / np.sqrt(spans)), axis=0) / np.sqrt(np.diff(places[1:-1]))[:, None]
    change, rotation = _spectrum(third_differences)
    roughness = np.column_stack([np.zeros(2), [np.ones(len(change)), change]])
    return SmoothBasis(np.column_stack([inside, hinges @ rotation]), roughness)


def bends_of(places: Array, values: Array) -> Array:
    """For columns of values at knots, the terms whose squares sum to the integrated squared second derivative."""
    widths = np.diff(places)
    return _bends(np.diff(values, axis=0) / widths[:, None], widths)


def _bends(slopes: Array, widths: Array) -> Array:
    return np.diff(slopes, axis=0) / np.sqrt((widths[1:] + widths[:-1]) / 2)[:, None]


def _spectrum(differences: Array) -> tuple[Array, Array]:
    """The penalty ``|differences @ b|^2`` as a weight for each of some orthonormal directions, smoothest first."""
    weights, rotation = np.linalg.eigh(differences.T @ differences)
    weights[weights < 1e-14 * weights.max(initial=0.0)] = 0.0
    return weights, rotation


def cycle_basis(cycle: float, places: Array) -> SmoothBasis:
    """Waves at places in the cycle, orthonormal over it. The penalties are on the values and second differences."""
    harmonics = np.repeat(np.arange(1, min(int(cycle // 2), MOST_HARMONICS) + 1), 2)[: int(np.ceil(cycle)) - 1]
    frequencies, shifts = harmonics * 2 * np.pi / cycle, np.arange(len(harmonics)) % 2 * np.pi / 2
    roughness = np.array([np.ones(len(frequencies)), (2 - 2 * np.cos(frequencies)) ** 2])
    norms = np.sqrt(np.where(2 * harmonics == cycle, cycle, cycle / 2))
    return SmoothBasis(np.cos(places[:, None] * frequencies - shifts) / norms, roughness)


def knots_from(length: int, most: int, dense: int) -> Index:
    """Every point of a short axis. On a long one, `most` knots: the first `dense` points, then growing gaps."""
    if length <= most:
        return np.arange(length)
    gaps = np.arange(1.0, most - dense + 1)
    gaps = 1 + gaps * (length - most) / gaps.sum()
    return np.concatenate([np.arange(dense), dense - 1 + np.rint(np.cumsum(gaps)).astype(np.intp)])
