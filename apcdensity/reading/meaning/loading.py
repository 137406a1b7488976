"""Loading the entries, in the one pass over all the rows of a raw table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.account import Account
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.meaning.roles import Roles
from apcdensity.reading.meaning.screening import find_empty_and_totals, without_unlabelled
from apcdensity.reading.meaning.spans import without_misfits, without_sums
from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import EXTRA, ROW, RawTable, exactly
from apcdensity.reading.spelling import dates, weeks
from apcdensity.reading.spelling.labels import parse_labels
from apcdensity.reading.spelling.numbers import Mark, parse_numbers, settle_decimal
from apcdensity.reading.wording import first_rows, quoted
from apcdensity.wording import counted

MAX_LABELS = 1_000_000


def load(
    raw: RawTable, roles: Roles, options: Options, groups: Sequence[str], notes: list[str]
) -> tuple[Entries, list]:
    """The entries that have labels and a value, and the key of each segment."""
    axes = {**roles.axes, **({"spare": roles.spare_age} if roles.spare_age else {})}
    frame = raw.rows.select(
        *(_encoded(raw, name).alias(axis) for axis, name in axes.items()),
        *(number_column(raw, name).alias(role) for role, name in roles.numbers.items()),
        *row_columns(raw, options, groups),
    ).collect()
    keys = _keys(raw, frame, axes, options, notes)
    rows, places = frame.drop_in_place(ROW).to_numpy(), np.arange(frame.height) if roles.wide else None
    entries = Entries(raw, roles, options, rows, keys, places=places, notes=notes)
    empty, totals = find_empty_and_totals(entries, frame["too_long"])
    kept = ~(empty | totals) & meeting(frame, raw, options)
    entries, decimal = _with_numbers(entries, frame, kept)
    if roles.wide and entries.marks is not None:
        empty |= entries.marks == Mark.BLANK
        kept &= ~empty
    if shown := " and ".join(map(str, conditions(options))):
        notes.append(f"Kept the {counted(kept.sum(), 'cell' if roles.wide else 'row')} where {shown}.")
    entries = with_account(entries, empty, totals, kept, f"rows that fail --where {shown}")
    frame = frame if kept.all() else frame.filter(kept)
    entries, segment_keys = with_segments(entries, frame, len(groups))
    if entries.marks is not None:
        entries.refuse(entries.marks == Mark.UNREADABLE, partial(_not_a_number, entries, frame, decimal))
    return without_misfits(without_unlabelled(without_sums(entries))), segment_keys


def row_columns(raw: RawTable, options: Options, groups: Sequence[str]) -> list[pl.Expr]:
    """What is loaded of any table: the row's number, the columns that filter and group it, and if it is too long."""
    filtered = [raw.column(condition.column, "where") for condition in conditions(options)]
    too_long = pl.col(EXTRA).is_not_null() if EXTRA in raw.rows.collect_schema() else pl.lit(False)
    return [
        pl.col(ROW),
        *(_encoded(raw, name).alias(f"where {at}") for at, name in enumerate(filtered)),
        *(exactly(name).alias(f"group {at}") for at, name in enumerate(groups)),
        too_long.alias("too_long"),
    ]


def meeting(frame: pl.DataFrame, raw: RawTable, options: Options) -> Mask:
    """The rows that meet `where`. Its columns are taken out of the frame, to free the memory."""
    kept = np.ones(frame.height, dtype=bool)
    for at, condition in enumerate(conditions(options)):
        codes, found = _codes(frame.drop_in_place(f"where {at}"), raw.column(condition.column, "where"))
        kept &= condition.matches(found, options, raw.separator)[codes]
    return kept


def with_segments(entries: Entries, frame: pl.DataFrame, groups: int) -> tuple[Entries, list[tuple[Any, ...]]]:
    """The entries with their segments, from so many columns of groups, and the key of each segment."""
    if not groups:
        return entries, []
    segments, keys = _segments(frame.select(f"group {at}" for at in range(groups)))
    entries = replace(entries, segments=segments)
    return replace(entries, account=replace(entries.account, sizes=entries.tally("the other segments"))), keys


def _keys(
    raw: RawTable, frame: pl.DataFrame, axes: dict[str, str], options: Options, notes: list[str]
) -> dict[str, Key]:
    """Parse the labels of the axes. Their columns are taken out of the frame, to free the memory."""
    coded = {axis: _codes(frame.drop_in_place(axis), name) for axis, name in axes.items()}
    texts = [text for axis in axes if axis != "spare" for text in coded[axis][1]]
    if short := next(filter(dates.has_short_year, texts[:50]), None):
        notes.append(f"Two-digit years, as in {quoted(short)}, are taken to lie in 1969 to 2068.")
    order = options.date_order or dates.settle_order(texts, notes, chain.from_iterable(map(raw.texts, raw.names)))
    labels = {axis: parse_labels(found, order, options.weeks or "iso") for axis, (_, found) in coded.items()}
    weekly = [axis for axis in axes if labels[axis].span == "week"]
    if weekly and options.weeks is None:
        texts = [text for axis in weekly for text in coded[axis][1]]
        calendar = weeks.settle_calendar([axes[axis] for axis in weekly], raw.title, texts, options, notes)
        labels |= {axis: parse_labels(coded[axis][1], order, calendar) for axis in weekly}
    return {axis: Key(name, labels[axis], coded[axis][0]) for axis, name in axes.items()}


def with_account(entries: Entries, empty: Mask, totals: Mask, kept: Mask, filtered: str) -> Entries:
    """The kept entries, with an account that starts from all rows that are not empty."""
    if empty.any() and not empty.all():
        entries, totals, kept = entries.take(~empty), totals[~empty], kept[~empty]
    entries = replace(entries, account=Account(entries.tally("In the source").of(0)))
    return entries.without(totals, "totals and remarks").without(~kept[~totals], filtered)


def _encoded(raw: RawTable, name: str) -> pl.Expr:
    """The column as dates or as categories of text, without the time of day."""
    column, dtype = exactly(name), raw.head[name].dtype
    if dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    if dtype == pl.Duration:
        column = column.dt.total_days().cast(pl.String) + " days"
    elif dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        raise InputError(f"The column {quoted(name)} holds {dtype}, not dates, numbers or text.")
    elif dtype == pl.String and (timed := raw.head[name].drop_nulls()).str.contains(r"\d:\d\d").any():
        if timed.str.contains(r"^\d{4}-\d\d-\d\d([ T]|$)").all():
            ends_there = column.str.slice(10, 1).is_in([" ", "T"]) & column.str.starts_with(" ").not_()
            column = pl.when(ends_there).then(column.str.head(10)).otherwise(column)
        else:
            column = column.str.replace(dates.TIME_OF_DAY + r"(\s\d{4})?\s*$", "${1}")
    return column.cast(pl.String).cast(pl.Categorical(pl.Categories.random()))


def number_column(raw: RawTable, name: str) -> pl.Expr:
    dtype = raw.head[name].dtype
    if dtype.is_temporal() or dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        raise InputError(f"The column {quoted(name)} holds {dtype}, not numbers.")
    return exactly(name) if dtype.is_numeric() or dtype == pl.Boolean else exactly(name).cast(pl.String)


def _codes(column: pl.Series, name: str) -> tuple[Index, list[str]]:
    """Each row's position among the distinct texts of a column, and those texts. The last one stands for null."""
    if isinstance(column.dtype, pl.Categorical):
        texts, codes = column.dtype.categories.to_series(), column.to_physical()
    else:
        texts = column.unique().drop_nulls()
        codes = column.replace_strict(texts, range(len(texts)), default=None, return_dtype=pl.UInt32)
    if len(texts) > MAX_LABELS:
        raise InputError(f"The column {quoted(name)} has over {MAX_LABELS:,} distinct labels. Round or group them.")
    codes = codes.cast(pl.UInt16 if len(texts) < 2**16 else pl.UInt32).fill_null(len(texts))
    return codes.to_numpy(), [*texts.cast(pl.String).str.strip_chars(), ""]


def _segments(frame: pl.DataFrame) -> tuple[Index, list[tuple[Any, ...]]]:
    """The segment number of each row, and the key of each segment. Whole numbers in text are sorted as numbers."""
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    frame = frame.with_columns(pl.col(pl.String).str.strip_chars())
    distinct = frame.unique()
    whole = [
        pl.col(column.name).cast(pl.Int64)
        for column in distinct
        if column.dtype == pl.String and column.str.contains(r"^(0|[1-9]\d{0,17})$").all()
    ]
    distinct = distinct.with_columns(whole).sort(pl.all(), nulls_last=True)
    numbered = frame.with_columns(whole).join(
        distinct.with_row_index(), on=frame.columns, how="left", nulls_equal=True, maintain_order="left"
    )
    return numbered["index"].to_numpy(), distinct.rows()


def _with_numbers(entries: Entries, frame: pl.DataFrame, kept: Mask) -> tuple[Entries, str]:
    """Parse the numbers of all rows, which the account needs. Only the kept rows decide the decimal mark."""
    options, notes, columns = entries.options, entries.notes, entries.roles.numbers
    if not columns:
        return entries, "point"
    if "value" not in columns:
        raise InputError("Counted records cannot take a column of exposures. Give a second file as --exposure.")
    texts = [frame[role] if kept.all() else frame[role].filter(kept) for role in columns]
    decimal = options.decimal or settle_decimal(texts, entries.raw.separator, notes)
    values, marks, flagged = parse_numbers(frame["value"], decimal)
    if (flagged := flagged[kept[flagged]]).size:
        notes.append(
            f"Ignored the flag after {counted(flagged.size, 'number')}, as in "
            f"{quoted(frame['value'][int(flagged[0])])} ({first_rows(entries.rows[flagged])})."
        )
    if options.absent == "zero":
        marks[(marks == Mark.BLANK) | (marks == Mark.MISSING)] = Mark.DASH
    elif options.absent == "unobserved":
        marks[marks == Mark.DASH] = Mark.MISSING
    exposures = None
    if "exposure" in columns:
        exposures, theirs, _ = parse_numbers(frame["exposure"], decimal)
        marks[((theirs == Mark.MISSING) | (theirs == Mark.SUPPRESSED)) & (marks == Mark.NUMBER)] = Mark.UNEXPOSED
        marks[theirs == Mark.UNREADABLE] = Mark.UNREADABLE
    return replace(entries, values=values, exposures=exposures, marks=marks if marks.any() else None), decimal


def _not_a_number(entries: Entries, frame: pl.DataFrame, decimal: str, entry: int) -> str:
    cells = {name: frame[role].slice(int(entry), 1) for role, name in entries.roles.numbers.items()}
    name = max(cells, key=lambda name: parse_numbers(cells[name], decimal).marks[0])
    text = str(cells[name][0])
    mark = f" with a decimal {decimal} (--decimal)" if "," in text or "." in text else ""
    what = "infinite" if "inf" in text.lower() else f"not a number{mark}"
    return f"{entries.cite(text, name, entry)} is {what}. Correct it, or leave the cell empty."
