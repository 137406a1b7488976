"""The cells of the cohorts that are not yet seen, and the notes on them."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.table import Label, Table

# A period rests on the cohorts seen while the later ones hold less than this share of its forecast.
LARGEST_SHARE_UNSEEN = 0.1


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


def on_extrapolating(table: Table, far: Label | None = None) -> str:
    """`far` is the first period that does not rest on the cohorts seen."""
    last = table.cohorts.label(cohorts_seen(table) - 1)
    share = "" if far is None else f"; from {far} on they hold {LARGEST_SHARE_UNSEEN:.0%} of the forecast or more"
    return (
        f"So that each period has every age, the cohorts after {last} are extrapolated{share}. --future-cohorts 0 "
        "leaves them out."
    )


def on_leaving_out(table: Table) -> list[str]:
    """The table has a row for each cohort that is forecast."""
    rows = table.shape[0]
    return [
        f"The forecast leaves out the cohorts after {table.cohorts.label(rows - 1)}. Sums by period lack their young "
        f"ages from {table.periods.label(max(rows, table.last_period + 1))} on, and are marked partial."
    ]
