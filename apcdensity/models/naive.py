"""The forecast that any model has to beat: nothing changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.exposure import last_observed_rows
from apcdensity.models.fit import Fit, Replicates, Sampling
from apcdensity.models.model import Model
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.table import Table


@dataclass(frozen=True)
class Naive(Model):
    """Each age keeps its last observed value, or its last rate if there are exposures.

    Its intervals hold noise alone, and no drift.

    Examples
    --------
    >>> Naive().fit(Table.from_triangle([[100, 50], [120]])).forecast(by="total").item()
    50.0
    """

    def estimate(self, table: Table) -> "NaiveFit":
        rates = ratio(table.filled, table.weights)
        last = rates[last_observed_rows(table), np.arange(table.shape[1])]
        surface = np.where(table.observed, rates, last)
        return NaiveFit(model=self, table=table, surface=surface, parameters=int(table.observed.sum()))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NaiveFit(Fit):
    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """From pairs of neighbouring cohorts, since the fit itself leaves no residual."""
        table = self.table
        pairs = table.observed[1:] & table.observed[:-1]
        if not pairs.any():
            return 1.0, np.inf
        values, weights = (np.stack([cells[1:][pairs], cells[:-1][pairs]]) for cells in (table.filled, table.weights))
        expected = weights * values.sum(axis=0) / weights.sum(axis=0)
        return estimate_dispersion(values.ravel(), expected.ravel(), pairs.sum())

    def replicate(self, sampling: Sampling) -> Replicates:
        last = last_observed_rows(self.table), np.arange(self.table.shape[1])
        values: Array = np.broadcast_to(self.table.filled[last], (sampling.size, len(last[1])))
        rates = ratio(self.realise(values, sampling), self.table.weights[last])
        return Replicates({"estimation": rates[:, sampling.region.columns]})
