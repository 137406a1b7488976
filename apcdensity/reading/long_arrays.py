"""Indexing and summing arrays that have an element for each of millions of rows.

The work is done in chunks, because NumPy would first widen a whole array of small indices to 64 bits, which costs more
than the work itself.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index, Mask

PIECE = 1 << 16


def gather(table: Any, codes: Index, offset: int = 0) -> Any:
    """``table[codes - offset]``."""
    result = np.empty(len(codes), table.dtype)
    for piece in _pieces(len(codes)):
        table.take(codes[piece] - offset if offset else codes[piece], out=result[piece], mode="clip")
    return result


def present(codes: Index, size: int) -> Mask:
    """For each code below `size`, whether it occurs."""
    seen = np.zeros(size, bool)
    for piece in _pieces(len(codes)):
        seen[codes[piece].astype(np.intp)] = True
    return seen


def summed(rows: Index, columns: Index, weights: Any, shape: tuple[int, int]) -> Array:
    """The sum of the weights in each cell of a grid; the count, if they are None."""
    sums = np.zeros(shape[0] * shape[1])
    for piece in _pieces(len(rows)):
        flat = rows[piece].astype(np.intp) * shape[1] + columns[piece]
        np.add.at(sums, flat, 1.0 if weights is None else weights[piece].astype(float, copy=False))
    return sums.reshape(shape)


def narrowed(numbers: Index) -> Any:
    """The same whole numbers in 32 bits, if they and their differences fit."""
    return numbers.astype(np.int32) if np.abs(numbers).max(initial=0) < 2**30 else numbers


def _pieces(length: int) -> Iterator[slice]:
    return (slice(start, start + PIECE) for start in range(0, length, PIECE))
