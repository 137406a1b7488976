"""Future exposures for a table in groups. `latest` has each age's last observed one, which gives the shares."""

from datetime import date

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.table import Table
from apcdensity.table.sums import Sums


def shares(table: Table, latest: Array) -> Array:
    """Each cell's share of the exposure of a whole group of ages and periods."""
    if table.groups is None or table.groups.cohort is not None:
        return np.ones(table.shape)
    ages, periods, at = table.bands("age").number(np.arange(table.shape[1])), table.bands("period"), table.period_index
    return Sums.by_key(ages - ages.min()).shares(latest) / (periods.last(at) - periods.first(at) + 1)


def grid(table: Table, latest: Array, ages: Index, periods: Index, exposure: Array, is_spread: bool) -> Array:
    """The grid for a table in groups of ages and periods. Exposures of single cells stay as they are given.

    One row at a group's first labels is its total. So is the sum of rows that were spread from other groups, or that
    reach another last age than the table's open group does.
    """
    by_age, by_period, last = table.bands("age"), table.bands("period"), table.shape[1] - 1
    if by_age.open_below and by_age.number(0) == 0:
        ages = np.maximum(ages, 0)
    is_open = by_age.open_above and by_age.starts[-1] <= last
    ages = np.minimum(ages, last) if is_open else ages
    inside = (ages >= 0) & (ages <= last) & (periods > table.last_period) & (periods <= table.period_index[-1, -1])
    size = int(by_period.last(table.period_index[-1, -1])) + 1, last + 1
    given, is_given = np.zeros(size), np.zeros(size, dtype=bool)
    np.add.at(given, (periods[inside], ages[inside]), exposure[inside])
    is_given[periods[inside], ages[inside]] = True
    at_period, at_age = np.indices(size).reshape(2, -1)
    assert table.groups is not None
    groups = Sums.by_key(table.groups.keys({"age": at_age, "period": at_period}))
    listed = groups.total(is_given.ravel() * 1.0)
    is_whole = listed == groups.sizes
    is_total = is_given.ravel()[groups.least(np.arange(given.size))]
    is_total &= (listed == 1) | is_whole | (is_open & (groups.most(at_age) == last))
    totals = np.where(is_total, groups.total(given.ravel()), np.nan)[groups.numbers]
    shared = totals * groups.shares(latest[at_age])
    is_kept = (~is_total | (is_whole & (not is_spread)))[groups.numbers] & is_given.ravel()
    by_cell = np.where(is_kept, given.ravel(), shared).reshape(size)
    return by_cell[table.period_index, np.arange(last + 1)]


def starts(table: Table, axis: str, labels: pl.Series) -> pl.Series:
    """Groups may be written as in the source, such as 60-64 and 85+."""
    if table.groups is None or labels.dtype != pl.String or isinstance(table.axes[axis].start, date):
        return labels
    return labels.str.replace(r"^\s*(\d+)\s*(\+|[-\u2013]\s*\d+)\s*$", "${1}")
