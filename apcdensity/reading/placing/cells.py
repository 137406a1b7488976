"""Steps that run-off triangles and age x period tables share: the size limit, the account, and absent cells."""

import math
from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.wording import quoted
from apcdensity.table import MAX_CELLS, Table
from apcdensity.table.bookkeeping import closed, ledger_of, line_of
from apcdensity.table.ledger import Line
from apcdensity.wording import counted

# If one listed cell in twenty is 1 and none is 0, the zeros were left out when the table was made.
SHARE_OF_ONES = 0.05


def require_room(entries: Entries, cohorts: int, ages: int) -> None:
    """Refuse a table that is too large before making it, and name the labels that stretch it."""
    if cohorts * ages <= MAX_CELLS:
        return
    ends = []
    for key in entries.axis_keys:
        extremes = key.starts.argmin(), key.starts.argmax()
        low, high = (f"{quoted(key.text(at))} (row {entries.rows[at]})" for at in extremes)
        ends.append(f"{quoted(key.name)} runs from {low} to {high}")
    raise InputError(
        f"The table would have {cohorts:,} cohorts x {ages:,} ages, and the limit is {MAX_CELLS:,} cells. "
        f"{'; '.join(ends)}. Correct any error, or give a coarser --grain, a --max-delay or a range of --cohorts."
    )


def with_account(table: Table, entries: Entries, rows: Array) -> Table:
    """Attach the entries' account to the table summed from them. `rows` counts the source's rows in each cell."""
    is_even = (table.summed(rows) == 1).all()
    return closed(replace(table, source_rows=None if is_even else rows), entries.account.ledger)


def marked(rows: Index, columns: Index, shape: tuple[int, int]) -> Mask:
    """A mask of that shape, true at those of the positions that lie inside it."""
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


def count_observations(table: Table, cells: Mask) -> int:
    """How many observations these cells belong to. An unobserved cell counts as one."""
    if table.spans is None:
        return int(cells.sum())
    return len(np.unique(table.spans[cells & table.observed])) + int((cells & ~table.observed).sum())


def note_absent(entries: Entries, table: Table, absent: Mask) -> None:
    if number := count_observations(table, absent):
        taken, other = ("zero", "unobserved") if entries.options.absent == "zero" else ("unobserved", "zero")
        entries.notes.append(
            f"{counted(number, 'past cell')} with no value (first: {table.name_cell(*np.argwhere(absent)[0])}) "
            f"{'is' if number == 1 else 'are'} taken as {taken}. For the other way, give --absent {other}."
        )


def with_rates(table: Table, rates: Array) -> Table:
    """The table with a rate in each cell, in place of the sum of the rates that were given for it."""
    ledger, table = ledger_of(table), replace(table, values=rates, kind="rates")
    held = line_of(table, table.observed, "").amount
    change = 0.0 if math.isclose(held, ledger.held.amount, rel_tol=1e-12) else ledger.held.amount - held
    return closed(table, ledger.less(Line("the change made by averaging rates", 0, change)))


def with_mean_rates(table: Table, entries: Entries, means: Array) -> Table:
    """Rates without exposures cannot be summed into wider cells, so their means replace the sums."""
    entries.notes.append("The rate of a wide cell is the plain mean of the rates in it.")
    return with_rates(table, means)
