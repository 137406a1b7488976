"""Nordpred's regression on the last few five-year periods, and its two tests. Arrays are (periods, ages)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.solvers.power_link import Regression, regress

# The levels of the tests of fit and of curvature, and the periods that the first chooses among, as published.
MISFIT_LEVEL, CURVATURE_LEVEL = 0.01, 0.05
MOST_PERIODS, USUAL_LEAST_PERIODS = 6, 4


@dataclass(frozen=True, eq=False)
class Base:
    """predictor = age + drift x period's number + period + cohort. The last two are zero at both of their ends."""

    events: Array
    exposure: Array
    power: float | None

    @classmethod
    def longest_that_fits(cls, events: Array, exposure: Array, power: float | None) -> "Base":
        lengths = range(min(len(events), MOST_PERIODS), min(len(events), USUAL_LEAST_PERIODS) - 1, -1)
        bases = [cls(events[-length:], exposure[-length:], power) for length in lengths]
        return next((base for base in bases if base.p_of_fit >= MISFIT_LEVEL), bases[-1])

    @cached_property
    def regression(self) -> Regression:
        return self._regress(self._design, self.power)

    @property
    def p_of_fit(self) -> float:
        return _chi_square_tail(self.regression.deviance, self.regression.freedom)

    @cached_property
    def p_of_curvature(self) -> float:
        """Of a squared period term beside age, drift and cohort. It uses the log link whatever the model's is."""
        periods, ages = self.events.shape
        straight = np.delete(self._design, np.s_[ages + 1 : ages + periods - 1], axis=1)
        curved = np.column_stack([straight, straight[:, ages] ** 2])
        return _chi_square_tail(self._regress(straight, None).deviance - self._regress(curved, None).deviance, 1)

    def terms(self, coefficients: Array) -> tuple[Array, Array, Array, Array]:
        """Age, drift, period and cohort, along the last axis. Leading axes are a batch."""
        periods, ages = self.events.shape
        age, drift, *inner = np.split(coefficients, [ages, ages + 1, ages + periods - 1], axis=-1)
        period, cohort = (np.pad(each, [(0, 0)] * (each.ndim - 1) + [(1, 1)]) for each in inner)
        return age, drift, period, cohort

    def fitted(self) -> Array:
        return (self._design @ self.regression.coefficients).reshape(self.events.shape)

    def cohorts_ahead(self, periods: int) -> Index:
        """The number of each future cell's cohort. It may lie beyond the last one seen."""
        seen, ages = self.events.shape
        return seen + np.arange(periods)[:, None] + ages - 1 - np.arange(ages)

    def ahead(self, coefficients: Array, kept: Array, is_recent: bool, youngest: int) -> Array:
        """The predictor of the next periods, each of which keeps that share of the drift.

        Cohorts after the last one seen at the age `youngest` get that one's effect.
        """
        age, drift, period, cohort = self.terms(coefficients)
        slope = drift - period[..., -2:-1] * is_recent
        cohorts = np.minimum(self.cohorts_ahead(len(kept)), cohort.shape[-1] - 1 - youngest)
        trend = drift * len(self.events) + slope * np.cumsum(kept)
        return age[..., None, :] + trend[..., None] + cohort[..., cohorts]

    @cached_property
    def _design(self) -> Array:
        periods, ages = self.events.shape
        period, age = np.divmod(np.arange(periods * ages), ages)
        cohorts = np.eye(periods + ages - 1)[period + ages - 1 - age, 1:-1]
        return np.column_stack([np.eye(ages)[age], period + 1, np.eye(periods)[period, 1:-1], cohorts])

    def _regress(self, design: Array, power: float | None) -> Regression:
        return regress(design, self.events.ravel(), self.exposure.ravel(), power)


def _chi_square_tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(statistic, 0.0))) if freedom > 0 else 1.0
