"""Updating a table's ledger as the table changes."""

import math
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.table.ledger import Ledger, Line

# A key of the provenance: the cells do not have one row each.
UNEVEN = "uneven_rows"
HELD = "In the table"
AFTER_THE_CUT = "periods after the cut"
REPLACED = "the change made by replacing the values"

# A `Table`, which imports these functions and so cannot be imported here.
AnyTable = TypeVar("AnyTable", bound=Any)


def ledger_of(table: AnyTable) -> Ledger:
    """The table's ledger, or a new one. Replaced values are reconciled only here, so replacing them costs nothing."""
    held, ledger = line_of(table, table.observed, HELD), Ledger.stored_in(table.provenance)
    if ledger is None:
        return Ledger(held._replace(item="In the table as given"), (), held)
    if held.rows is None:
        held = held._replace(rows=ledger.held.rows)
    rows = 0 if held.rows is None or ledger.held.rows is None else ledger.held.rows - held.rows
    if rows or not math.isclose(ledger.held.amount, held.amount, rel_tol=1e-12):
        ledger = ledger.less(Line(REPLACED, rows, ledger.held.amount - held.amount))
    return replace(ledger, held=held)


def line_of(table: AnyTable, cells: Mask, item: str) -> Line:
    """The rows and the sum of some observed cells."""
    rows: int | None = int(np.count_nonzero(cells))
    values = table.values[cells]
    if table.sums is not None:
        numbers = table.spans[cells]
        rows = len(np.unique(numbers))
        values = values / table.sums.sizes[numbers] if table.kind == "rates" else values
    if table.source_rows is not None:
        rows = int(table.source_rows[cells].sum())
    elif rows and UNEVEN in table.provenance:
        rows = None  # Saved draws keep the number of rows, but not their cells.
    return Line(item, rows, float(values.sum()))


def closed(table: AnyTable, ledger: Ledger) -> AnyTable:
    """The table with that ledger, whose last line is summed again."""
    provenance = {**table.provenance, **replace(ledger, held=line_of(table, table.observed, HELD)).stored()}
    if table.source_rows is not None:
        provenance[UNEVEN] = True
    # `replace` would check every cell again.
    updated = copy(table)
    object.__setattr__(updated, "provenance", provenance)
    return updated


def restated(table: AnyTable, values: Array, why: str) -> AnyTable:
    """The table with other values for the same rows, and a line for the difference."""
    change = float(np.nansum(table.filled - np.nan_to_num(values)))
    return closed(replace(table, values=values), ledger_of(table).less(Line(why, 0, change)))


def was_cut(table: AnyTable) -> bool:
    """Whether it is a longer table as that stood at a past date."""
    ledger = Ledger.stored_in(table.provenance)
    return ledger is not None and any(line.item == AFTER_THE_CUT for line in ledger.left_out)
