"""Least-squares cross-validation of the pilot's two bandwidths, and of a season's."""

from itertools import product

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.kernels.pilot import Pilot, cycle_matrix
from apcdensity.numerics.kernels.window import kernel_weights
from apcdensity.numerics.lexis import ratio, spread_cohorts

Bandwidth = tuple[float, float]

GRID_RATIO = 1.25
COARSE_POINTS = 4
COARSE_STRIDE = 6
MOST_SCORED_CELLS = 400_000


def cross_validate(
    cells: Array, exposure: Array, dispersion: float = 1.0, degree: int = 1, ridge: float = 0.0
) -> Choice[Bandwidth]:
    """Leave out one event at a time; for amounts, an event is one unit of the dispersion.

    The search starts on a coarse grid and refines the best point on finer ones. Every grid includes 1: no smoothing.
    """
    grids, cohorts = [_grid(length) for length in cells.shape], scored_cohorts(cells.shape)
    losses: dict[tuple[int, int], Array] = {}

    def bandwidth(at: tuple[int, int]) -> Bandwidth:
        return float(grids[0][at[0]]), float(grids[1][at[1]])

    def visit(points: set[tuple[int, int]]) -> tuple[int, int]:
        for at in sorted(points - losses.keys()):
            losses[at] = Pilot(exposure, bandwidth(at), degree, ridge).left_out_loss(cells, dispersion, cohorts)
        return min(losses, key=lambda at: losses[at].sum())

    coarse = [range(0, min(len(grid), COARSE_POINTS * COARSE_STRIDE), COARSE_STRIDE) for grid in grids]
    best = visit(set(product(coarse[0], coarse[1])))
    for stride in (COARSE_STRIDE // 2, 1):
        previous = None
        while best != previous:
            near = [
                {max(at - stride, 0), at, min(at + stride, len(grid) - 1)} for at, grid in zip(best, grids, strict=True)
            ]
            previous, best = best, visit(set(product(near[0], near[1])))
    return Choice.among({bandwidth(at): loss for at, loss in losses.items()})


def by_axis(name: str, bandwidth: Bandwidth | None) -> dict[str, float]:
    """The two half-widths as columns, such as cohort_bandwidth and age_bandwidth."""
    return {} if bandwidth is None else {f"cohort_{name}": bandwidth[0], f"age_{name}": bandwidth[1]}


def scored_cohorts(shape: tuple[int, ...]) -> Mask:
    """All cohorts, or on a large table an even spread of them. Their estimates still draw on every cohort."""
    return spread_cohorts(shape[0], MOST_SCORED_CELLS / (shape[0] * shape[1]))


def rescaled(choice: Choice[Bandwidth], factor: float, least: float = 0.0) -> Choice[Bandwidth]:
    return Choice(tuple((max(a * factor, least), max(b * factor, least)) for a, b in choice.candidates), choice.losses)


def for_components(choice: Choice[Bandwidth], events: float) -> Choice[Bandwidth]:
    """The papers' rescaling from the rate n**(-1/6) of a surface to the rate n**(-1/5) of its components."""
    return rescaled(choice, max(events, 1.0) ** (1 / 6 - 1 / 5), least=1.0)


def diagonal_weights(bandwidth: Bandwidth) -> Array:
    """How the pilot spreads one period over its neighbours: the two kernels convolved."""
    return np.convolve(kernel_weights(bandwidth[0]), kernel_weights(bandwidth[1]))


def cross_validate_season(events: Array, exposure: Array, dispersion: float = 1.0) -> float:
    """The width, on both axes, that best smooths the events of each position in a cycle over their exposure."""

    def score(width: float) -> float:
        matrix = cycle_matrix(diagonal_weights((width, width)), len(events))
        estimate, own = ratio(matrix @ events, matrix @ exposure), ratio(matrix[0, 0], matrix @ exposure)
        return float(exposure @ estimate**2 - 2 * events @ (estimate - dispersion * own))

    return float(min(_grid(len(events) / 2), key=score))


def _grid(length: float) -> Array:
    return GRID_RATIO ** np.arange(int(np.log(length) / np.log(GRID_RATIO)) + 1)
