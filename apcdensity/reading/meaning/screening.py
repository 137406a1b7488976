"""Rows that are not data, and rows that cannot be placed."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from apcdensity.arrays import Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.wide import ACROSS
from apcdensity.reading.sources.raw import EXTRA, ROW
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Status
from apcdensity.reading.spelling.numbers import Mark
from apcdensity.reading.spelling.totals import ONLY_A_TOTAL, mentions_total
from apcdensity.reading.wording import first_rows, listed, quoted
from apcdensity.wording import counted

MOST_UNPLACED = 0.05
MOST_FOOTER_ROWS = 200
UNKNOWN = {
    Mark.BLANK: "the value is empty or NaN",
    Mark.MISSING: "the value is marked as missing",
    Mark.UNEXPOSED: "the exposure is marked as missing",
    Mark.SUPPRESSED: "the value is suppressed",
}


def find_empty_and_totals(entries: Entries, too_long: pl.Series) -> tuple[Mask, Mask]:
    """Which rows are empty, and which are totals, remarks, repeated names or a footer. A field too many is an error."""
    keys = [key for key in entries.axis_keys if key.name != ACROSS]
    empty, totals = np.zeros(len(entries), bool), _on_either_axis(entries, Status.TOTAL, Status.REMARK)
    nameless = np.logical_and.reduce([key.having(Status.MISSING, Status.UNREADABLE) for key in keys]) & ~totals
    if nameless.any():
        last = entries.rows[~nameless & ~totals].max(initial=0)
        empty[nameless], totals[nameless] = _classify_nameless(entries, keys, entries.rows[nameless], last)
    if (unlabelled := _on_either_axis(entries, Status.MISSING) & ~empty & ~totals).any():
        totals[unlabelled] = _marked_as_totals(entries, entries.rows[unlabelled])
    if totals.any():
        what = counted(totals.sum(), "cell" if entries.roles.wide else "row")
        entries.notes.append(f"Left out {what} of totals or remarks ({first_rows(entries.rows[totals])}).")
    if too_long.any():
        refuse_extra_fields(entries, too_long.to_numpy() & ~empty & ~totals)
    return empty, totals


def refuse_extra_fields(entries: Entries, too_long: Mask) -> None:
    if too_long.any():
        row = entries.rows[too_long][:1]
        raise InputError(
            f"row {row[0]}: there are more fields than column names, the first extra one being "
            f"{quoted(entries.raw.look_up(row)[EXTRA][0])}. Quote any value that holds the separator, name the "
            "column, or choose the table with --range."
        )


def without_unlabelled(entries: Entries) -> Entries:
    """Leave out missing labels and open groups other than of ages, and refuse labels that cannot be read."""
    if entries.values is not None and np.isnan(entries.values).all():
        raise InputError(f"There is no number in the column {quoted(entries.value_name)}.")
    if entries.marks is not None:
        entries = _without_marked(entries, entries.unknown & _beyond_the_numbers(entries))
    for axis in entries.roles.axes:
        key = entries.keys[axis]
        if axis != "age" or not key.distinct.size:
            entries = without_open_groups(entries, axis)
        partial = entries.keys[axis].having(Status.PARTIAL)
        entries = entries.leave_out(partial, "the label says that the period is partial")
    for key in entries.axis_keys:
        if key.texts(key.labels.status == Status.UNREADABLE) and not entries.options.allow_dropped:
            _refuse_unreadable(entries, key)
        if key.labels.coding:
            entries.notes.append(f"The numbers in {quoted(key.name)} are read as {key.labels.coding}.")
    entries = entries.surviving()
    if entries.values is not None and (age := entries.keys.get("age")):
        # Tables of deaths have a row for those of unknown age in every year, however few they are.
        unstated = age.having(Status.MISSING) & age.spread(np.array([bool(text) for text in age.labels.texts]))
        sizes = np.abs(entries.values)
        if unstated.any() and np.nansum(sizes[unstated]) <= MOST_UNPLACED * np.nansum(sizes):
            entries = entries.leave_out(unstated, "the age is not stated")
    unlabelled = _on_either_axis(entries, Status.MISSING, Status.UNREADABLE)
    return leave_out_unplaced(entries, unlabelled, "a date or label is missing")


def without_open_groups(entries: Entries, axis: str) -> Entries:
    key = entries.keys[axis]
    if groups := key.texts(key.labels.status == Status.OPEN):
        return entries.leave_out(key.having(Status.OPEN), f"open groups have no width ({listed(groups, 5)})")
    return entries


def without_unknown(entries: Entries) -> Entries:
    """Move the entries whose value is not known to `holes`."""
    unknown = entries.unknown
    return replace(_without_marked(entries, unknown), holes=entries.take(unknown)) if unknown.any() else entries


def _without_marked(entries: Entries, chosen: Mask) -> Entries:
    for mark, why in UNKNOWN.items():
        marked = chosen & (entries.marks == mark)
        if not marked.any():
            continue
        if entries.sizes is not None:
            why += ", in whole or in part"
        # The future of a wide triangle is often filled with NA.
        is_triangle = entries.roles.wide and ("cohort" in entries.keys or "age" not in entries.keys)
        if not is_triangle or mark == Mark.SUPPRESSED:
            noun = "row" if entries.sizes is None and not entries.roles.wide else "cell"
            rows = first_rows(entries.rows[marked])
            entries.notes.append(f"Left out {counted(marked.sum(), noun)} ({rows}): {why}, which is not zero.")
        entries, chosen = entries.without(marked, why), chosen[~marked]
    return entries


def _beyond_the_numbers(entries: Entries) -> Mask:
    """Entries without a number whose label is missing, or outside those with one. They must not enlarge the table."""
    beyond, no_number = np.zeros(len(entries), bool), np.isnan(entries.numbers)
    for key in entries.axis_keys:
        starts, is_open = key.starts, key.having(Status.OPEN)
        known = starts[~no_number & ~entries.unknown & ~np.isnan(starts)]
        within = (starts >= known.min(initial=np.inf)) & (starts <= known.max(initial=-np.inf))
        beyond |= ~(within | (is_open & (is_open & ~no_number).any()))
    return beyond & no_number


def _marked_as_totals(entries: Entries, rows: Index) -> Mask:
    """Which of some rows that lack a label say "Total" in another column."""
    says_total = pl.any_horizontal(pl.col(pl.String).str.contains(ONLY_A_TOTAL), pl.lit(False))
    return np.isin(rows, entries.raw.look_up(np.unique(rows)).filter(says_total)[ROW].to_numpy())


def leave_out_unplaced(entries: Entries, unplaced: Mask, why: str) -> Entries:
    """Leave out entries that fit no cell, with a note. Too many of them are an error."""
    real = entries.that_have_numbers(unplaced)
    before = sum(entries.unplaced)
    share = (real.sum() + before) / (len(entries) + before)
    if real.any() and share > MOST_UNPLACED and not entries.options.allow_dropped:
        raise InputError(
            f"{entries.describe(real)} cannot be placed: {why}. With that, {share:.1%} of all would be left out, and "
            f"the limit is {MOST_UNPLACED:.0%}. Correct them, check the columns, or give --allow-dropped."
        )
    entries.unplaced.append(int(real.sum()))
    return entries.leave_out(unplaced, why)


def _on_either_axis(entries: Entries, *statuses: Status) -> Mask:
    first, second = entries.axis_keys
    return first.having(*statuses) | second.having(*statuses)


def _classify_nameless(entries: Entries, keys: list[Key], numbers: Index, last: int) -> tuple[Mask, Mask]:
    """Which of these rows with no label are empty, and which are totals, names or a footer after row `last`."""
    rows = entries.raw.look_up(np.unique(numbers))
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
            or any(mentions_total(cell.split()[0]) for cell in cells)
            or (row > last > 0 and is_footer and (not has_numbers or _is_summary(entries, keys, row)))
            or (entries.roles.wide and not has_numbers)
        ):
            other.append(row)
    return np.isin(numbers, empty), np.isin(numbers, other)


def _is_summary(entries: Entries, keys: list[Key], row: int) -> bool:
    """Under the last label, a row of numbers is a sum or an average unless its own label is a damaged one."""
    entry = int(np.argmax(entries.rows == row))
    labels = [key.text(entry) for key in keys]
    if any(re.match(r"\W*\d", text) for text in labels):
        return False
    return entries.roles.value is not None or not all(map(names.is_missing, labels))


def _refuse_unreadable(entries: Entries, key: Key) -> None:
    labels = key.labels
    model = next(compress(labels.texts, labels.status == Status.LABEL), None)
    what = "a date" if labels.span else "a label" if model else "a date or a number"
    like = f" like {quoted(model)}" if model else ""

    def fault(entry: int) -> str:
        cited = entries.cite(key.text(entry), key.name, entry)
        return f"{cited} is not {what}{like}. Correct it, or give --allow-dropped to leave such rows out."

    entries.refuse(key.having(Status.UNREADABLE), fault)
