"""Poisson upper limits for cohorts and ages with no event, whose effect is zero in every refit."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.fit import Fit
from apcdensity.numerics.lexis import ratio


def upper_limits(fit: Fit, component: str, tail: float) -> Array | float:
    """The effect at which a count of zero has the probability `tail`; minus infinity for points that have events."""
    table, effects = fit.table, fit.effects
    is_product = {"cohort", "age"} <= effects.keys() <= {"cohort", "age", "period"}
    is_product &= all(fit.describe_component(name).is_factor for name in effects)
    if not is_product or component == "period" or table.kind != "counts" or effects[component].all():
        return -np.inf
    cohort, age = effects["cohort"], effects["age"]
    cells = table.weights[: len(cohort)]
    if "period" in effects:
        cells = cells * effects["period"].take(table.period_index[: len(cohort)] - table.first_period, mode="clip")
    events_per_unit_effect = cells @ age if component == "cohort" else cohort @ cells
    events_per_unit_effect *= ratio(fit.fitted_cells.sum(), cohort @ cells @ age)
    limits = ratio(np.array(-np.log(tail) * max(fit.dispersion, 1.0)), events_per_unit_effect)
    return np.where(effects[component] == 0, np.minimum(limits, 1.0), -np.inf)
