"""The noise of a table of ages by period, measured without a model of its trends."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio

MEDIAN_OF_SQUARED_NORMAL = 0.455


def local_dispersion(values: Array, weights: Array) -> tuple[float, float]:
    """The dispersion and its degrees of freedom, for arrays of shape (periods, ages).

    The change of the log rate from one period to the next is smooth over the ages, so its second differences are noise.
    Their median is not moved by a few real jumps. Without six neighbouring cells above zero, the result is (0, 1).
    """
    logs, variances = np.log(np.where(values > 0, ratio(values, weights), np.nan)), ratio(np.ones(1), values)
    of_changes = variances[1:] + variances[:-1]
    expected = of_changes[:, 2:] + 4 * of_changes[:, 1:-1] + of_changes[:, :-2]
    squares = ratio(np.diff(np.diff(logs, axis=0), 2, axis=1) ** 2, expected, otherwise=np.nan)
    squares = squares[np.isfinite(squares)]
    if not squares.size:
        return 0.0, 1.0
    # Neighbouring differences overlap, and a median is less precise than a mean.
    return float(np.median(squares)) / MEDIAN_OF_SQUARED_NORMAL, max(squares.size / 4, 4.0)
