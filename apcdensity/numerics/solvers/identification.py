"""Which combinations of a design's coefficients a set of cells does not identify."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics import lexis
from apcdensity.numerics.solvers.design import CellWeights, Design, Points
from apcdensity.numerics.solvers.newton import Cholesky


def undetermined_directions(design: Design, cells: Mask) -> Array:
    """Rows that span the changes of the coefficients which leave the predictors of these cells as they are."""
    weights = CellWeights(cells.astype(float))
    if not (_is_trapezoid(weights) and _reaches_all(design, weights)):
        information = design.information(weights)
        if Cholesky.of(information).singular:
            values, vectors = np.linalg.eigh(information)
            return vectors.T[values < 1e-11 * values[-1]]
    return np.zeros((0, design.size))


def _is_trapezoid(weights: CellWeights) -> bool:
    """Whether the cells are all those in a range of two or more cohorts, ages and periods. They identify any design."""
    cohort, age, period = ranges = [(margin > 0).astype(float) for margin in weights.margins]
    if any(each.sum() < 2 or np.ptp(np.flatnonzero(each)) >= each.sum() for each in ranges):
        return False
    return bool(np.convolve(cohort, age) @ period == weights.margins[lexis.COHORT].sum())


def _reaches_all(design: Design, weights: CellWeights) -> bool:
    """Whether the design has no coefficient at a point without cells."""
    return all(
        (term.reduce(weights.margins[term.direction]) > 0).all() for term in design.terms if isinstance(term, Points)
    )
