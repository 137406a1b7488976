"""Penalised likelihood, with the weights of the penalties chosen by marginal likelihood.

A penalty is a Gaussian prior on the coefficients. The weights follow the updates of Fellner and Schall, which climb
the Laplace approximation of the marginal likelihood.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.solvers.newton import Cholesky, Evaluation, Likelihood, Solution, maximise

MOST_ROUNDS = 40
LOG_WEIGHT_RANGE = -6.0, 32.0
LONGEST_MOVE = 3.0
# In units of log likelihood; differences this small change no forecast.
ENOUGH_GAIN = 0.03
DRAWS_FOR_ONE_SMOOTHNESS = 25
LARGEST_PLAIN_FACTOR = 4.0
LOOSENINGS = np.arange(0.0, 25.0, 0.1)


@dataclass(frozen=True, eq=False)
class Penalties:
    """`roughness` is (penalties, coefficients), and `free` says which weights are chosen from the data."""

    roughness: Array
    free: Mask
    floor: Array | float = 0.0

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
    def balance(self) -> tuple[Array, Array]:
        """For each penalty, the degrees of freedom that it governs and its value. They are equal at the best weight."""
        parts = np.exp(self.log_weights)[:, None] * self.penalties.roughness
        return parts @ (self.freedom / np.maximum(self.precision, 1e-300)) + 1e-9, parts @ self.coefficients**2 + 1e-9

    def score_noise(self, rng: np.random.Generator, dispersions: Array) -> Array:
        """The normal law of the score in new data. `dispersions` has shape (draws, 1)."""
        return np.sqrt(dispersions) * rng.standard_normal((len(dispersions), len(self.coefficients))) @ self._root.T

    @cached_property
    def _root(self) -> Array:
        information = self.solution.information
        return np.tril(Cholesky.of(information, 1e-9 * information.diagonal()).lower)

    def loosened(self, extra: Array | float) -> Array:
        """The log weights that give each term about `extra` more degrees of freedom. A term has two penalties."""
        by_term = self.penalties.roughness.reshape(-1, 2, len(self.coefficients)).any(axis=1)
        factors, shares = np.exp(-LOOSENINGS)[:, None], self.freedom
        gains = (shares / (shares + factors * (1 - shares)) - shares) @ by_term.T
        wanted = np.minimum(extra, gains[-1] / 2)
        moves = LOOSENINGS[(gains >= wanted).argmax(axis=0)]
        return self.log_weights - np.repeat(moves, 2) * self.penalties.free

    def refit(self, rng: np.random.Generator, score_noise: Array, extra_freedom: Array | float = 0.0) -> Array:
        """One Newton step to new data, given the change in the score, of shape (draws, coefficients).

        Each draw also moves the penalty's centre by a draw from its prior. The spread of the refits then holds the
        smoother's bias as well as its variance. The weights vary too, as far as the data leave them open.
        With `extra_freedom` they are loosened first, so that the draws allow for a bend too slight to be detected.
        """
        information = self.solution.information
        target = information @ self.coefficients + self.precision * self.coefficients + score_noise
        doubt = np.sqrt(2 / (self.balance[0] + 2)) * self.penalties.free
        log_weights = self.loosened(extra_freedom)
        for first in range(0, len(target), DRAWS_FOR_ONE_SMOOTHNESS):
            some = target[first : first + DRAWS_FOR_ONE_SMOOTHNESS]
            precision = self.penalties.precision(log_weights + doubt * rng.standard_normal(len(doubt)))
            some += np.sqrt(precision) * rng.standard_normal(some.shape)
            some[:] = Cholesky.of(information, precision).solve(some)
        return target


def tempered(drawn: Array, estimate: Array) -> Array:
    """Pull in the draws that exceed the estimate many times over.

    Where a table is empty, the likelihood rules out large values but not small ones. One Newton step on the log
    scale cannot see that, and would let a few draws explode.
    """
    limit = LARGEST_PLAIN_FACTOR * np.maximum(estimate, 1e-300)
    beyond = np.nonzero(drawn > limit)
    limits, drawn = np.broadcast_to(limit, drawn.shape)[beyond], drawn.copy()
    drawn[beyond] = limits * (1 + np.log(np.minimum(drawn[beyond], 1e300)) - np.log(limits))
    return drawn


def scaled(likelihood: Likelihood, dispersion: float) -> Likelihood:
    """The quasi-likelihood, in units in which the dispersion is 1."""

    def evaluate(coefficients: Array) -> Evaluation:
        value, score, information = likelihood(coefficients)
        return Evaluation(value / dispersion, score / dispersion, lambda: information() / dispersion)

    return evaluate


def choose_smoothness(likelihood: Likelihood, penalties: Penalties, start: Array, log_weights: Array) -> Smooth:
    """Maximise the marginal likelihood from the given coefficients and weights."""

    def fit(start: Array, log_weights: Array) -> Smooth:
        solution = maximise(likelihood, start, penalties.precision(log_weights), gain_tolerance=ENOUGH_GAIN)
        return Smooth(solution, penalties, log_weights)

    best = fit(start, log_weights)
    stride, last_move = np.ones(len(log_weights)), np.zeros(len(log_weights))
    for _ in range(MOST_ROUNDS):
        governed, spent = best.balance
        update = np.log(governed / spent) * penalties.free
        # The plain update creeps where a weight heads for an extreme, so steady moves are lengthened.
        stride = np.where(update * last_move > 0, stride * 2, np.minimum(stride, 1.0))
        moved = np.clip(best.log_weights + np.clip(stride * update, -LONGEST_MOVE, LONGEST_MOVE), *LOG_WEIGHT_RANGE)
        move = (moved - best.log_weights) * penalties.free
        if move @ (governed - spent) / 2 < ENOUGH_GAIN:
            break
        trial = fit(best.coefficients, best.log_weights + move)
        if trial.evidence > best.evidence:
            best, last_move = trial, move
        else:
            stride, last_move = np.minimum(stride, 2.0) / 3, np.zeros(len(move))
    return best
