"""Poisson regression of rates under a power link or the log link, for small dense designs."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array

MOST_STEPS, MOST_HALVINGS, TOLERANCE = 100, 30, 1e-11
# A cell with no event may tend to zero. Below this share of the mean rate it counts as there.
LEAST_RATE = 1e-12


class Regression(NamedTuple):
    """`information` is Fisher's, at dispersion 1."""

    coefficients: Array
    deviance: float
    freedom: int
    information: Array
    converged: bool


def rates_from(predictor: Array, power: float | None) -> Array:
    """A power of None is the log link."""
    return np.exp(predictor) if power is None else np.maximum(predictor, 0.0) ** power


def regress(design: Array, events: Array, exposure: Array, power: float | None) -> Regression:
    """Fisher scoring, with each step halved until the deviance falls."""
    from scipy.special import xlogy

    least = LEAST_RATE * events.sum() / exposure.sum()

    def deviance_at(predictor: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            means = exposure * np.maximum(rates_from(predictor, power), least)
            return float(2 * (xlogy(events, events / means) - events + means).sum())

    rates = (events + 0.1) / exposure
    predictor = np.log(rates) if power is None else rates ** (1 / power)
    coefficients, deviance, converged = np.zeros(design.shape[1]), np.inf, False
    for _ in range(MOST_STEPS):
        rates = np.maximum(rates_from(predictor, power), least)
        slopes = rates if power is None else power * rates ** (1 - 1 / power)
        roots = slopes * np.sqrt(exposure / rates)
        working = predictor + (events / exposure - rates) / slopes
        wanted = np.linalg.lstsq(design * roots[:, None], working * roots, rcond=1e-12)[0]
        for _ in range(MOST_HALVINGS):
            if (reached := deviance_at(design @ wanted)) <= deviance + TOLERANCE:
                break
            wanted = (wanted + coefficients) / 2
        converged = abs(deviance - reached) < TOLERANCE * (reached + 100)
        coefficients, deviance, predictor = wanted, reached, design @ wanted
        if converged:
            break
    freedom = len(events) - int(np.linalg.matrix_rank(design))
    return Regression(coefficients, deviance, freedom, (design.T * roots**2) @ design, converged)
