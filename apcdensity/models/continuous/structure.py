"""What a continuous model asks of its smoother: which effects there are beside cohort and age."""

from dataclasses import dataclass, replace
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from apcdensity.models.fit import Fit
from apcdensity.models.forecast.components import Factors
from apcdensity.models.model import Model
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
    cycle: int | None = None
    season_bandwidth: float | None = None

    def normalised(self, factors: Factors) -> Factors:
        """Move a linear trend from the period effect into cohort and age, and carry the rest on as a constant.

        These are the rules of Table 1 of the calendar paper. They change the forecast but no fitted value.
        """
        if self.normalisation is None or factors.period is None:
            return factors
        table = factors.table
        seen = np.arange(table.first_period, table.last_period + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = np.log(factors.period[..., seen])
            if self.normalisation == "i0":
                centred = seen - seen.mean()
                slope = (effect @ centred / (centred @ centred))[..., None]
                level = effect.mean(axis=-1, keepdims=True) - slope * seen.mean()
            else:
                back = len(seen) - 1 if self.normalisation == "i1" else 1
                slope = (effect[..., -1:] - effect[..., -1 - back, None]) / back
                level = effect[..., -1:] - slope * seen[-1]
            periods = np.arange(factors.period.shape[-1])
            period = np.where(periods > seen[-1], 1.0, factors.period * np.exp(-level - slope * periods))
            cohort = factors.cohort * np.exp(level + slope * periods[: table.shape[0]])
            return replace(
                factors, cohort=cohort, age=factors.age * np.exp(slope * periods[: table.shape[1]]), period=period
            )


@runtime_checkable
class Smoother(Protocol):
    """What `Penalised` and `Kernel` have in common."""

    def estimate(self, model: Model, table: Table, structure: Structure) -> Fit: ...
