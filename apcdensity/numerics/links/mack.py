"""Mack's (1993) mean squared error of the chain ladder reserve.

Given C(i, k), the next cumulative value has mean f(k) C(i, k) and variance sigma^2(k) |C(i, k)|.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio

LastVariance = Literal["mack", "log-linear"]


class Errors(NamedTuple):
    """Variances by cohort, and `shared`: the estimation variance of the total, since all cohorts use one factor."""

    process: Array
    estimation: Array
    shared: float


class Links(NamedTuple):
    """For each step from an age to the next. `variance` is NaN where it rests on fewer than two link ratios."""

    factor: Array
    variance: Array
    # The factor's own variance, for a unit of `variance`: 1 / sum C(i, k) if no value is negative.
    leverage: Array


def links(cumulative: Array, last_age: Index, negligible: float) -> Links:
    """Cohort i is observed up to ``last_age[i]``. A step from zero has no link ratio, but counts in the factor."""
    cumulative = np.where(np.abs(cumulative) > negligible, cumulative, 0.0)
    seen = last_age[:, None] > np.arange(cumulative.shape[1] - 1)
    before, after = cumulative[:, :-1] * seen, cumulative[:, 1:] * seen
    base = np.where(np.abs(before.sum(axis=0)) > negligible, before.sum(axis=0), 0.0)
    factor = ratio(after.sum(axis=0), base, otherwise=1.0)
    squares = ratio((after - factor * before) ** 2, np.abs(before)).sum(axis=0)
    freedom = np.maximum(np.count_nonzero(before, axis=0) - 1.0, 0)
    return Links(factor, ratio(squares, freedom, otherwise=np.nan), ratio(np.abs(before).sum(axis=0), base**2))


def errors(cumulative: Array, last_age: Index, steps: Links) -> Errors:
    """Mack's recursion from each cohort's last age on. Unlike the closed form, it never divides by a value."""
    latest = cumulative[np.arange(len(last_age)), last_age]
    projected, process, estimation = np.zeros((3, len(last_age)))
    shared = 0.0
    for age, (factor, variance, leverage) in enumerate(zip(*steps, strict=True)):
        projected = np.where(last_age == age, latest, projected)
        process = process * factor**2 + variance * np.abs(projected)
        estimation = estimation * factor**2 + variance * leverage * projected**2
        shared = shared * factor**2 + variance * leverage * projected.sum() ** 2
        projected = projected * factor
    return Errors(process, estimation, float(shared))


def _by_mack(variance: Array, missing: Mask) -> Array:
    filled = np.where(missing, variance[~missing][0], variance)
    for age in np.flatnonzero(missing & (np.cumsum(~missing) > 0)).tolist():
        earlier, last = filled[max(age - 2, 0)], filled[age - 1]
        filled[age] = min(earlier, last, last**2 / earlier if earlier else 0.0)
    return filled


def _by_line(variance: Array, missing: Mask) -> Array:
    ages = np.flatnonzero(np.nan_to_num(variance) > 0)
    if not len(ages):
        return np.zeros(len(variance))
    line = np.polyfit(ages, np.log(variance[ages]), min(1, len(ages) - 1))
    return np.where(missing, np.exp(np.polyval(line, np.arange(len(variance)))), variance)


# From the variances and which are missing (not all) to a full set.
RULES: dict[str, Callable[[Array, Mask], Array]] = {"mack": _by_mack, "log-linear": _by_line}
