"""The chain ladder on a run-off triangle, from its row and column sums alone. Leading axes are a batch."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import ratio


class Ladder(NamedTuple):
    """`ultimate` by cohort; `developed` is the share of it reached at each age; `base` is each factor's denominator."""

    ultimate: Array
    developed: Array
    base: Array

    @property
    def pattern(self) -> Array:
        return np.diff(self.developed, prepend=0.0)


def chain_ladder(by_cohort: Array, by_age: Array, last_age: Index, negligible: float) -> Ladder:
    """Cohort i is observed from the first age to ``last_age[i]``. Sums below `negligible` are rounding error.

    A factor of 0 / 0 is 1. After a factor of x / 0 nothing has developed, so younger cohorts cannot be sized
    and their ultimate is 0.
    """
    reaches = (last_age[:, None] >= np.arange(1, by_age.shape[-1])) * 1.0
    base = by_cohort @ reaches - np.cumsum(by_age[..., :0:-1], axis=-1)[..., ::-1]
    base[np.abs(base) <= negligible] = 0.0
    after = base + by_age[..., 1:]
    # A factor of exactly 0 has no inverse; one next to 0 gives the same forecast.
    after = np.where(np.abs(after) <= negligible, 1e-12 * base, after)
    developed = np.ones(by_age.shape)
    developed[..., :-1] = np.cumprod(ratio(base, after, otherwise=1.0)[..., ::-1], axis=-1)[..., ::-1]
    return Ladder(ratio(by_cohort, developed[..., last_age]), developed, base)
