"""The error of the chain ladder's claims development result (Merz and Wuthrich 2008), to first order.

A link that the next year reveals differs from its factor by its own noise, and by the factor's error. It moves its own
cohort in full, and the younger ones by its weight in the next year's factor.
"""

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.mack import Links


def variances(cumulative: Array, last_age: Index, steps: Links, revealed: Mask, averaged: Mask) -> tuple[Array, float]:
    """By cohort and in total. The masks are of links, of shape (cohorts, ages - 1).

    `revealed` are those seen within the year, and `averaged` those that make the factors at its end.
    """
    projected = cumulative[np.arange(len(last_age)), last_age]
    onward = np.append(np.cumprod(steps.factor[:0:-1])[::-1], 1.0)
    by_cohort, total = np.zeros(len(last_age)), 0.0
    for age, (factor, variance, leverage) in enumerate(zip(*steps[:3], strict=True)):
        is_ahead, new = last_age <= age, revealed[:, age]
        amounts = np.where(is_ahead, projected, cumulative[:, age])
        weights = amounts if steps.power == 1 else (amounts != 0) * 1.0
        shares = ratio(weights * averaged[:, age], weights @ averaged[:, age])[new]
        noise, error = ratio(np.array(variance), np.abs(weights[new])), variance * leverage
        stakes = amounts * onward[age]  # what a unit of this age's factor adds to each ultimate
        younger = is_ahead & ~new
        by_cohort[new] += stakes[new] ** 2 * (noise + error)
        by_cohort[younger] += stakes[younger] ** 2 * (shares**2 @ noise + shares.sum() ** 2 * error)
        moves = stakes[new] + shares * stakes[younger].sum()
        total += moves**2 @ noise + moves.sum() ** 2 * error
        projected = np.where(is_ahead, projected * factor, projected)
    return by_cohort, float(total)
