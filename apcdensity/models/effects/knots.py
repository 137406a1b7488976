"""Where the effects of a penalised fit may bend.

The sums barely show the curve inside a group. A curve that could bend there would do so to absorb the model's misfit,
such as a change of the age pattern over time, and the marginal likelihood would reward it. So a closed group has one
knot, and the curves are straight through an open one.
"""

import numpy as np

from apcdensity.arrays import Index
from apcdensity.models.sums import age_widths, closed_ages
from apcdensity.numerics.splines.bases import knots_from
from apcdensity.table import Table

# The most knots on an axis, and how many are consecutive: the latest cohorts and periods, the first ages.
KNOTS = {"cohort": (200, 100), "age": (120, 40), "period": (110, 40)}


def age_knots(table: Table) -> Index:
    ages, (most, dense), bands = table.shape[1], KNOTS["age"], table.bands("age")
    knots = knots_from(ages, most if ages <= most else most * 2 // 3, dense)
    if table.spans is None or bands.is_single:
        return knots
    first, last = np.maximum(bands.first(knots), 0), np.minimum(bands.last(knots), ages - 1)
    low, high = closed_ages(table)
    centres = ((first + last) // 2)[(low <= first) & (last <= high)]
    return np.unique([0, *centres, ages - 1])


def cohort_knots(table: Table) -> Index:
    cohorts = table.shape[0]
    knots = cohorts - 1 - knots_from(cohorts, *KNOTS["cohort"])[::-1]
    if table.spans is None or table.bands("age").is_single:
        return knots
    low, high = closed_ages(table)
    width = int(np.median(age_widths(table)))
    seen, knots = np.flatnonzero(table.observed[:, low : high + 1].any(axis=1)), knots[::-1][:: (width + 1) // 2]
    if not len(seen):
        return np.unique([0, *knots])
    oldest = seen[0] + width * (high < table.shape[1] - 1)
    return np.unique([0, *knots[(oldest <= knots) & (knots <= seen[-1])], cohorts - 1])


def period_knots(table: Table, free_periods: int) -> Index:
    return table.first_period + free_periods - knots_from(free_periods + 1, *KNOTS["period"])[::-1]
