"""What the models ask of a table whose observations may span several cells."""

import numpy as np

from apcdensity.arrays import Index, Mask
from apcdensity.numerics.solvers.composite import SummedCells
from apcdensity.table import Table

# A last or first age group this many times as wide as its neighbour is treated as an open one.
AS_IF_OPEN = 2


def summed_cells(table: Table) -> SummedCells:
    assert table.sums is not None
    at = table.positions(table.observed)
    numbers, exposure = table.sums.numbers, table.weights[table.observed]
    return SummedCells(table.shape, at["cohort"], at["age"], exposure, numbers, known=table.observations[numbers] == 0)


def within_one(table: Table, axis: str) -> bool:
    """Whether every observation lies in a single cohort, age or period."""
    if table.sums is None:
        return True
    at = table.positions(table.observed)[axis]
    return bool((table.sums.least(at) == table.sums.most(at)).all())


def known_links(table: Table) -> Mask:
    """Shape (cohorts, ages - 1): the links from an age to the next that are not hidden in a sum."""
    if table.spans is None:
        return table.observed[:, 1:]
    return table.known_cumulative[:, :-1] & table.known_cumulative[:, 1:]


def is_cumulative(table: Table) -> bool:
    """Whether each observation is the difference of two known cumulative values of a cohort, without exposures."""
    return table.exposure is None and table.known_cumulative.sum() == len(table.observations)


def has_every_link(table: Table) -> bool:
    """Whether such a table has a link ratio from every age to the next."""
    return is_cumulative(table) and bool(known_links(table).any(axis=0).all())


def closed_ages(table: Table) -> tuple[int, int]:
    """The first and the last age outside the open groups."""
    bands, ages, widths = table.bands("age"), table.shape[1], age_widths(table)
    if len(widths) < 3:
        return 0, ages - 1
    below = (bands.open_below and bands.number(0) == 0) or widths[0] >= AS_IF_OPEN * widths[1]
    above = (bands.open_above and ages > bands.starts[-1]) or widths[-1] >= AS_IF_OPEN * widths[-2]
    return int(widths[0] * below), int(ages - 1 - widths[-1] * above)


def age_widths(table: Table) -> Index:
    return np.unique(table.bands("age").number(np.arange(table.shape[1])), return_counts=True)[1]
