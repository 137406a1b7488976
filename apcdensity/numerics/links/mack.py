"""Mack's (1993) mean squared error of the chain ladder reserve.

Given C(i, k), the next cumulative value has mean f(k) C(i, k) and variance sigma^2(k) |C(i, k)|. Under
simple averages the variance is sigma^2(k) C(i, k)^2 (Mack 1999).
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import Gaps
from apcdensity.numerics.links.tail_curves import Curve

LastVariance = Literal["mack", "log-linear"]
LEAST_TAIL = 1e-9


class Errors(NamedTuple):
    """Variances by cohort, and `shared`: the estimation variance of the total, since all cohorts use one factor."""

    process: Array
    estimation: Array
    shared: float


class Links(NamedTuple):
    """For the step from each age but the last. `variance` is NaN where it rests on fewer than two link ratios."""

    factor: Array
    variance: Array
    # The factor's own variance, for a unit of `variance`: 1 / sum C(i, k) if no value is negative.
    leverage: Array
    # Of |C(i, k)| in the variance of the next value.
    power: int = 1


def links(cumulative: Array, gaps: Gaps, negligible: float) -> Links:
    """A step from zero has no link ratio, but counts in the factor."""
    cumulative = np.where(np.abs(cumulative) > negligible, cumulative, 0.0)
    before, after = (each[:, :-1] for each in gaps.pairs(cumulative))
    if gaps.simple:  # the same, on link ratios that all start from 1
        before, after, negligible = (before != 0) * 1.0, ratio(after, before), 0.0
    base = np.where(np.abs(before.sum(axis=0)) > negligible, before.sum(axis=0), 0.0)
    factor = ratio(after.sum(axis=0), base, otherwise=1.0)
    squares = ratio((after - factor * before) ** 2, np.abs(before)).sum(axis=0)
    freedom = np.maximum(np.count_nonzero(before, axis=0) - 1.0, 0)
    if gaps.fixed is not None:  # a factor set by hand is taken to be as uncertain as the average that it replaces
        factor = np.where(np.isnan(gaps.fixed[:-1]), factor, gaps.fixed[:-1])
    leverage = ratio(np.abs(before).sum(axis=0), base**2)
    return Links(factor, ratio(squares, freedom, otherwise=np.nan), leverage, 1 + gaps.simple)


def with_interpolated(steps: Links, gaps: Gaps, developed: Array) -> tuple[Links, Index]:
    """The steps with one from each interpolated age to the next anchored one, and the age at which each step ends.

    Such a step is a part of a link, and has that share of its variance. Before the first link it is scaled from that.
    """
    ends, anchors = gaps.ends[:-1].copy(), np.flatnonzero(gaps.anchored)
    factor, variance, leverage = (each.copy() for each in steps[:3])
    for age in np.flatnonzero(gaps.is_interpolated):
        following = int(np.searchsorted(anchors, age))
        whole, ends[age] = anchors[max(following - 1, 0)], anchors[following]
        factor[age] = ratio(developed[ends[age]], developed[age], otherwise=1.0)
        share = float(ratio(np.abs(factor[age] - 1), np.abs(factor[whole] - 1)))
        variance[age], leverage[age] = share * variance[whole], share * leverage[whole]
    return Links(factor, variance, leverage, steps.power), ends


def errors(cumulative: Array, last_age: Index, steps: Links, ends: Index) -> Errors:
    """Mack's recursion from each cohort's last age on. Unlike the closed form, it never divides by a value."""
    projected, at = cumulative[np.arange(len(last_age)), last_age], last_age.copy()
    (process, estimation), shared = np.zeros((2, len(last_age))), np.zeros(cumulative.shape[1])
    for age, (factor, variance, leverage) in enumerate(zip(*steps[:3], strict=True)):
        here = at == age
        process[here] = process[here] * factor**2 + variance * np.abs(projected[here]) ** steps.power
        estimation[here] = estimation[here] * factor**2 + variance * leverage * projected[here] ** 2
        shared[ends[age]] += shared[age] * factor**2 + variance * leverage * projected[here].sum() ** 2
        projected[here], at[here] = projected[here] * factor, ends[age]
    return Errors(process, estimation, float(shared[-1]))


def with_tail(own: Errors, ultimate: Array, steps: Links, tail: float) -> Errors:
    """The tail is one more link (Mack 1999). It has the variances of the age whose factor would be as large."""
    curve, position = Curve.through(steps.factor, "exponential"), float(len(steps.factor))
    if curve is not None and curve.slope < 0:
        position = max((np.log(max(abs(tail - 1), LEAST_TAIL)) - curve.intercept) / curve.slope, 1.0)
    variance, error = (_on_line(each, position - 1) for each in (steps.variance, steps.variance * steps.leverage))
    return Errors(
        own.process * tail**2 + variance * np.abs(ultimate) ** steps.power,
        own.estimation * tail**2 + error * ultimate**2,
        own.shared * tail**2 + float(error * ultimate.sum() ** 2),
    )


def _by_mack(variance: Array, missing: Mask) -> Array:
    filled = np.where(missing, variance[~missing][0], variance)
    for age in np.flatnonzero(missing & (np.cumsum(~missing) > 0)).tolist():
        earlier, last = filled[max(age - 2, 0)], filled[age - 1]
        filled[age] = min(earlier, last, last**2 / earlier if earlier else 0.0)
    return filled


def _by_line(variance: Array, missing: Mask) -> Array:
    return np.where(missing, _on_line(variance, np.arange(len(variance))), variance)


def _on_line(variance: Array, at: Array | float) -> Array:
    """From a line through the logarithms of the positive ones."""
    ages = np.flatnonzero(np.nan_to_num(variance) > 0)
    if not len(ages):
        return np.zeros(np.shape(at))
    return np.exp(np.polyval(np.polyfit(ages, np.log(variance[ages]), min(1, len(ages) - 1)), at))


# From the variances and which are missing (not all) to a full set.
RULES: dict[str, Callable[[Array, Mask], Array]] = {"mack": _by_mack, "log-linear": _by_line}
