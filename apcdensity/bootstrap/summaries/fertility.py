"""The total fertility rate: the rates of one period, summed over the ages."""

import warnings
from functools import partial

import numpy as np

from apcdensity.arrays import Array
from apcdensity.bootstrap.summaries.ages import AgeGroups
from apcdensity.bootstrap.summaries.schedules import Measure, Schedules, rates_of
from apcdensity.errors import ApcWarning, InputError
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

NAME = "Total fertility"
NEEDED = (15, 45)
# Fertility has at most this share of its total outside these ages. Its total lies within the last two numbers.
POSSIBLE, SHARE_OUTSIDE, USUAL_TOTALS = (10, 60), 0.05, (0.3, 12)


def total_fertility(schedules: Schedules) -> Measure:
    groups = schedules.ages
    if groups.starts[0] > NEEDED[0] or groups.end < NEEDED[1]:
        raise InputError(f"{NAME} needs the ages {NEEDED[0]} to {NEEDED[1] - 1}, and the table has {groups}.")
    total, outside = _mean_total(schedules.source.fit.history, groups)
    if outside > SHARE_OUTSIDE:
        raise InputError(
            f"{NAME} needs rates of birth, but {outside:.0%} of the table's rates lie outside the ages {POSSIBLE[0]} "
            f"to {POSSIBLE[1] - 1}."
        )
    if not USUAL_TOTALS[0] <= total <= USUAL_TOTALS[1]:
        message = (
            f"The rates sum to {total:,.4g}. That is a number of children only if they are births per person-year."
        )
        warnings.warn(message, ApcWarning, stacklevel=2)
    return Measure(NAME, np.ones(len(groups.starts), dtype=bool), partial(_total, groups.widths))


def looks_like_fertility(table: Table, groups: AgeGroups) -> bool:
    """Whether the rates lie at the ages of childbearing, and sum to a number of children, or to so many in 1,000."""
    total, outside = _mean_total(table, groups)
    is_usual = any(USUAL_TOTALS[0] <= total / unit <= USUAL_TOTALS[1] for unit in (1, 1000))
    return is_usual and outside <= SHARE_OUTSIDE and groups.starts[0] < NEEDED[1]


def _total(widths: Array, events: Array, exposure: Array) -> Array:
    return rates_of(events, exposure) @ widths


def _mean_total(table: Table, groups: AgeGroups) -> tuple[float, float]:
    """Over all observed periods: the sum of the rates, and its share outside the possible ages."""
    by_age = ratio(table.filled.sum(axis=0), table.weights.sum(axis=0)) * table.ages.step
    ages = groups.starts[groups.of_column]
    return float(by_age.sum()), float(ratio(by_age[(ages < POSSIBLE[0]) | (ages >= POSSIBLE[1])].sum(), by_age.sum()))
