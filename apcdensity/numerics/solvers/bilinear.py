"""The Poisson model log rate(t, x) = a(x) + b(x) k(t) of Brouhns, Denuit and Vermunt (2002)."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.lexis import ratio

MOST_SWEEPS, TOLERANCE = 2000, 1e-9
# No step moves a log rate by more, so that a poor start cannot overflow.
LARGEST_STEP = 1.0
# A log rate that moves by more over the periods is chasing a zero, and the likelihood has no maximum.
WIDEST_RANGE = 15.0


@dataclass(frozen=True, eq=False)
class Bilinear:
    """exp(a), b and k. b sums to 1 and k to 0."""

    level: Array
    response: Array
    index: Array
    converged: bool = True

    def rates(self) -> Array:
        return self.level * np.exp(np.outer(self.index, self.response))


def fit_bilinear(values: Array, weights: Array, is_free: Mask) -> Bilinear:
    """By Newton steps for k and b in turn. Arrays are (periods, ages). Ages that are not free get the mean b.

    The k of a period without weights is interpolated.
    """
    level = ratio(values.sum(axis=0), weights.sum(axis=0))
    response, index = np.ones(len(level)), np.zeros(len(values))
    fitted, converged = weights * level, False
    periods, seen = np.arange(len(values)), weights[:, is_free].any(axis=1)
    for _ in range(MOST_SWEEPS):
        before, loadings = fitted, response * is_free
        index = index + _bounded(ratio((values - fitted) @ loadings, fitted @ loadings**2), response)
        fitted = weights * level * np.exp(np.outer(index, response))
        # Centred for each age, the step of b does not undo that of a.
        centred = index[:, None] - ratio(index @ fitted, fitted.sum(axis=0))
        step = ratio(((values - fitted) * centred).sum(axis=0), (fitted * centred**2).sum(axis=0))
        response = response + _bounded(step, index) * (np.ptp(index) > TOLERANCE)
        response[~is_free] = response[is_free].mean()
        index = np.interp(periods, periods[seen], index[seen])
        index = index - index.mean()
        if np.abs(response).max() * np.ptp(index) > WIDEST_RANGE:
            break
        trend = weights * np.exp(np.outer(index, response))
        level = ratio(values.sum(axis=0), trend.sum(axis=0))
        fitted = trend * level
        if converged := bool(np.abs(ratio(fitted - before, fitted + 1e-3 * values.mean())).max() < TOLERANCE):
            break
    scale = response.sum() or 1.0
    return Bilinear(level, response / scale, index * scale, converged)


def error_sources(fit: Bilinear, weights: Array, is_free: Mask) -> Array:
    """Shape (sources, 2 ages + periods): the errors of a, b and k from standard normal variables, at dispersion 1."""
    fitted = fit.rates() * weights
    k, b, own = fit.index[:, None], fit.response, np.diag(is_free * 1.0)
    of_a_b, of_a_k, of_b_k = np.diag((fitted * k).sum(axis=0)) @ own, (fitted * b).T, own @ (fitted * k * b).T
    information = np.block(
        [
            [np.diag(fitted.sum(axis=0)), of_a_b, of_a_k],
            [of_a_b, np.diag((fitted * k**2).sum(axis=0)) @ own, of_b_k],
            [of_a_k.T, of_b_k.T, np.diag(fitted @ b**2)],
        ]
    )
    scale = ratio(np.ones(1), np.sqrt(np.diag(information)))
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    known = values > 1e-9
    of_a, of_b, of_k = np.split((vectors[:, known] / np.sqrt(values[known])).T * scale, [len(b), 2 * len(b)], axis=1)
    # A shift or a stretch of k changes no rate if a and b make up for it, so both are moved there.
    seen = fitted.any(axis=1)
    line = np.vstack([np.ones(len(fitted)), fit.index]) * seen
    shift, stretch = np.split(of_k @ np.linalg.pinv(line), 2, axis=1)
    of_a, of_b = of_a + shift * b, (of_b + stretch * b) * is_free
    return np.hstack([of_a, of_b, of_k - np.hstack([shift, stretch]) @ line])


def _bounded(step: Array, other: Array) -> Array:
    largest = LARGEST_STEP / max(float(np.abs(other).max()), 1e-300)
    return np.clip(step, -largest, largest)
