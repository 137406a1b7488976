"""Incurred amounts, put on the grid of the paid ones."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.reading.companions.origin import Origin
from apcdensity.reading.pipeline import Results, Segment
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import listed, quoted
from apcdensity.table import Axis, Table
from apcdensity.table.companions import last_observed_ages, require_same_date
from apcdensity.wording import counted

# Incurred amounts that end below this share of the paid ones may be movements, and not running sums.
LEAST_OF_PAID = 0.5
RESERVE = frozenset({"reserve", "reserves", "outstanding", "os"})


def reader(origin: Origin, first: Table) -> Callable[[Table, Segment], Table]:
    """Reads the source once, and gives the function that adds a segment's incurred amounts to its table."""
    if origin.source is None:
        return lambda table, _: _joined(table, origin.array)
    columns: tuple[str | None, ...] = origin.columns or (_column(origin),)
    name = (origin.hidden or columns)[0] or ""
    said = False if names.says(name, names.MOVEMENT) else names.says_cumulative(name or origin.raw.title)
    if origin.sign > 0:  # a case reserve is a balance, however small it becomes
        said = said is not False
    elif len(columns) == 1 and names.says(name, RESERVE) and not names.says(name, names.INCURRED | names.PAID):
        raise InputError(
            f"{quoted(name)} is named as a reserve, and incurred amounts include the payments. Give their sum: "
            f"--incurred {shlex.quote(f'{first.value_name} + {name}')}"
        )

    @cache
    def tables(column: str | None, cumulative: bool) -> Results | InputError:
        return origin.tables(first, column, cumulative)

    def grid(table: Table, key: Segment, cumulative: bool) -> Array:
        whole, *other = (
            np.where(table.known_cumulative, np.cumsum(table.filled, axis=1), np.nan)
            if origin.columns and column == table.value_name
            else on_grid_of(table, origin.segment(tables(column, cumulative), key))
            for column in columns
        )
        return whole + origin.sign * sum(other)

    def join(table: Table, key: Segment) -> Table:
        incurred, cumulative = (grid(table, key, said), said) if said is not None else _judged(table, key, grid)
        note = f"The incurred amounts are taken as {'cumulative' if cumulative else 'movements, and are added up'}."
        return _joined(table.with_notes(note), incurred)

    return join


def on_grid_of(table: Table, other: Table, noun: str = "incurred amounts") -> Array:
    """The running sums of another table, matched by cohort and period. NaN where they are not known."""
    if _grain(other) != _grain(table):
        raise InputError(
            f"The {noun} have other labels or another grain than the values: their cohorts run {_start(other.cohorts)} "
            f"and their periods {_start(other.periods)}, against {_start(table.cohorts)} and {_start(table.periods)}. "
            "Label both alike, or give --grain."
        )
    try:
        row, period = table.cohorts.position(other.cohorts.start), table.periods.position(other.periods.start)
    except InputError as error:
        raise InputError(f"The {noun} have other labels than the values: {error}") from None
    if period + other.last_period > table.last_period:
        raise InputError(
            f"The {noun} run to the period {other.periods.label(other.last_period)}, but the values only to "
            f"{table.periods.label(table.last_period)}. Check their labels, or give both as of one date (--as-of)."
        )
    own = np.nonzero(other.known_cumulative)
    rows = own[0] + row
    columns = other.period_index[own] + period - rows * table.ages_per_cohort
    inside = (rows >= 0) & (rows < table.shape[0]) & (columns >= 0) & (columns < table.shape[1])
    grid = np.full(table.shape, np.nan)
    grid[rows[inside], columns[inside]] = np.cumsum(other.filled, axis=1)[own][inside]
    return grid


def _judged(table: Table, key: Segment, grid: Callable[[Table, Segment, bool], Array]) -> tuple[Array, bool]:
    """They are running sums, unless they then fall far short of the paid ones and come close as movements."""
    readings: dict[bool, Array | InputError] = {}
    for cumulative in (True, False):
        try:
            readings[cumulative] = incurred = grid(table, key, cumulative)
        except InputError as error:
            readings[cumulative] = error
            continue
        if _share_of_paid(table, incurred) >= LEAST_OF_PAID and (cumulative or _moves_little(incurred)):
            return incurred, cumulative
    if isinstance(usual := readings[True], InputError):
        raise usual
    return usual, True


def _share_of_paid(table: Table, incurred: Array) -> float:
    """At the latest ages of the older half of the cohorts."""
    rows = np.arange(-(-table.shape[0] // 2))
    latest = incurred[rows, last_observed_ages(table)[rows]]
    paid = table.filled[rows][~np.isnan(latest)].sum()
    return float(np.nansum(latest) / paid) if paid > 0 else 1.0


def _moves_little(incurred: Array) -> bool:
    """Whether the last steps are small beside the first, as they would not be if running sums were added up again."""
    steps = np.nanmean(
        np.abs(np.diff(incurred, prepend=0.0))[:, ~np.isnan(np.diff(incurred, prepend=0.0)).all(axis=0)], axis=0
    )
    return bool(len(steps)) and bool(steps[len(steps) // 2 :].mean() <= 0.75 * steps[: -(-len(steps) // 2)].mean())


def _joined(table: Table, incurred: Array) -> Table:
    table = replace(table, incurred=incurred)
    is_known = ~np.isnan(np.asarray(table.incurred))
    if (lacking := table.future.any(axis=1) & ~is_known.any(axis=1)).any():
        raise InputError(
            f"The incurred amounts have nothing for {counted(lacking.sum(), 'cohort')} of the values (first: "
            f"{table.cohorts.label(lacking.argmax())}). Check that both have the same labels."
        )
    require_same_date(table)
    missing = table.known_cumulative & ~is_known
    if not missing.any():
        return table
    first = table.name_cell(*np.argwhere(missing)[0])
    return table.with_notes(f"{counted(missing.sum(), 'cell has', 'cells have')} no incurred amount (first: {first}).")


def _column(origin: Origin) -> str | None:
    """That of a second source which is named so. Otherwise its value is found as any source's is."""
    named = [name for name in origin.raw.names if names.says(name, names.INCURRED) and not names.says(name, names.TIME)]
    named = [name for name in named if not origin.raw.labels(name).span and name != origin.raw.names[0]]
    if len(named) > 1:
        raise InputError(f"The incurred amounts could be any of {listed(named)} in {origin.where}. Keep one of them.")
    return named[0] if named else None


def _grain(table: Table) -> list[tuple[object, ...]]:
    return [(axis.step, isinstance(axis.start, int | float)) for axis in (table.cohorts, table.periods)]


def _start(axis: Axis) -> str:
    return f"{axis.start}, {axis.label(1)}, ..."
