"""Noise whose variance is the dispersion times the mean: measuring it and drawing it."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio


def pearson_residuals(values: Array, expected: Array) -> Array:
    """Zero where nothing is expected."""
    return ratio(values - expected, np.sqrt(np.abs(expected)))


def estimate_dispersion(values: Array, expected: Array, parameters: float) -> tuple[float, float]:
    """The dispersion and its degrees of freedom.

    This is Pearson's estimate where cells are large. Nearly empty cells count for less, since one event in such a
    cell would otherwise outweigh the rest of the table.
    """
    squares, size = (values - expected) ** 2, np.abs(expected)
    least = 1e-12 * float(np.abs(values).mean()) + 1e-300
    dispersion, freedom = max(float(ratio(squares.sum(), size.sum())), least), 1.0
    for _ in range(3):
        weights = 1 / (size + dispersion / 2)
        informative = float(weights @ size)
        freedom = max(informative - parameters, informative * (1 - parameters / len(values)) / 2, 1.0)
        dispersion = max(float(weights @ squares) / freedom, least)
    return dispersion, freedom


def exceeds_poisson(dispersion: float, freedom: float) -> bool:
    """Whether an estimated dispersion of counts is above 1 beyond reasonable doubt."""
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, dispersion * freedom) < 0.001)


def draw_counts(rng: np.random.Generator, mean: Array, dispersion: Array | float) -> Array:
    """Poisson counts, or negative binomial ones where the dispersion exceeds 1."""
    size, excess = np.abs(mean), np.asarray(dispersion - 1.0)
    if (excess > 0).any():
        size = np.where(excess > 0, draw_amounts(rng, size, np.maximum(excess, 1e-9)), size)
    # NumPy refuses larger means, at which the Poisson noise is below rounding error anyway.
    drawn = np.where(size < 1e15, rng.poisson(np.fmin(size, 1e15)), size)
    return np.copysign(drawn, mean, out=drawn)


def draw_amounts(rng: np.random.Generator, mean: Array, dispersion: Array | float) -> Array:
    """Gamma amounts with the sign of the mean."""
    scale = np.maximum(dispersion, 1e-200)
    drawn = rng.standard_gamma(np.abs(mean) / scale)
    drawn *= scale
    return np.copysign(drawn, mean, out=drawn)


def draw_payments(rng: np.random.Generator, mean: Array, dispersion: Array | float) -> Array:
    """Sums of a Poisson number of exponential payments. Unlike a gamma amount, a small one is often exactly zero."""
    payment = np.asarray(dispersion) / 2
    return payment * rng.standard_gamma(draw_counts(rng, mean / payment, 1.0))


def draw_residuals(rng: np.random.Generator, mean: Array, residuals: Array) -> Array:
    """The mean plus Pearson residuals drawn with replacement."""
    drawn = residuals.take(rng.integers(len(residuals), size=mean.shape))
    drawn *= np.sqrt(np.abs(mean[0]))
    drawn += mean
    return drawn
