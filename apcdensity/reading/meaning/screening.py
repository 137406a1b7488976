"""Rows that are not data, and rows that cannot be placed."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from apcdensity.arrays import Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.wide import ACROSS
from apcdensity.reading.sources.page import ROW, SPILL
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


def find_furniture(entries: Entries, spills: pl.Series) -> tuple[Mask, Mask]:
    """Which rows are empty, and which are totals, remarks, repeated names or a footer. A field too many is an error."""
    keys = [entries.keys[axis] for axis in entries.roles.axes if entries.keys[axis].name != ACROSS]
    totals = _any(entries, Status.TOTAL, Status.REMARK)
    furniture = totals.copy()
    nameless = np.logical_and.reduce(
        [_having(key, *set(Status) - {Status.LABEL, Status.OPEN, Status.PARTIAL}) for key in keys]
    )
    if (nameless := nameless & ~totals).any():
        rows = entries.rows[nameless]
        last = entries.rows[~nameless & ~totals].max(initial=0)
        empty, other = _sort_nameless(entries, keys, entries.page.look_up(np.unique(rows)), last)
        furniture[nameless] = np.isin(rows, empty + other)
        totals[nameless] = np.isin(rows, other)
    if (unlabelled := _any(entries, Status.MISSING) & ~furniture).any():
        totals[unlabelled] = furniture[unlabelled] = _marked_as_totals(entries, entries.rows[unlabelled])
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
    return furniture & ~totals, totals


def without_unlabelled(entries: Entries) -> Entries:
    """Leave out open groups and missing labels, and refuse labels that cannot be read."""
    if entries.values is not None and np.isnan(entries.values).all():
        raise InputError(f"There is no number in the column {quoted(entries.value_name)}.")
    if entries.marks is not None:
        entries = _without_marked(entries, entries.unknown & _beyond_the_numbers(entries))
    for axis in entries.roles.axes:
        key = entries.keys[axis]
        if groups := [text for text, open_ in zip(key.labels.texts, _in_use(key, Status.OPEN), strict=True) if open_]:
            entries = entries.leave_out(_having(key, Status.OPEN), f"open groups have no width ({listed(groups, 5)})")
        entries = entries.leave_out(
            _having(entries.keys[axis], Status.PARTIAL), "the label says that the period is partial"
        )
    for axis in entries.roles.axes:
        key = entries.keys[axis]
        if _in_use(key, Status.UNREADABLE).any() and not entries.options.allow_dropped:
            _refuse_unreadable(entries, key)
        if key.labels.coding:
            entries.notes.append(f"The numbers in {quoted(key.name)} are read as {key.labels.coding}.")
    entries = entries.surviving()
    unlabelled = _any(entries, Status.MISSING, Status.UNREADABLE)
    if entries.values is not None and "age" in entries.keys:
        # Tables of deaths have a row for those of unknown age in every year, however few they are.
        stated = np.array([bool(text) for text in entries.keys["age"].labels.texts])[entries.keys["age"].codes]
        unstated = stated & _having(entries.keys["age"], Status.MISSING)
        if unstated.any() and np.nansum(np.abs(entries.values[unstated])) <= MOST_UNPLACED * np.nansum(
            np.abs(entries.values)
        ):
            entries, unlabelled = entries.leave_out(unstated, "the age is not stated"), unlabelled[~unstated]
    return leave_out_unplaced(entries, unlabelled, "a date or label is missing")


def without_unknown(entries: Entries) -> Entries:
    """Entries whose value is not known become holes."""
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
    """Entries with no label, or with one before or after all that have a number. They must not shape the table."""
    assert entries.values is not None
    beyond, numbered = np.zeros(len(entries), bool), ~np.isnan(entries.values) & ~entries.unknown
    for starts in (entries.keys[axis].starts for axis in entries.roles.axes):
        known = starts[numbered & ~np.isnan(starts)]
        beyond |= ~((starts >= known.min(initial=np.inf)) & (starts <= known.max(initial=-np.inf)))
    return beyond & np.isnan(entries.values)


def _marked_as_totals(entries: Entries, rows: Index) -> Mask:
    """Which of some rows that lack a label say "Total" in another column."""
    says_total = pl.any_horizontal(pl.col(pl.String).str.contains(ONLY_A_TOTAL), pl.lit(False))
    return np.isin(rows, entries.page.look_up(np.unique(rows)).filter(says_total)[ROW].to_numpy())


def leave_out_unplaced(entries: Entries, unplaced: Mask, why: str) -> Entries:
    """Leave them out with a note, unless they are too many."""
    real = entries.with_numbers(unplaced)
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
            or any(mentions_total(cell.split()[0]) for cell in cells)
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
