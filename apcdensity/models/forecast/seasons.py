"""Positions in a cycle of periods, named as people say them."""

from datetime import date

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.table import Table

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def season_count(table: Table, cycle: float) -> int:
    """The number of evenly spaced positions at which a season is reported: one for each whole period of the cycle.

    A cycle just over the week or the year gets one more, or its positions would be named as weekdays or months.
    """
    is_year_of_weeks = 52 <= cycle < 52.5
    return int(cycle) + bool(cycle % 1 and int(cycle) == natural_cycle(table) and not is_year_of_weeks)


def phase_of_periods(table: Table, cycle: float) -> Array:
    """How many periods into its cycle every period of the grid lies, future ones too."""
    return (np.arange(sum(table.shape) - 1) + _calendar(table, season_count(table, cycle))[0]) % cycle


def season_of_periods(table: Table, cycle: float) -> Index:
    """The nearest position to every period of the grid."""
    count = season_count(table, cycle)
    return np.floor(phase_of_periods(table, cycle) * count / cycle + 0.5).astype(np.intp) % count


def at_positions(table: Table, cycle: float, by_period: Array) -> Array:
    """A season at its positions, from its values in every period of the grid, which lie along the last axis."""
    if not cycle % 1:
        return by_period[..., np.unique(season_of_periods(table, cycle), return_index=True)[1]]
    count = season_count(table, cycle)
    phases, periods = np.unique(phase_of_periods(table, cycle).round(9), return_index=True)
    around = np.concatenate([phases[-1:] - cycle, phases, phases[:1] + cycle])
    places = np.interp(np.arange(count) * cycle / count, around, np.arange(-1, len(phases) + 1))
    before, after = (by_period[..., periods.take(np.floor(places).astype(np.intp) + k, mode="wrap")] for k in (0, 1))
    return before + (after - before) * (places % 1)


def season_labels(table: Table, cycle: int) -> pl.Series:
    return pl.Series(_calendar(table, cycle)[1])


def natural_cycle(table: Table) -> int | None:
    """The week for daily periods, and the year for weeks, months, quarters and half-years."""
    axis = table.periods
    if axis.unit == "day":
        return {1: 7, 7: 52}.get(int(axis.step))
    return 12 // int(axis.step) if axis.unit == "month" and axis.step in (1, 2, 3, 4, 6) else None


def _calendar(table: Table, cycle: int) -> tuple[int, list[str] | list[int]]:
    """The position of period 0, and the names of all positions."""
    start, step = table.periods.start, int(table.periods.step)
    if not isinstance(start, date) or cycle != natural_cycle(table):
        return 0, list(range(1, cycle + 1))
    if cycle == 7:
        return start.weekday(), list(WEEKDAYS)
    if cycle == 52:
        # 52 weeks fall short of a year, so the weeks are named after the latest one, where forecasts start.
        last = table.periods.label(table.last_period)
        week = last.isocalendar().week if isinstance(last, date) else 1
        return week - 1 - table.last_period, [f"W{number:02}" for number in range(1, 53)]
    position, offset = divmod(start.month - 1, step)
    if step in (3, 6) and not offset:
        return position, [f"{'Q' if step == 3 else 'H'}{number}" for number in range(1, cycle + 1)]
    firsts = range(offset, 12, step)
    return position, [MONTHS[k] if step == 1 else f"{MONTHS[k]}-{MONTHS[(k + step - 1) % 12]}" for k in firsts]
