"""The posterior behind the bands of operational time, which allows for every roughness that the data do not exclude.

The tuned priors suit a point estimate, and not a band: they remove each bend that is too slight to detect, and they
hold the youngest cohorts, which say little about their speed, to the smoothness that the oldest have shown. Everything
here is Gaussian: the log likelihood of coefficients b is ``target @ b - b @ information @ b / 2``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.solvers.newton import Cholesky

# Half the 80% point of chi-square on 1 degree of freedom: the fall in log marginal likelihood at a confidence limit.
PLAUSIBLE_FALL = 0.82
LOG_LOOSENINGS = np.arange(0.0, 30.0, 0.2)
# The slope of log phi is a random walk. Its standard deviation over all the cohorts has a half-Cauchy prior of this
# scale, which is flat from a straight line to a speed with a few waves of 10%.
WANDER_SCALE = 20.0
WANDERS = np.geomspace(0.05, 1000.0, 36)
# At a cohort with less information than usual, the walk's variance is divided by the root of its share, up to a limit.
MOST_VARIANCE_FACTOR = 100.0


class Spectrum(NamedTuple):
    """Directions, as columns, in which the information is the identity and a penalty is diagonal."""

    directions: Array
    penalties: Array


@dataclass(frozen=True, eq=False)
class SpeedPosterior:
    """The coefficients of f1 and f2 come first, and those of the speed last.

    `weights` are those of `WANDERS`. `transfer` is what a change of the speed's coefficients takes from the rest.
    """

    target: Array
    precision: Array
    others: Cholesky
    transfer: Array
    spectrum: Spectrum
    weights: Array

    @classmethod
    def of(cls, information: Array, target: Array, precision: Array, bends: Array, support: Array) -> "SpeedPosterior":
        """`precision` is each coefficient's prior, without the speed's wander.

        `bends` has shape (inner knots, speed coefficients): its squares sum to the integrated squared curvature of
        log phi. `support` is the information on phi at those knots, as a share of the usual.
        """
        size = bends.shape[1]
        others = Cholesky.of(information[:-size, :-size], precision[:-size])
        transfer = others.solve(information[-size:, :-size])
        left = _positive_part(information[-size:, -size:] - transfer @ information[:-size, -size:])
        reduced = target[-size:] - transfer @ target[:-size]
        penalty = bends.T * np.clip(np.sqrt(support), 1 / MOST_VARIANCE_FACTOR, 1.0) @ bends
        spectrum, prior = (_spectrum(penalty, each + np.diag(precision[-size:])) for each in (left, 0.0))
        posterior_gain, prior_gain = (each.penalties / WANDERS[:, None] ** 2 for each in (spectrum, prior))
        fits = (reduced @ spectrum.directions) ** 2 / (1 + posterior_gain)
        evidence = (fits - np.log1p(posterior_gain) + np.log1p(prior_gain)).sum(axis=1) / 2
        # The wanders are evenly spaced in their logarithm, so each stands for a range in proportion to itself.
        weights = np.exp(evidence - evidence.max()) * WANDERS / (1 + (WANDERS / WANDER_SCALE) ** 2)
        return cls(target, precision, others, transfer, spectrum, weights / weights.sum())

    def refit(self, rng: np.random.Generator, score_noise: Array) -> Array:
        """Draws of the coefficients, given the change in the score in new data, of shape (draws, coefficients)."""
        size, (directions, penalties) = len(self.transfer), self.spectrum
        target = self.target + score_noise + np.sqrt(self.precision) * rng.standard_normal(score_noise.shape)
        along = (target[:, -size:] - target[:, :-size] @ self.transfer.T) @ directions
        gain = penalties / rng.choice(WANDERS, (len(target), 1), p=self.weights) ** 2
        speed = (along + np.sqrt(gain) * rng.standard_normal(gain.shape)) / (1 + gain) @ directions.T
        return np.hstack([self.others.solve(target[:, :-size]) - speed @ self.transfer, speed])


def loosened(information: Array, target: Array, precision: Array, terms: list[Index]) -> Array:
    """The precision, with each term's divided by the largest factor that the marginal likelihood does not reject."""
    covariance = Cholesky.of(information, precision).inverse()
    mean, result, factors = covariance @ target, precision.copy(), np.exp(LOG_LOOSENINGS)[:, None]
    for term in terms:
        # In units of the prior, a direction's posterior variance is 1 / (1 + its information).
        root = np.sqrt(precision[term])
        variances, directions = np.linalg.eigh(covariance[np.ix_(term, term)] * root * root[:, None])
        variances = np.clip(variances, 1e-14, 1.0)
        gain, score = factors * (1 / variances - 1), (root * mean[term]) @ directions / variances
        evidence = (score**2 * factors / (1 + gain) - np.log1p(gain)).sum(axis=1) / 2
        result[term] /= factors[np.flatnonzero(evidence >= evidence.max() - PLAUSIBLE_FALL)[-1]]
    return result


def _spectrum(penalty: Array, information: Array) -> Spectrum:
    from scipy.linalg import eigh

    penalties, directions = eigh(penalty, information)
    return Spectrum(directions, np.where(penalties > 1e-13 * penalties[-1], penalties, 0.0))


def _positive_part(matrix: Array) -> Array:
    """Rounding can leave an information that is a difference slightly indefinite."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-13 * values[-1]) @ vectors.T
