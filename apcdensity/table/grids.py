"""The arrays that a table holds: validated and read-only."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apcdensity.arrays import Array
from apcdensity.errors import InputError

MAX_CELLS = 50_000_000
# Whole numbers that vary this many times more than Poisson counts would are taken for amounts.
MOST_DISPERSION_OF_COUNTS = 20


def frozen_grid(array: ArrayLike, name: str) -> Array:
    """A read-only float array that the caller can no longer change."""
    if isinstance(array, list | tuple) and array and all(isinstance(row, list | tuple) for row in array):
        rows: list[Any] = list(array)
        width = max(map(len, rows))
        array = [[*row, *[np.nan] * (width - len(row))] for row in rows]
    try:
        grid = np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers in rows and columns: {error}.") from error
    if grid.ndim != 2:
        raise InputError(f"The {name} must have two dimensions (cohorts, ages), not shape {grid.shape}.")
    if grid.size > MAX_CELLS:
        raise InputError(f"The table has {grid.size:,} cells; the limit is {MAX_CELLS:,}. Use a coarser grain.")
    return read_only(grid.copy()) if grid.flags.writeable or grid.base is not None else grid


def read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array


def vary_like_counts(values: Array) -> bool:
    # Under Poisson noise the difference of two neighbours has the variance of their sum.
    sums = values[1:] + values[:-1]
    ratios = np.diff(values, axis=0)[sums > 0] ** 2 / sums[sums > 0]
    return not (ratios.size and np.median(ratios) > MOST_DISPERSION_OF_COUNTS / 2)
