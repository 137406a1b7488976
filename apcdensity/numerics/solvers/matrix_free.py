"""Newton's method for a Poisson design whose information matrix is too large to store.

Each step is found by conjugate gradients, which need only the matrix's products with a vector. Those are margins of
the fitted table with one factor perturbed: on a daily triangle, a few convolutions.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import COHORT
from apcdensity.numerics.solvers.design import Design
from apcdensity.numerics.solvers.newton import MOST_HALVINGS
from apcdensity.numerics.solvers.poisson import Intensity

MOST_STEPS = 30
MOST_PRODUCTS = 1000
# A rough direction is enough: the next step corrects it.
STEP_RESIDUAL = 1e-4
PROBE_RESIDUAL = 1e-10
PROBE_ERROR = 1e-4


class Root(NamedTuple):
    coefficients: Array
    steps: int
    converged: bool
    singular: bool


class Curvature:
    """The Poisson likelihood and its information, at some coefficients of a design whose columns are indicators."""

    def __init__(self, design: Design, totals: Array, intensity: Intensity, coefficients: Array) -> None:
        self.design, self.intensity, self.coefficients = design, intensity, coefficients
        cohort, age, period = map(np.exp, design.effects(coefficients))
        self.factors = cohort, age, period
        margins = intensity(self.factors).margins
        self.log_likelihood = float(totals @ coefficients - margins[COHORT].sum())
        # For indicators, the diagonal of the information is also the fitted total of each column.
        self.diagonal = design.reduce(margins)

    def times(self, vector: Array) -> Array:
        (f1, f2, f3), (u1, u2, u3) = self.factors, self.design.effects(vector)
        perturbed = (f1 * u1, f2, f3), (f1, f2 * u2, f3), (f1, f2, f3 * u3)
        return np.sum([self.design.reduce(self.intensity(factors).margins) for factors in perturbed], axis=0)

    def solve(self, right: Array, residual: float) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        scale = 1 / np.sqrt(np.maximum(self.diagonal, 1e-300))
        scaled = LinearOperator((len(right),) * 2, lambda vector: scale * self.times(scale * vector), dtype=float)
        return scale * cg(scaled, scale * right, rtol=residual, maxiter=MOST_PRODUCTS)[0]

    def is_singular(self) -> bool:
        """Multiply a random vector by the information and solve for it again. That fails if the matrix is singular."""
        sizes = np.sqrt(np.maximum(self.diagonal, 1e-300))
        probe = np.random.default_rng(0).standard_normal(len(sizes)) / sizes
        return bool(np.abs(sizes * (self.solve(self.times(probe), PROBE_RESIDUAL) - probe)).max() > PROBE_ERROR)


def match_totals(design: Design, totals: Array, intensity: Intensity, start: Array, step_tolerance: float) -> Root:
    """The coefficients whose fitted totals X'mu are `totals`."""
    at = partial(Curvature, design, totals, intensity)
    here = at(start)
    for steps in range(1, MOST_STEPS + 1):
        step, value = here.solve(totals - here.diagonal, STEP_RESIDUAL), here.log_likelihood
        if np.abs(step).max() < step_tolerance:
            return Root(here.coefficients + step, steps, True, here.is_singular())
        trials = (at(here.coefficients + step / 2**k) for k in range(MOST_HALVINGS))
        there = next((trial for trial in trials if trial.log_likelihood >= value - 1e-12 * abs(value)), None)
        if there is None:
            break
        here = there
    return Root(here.coefficients, steps, False, False)
