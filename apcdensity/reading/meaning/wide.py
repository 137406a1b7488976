"""Wide tables, with one axis down the side and one across the top, turned into long ones."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.meaning.roles import AXES, Roles, named_exposure
from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import EXTRA, ROW, RawTable, exactly, is_unnamed
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Labels, Status, looks_like_data, parse_any_order, stem
from apcdensity.reading.spelling.numbers import looks_like_number
from apcdensity.reading.wording import listed, quoted
from apcdensity.table import MAX_CELLS

DOWN, ACROSS, CELL = "rows", "columns", "\0cell"


def as_long(
    raw: RawTable, options: Options, reserved: Collection[str], notes: list[str]
) -> tuple[RawTable, Roles] | None:
    """One row for each cell of a wide table; None if the table is not wide."""
    given = {axis: name for axis in AXES if (name := getattr(options, axis)) is not None}
    columns = {axis: found for axis, name in given.items() if (found := raw.find(name))}
    if len(columns) >= 2 or options.count or (options.value is not None and raw.find(options.value)):
        return None
    if not raw.named:
        raw = _numbered(raw, options, notes)
    across = _columns_of_values(raw, {*columns.values(), *reserved})
    if not across:
        return None
    for axis in given.keys() - columns.keys():
        if str(given[axis]).lower() not in (DOWN, ACROSS):
            raw.column(given[axis], f"{axis} (a wide table also takes rows or columns)")
    if options.value is not None:
        raise InputError(f"--value is {quoted(options.value)}, but this table is wide: its cells are the values.")
    exposure = named_exposure(raw, options)
    others = [name for name in raw.names if name not in (*across, *reserved, exposure)]
    down = next(iter(columns.values()), None) or _column_of_labels(raw, others, across[0])
    if unused := [name for name in others if name != down]:
        notes.append(f"Columns not read as values, as their names are not labels like the rest: {listed(unused)}.")
    if down is None:
        down, raw = DOWN, _with_row_labels(raw, across)
        notes.append("The rows have no labels, and are numbered from 1.")
    chosen = {(ACROSS if str(name).lower() == ACROSS else down): axis for axis, name in given.items()}
    axes = _orient(raw, down, across, chosen)
    if names.says_cumulative(down) is not None:
        raw = replace(raw, title=f"{raw.title}\n{down}".strip())
    return _unpivoted(raw, down, across), Roles(axes, CELL, exposure, wide=True)


def _numbered(raw: RawTable, options: Options, notes: list[str]) -> RawTable:
    """Number the columns of a block of numbers that has no header. One that looks like a long table is left alone."""
    first, *rest = raw.names
    down = raw.labels(first)
    steps = np.diff(down.known)
    distinct = len(raw.texts(first)) == raw.head[first].count()
    is_consecutive = steps.size > 0 and (abs(steps) == 1).all() and (down.are_years or down.known.min() <= 1)
    has_labels = distinct and (is_consecutive or (down.span is not None and down.coding != "Excel's serial dates"))
    values = rest if has_labels else raw.names
    texts = [text for name in values for text in raw.texts(name)[:50] if not names.is_missing(text)]
    is_ragged = raw.head[raw.names[-1]].null_count() > 0
    if np.mean([*map(looks_like_number, texts)] or 0) < 0.9 or not (is_ragged or (distinct and len(values) > 4)):
        return raw
    notes.append("The columns have no labels, and are numbered from 1.")
    renamed = {name: str(number) for number, name in enumerate(values, 1)}
    return replace(raw, rows=raw.rows.rename(renamed), head=raw.head.rename(renamed))


def _columns_of_values(raw: RawTable, taken: Collection[str]) -> list[str]:
    """The columns whose names are labels of one family: 12, 24, 36 or DY1, DY2 or dates."""
    free = [name for name in raw.names if name not in taken and not is_unnamed(name)]
    across = [name for name in free if looks_like_data(name)]
    stems = Counter(found for name in free if name not in across and (found := stem(name)))
    if stems and (usual := stems.most_common(1)[0])[1] > max(1, len(across)):
        across = [name for name in free if name in across or stem(name) == usual[0]]
        rest = [axis for name in raw.names if name not in across and (axis := names.axis_of(name))]
        # Beside a date and an age group, value_0d, value_1d and so on are still delays.
        are_delays = len(across) > 3 and (usual[0][1] in names.UNITS or names.says(usual[0][0], names.LAG))
        if {"cohort", "period"} <= set(rest) or ("age" in rest and len(rest) > 1 and not are_delays):
            return []
    if len(across) < 2 and not (across and len(raw.names) == 2):
        return []
    for name in free:
        if (copied := re.fullmatch(r"(.*) \(2\)", name)) and copied[1] in across:
            raise InputError(
                f"Two columns are labelled {quoted(copied[1])}. Correct one; or, if two tables stand side by side, "
                "choose one with --range."
            )
    open_groups = compress(free, parse_any_order(tuple(free)).status == Status.OPEN)
    # Error cells, and other names between the labels, are damaged labels. They are kept so that they are reported.
    inside = set(free[free.index(across[0]) : free.index(across[-1])]) - set(across)
    damaged = [name for name in free if re.fullmatch(r"#[A-Z/0]+[!?]", name) or (name in inside and raw.texts(name))]
    chosen = {*across, *open_groups, *damaged}
    return [name for name in free if name in chosen]


def _column_of_labels(raw: RawTable, others: list[str], first_value: str) -> str | None:
    def merit(name: str) -> tuple[bool, ...]:
        labels, axis = raw.labels(name), names.axis_of(name)
        is_time = labels.are_times and (axis is not None or is_unnamed(name) or labels.coding is None)
        return is_time and axis == "cohort", is_time, axis is not None, not is_unnamed(name)

    left = raw.names[: raw.names.index(first_value)]
    readable = [name for name in others if raw.labels(name).mostly_read and not names.says(name, names.EXPOSURE)]
    candidates = [name for name in readable if name in left or names.axis_of(name)]
    if not candidates and (worded := [name for name in others if name in left and len(raw.texts(name)) > 1]):
        return worded[0]
    return max(candidates, key=merit, default=None)


def _with_row_labels(raw: RawTable, across: list[str]) -> RawTable:
    rows = raw.rows.filter(pl.any_horizontal(exactly(name).is_not_null() for name in across)).with_row_index(DOWN, 1)
    return replace(raw, rows=rows, head=raw.head.with_row_index(DOWN, 1))


def _orient(raw: RawTable, down: str, across: list[str], chosen: dict[str, str]) -> dict[str, str]:
    """Which axis is down the side and which across the top: from the options, the labels, or the name in the corner."""
    side, top = raw.labels(down), parse_any_order(tuple(across))
    corner = names.axis_of(re.split(r"[\\/]", down)[0])
    if side.are_times and top.are_times:
        periods_down = _later_down(raw, down, across, top)
        guess = {down: "period", ACROSS: "cohort"} if periods_down else {down: "cohort", ACROSS: "period"}
    elif top.are_times or (not side.are_times and (corner == "age" or (corner is None and side.are_groups))):
        guess = {down: "age", ACROSS: "time"}
    else:
        is_run_off = names.says(across[0], names.LAG) or not side.are_times
        guess = {down: corner if corner in ("cohort", "period") else "cohort" if is_run_off else "time", ACROSS: "age"}
    if len(chosen) == 1:
        ((name, axis),) = chosen.items()
        (other,) = guess.keys() - {name}
        if guess[other] == axis or (guess[other] == "time" and axis != "age"):
            guess[other] = "time" if axis == "age" else guess[name]
    return {axis: name for name, axis in (guess | chosen).items()}


def _later_down(raw: RawTable, down: str, across: list[str], top: Labels) -> bool:
    """Whether the rows are periods. No period precedes its cohort, so periods are the later labels of filled cells."""
    head = raw.head.filter(exactly(down).is_not_null())
    side = parse_any_order(tuple(head[down].cast(pl.String)))
    years = [labels.starts if labels.span is None else 1970 + labels.starts / 365.25 for labels in (side, top)]
    has_value = head.select(exactly(name).cast(pl.String).str.contains("[1-9]").fill_null(False) for name in across)
    return bool(np.nansum(np.subtract.outer(*years)[has_value.to_numpy()]) > 0)


def _unpivoted(raw: RawTable, down: str, across: list[str]) -> RawTable:
    frame = raw.rows.collect()
    if frame.height * len(across) > MAX_CELLS:
        raise InputError(f"The table has {frame.height * len(across):,} cells; the limit is {MAX_CELLS:,}.")
    kept = [name for name in frame.columns if name not in across and name != ACROSS]
    has_text = pl.any_horizontal(exactly(name).is_not_null() for name in frame.columns if name not in (ROW, EXTRA))
    frame = frame.filter(has_text)
    all_numbers = all(frame[name].dtype.is_numeric() and frame[name].dtype != pl.Float32 for name in across)
    cells = pl.concat([frame[name].cast(pl.Float64 if all_numbers else pl.String) for name in across])
    rows, columns = np.divmod(np.arange(len(cells)), len(across))
    long = frame.select(map(exactly, kept))[rows].with_columns(
        pl.Series(ACROSS, across, pl.Enum(across)).gather(columns),
        cells.gather(columns * frame.height + rows).alias(CELL),
    )
    return raw.with_rows(long)
