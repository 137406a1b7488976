"""Direct standardisation: the mean of the rates, weighted by a standard population."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.bootstrap.summaries.ages import LEAST_OPEN_AGE, AgeGroups
from apcdensity.bootstrap.summaries.populations import (
    STANDARDS,
    USUAL_OPEN_AGE,
    Standard,
    own_standard,
    require_standard,
)
from apcdensity.bootstrap.summaries.schedules import Measure, rates_of
from apcdensity.errors import ApcWarning, InputError, require_within

NAME = "The age-standardised rate"
# A table that ends before this age, without an open group, lacks a part of the old who matter.
NEARLY_ALL_BY = 100
WIDEST_GROUP = 5


class LacksAgesError(InputError):
    """`ages` is the truncation that the table allows."""

    ages = ""


def standardised_rate(groups: AgeGroups, standard: Any, ages: Any, per: float) -> Measure:
    require_within("per", per, 1e-300, 1e300)
    require_standard(standard)
    chosen = STANDARDS[standard] if isinstance(standard, str) else own_standard(standard, groups)
    asked = chosen if ages is None else chosen.within(*_range_of(ages))
    chosen = _matched(asked, groups)
    _warn_if_coarse(asked, groups)
    starts, ends, weights = (each[chosen.weights > 0] for each in (chosen.starts, chosen.ends, chosen.weights))
    overlaps = np.minimum((groups.starts + groups.widths)[:, None], ends) - np.maximum(groups.starts[:, None], starts)
    shares = np.maximum(overlaps, 0) / groups.widths[:, None]
    return Measure(NAME, shares.any(axis=1), partial(_weighted, shares, per * weights / weights.sum()))


def _weighted(shares: Array, weights: Array, events: Array, exposure: Array) -> Array:
    """`shares` has shape (the table's groups, the standard's). Each of the latter gets its events over its exposure."""
    return rates_of(events @ shares, exposure @ shares) @ weights


def _matched(standard: Standard, groups: AgeGroups) -> Standard:
    """The standard with its oldest groups merged into the table's last, if the table has the ages that it needs."""
    weighted = np.flatnonzero(standard.weights)
    low, end = standard.starts[weighted[0]], standard.ends[weighted[-1]]
    reaches_top = groups.end >= end or (
        np.isinf(end) and (groups.is_open or groups.end > min(USUAL_OPEN_AGE, standard.starts[-1]))
    )
    if groups.starts[0] > low or not reaches_top:
        wanted = f"from {low:g} on" if np.isinf(end) else f"{low:g} to {end - 1:g}"
        own = f"{max(groups.starts[0], low):g}:" + ("" if groups.is_open else f"{groups.end - 1:g}")
        error = LacksAgesError(
            f"{NAME} needs the ages {wanted}, and the table has {groups}. For a truncated rate, give "
            f'ages="{own}" (--standard-ages {own}).'
        )
        error.ages = own
        raise error
    if np.isfinite(end):
        return standard
    if not groups.is_open and groups.end < NEARLY_ALL_BY:
        warnings.warn(
            f"The table ends at the age {groups.end - 1:g}, so its last rates stand for all older ages. "
            + groups.if_open,
            ApcWarning,
            stacklevel=2,
        )
    if standard.starts[0] > groups.starts[-1]:
        raise InputError(f"{NAME} is asked from the age {low:g} on, which lies within the table's last group.")
    merged = standard.starts > groups.starts[-1]
    weights = standard.weights[~merged]
    return Standard(standard.starts[~merged], np.append(weights[:-1], weights[-1] + standard.weights[merged].sum()))


def _warn_if_coarse(standard: Standard, groups: AgeGroups) -> None:
    """Within one of the table's groups, the population's own ages weigh in place of the standard's."""
    starts = standard.starts[standard.weights > 0]
    within = (starts > groups.starts[:, None]) & (starts < (groups.starts + groups.widths)[:, None])
    is_coarse = within.any(axis=1) & (groups.widths > WIDEST_GROUP) & (groups.starts < LEAST_OPEN_AGE)
    if is_coarse.any():
        first = groups.starts[is_coarse][0]
        message = (
            f"The table's age groups are wider than the standard's, first at {first:g}, so they standardise in part."
        )
        warnings.warn(message, ApcWarning, stacklevel=2)


def _range_of(ages: Any) -> tuple[float, float]:
    """The first age, and the end of the last."""
    try:
        low, high = ages.split(":") if isinstance(ages, str) else ages
        low, high = float(low or 0), np.inf if high in ("", None) else float(high)
    except (TypeError, ValueError):
        low, high = 1, 0
    if not 0 <= low <= high:
        raise InputError(
            f'ages is {ages!r}; give the first and the last age, such as "35:64", or "35:" for no last one.'
        )
    return low, high + 1
