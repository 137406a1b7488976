"""Coordinates that were rounded: to what step, and spreading them over it again."""

import numpy as np

from apcdensity.arrays import Array

MOST_DECIMALS = 5
# A step such as 1/12 is itself rounded in a file, so its multiples are only this near to whole.
UNEVENNESS = 0.05


def step_of(values: Array) -> float:
    """The step of the lattice that all the values lie on, or 0 if there is none."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-12]
    if len(gaps) and gaps.min() > 10.0**-MOST_DECIMALS:
        multiples = gaps / gaps.min()
        if np.abs(multiples - multiples.round()).max() <= UNEVENNESS:
            return float(gaps.sum() / multiples.round().sum())
    decimals = (each for each in range(MOST_DECIMALS + 1) if np.allclose(distinct.round(each), distinct, 0, 1e-12))
    return next((10.0**-each for each in decimals), 0.0)


def spread(x: Array, y: Array, step: float) -> tuple[Array, Array]:
    """Move each point of the triangle to a place that would round to it.

    Otherwise some cells would catch 11 of the rounded values and others 10, which looks like an effect of 10%. The
    shifts are always the same, and go to the points in sorted order, so the order of the rows changes no table.
    """
    shifts = np.empty((2, len(x)))
    shifts[:, np.lexsort((y, x))] = np.random.default_rng(0).uniform(-step / 2, step / 2, shifts.shape)
    x, y = np.abs(x + shifts[0]), np.abs(y + shifts[1])
    excess = np.maximum(x + y - 1, 0)
    return np.abs(x - excess), np.abs(y - excess)
