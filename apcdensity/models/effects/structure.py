"""The effects that a continuous model has beside cohort and age."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.forecast.components import Factors
from apcdensity.numerics.lexis import Triple
from apcdensity.table import Table

Normalisation = Literal["i0", "i1", "i2"]

# One constant period would leave the linear trend of the calendar effect unidentified.
LEAST_KAPPA = 2


@dataclass(frozen=True)
class Structure:
    """`kappas` is the closed range in which the calendar effect's kappa lies, or None for no such effect.

    An end that is None is left to the smoother.
    """

    kappas: tuple[int | None, int | None] | None = None
    normalisation: Normalisation | None = None
    cycle: float | None = None
    season_bandwidth: float | None = None

    @property
    def fixes_kappa(self) -> bool:
        return self.kappas is not None and self.kappas[0] is not None and self.kappas[0] == self.kappas[1]

    def factors(self, table: Table, cohort: Array, age: Array, period: Array, season: Array) -> Factors:
        """The factors that this structure has, normalised. `period` and `season` cover every period of the grid."""
        if self.normalisation:
            cohort, age, period = _normalised(self.normalisation, table, cohort, age, period)
        factors = Factors(table, cohort, age, None if self.kappas is None else period)
        return factors if self.cycle is None else replace(factors, season=season, cycle=self.cycle)


@np.errstate(divide="ignore", invalid="ignore")
def _normalised(rule: Normalisation, table: Table, cohort: Array, age: Array, period: Array) -> Triple:
    """Move a linear trend from the period effect into cohort and age, and set its future to 1.

    These are the rules of Table 1 of the calendar paper. They change the forecast but no fitted value.
    """
    seen, points = np.arange(table.first_period, table.last_period + 1), np.arange(period.shape[-1])
    effect = np.log(period[..., seen])
    if rule == "i0":
        centred = seen - seen.mean()
        slope = (effect @ centred / (centred @ centred))[..., None]
        level = effect.mean(axis=-1, keepdims=True) - slope * seen.mean()
    else:
        back = len(seen) - 1 if rule == "i1" else 1
        slope = (effect[..., -1:] - effect[..., -1 - back, None]) / back
        level = effect[..., -1:] - slope * seen[-1]
    period = np.where(points > seen[-1], 1.0, period * np.exp(-level - slope * points))
    return (
        cohort * np.exp(level + slope * points[: table.shape[0]]),
        age * np.exp(slope * points[: table.shape[1]]),
        period,
    )
