"""Least-squares cross-validation of the pilot's two bandwidths."""

from itertools import product

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.choice import Choice
from apcdensity.numerics.pilot import Pilot

Bandwidth = tuple[float, float]

GRID_RATIO = 1.25
COARSE_POINTS = 4


def cross_validate(cells: Array, exposure: Array, dispersion: float = 1.0, degree: int = 1) -> Choice[Bandwidth]:
    """Leave out one event at a time; for amounts, an event is one unit of the dispersion.

    The search starts on a coarse grid and walks downhill on a fine one. Both hold 1, which is no smoothing.
    """
    grids = [GRID_RATIO ** np.arange(int(np.log(length) / np.log(GRID_RATIO)) + 1) for length in cells.shape]
    losses: dict[tuple[int, int], Array] = {}

    def bandwidth(at: tuple[int, int]) -> Bandwidth:
        return float(grids[0][at[0]]), float(grids[1][at[1]])

    def visit(points: set[tuple[int, int]]) -> tuple[int, int]:
        for at in sorted(points - losses.keys()):
            pilot = Pilot(exposure, bandwidth(at), degree)
            estimate = pilot.estimate(cells)
            losses[at] = (exposure * estimate**2 - 2 * cells * (estimate - dispersion * pilot.own_weight)).sum(axis=1)
        return min(losses, key=lambda at: losses[at].sum())

    coarse = [np.linspace(0, len(grid) - 1, COARSE_POINTS).round().astype(int).tolist() for grid in grids]
    best, previous = visit(set(product(coarse[0], coarse[1]))), None
    while best != previous:
        near = [range(max(at - 1, 0), min(at + 2, len(grid))) for at, grid in zip(best, grids, strict=True)]
        previous, best = best, visit(set(product(near[0], near[1])))
    return Choice(tuple(map(bandwidth, losses)), np.array(list(losses.values())))


def for_components(choice: Choice[Bandwidth], events: float) -> Choice[Bandwidth]:
    """The papers' rescaling from the rate n**(-1/6) of a surface to the rate n**(-1/5) of its components."""
    factor = max(events, 1.0) ** (1 / 6 - 1 / 5)
    return Choice(tuple((max(a * factor, 1.0), max(b * factor, 1.0)) for a, b in choice.candidates), choice.losses)
