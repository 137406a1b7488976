"""Newton's method on many tables at once, from a start close to all their solutions."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.design import Design
from apcdensity.numerics.glm import Cells

MOST_STEPS = 40
# Where the likelihood is far from quadratic, a longer step overshoots.
LONGEST_STEP = 2.0
# The error that remains after a step is about the square of that step.
STEP_TOLERANCE = 1e-3


def refit_all(design: Design, tables: Cells, start: Array) -> tuple[Array, Mask]:
    """The coefficients of shape (tables, size), and which converged. What a table cannot determine stays at `start`."""
    coefficients = np.tile(start, (len(tables.response), 1))
    converged = np.zeros(len(coefficients), dtype=bool)
    active = np.arange(len(coefficients))
    for _ in range(MOST_STEPS):
        here = tables.evaluate(design, coefficients[active])
        steps = _solve(here.information(), here.score)
        longest = np.abs(steps).max(axis=-1)
        coefficients[active] += steps * (LONGEST_STEP / np.maximum(longest, LONGEST_STEP))[:, None]
        converged[active] = longest < STEP_TOLERANCE
        going = np.flatnonzero(longest >= STEP_TOLERANCE)
        if not len(going):
            break
        if len(going) < len(active):
            active, tables = active[going], tables.take(going)
    return coefficients, converged


def _solve(information: Array, score: Array) -> Array:
    diagonal = np.einsum("...ii->...i", information)
    diagonal += np.where(diagonal > 0, 1e-10 * diagonal, 1.0)
    return np.linalg.solve(information, score[..., None])[..., 0]
