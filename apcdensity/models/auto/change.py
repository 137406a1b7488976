"""How a table of ages by period changes: by the sizes of its cohorts, or by the timing of its events."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.auto.candidates import try_fit
from apcdensity.models.baselines.paths import Cells
from apcdensity.models.continuous.product import Product
from apcdensity.models.fit import Fit
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.local_noise import local_dispersion
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.table import Table

# In a hump the rates of the first and of the last age are below these shares of the peak.
HIGHEST_ENDS = (0.8, 0.5)
PROFILE_PERIODS = 5
# Cohort effects fail if they leave this share of the change unexplained, beyond so many times the noise.
UNEXPLAINED, NOISE_ALLOWED = 0.1, 1.3


class Change(NamedTuple):
    """`lasting` is the fit whose trend lasts far ahead, if any does.

    With `is_of_cohorts` the table bears out its cohort effects so well that each model of them keeps its own trend.
    """

    is_of_timing: bool = False
    is_of_cohorts: bool = False
    lasting: Fit | None = None

    @classmethod
    def of(cls, table: Table) -> "Change":
        by_cohort = try_fit(Product(), table)
        if by_cohort is None:
            return cls()
        values, weights = Cells.of(table)
        noise = 1.0 if table.kind == "counts" else local_dispersion(values, weights)[0]
        unchanged = table.summed(table.weights * ratio(values.sum(axis=0), weights.sum(axis=0)))
        change, allowed = estimate_dispersion(table.observations, unchanged, table.shape[1])[0], NOISE_ALLOWED * noise
        is_explained = by_cohort.dispersion - allowed <= UNEXPLAINED * max(change - allowed, allowed)
        # Without exposures the cohorts' sizes are real, and a hump may be that of the population.
        if not table.is_of_rates:
            return cls(is_of_cohorts=True, lasting=by_cohort) if is_explained else cls()
        if not is_explained and _is_hump(values, weights):
            return cls(is_of_timing=True)
        return cls(is_of_cohorts=by_cohort.dispersion <= allowed, lasting=by_cohort)


def _is_hump(values: Array, weights: Array) -> bool:
    profile = ratio(values[-PROFILE_PERIODS:].sum(axis=0), weights[-PROFILE_PERIODS:].sum(axis=0))
    return bool((profile[[0, -1]] < np.multiply(HIGHEST_ENDS, profile.max())).all())
