"""Premiums, one for each cohort of the paid amounts."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.companions.incurred import on_grid_of
from apcdensity.reading.companions.origin import Origin
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.meaning.loading import load
from apcdensity.reading.meaning.roles import Roles
from apcdensity.reading.pipeline import Segment, errors_naming, segments_of
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import listed, quoted
from apcdensity.table import Table
from apcdensity.wording import counted

PREMIUM = r"prem|prime|pr[aä]mie|prima|beitr[aä]g"
IN_A_SECOND_FILE = "If the rows are claims or payments, give a second file with one premium for each cohort."
NO_AGE = "\0age"


def reader(origin: Origin, first: Table) -> Callable[[Table, Segment], Table]:
    """Reads the source once, and gives the function that adds a segment's premiums to its table."""
    if origin.source is None:
        return lambda table, _: replace(table, premium=origin.array)
    cohort = _cohort_column(origin, first)
    columns = origin.columns or (_premium_column(origin, cohort),)
    is_by_cell = any(axis.name and origin.raw.find(axis.name) for axis in (first.ages, first.periods))
    if is_by_cell:
        read: list[Any] = [origin.tables(first, column, cumulative=True) for column in columns]
        if failure := next((each for each in read if isinstance(each, InputError)), None):
            raise InputError(f"The premiums are not one figure for each cell. {IN_A_SECOND_FILE} As cells: {failure}")
    else:
        read = [_entries(origin, first, cohort, column) for column in columns]

    def join(table: Table, key: Segment) -> Table:
        found = [(_of_cells if is_by_cell else _of_cohorts)(table, origin.segment(each, key)) for each in read]
        premium = found[0][0] + origin.sign * sum(each for each, _ in found[1:])
        if (lacking := table.observed.any(axis=1) & np.isnan(premium)).any():
            raise InputError(
                f"There is no premium for {counted(lacking.sum(), 'cohort')} of the values (first: "
                f"{table.cohorts.label(lacking.argmax())}). Check that both have the same labels, or give 0 for one "
                "that is not known."
            )
        return replace(table, premium=premium).with_notes(*found[0][1])

    return join


def _of_cells(table: Table, other: Table) -> tuple[Array, list[str]]:
    """From a column beside each cell: a cohort's latest figure. Zeros after the first are taken for blanks."""
    grid = on_grid_of(table, other, "premiums")
    grid = np.where(np.abs(grid) <= 1e-12 * np.nanmax(np.abs(grid), initial=0), 0.0 * grid, grid)
    stated = np.nan_to_num(grid) != 0
    latest = grid[np.arange(len(grid)), grid.shape[1] - 1 - stated[:, ::-1].argmax(axis=1)]
    premium = np.where(stated.any(axis=1), latest, np.where(np.isnan(grid).all(axis=1), np.nan, 0.0))
    largest = np.abs(np.nan_to_num(grid)).max(axis=1)
    if (falls := np.abs(premium) < largest / 2).mean() > 0.25:
        raise InputError(
            f"The premiums fall away along the cohort {table.cohorts.label(falls.argmax())}, as a sum over claims "
            f"would. {IN_A_SECOND_FILE}"
        )
    if (changes := (stated & ~np.isclose(grid, premium[:, None], rtol=1e-9)).any(axis=1)).any():
        return premium, [
            f"The premium changes with the age in {counted(changes.sum(), 'cohort')}, and the latest is used: in "
            "back-tests too, where it was not yet known."
        ]
    return premium, []


def _of_cohorts(table: Table, entries: Entries) -> tuple[Array, list[str]]:
    """From a row for each cohort, or for each of its quarters or months."""
    entries = entries.take(~np.isnan(entries.numbers))
    key, values = entries.keys["cohort"], entries.numbers
    _, first, counts = np.unique(key.starts, return_index=True, return_counts=True)
    if (counts > 1).any() and entries.options.duplicates not in ("sum", "sum-all"):
        raise InputError(
            f"The premiums give the cohort {quoted(key.text(first[counts > 1][0]))} more than once. Choose rows with "
            "--where or --group, or add them with --duplicates sum."
        )
    rows = _positions(table, entries)
    inside = (rows >= 0) & (rows < table.shape[0])
    sums, parts = (np.bincount(rows[inside], each, table.shape[0]) for each in (values[inside], None))
    labels = np.bincount(rows[first][inside[first]], minlength=table.shape[0])
    is_short = (labels > 0) & (labels < np.median(labels[labels > 0] if labels.any() else 0))
    # The first cohort may have started late, and the last may not be over.
    is_short[0], is_short[-1] = False, is_short[-1] and table.observed[-1].sum() >= table.ages_per_cohort
    if is_short.any():
        raise InputError(
            f"The cohort {table.cohorts.label(is_short.argmax())} has premiums for "
            f"{counted(labels[is_short][0], 'period')}, and others for {labels.max()}. Add those that are missing, "
            "with 0 if there was none."
        )
    unused = np.flatnonzero(~inside)
    notes = [
        f"Left out {counted(len(unused), 'premium')} of cohorts that the table lacks (first: {key.text(entry)})."
        for entry in unused[:1]
    ]
    return np.where(parts > 0, sums, np.nan), notes


def _positions(table: Table, entries: Entries) -> Index:
    """The cohort in which each label starts; -1 if the two are of different kinds."""
    key, axis = entries.keys["cohort"], table.cohorts
    starts, edges = key.starts, axis.labels(np.arange(table.shape[0] + 1)).to_physical().to_numpy()
    are_dates = isinstance(axis.start, date)
    if are_dates and key.labels.are_years:
        starts = (starts - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
        starts = np.where(np.isin(starts, edges), starts, -np.inf)
    elif key.labels.span and axis.unit == "year" and entries.options.last_month in (None, 12):
        starts = starts.astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
    elif are_dates != bool(key.labels.span):
        raise InputError(
            f"The premiums are labelled like {quoted(key.text(0))}, but the cohorts like {axis.start}. "
            "Label both alike."
        )
    return np.searchsorted(edges, starts + 1e-9) - 1


def _entries(origin: Origin, paid: Table, cohort: str | None, column: str) -> dict[Segment, Entries | InputError]:
    assert origin.source is not None
    if cohort is None:
        raise InputError(f"The premiums need a column of cohorts; {origin.where} has {listed(origin.raw.names)}.")
    raw, options = origin.raw.with_column(pl.lit("0").alias(NO_AGE)), origin.options_for(paid, column, False)
    with errors_naming(origin.source):
        groups = [origin.raw.column(name, "group") for name in origin.groups]
        entries, keys = load(raw, Roles({"cohort": cohort, "age": NO_AGE}, column), options, groups, [])
    parts = enumerate(zip(keys or [()], segments_of(entries, len(keys)), strict=True))
    return {key: entries.failed.get(number, part) for number, (key, part) in parts}


def _free(origin: Origin) -> list[str]:
    selecting = [*origin.groups, *(each.column for each in conditions(origin.options) if each.relation == "=")]
    taken = {*map(origin.raw.find, selecting), *origin.columns}
    return [name for name in origin.raw.names if name not in taken and origin.raw.texts(name)]


def _cohort_column(origin: Origin, paid: Table) -> str | None:
    raw = origin.raw
    labelled = [name for name in _free(origin) if raw.labels(name).mostly_read and not re.search(PREMIUM, name.lower())]
    named = [name for name in labelled if names.axis_of(name) in ("cohort", "time", "period")]
    own = raw.find(paid.cohorts.name) if paid.cohorts.name else None
    return own or next(iter([*named, *(name for name in labelled if raw.labels(name).are_times), *labelled]), None)


def _premium_column(origin: Origin, cohort: str | None) -> str:
    others = [name for name in _free(origin) if name != cohort]
    found = [name for name in others if re.search(PREMIUM, name.lower())] or others
    found = [
        name for name in found if re.search("earn|verdient|acquis", name.lower()) and "unearn" not in name.lower()
    ] or found
    if len(found) != 1:
        raise InputError(
            f"The premiums need one column of cohorts and one of premiums; {origin.where} has "
            f"{listed(origin.raw.names)}. Keep only those two."
        )
    return found[0]
