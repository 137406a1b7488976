"""Scores of drawn forecasts against outcomes. Arrays have the draws first."""

import numpy as np

from apcdensity.arrays import Array


def crps(samples: Array, outcomes: Array) -> Array:
    """The continuous ranked probability score: E|X - y| - E|X - X'| / 2, the second term from the sorted draws."""
    size = len(samples)
    spread = (2 * np.arange(1, size + 1) - size - 1) @ np.sort(samples, axis=0) / (size * max(size - 1, 1))
    return np.abs(samples - outcomes).mean(axis=0) - spread


def percentile(samples: Array, outcomes: Array) -> Array:
    """The share of the draws below each outcome. Ties, which are common with counts, count half."""
    return ((samples < outcomes).mean(axis=0) + (samples <= outcomes).mean(axis=0)) / 2
