"""Rows that are not data, and rows that cannot be placed."""

import re

import numpy as np
import polars as pl

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.wide import ACROSS
from apcdensity.reading.sources.page import ROW, SPILL
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Status
from apcdensity.reading.wording import counted, first_rows, listed, quoted

MOST_UNPLACED = 0.05
MOST_FOOTER_ROWS = 50


def find_furniture(entries: Entries, spills: pl.Series) -> Mask:
    """Which rows are empty, totals, remarks, repeated names or a footer. A row with a field too many is an error."""
    keys = [entries.keys[axis] for axis in entries.roles.axes if entries.keys[axis].name != ACROSS]
    totals = _any(entries, Status.TOTAL, Status.REMARK)
    furniture = totals.copy()
    nameless = np.logical_and.reduce([_having(key, *set(Status) - {Status.LABEL, Status.OPEN}) for key in keys])
    if (nameless := nameless & ~totals).any():
        rows = entries.rows[nameless]
        last = entries.rows[~nameless & ~totals].max(initial=0)
        empty, other = _sort_nameless(entries, keys, entries.page.look_up(np.unique(rows)), last)
        furniture[nameless] = np.isin(rows, empty + other)
        totals[nameless] = np.isin(rows, other)
    if totals.any():
        rows = entries.rows[totals]
        what = counted(totals.sum(), "cell") if entries.roles.wide else counted(len(rows), "row")
        entries.notes.append(f"Left out {what} of totals or remarks ({first_rows(rows)}).")
    if spills.any() and (long := spills.to_numpy() & ~furniture).any():
        row = entries.rows[long][:1]
        raise InputError(
            f"row {row[0]}: there are more fields than column names, the first extra one being "
            f"{quoted(entries.page.look_up(row)[SPILL][0])}. Quote any value that holds the separator, name the "
            "column, or choose the table with --range."
        )
    return furniture


def without_unlabelled(entries: Entries) -> Entries:
    """Leave out empty values, open groups and missing labels, and refuse labels that cannot be read."""
    if entries.values is not None:
        empty = np.isnan(entries.values) & (True if entries.nil is None else ~entries.nil)
        if empty.all() or (entries.nil is not None and np.isnan(entries.values).all()):
            raise InputError(f"There is no number in the column {quoted(entries.value_name)}.")
        if empty.any() and not entries.roles.wide:
            rows = first_rows(entries.rows[empty])
            entries.notes.append(f"Left out {counted(empty.sum(), 'row')} ({rows}): the value is empty or NaN.")
        entries = entries.without(empty)
    for axis in entries.roles.axes:
        key = entries.keys[axis]
        if groups := [text for text, open_ in zip(key.labels.texts, _in_use(key, Status.OPEN), strict=True) if open_]:
            entries = entries.leave_out(_having(key, Status.OPEN), f"open groups have no width ({listed(groups, 5)})")
    for axis in entries.roles.axes:
        key = entries.keys[axis]
        if _in_use(key, Status.UNREADABLE).any() and not entries.options.allow_dropped:
            _refuse_unreadable(entries, key)
        if key.labels.coding:
            entries.notes.append(f"The numbers in {quoted(key.name)} are read as {key.labels.coding}.")
    entries = entries.surviving()
    unlabelled = _any(entries, Status.MISSING, Status.UNREADABLE)
    return leave_out_unplaced(entries, unlabelled, "a date or label is missing")


def leave_out_unplaced(entries: Entries, unplaced: Mask, why: str) -> Entries:
    """Leave them out with a note, unless they are too many."""
    real = unplaced if entries.nil is None else unplaced & ~entries.nil
    before = sum(entries.unplaced)
    share = (real.sum() + before) / (len(entries) + before)
    if real.any() and share > MOST_UNPLACED and not entries.options.allow_dropped:
        raise InputError(
            f"{entries.describe(real)} cannot be placed: {why}. With that, {share:.1%} of all would be left out, and "
            f"the limit is {MOST_UNPLACED:.0%}. Correct them, check the columns, or give --allow-dropped."
        )
    entries.unplaced.append(int(real.sum()))
    return entries.leave_out(unplaced, why)


def _in_use(key: Key, *statuses: Status) -> Mask:
    return np.isin(key.labels.status, statuses) & key.used


def _having(key: Key, *statuses: Status) -> Mask:
    chosen = _in_use(key, *statuses)
    return key.spread(chosen) if chosen.any() else np.zeros(len(key.codes), bool)


def _any(entries: Entries, *statuses: Status) -> Mask:
    first, second = (_having(entries.keys[axis], *statuses) for axis in entries.roles.axes)
    return first | second


def _sort_nameless(entries: Entries, keys: list[Key], rows: pl.DataFrame, last: int) -> tuple[list[int], list[int]]:
    """Of the rows with no label, those that are empty and those that are totals, names or a footer."""
    shown = [name for name, dtype in rows.schema.items() if name not in (ROW, ACROSS) and not dtype.is_nested()]
    texts = pl.concat_list(pl.selectors.by_name(shown).cast(pl.String).str.strip_chars().replace("", None))
    by_row = rows.select(ROW, texts=texts).explode("texts").group_by(ROW).agg(pl.col("texts").drop_nulls())
    is_footer = (by_row[ROW] > last).sum() <= MOST_FOOTER_ROWS
    empty, other = [], []
    for row, cells in by_row.iter_rows():
        is_names = all(key.name.casefold() in map(str.casefold, cells) for key in keys)
        has_numbers = any(re.match(r"\W*\d", cell) for cell in cells)
        if not cells:
            empty.append(row)
        elif (
            is_names
            or any(map(names.TOTAL.match, cells))
            or (row > last > 0 and is_footer and (not has_numbers or _is_summary(entries, keys, row)))
            or (entries.roles.wide and not has_numbers)
        ):
            other.append(row)
    return empty, other


def _is_summary(entries: Entries, keys: list[Key], row: int) -> bool:
    """Under the last label, a row of numbers is a sum or an average unless its own label is a damaged one."""
    entry = int(np.argmax(entries.rows == row))
    labels = [key.text(entry) for key in keys]
    if any(re.match(r"\W*\d", text) for text in labels):
        return False
    return entries.roles.value is not None or not all(map(names.is_missing, labels))


def _refuse_unreadable(entries: Entries, key: Key) -> None:
    labels = key.labels
    model = next((text for text, status in zip(labels.texts, labels.status, strict=True) if status == 0), None)
    what = "a date" if labels.span else "a label" if model else "a date or a number"
    like = f" like {quoted(model)}" if model else ""

    def fault(entry: int) -> str:
        cited = entries.cite(key.text(entry), key.name, entry)
        return f"{cited} is not {what}{like}. Correct it, or give --allow-dropped to leave such rows out."

    entries.refuse(_having(key, Status.UNREADABLE), fault)
