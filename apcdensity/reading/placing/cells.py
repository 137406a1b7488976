"""What the cells of an aggregated table need, whatever its axes: room, no duplicates, and a rule for absent ones."""

import shlex

import numpy as np
import polars as pl

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.wide import ACROSS
from apcdensity.reading.sources.page import ROW, SPILL, exactly
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import counted, quoted
from apcdensity.table import MAX_CELLS

# If one listed cell in twenty is 1 and none is 0, the zeros were left out when the table was made.
SHARE_OF_ONES = 0.05


def require_room(entries: Entries, cohorts: int, ages: int) -> None:
    """Refuse a table that is too large before making it, and name the labels that stretch it."""
    if cohorts * ages <= MAX_CELLS:
        return
    ends = []
    for key in (entries.keys[axis] for axis in entries.roles.axes):
        low, high = (
            f"{quoted(key.text(at))} (row {entries.rows[at]})" for at in (key.starts.argmin(), key.starts.argmax())
        )
        ends.append(f"{quoted(key.name)} runs from {low} to {high}")
    raise InputError(
        f"The table would have {cohorts:,} cohorts x {ages:,} ages, and the limit is {MAX_CELLS:,} cells. "
        f"{'; '.join(ends)}. Correct any slip, or give a coarser --grain, a --max-delay or a range of --cohorts."
    )


def repeats(entries: Entries) -> Mask:
    """Which entries have the labels, and the segment, of an earlier one."""
    columns = [entries.keys[axis].starts for axis in entries.roles.axes]
    frame = pl.DataFrame(columns + ([] if entries.segments is None else [entries.segments]), orient="col")
    return ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()


def settle_duplicates(entries: Entries) -> Entries:
    """Several rows for one cell are an error, unless the user has them summed."""
    repeated = repeats(entries)
    if not repeated.any():
        return entries
    if entries.options.duplicates == "sum":
        _refuse_totals(entries)
        entries.notes.append(f"Added {counted(repeated.sum(), entries.noun)} to earlier ones for the same cell.")
        return entries
    entries.refuse(repeated, lambda entry: _duplicate(entries, entry))
    return entries.surviving()


def absent_is_zero(entries: Entries) -> bool:
    if entries.options.absent is not None or entries.values is None:
        return entries.options.absent != "unobserved"
    if entries.roles.wide or entries.exposures is not None or entries.options.cumulative or (entries.values == 0).any():
        return False
    if "age" not in entries.keys and "spare" not in entries.keys and entries.keys["period"].labels.span:
        return entries.options.kind != "rates"
    values = entries.values
    return bool(np.mean(values == 1) >= SHARE_OF_ONES and not (values % 1).any() and (values > 0).all())


def absent_note(number: int, first: str, as_zero: bool) -> str:
    taken, other = ("zero", "unobserved") if as_zero else ("unobserved", "zero")
    return (
        f"{counted(number, 'past cell')} with no value (first: {first}) {'is' if number == 1 else 'are'} taken as "
        f"{taken}. For the other way, give --absent {other}."
    )


def _duplicate(entries: Entries, entry: int) -> str:
    keys = [entries.keys[axis] for axis in entries.roles.axes]
    same = np.logical_and.reduce([key.starts == key.starts[entry] for key in keys])
    first = int(np.argmax(same if entries.segments is None else same & (entries.segments == entries.segments[entry])))
    pair = entries.page.look_up(entries.rows[[first, entry]])
    known = {ROW, SPILL, ACROSS, entries.roles.value, entries.roles.exposure, *(key.name for key in keys)}
    differing = [name for name in pair.columns if name not in known and pair[name].n_unique() > 1]
    advice = "Remove one"
    if differing:
        name = min(differing, key=lambda name: entries.page.head[name].n_unique())
        choice = shlex.quote(f"{name}={pair[name][0]}")
        advice = f"They differ in {quoted(name)}: choose with --where {choice}, fit each with --group"
    cell = ", ".join(f"{axis} {entries.keys[axis].text(entry)}" for axis in entries.roles.axes)
    return (
        f"the cell at {cell} is a duplicate of row {entries.rows[first]}. {advice}, add them up with "
        "--duplicates sum, or, if each row is one event, give --count."
    )


def _refuse_totals(entries: Entries) -> None:
    """Summing men, women and their total would count everyone twice."""
    rows = entries.page.look_up(np.unique(entries.rows))
    for name, dtype in rows.schema.items():
        if dtype == pl.String and name not in (entries.roles.value, *entries.roles.axes.values()):
            texts = rows.select(exactly(name).drop_nulls().unique()).to_series().to_list()
            total = next((text for text in texts if names.TOTAL.match(text) or text.lower().startswith("both")), None)
            if total and len(texts) > 1:
                raise InputError(
                    f"The column {quoted(name)} holds {quoted(total)} beside its parts, so a sum would count them "
                    f"twice. Give --where {shlex.quote(f'{name}={total}')}, or != to sum the parts."
                )
