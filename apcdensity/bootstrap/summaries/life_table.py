"""Life expectancy from death rates that are constant within each age group."""

import warnings
from functools import partial

import numpy as np

from apcdensity.arrays import Array
from apcdensity.bootstrap.summaries.ages import LEAST_OPEN_AGE, AgeGroups
from apcdensity.bootstrap.summaries.schedules import Measure, Schedules, rates_of
from apcdensity.errors import ApcWarning, InputError, require_within
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

NAME = "Life expectancy"
# Rates at older ages are too noisy to be used apart.
HIGHEST_OPEN_AGE = 100
LONGEST_LIFE, LARGEST_RATE = 130, 1.5
LEAST_RATE = 1e-9
OLD, RATES_OF_THE_OLD = 75, (0.02, 1.0)
# Gompertz's law is fitted to so many of the last years of age, and carried on to a rate that stays below 1.
FITTED_YEARS, YEARS_CARRIED_ON = 15, 80
# The years by which a closed last group may move the result before it gets a warning, and before it is refused.
NOTABLE_EXCESS, LARGEST_EXCESS = 0.1, 10.0


def life_expectancy(schedules: Schedules, at: float, extrapolate: bool) -> Measure:
    groups = schedules.ages
    require_within("at", at, 0, LONGEST_LIFE)
    if not groups.starts[0] <= at <= (groups.starts[-1] if groups.is_open else groups.end - 1):
        raise InputError(f"{NAME} at {at:g} needs the ages from there on, and the table has {groups}. Set at= (--at).")
    used = groups.starts + groups.widths > at
    table = partial(_expectancy, groups, at, _open_group(schedules, used))
    is_closed = not groups.is_open and groups.end <= HIGHEST_OPEN_AGE and len(groups.starts) > 1
    whole = np.flatnonzero(schedules.is_whole(used))
    if len(seen := whole[~schedules.is_future[whole]]):
        cells = schedules.events[[seen[-1], whole[-1]]], schedules.exposure[[seen[-1], whole[-1]]]
        as_open, carried_on = table(False, *cells), table(is_closed, *cells)
        _require_deaths(groups, at, _rate_of_the_old(groups, used, rates_of(*cells)[0]), carried_on[0])
        if not extrapolate:
            _check_last_group(groups, *np.maximum(as_open - carried_on, 0))
    if groups.is_open and groups.starts[-1] < LEAST_OPEN_AGE:
        message = f"The open group starts at {groups.starts[-1]:g}. With one so young, {NAME.lower()} may be years off."
        warnings.warn(message, ApcWarning, stacklevel=2)
    return Measure(NAME, used, partial(table, extrapolate and is_closed))


def looks_like_mortality(table: Table, groups: AgeGroups) -> bool:
    """Whether the table reaches old age, and its rates there are those of all causes per person-year."""
    old = groups.starts[groups.of_column] >= OLD
    rate = ratio(table.filled[:, old].sum(), table.weights[:, old].sum())
    return bool(RATES_OF_THE_OLD[0] < rate < RATES_OF_THE_OLD[1])


def _rate_of_the_old(groups: AgeGroups, used: Array, rates: Array) -> float:
    """The median from 60 on, or else the last."""
    return float(np.nanmedian(rates[used & (groups.starts >= min(60, groups.starts[-1])) & np.isfinite(rates)]))


def _require_deaths(groups: AgeGroups, at: float, usual_rate: float, years: float) -> None:
    if usual_rate > LARGEST_RATE or not at + years <= LONGEST_LIFE:
        raise InputError(
            f"{NAME} needs deaths from all causes per person-year, up to old age. The latest rates, at the ages "
            f"{groups}, would give {years:,.4g} years. Check that they are not of one cause, or per 1,000 or 100,000."
        )


def _check_last_group(groups: AgeGroups, excess: float, excess_at_the_end: float) -> None:
    stops = f"The table stops at the age {groups.end - 1:g}, and its last rate is taken to hold at all older ages."
    more = (
        f"That gives {excess:,.1f} years more now, and {excess_at_the_end:,.1f} in the last forecast period, than "
        "rates that go on rising, as with extrapolate=True (--extrapolate)."
    )
    if excess > LARGEST_EXCESS:
        raise InputError(f"{NAME} needs older ages, or an open last group. {stops} {more}")
    if max(excess, excess_at_the_end) > NOTABLE_EXCESS:
        warnings.warn(f"{stops} {more} {groups.if_open}", ApcWarning, stacklevel=2)


def _open_group(schedules: Schedules, used: Array) -> int:
    """The group from which on all are pooled: the oldest that leaves exposure in each group, and deaths in the pool."""
    first, periods = int(used.argmax()), schedules.is_whole(used)
    events, exposure = schedules.events[periods], schedules.exposure[periods]
    has_deaths = (np.cumsum(events[:, ::-1], axis=1)[:, ::-1] > 0).all(axis=0)
    is_reached = np.logical_and.accumulate((exposure > 0).all(axis=0) | ~used)
    return int(np.flatnonzero(has_deaths & is_reached & (schedules.ages.starts <= HIGHEST_OPEN_AGE)).max(initial=first))


def _expectancy(groups: AgeGroups, at: float, top: int, extrapolate: bool, events: Array, exposure: Array) -> Array:
    widths = np.clip(groups.starts + groups.widths - at, 0, groups.widths)[:top]
    closed = np.where(widths > 0, rates_of(events[..., :top], exposure[..., :top]), 0.0)
    # A draw of a few deaths may hold none, and would give a life without end.
    deaths = events[..., top:].sum(axis=-1)
    pooled = rates_of(np.where(deaths > 0, deaths, 0.5), exposure[..., top:].sum(axis=-1))[..., None]
    if extrapolate:
        middles = groups.starts + groups.widths / 2
        later = max(at, groups.starts[top]) + 0.5 + np.arange(YEARS_CARRIED_ON) - middles[top:].mean()
        rising = pooled * np.exp(_gompertz_slope(middles, events, exposure)[..., None] * later)
        pooled = np.minimum(rising, np.maximum(pooled, 1.0))
    rates, widths = np.concatenate([closed, pooled], axis=-1), np.append(widths, np.ones(pooled.shape[-1]))
    hazards = rates * widths
    alive = np.exp(hazards - np.cumsum(hazards, axis=-1))
    lived = np.where(rates > 0, -np.expm1(-hazards) / np.where(rates > 0, rates, 1.0), widths + 0 * rates)
    lived[..., -1] = 1 / np.maximum(rates[..., -1], LEAST_RATE)
    return (alive * lived).sum(axis=-1)


def _gompertz_slope(middles: Array, events: Array, exposure: Array) -> Array:
    """From the rates of the older and the younger half of the last ages. It is never negative."""
    last = np.flatnonzero(middles > min(middles[-1] - FITTED_YEARS, middles[-2] - 1e-9))
    halves = np.array_split(last, 2)
    younger, older = (rates_of(events[..., each], exposure[..., each]).mean(axis=-1) for each in halves)
    slope = np.log(rates_of(older, younger) + 1e-300) / (middles[halves[1]].mean() - middles[halves[0]].mean())
    return np.maximum(np.nan_to_num(slope), 0.0)
