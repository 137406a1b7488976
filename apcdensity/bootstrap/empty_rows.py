"""Upper limits for the cohorts and ages that have no event. Every refit gives them zero, which is no band at all."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.fit import Fit
from apcdensity.numerics.lexis import ratio


def upper_limits(fit: Fit, component: str, tail: float) -> Array | float:
    """The effect at which seeing no event has the probability `tail`. The other points get no limit."""
    table, effects = fit.table, fit.effects
    is_product = {"cohort", "age"} <= effects.keys() <= {"cohort", "age", "period"}
    is_product &= all(fit.describe_component(name).is_factor for name in effects)
    if not is_product or component == "period" or table.kind != "counts" or effects[component].all():
        return -np.inf
    cohort, age = effects["cohort"], effects["age"]
    cells = table.weights[: len(cohort)]
    if "period" in effects:
        cells = cells * effects["period"].take(table.period_index[: len(cohort)] - table.first_period, mode="clip")
    events_of_a_unit = cells @ age if component == "cohort" else cohort @ cells
    events_of_a_unit *= ratio(fit.fitted_cells.sum(), cohort @ cells @ age)
    limits = ratio(np.array(-np.log(tail) * max(fit.dispersion, 1.0)), events_of_a_unit)
    return np.where(effects[component] == 0, np.minimum(limits, 1.0), -np.inf)
