"""Newton's method for a concave log likelihood, with an optional ridge penalty on each coefficient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array

MOST_STEPS = 100
MOST_HALVINGS = 40
# A Cholesky pivot this small beside its diagonal entry means a direction that the data do not determine.
SINGULAR_PIVOT = 1e-11


class Evaluation(NamedTuple):
    """A log likelihood at one point. The information is a function, since a rejected step never needs it."""

    value: float
    score: Array
    information: Callable[[], Array]


Likelihood = Callable[[Array], Evaluation]


@dataclass(frozen=True, eq=False)
class Cholesky:
    """A positive definite matrix, factorised. A singular one gets a small ridge and is flagged."""

    lower: Array
    singular: bool

    @classmethod
    def of(cls, matrix: Array, added_diagonal: Array | float = 0.0) -> "Cholesky":
        from scipy.linalg.lapack import dpotrf

        diagonal = matrix.diagonal() + added_diagonal
        scale = np.maximum(diagonal, 1e-30 * diagonal.max() + 1e-300)
        for ridge in (0.0, 1e-9, 1e-6, 1e-2):
            work = matrix.copy().T
            np.fill_diagonal(work, diagonal + ridge * scale)
            lower, failed = dpotrf(work, lower=True, overwrite_a=True)
            if not failed and (lower.diagonal() ** 2 > SINGULAR_PIVOT * scale).all():
                return cls(lower, singular=ridge > 0)
        return cls(np.diag(np.sqrt(scale)), singular=True)

    def solve(self, right: Array) -> Array:
        """Solve for each vector along the last axis of `right`."""
        from scipy.linalg.lapack import dpotrs

        return dpotrs(self.lower, right.T, lower=True)[0].T

    def inverse(self) -> Array:
        return self.solve(np.eye(len(self.lower)))

    def inverse_diagonal(self) -> Array:
        from scipy.linalg.lapack import dtrtri

        inverse = dtrtri(self.lower, lower=True)[0]
        return np.einsum("ij,ij->j", inverse, inverse)

    def log_determinant(self) -> float:
        return float(2 * np.log(self.lower.diagonal()).sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """`value` is penalised; `information` is not, and `factor` is that of the information plus the penalty."""

    coefficients: Array
    value: float
    information: Array
    factor: Cholesky
    steps: int
    converged: bool


def maximise(
    likelihood: Likelihood,
    start: Array,
    precision: Array | float = 0.0,
    *,
    step_tolerance: float = 1e-6,
    gain_tolerance: float = 0.0,
) -> Solution:
    """Maximise ``likelihood(b) - sum(precision * b**2) / 2``.

    It stops after a step that moves no coefficient by `step_tolerance`, or is predicted to gain less than
    `gain_tolerance`. The information is the one before that last step. Where no maximum exists the steps
    stay long, and `converged` is False.
    """

    def evaluate(point: Array) -> tuple[Evaluation, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            evaluation = likelihood(point)
        return evaluation, evaluation.value - float(point @ (precision * point)) / 2

    coefficients = start
    here, value = evaluate(coefficients)
    for steps in range(1, MOST_STEPS + 1):
        information = here.information()
        factor = Cholesky.of(information, precision)
        gradient = here.score - precision * coefficients
        step = factor.solve(gradient)
        gain = float(step @ gradient) / 2
        if np.abs(step).max() < step_tolerance or gain < gain_tolerance:
            return Solution(coefficients + step, value + gain, information, factor, steps, converged=True)
        for _ in range(MOST_HALVINGS):
            there, new_value = evaluate(coefficients + step)
            # Near the maximum, rounding hides the gain of a good step.
            if new_value >= value - 1e-12 * abs(value):
                break
            step = step / 2
        else:
            break
        coefficients, here, value = coefficients + step, there, new_value
    return Solution(coefficients, value, information, factor, steps, converged=False)
