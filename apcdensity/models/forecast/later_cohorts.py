"""The cells of the cohorts that are not yet seen."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.table import Table


class Later(NamedTuple):
    """A fit's table, future and surface with rows for later cohorts."""

    table: Table
    future: Mask
    surface: Array


def cohorts_seen(table: Table) -> int:
    return int(np.flatnonzero(table.observed.any(axis=1))[-1]) + 1


def later_cells(table: Table, cohorts: int | None) -> tuple[Table, Mask] | None:
    """The table with later cohorts, and their future cells. None of them means as many as fill its future periods."""
    seen, last = cohorts_seen(table), np.inf
    if cohorts is None:
        # Cohorts that are missing from the last periods were left out on purpose.
        unseen = table.last_period + 1 - seen
        if not table.is_by_period or unseen > table.bands("age").last(0) + 2 or not table.future.any():
            return None
        last = int(table.bands("period").last(table.period_index[table.future].max()))
        cohorts = int(last) + 1 - seen
    if not cohorts:
        return None
    wider = table.with_later_cohorts(cohorts)
    rows = np.arange(wider.shape[0])[:, None]
    is_ahead = (table.last_period < wider.period_index) & (wider.period_index <= last)
    return wider, (seen <= rows) & (rows < seen + cohorts) & table.observed.any(axis=0) & is_ahead
