"""Standard errors and p-values over cuts whose horizons overlap. Arrays have one element for each cut."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index

# Deviations below this share of the values are rounding errors.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Overlap:
    """Cuts at some `positions` on the axis of periods, each scored on the `horizon` periods that follow it.

    Examples
    --------
    >>> Overlap(np.array([0, 5, 10, 15]), 5).freedom, Overlap(np.arange(6), 2).freedom
    (3.0, 1.25)
    """

    positions: Index
    horizon: int

    @cached_property
    def shares(self) -> Array:
        """The share of the horizon that each two cuts have in common, of shape (cuts, cuts)."""
        return np.maximum(1 - np.abs(self.positions[:, None] - self.positions) / self.horizon, 0)

    @property
    def freedom(self) -> float:
        """The degrees of freedom: n^2 over the number of overlapping pairs, less 1. Without overlap that is n - 1."""
        return len(self.positions) ** 2 / max(int(np.count_nonzero(self.shares)), 1) - 1

    @property
    def has_enough_cuts(self) -> bool:
        return self.freedom >= 1

    def error_of_mean(self, values: Array) -> float | None:
        """The standard error of the mean. None if the cuts are too few, or the values do not vary.

        With n cuts one period apart and horizon h, the divisor is n (n + 1 - 2h + h (h - 1) / n), which is the
        correction of Harvey, Leybourne and Newbold. Their sum of covariances can be tiny or negative by chance, so
        the variance is at least that of independent cuts.
        """
        if not self.has_enough_cuts or np.ptp(values) <= ROUNDING * np.abs(values).max():
            return None
        cuts, deviations, pairs = len(values), values - values.mean(), self.shares > 0
        overlapping = deviations @ pairs @ deviations / (cuts**2 - pairs.sum())
        independent = deviations @ deviations / (cuts**2 - cuts)
        return float(np.sqrt(max(overlapping, independent)))

    def error_of_ratio(self, above: Array, below: Array) -> float | None:
        """The standard error of sum(above) / sum(below), from the jackknife's values with one cut left out."""
        rest = below.sum() - below
        if not (rest > 0).all():
            return None
        error = self.error_of_mean((above.sum() - above) / rest)
        return error and error * (len(above) - 1)

    def p_value(self, statistic: float) -> float:
        """Two-sided, from Student's t, but not below the chance that one model wins at every cut by luck.

        Two similar forecasts miss on the same side, so their losses differ by about plus or minus their distance.
        That is far from normal: at 4 cuts the signs agree once in 8 times, and the t statistic is then huge.
        """
        from scipy.special import stdtr

        independent_cuts = len(self.positions) ** 2 / self.shares.sum()
        return float(max(2 * stdtr(self.freedom, -abs(statistic)), 2 ** (1 - independent_cuts)))
