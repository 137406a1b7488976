"""Penalised likelihood, with the weights of the penalties chosen by marginal likelihood.

A penalty is a Gaussian prior on the coefficients. The weights follow the updates of Fellner and Schall, which increase
the Laplace approximation of the marginal likelihood.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.newton import Cholesky, Evaluation, Likelihood, Solution, maximise

MOST_ROUNDS = 40
LOG_WEIGHT_RANGE = -6.0, 32.0
LONGEST_MOVE = 3.0
# In units of log likelihood; differences this small change no forecast.
ENOUGH_GAIN = 0.03
DRAWS_FOR_ONE_SMOOTHNESS = 25
LARGEST_UNCAPPED_RATIO = 4.0
LOG_WEIGHT_REDUCTIONS = np.arange(0.0, 25.0, 0.1)


@dataclass(frozen=True, eq=False)
class Penalties:
    """`roughness` is (penalties, coefficients), and `free` says which weights are chosen from the data."""

    roughness: Array
    free: Mask
    floor: Array | float = 0.0

    @classmethod
    def of(cls, bases: Collection[Any], tuned: Mask) -> "Penalties":
        """Of bases whose coefficients lie end to end. Each has a `roughness` and a `floor`, as in `SmoothBasis`."""
        floor = np.concatenate([np.broadcast_to(basis.floor, basis.roughness.shape[1]) for basis in bases])
        roughness, row, column = np.zeros((len(tuned), len(floor))), 0, 0
        for basis in bases:  # scipy's block_diag has an overhead that shows in the fit of a small table
            rows, columns = basis.roughness.shape
            roughness[row : row + rows, column : column + columns] = basis.roughness
            row, column = row + rows, column + columns
        return cls(roughness, tuned & roughness.any(axis=1), floor)

    def precision(self, log_weights: Array) -> Array:
        return np.exp(log_weights) @ self.roughness + self.floor


@dataclass(frozen=True, eq=False)
class Smooth:
    """A penalised fit, in units in which the dispersion is 1."""

    solution: Solution
    penalties: Penalties
    log_weights: Array

    @property
    def coefficients(self) -> Array:
        return self.solution.coefficients

    @cached_property
    def precision(self) -> Array:
        return self.penalties.precision(self.log_weights)

    @cached_property
    def freedom(self) -> Array:
        """Each coefficient's share of the effective degrees of freedom."""
        return np.clip(1 - self.precision * self.solution.factor.inverse_diagonal(), 0.0, 1.0)

    @cached_property
    def evidence(self) -> float:
        """The log marginal likelihood, up to a constant that models of the same data share."""
        prior = np.log(self.precision[self.precision > 0]).sum()
        return self.solution.value + float(prior - self.solution.factor.log_determinant()) / 2

    @cached_property
    def freedom_and_penalty(self) -> tuple[Array, Array]:
        """For each penalty, its share of the degrees of freedom and its value. They are equal at the best weight."""
        parts = np.exp(self.log_weights)[:, None] * self.penalties.roughness
        return parts @ (self.freedom / np.maximum(self.precision, 1e-300)) + 1e-9, parts @ self.coefficients**2 + 1e-9

    def score_noise(self, rng: np.random.Generator, dispersions: Array) -> Array:
        """Draws from the normal approximation to the score in new data. `dispersions` has shape (draws, 1)."""
        return np.sqrt(dispersions) * rng.standard_normal((len(dispersions), len(self.coefficients))) @ self._root.T

    @cached_property
    def _root(self) -> Array:
        information = self.solution.information
        return np.tril(Cholesky.of(information, 1e-9 * information.diagonal()).lower)

    def undersmoothed_log_weights(self, extra: Array | float) -> Array:
        """The log weights that give each term about `extra` more degrees of freedom. A term has two penalties."""
        by_term = self.penalties.roughness.reshape(-1, 2, len(self.coefficients)).any(axis=1)
        factors, shares = np.exp(-LOG_WEIGHT_REDUCTIONS)[:, None], self.freedom
        gains = (shares / (shares + factors * (1 - shares)) - shares) @ by_term.T
        wanted = np.minimum(extra, gains[-1] / 2)
        moves = LOG_WEIGHT_REDUCTIONS[(gains >= wanted).argmax(axis=0)]
        return self.log_weights - np.repeat(moves, 2) * self.penalties.free

    def refit(self, rng: np.random.Generator, score_noise: Array, extra_freedom: Array | float = 0.0) -> Array:
        """One Newton step to new data, given the change in the score, of shape (draws, coefficients).

        Each draw also moves the penalty's centre by a draw from its prior. The spread of the refits then holds the
        smoother's bias as well as its variance. The log weights vary too, by their approximate standard errors.
        With `extra_freedom` they are reduced first, so that the draws allow for curvature too slight to be detected.
        """
        information = self.solution.information
        target = information @ self.coefficients + self.precision * self.coefficients + score_noise
        log_weight_se = np.sqrt(2 / (self.freedom_and_penalty[0] + 2)) * self.penalties.free
        log_weights = self.undersmoothed_log_weights(extra_freedom)
        for first in range(0, len(target), DRAWS_FOR_ONE_SMOOTHNESS):
            some = target[first : first + DRAWS_FOR_ONE_SMOOTHNESS]
            precision = self.penalties.precision(log_weights + log_weight_se * rng.standard_normal(len(log_weight_se)))
            some += np.sqrt(precision) * rng.standard_normal(some.shape)
            some[:] = Cholesky.of(information, precision).solve(some)
        return target


def soft_capped(drawn: Array, estimate: Array) -> Array:
    """Compress logarithmically the draws that exceed the estimate many times over.

    Where a table is empty, the likelihood rules out large values but not small ones. One Newton step on the log
    scale misses that asymmetry, and would give a few huge draws.
    """
    limit = LARGEST_UNCAPPED_RATIO * np.maximum(estimate, 1e-300)
    beyond = np.nonzero(drawn > limit)
    limits, drawn = np.broadcast_to(limit, drawn.shape)[beyond], drawn.copy()
    drawn[beyond] = limits * (1 + np.log(np.minimum(drawn[beyond], 1e300)) - np.log(limits))
    return drawn


def working_dispersion(values: Array, expected: Array, parameters: float) -> float:
    """The estimated dispersion, kept positive: an exact fit has no noise, but its quasi-likelihood needs a scale."""
    return max(estimate_dispersion(values, expected, parameters)[0], 1e-7 * float(np.abs(values).mean()))


def choose_smoothness(
    likelihood: Likelihood, dispersion: float, penalties: Penalties, start: Array, log_weights: Array
) -> Smooth:
    """Maximise the marginal quasi-likelihood from the given coefficients and weights."""

    def quasi_likelihood(coefficients: Array) -> Evaluation:
        value, score, information = likelihood(coefficients)
        return Evaluation(value / dispersion, score / dispersion, lambda: information() / dispersion)

    def fit(start: Array, log_weights: Array) -> Smooth:
        solution = maximise(quasi_likelihood, start, penalties.precision(log_weights), gain_tolerance=ENOUGH_GAIN)
        return Smooth(solution, penalties, log_weights)

    best = fit(start, log_weights)
    stride, last_move = np.ones(len(log_weights)), np.zeros(len(log_weights))
    for _ in range(MOST_ROUNDS):
        freedom, penalty = best.freedom_and_penalty
        update = np.log(freedom / penalty) * penalties.free
        # The update is slow where a weight tends to zero or infinity, so repeated moves in one direction are doubled.
        stride = np.where(update * last_move > 0, stride * 2, np.minimum(stride, 1.0))
        moved = np.clip(best.log_weights + np.clip(stride * update, -LONGEST_MOVE, LONGEST_MOVE), *LOG_WEIGHT_RANGE)
        move = (moved - best.log_weights) * penalties.free
        if move @ (freedom - penalty) / 2 < ENOUGH_GAIN:
            break
        trial = fit(best.coefficients, best.log_weights + move)
        if trial.evidence > best.evidence:
            best, last_move = trial, move
        else:
            stride, last_move = np.minimum(stride, 2.0) / 3, np.zeros(len(move))
    return best
