"""The chain ladder on a run-off triangle, from its row and column sums alone. Leading axes are a batch."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import ratio


class Ladder(NamedTuple):
    """`ultimate` by cohort, and the `pattern`: the share of it that falls at each age."""

    ultimate: Array
    pattern: Array


def negligible_in(increments: Array) -> float:
    """A sum of these cells that is smaller than this is rounding error."""
    return 1e-13 * float(np.abs(increments).sum())


def chain_ladder(by_cohort: Array, by_age: Array, last_age: Index, negligible: float) -> Ladder:
    """Cohort i is observed from the first age to ``last_age[i]``. Sums below `negligible` are rounding error.

    A factor of 0 / 0 is 1. After a factor of x / 0 nothing has developed, so younger cohorts cannot be sized
    and their ultimate is 0.
    """
    # With the batch last, each operation runs along many draws and not along a few ages.
    by_cohort, by_age = np.ascontiguousarray(by_cohort.T), np.ascontiguousarray(by_age.T)
    reaches = (np.arange(1, len(by_age))[:, None] <= last_age).astype(float)
    base = np.tensordot(reaches, by_cohort, 1) - np.cumsum(by_age[:0:-1], axis=0)[::-1]
    base[np.abs(base) <= negligible] = 0.0
    after = base + by_age[1:]
    # A factor of exactly 0 has no inverse; one next to 0 gives the same forecast.
    after = np.where(np.abs(after) <= negligible, 1e-12 * base, after)
    developed = np.ones(by_age.shape)
    developed[:-1] = np.cumprod(ratio(base, after, otherwise=1.0)[::-1], axis=0)[::-1]
    ultimate = ratio(by_cohort, developed[last_age])
    developed[1:] -= developed[:-1].copy()
    return Ladder(ultimate.T, developed.T)
