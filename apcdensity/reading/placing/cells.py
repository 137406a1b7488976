"""What the cells of an aggregated table need, whatever its axes: room, a rule for absent ones, and books."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.wording import quoted
from apcdensity.table import MAX_CELLS, Table
from apcdensity.table.bookkeeping import closed
from apcdensity.wording import counted

AVERAGED = "the change made by averaging rates"
# If one listed cell in twenty is 1 and none is 0, the zeros were left out when the table was made.
SHARE_OF_ONES = 0.05


def require_room(entries: Entries, cohorts: int, ages: int) -> None:
    """Refuse a table that is too large before making it, and name the labels that stretch it."""
    if cohorts * ages <= MAX_CELLS:
        return
    ends = []
    for key in (entries.keys[axis] for axis in entries.roles.axes):
        low, high = (
            f"{quoted(key.text(at))} (row {entries.rows[at]})" for at in (key.starts.argmin(), key.starts.argmax())
        )
        ends.append(f"{quoted(key.name)} runs from {low} to {high}")
    raise InputError(
        f"The table would have {cohorts:,} cohorts x {ages:,} ages, and the limit is {MAX_CELLS:,} cells. "
        f"{'; '.join(ends)}. Correct any slip, or give a coarser --grain, a --max-delay or a range of --cohorts."
    )


def booked(table: Table, entries: Entries, rows: Array) -> Table:
    """A table just summed from the entries takes over their books. `rows` counts those of each cell."""
    is_even = (rows == 1)[table.observed].all()
    return closed(replace(table, source_rows=None if is_even else rows), entries.books.ledger)


def marked(rows: Index, columns: Index, shape: tuple[int, int]) -> Mask:
    """Those of the positions that lie in a grid of that shape."""
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    grid = np.zeros(shape, bool)
    grid[rows[inside], columns[inside]] = True
    return grid


def absent_is_zero(entries: Entries, cumulative: bool = False) -> bool:
    if entries.options.absent is not None or entries.values is None:
        return entries.options.absent != "unobserved"
    if entries.roles.wide or entries.exposures is not None or cumulative or (entries.values == 0).any():
        return False
    if "age" not in entries.keys and "spare" not in entries.keys and entries.keys["period"].labels.span:
        return entries.options.kind != "rates"
    values = entries.values
    return bool(np.mean(values == 1) >= SHARE_OF_ONES and not (values % 1).any() and (values > 0).all())


def absent_note(number: int, first: str, as_zero: bool) -> str:
    taken, other = ("zero", "unobserved") if as_zero else ("unobserved", "zero")
    return (
        f"{counted(number, 'past cell')} with no value (first: {first}) {'is' if number == 1 else 'are'} taken as "
        f"{taken}. For the other way, give --absent {other}."
    )
