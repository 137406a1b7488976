"""Loading the points, and leaving out those that are not in the triangle x + y <= 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.meaning.loading import meeting, number_column, row_columns, with_account, with_segments
from apcdensity.reading.meaning.roles import Roles
from apcdensity.reading.meaning.screening import leave_out_unplaced, refuse_extra_fields
from apcdensity.reading.options import Options
from apcdensity.reading.points import rounding
from apcdensity.reading.sources.raw import ROW, RawTable
from apcdensity.reading.spelling.numbers import Mark, parse_numbers, settle_decimal
from apcdensity.reading.spelling.totals import mentions_total
from apcdensity.reading.wording import first_rows, quoted
from apcdensity.wording import counted

# Single precision can put a point of the line x + y = 1 this far beyond it.
TOLERANCE = 1e-6
# Among fewer points, equal values do not show that they were rounded.
LEAST_POINTS_TO_SPREAD = 100


@dataclass(frozen=True)
class Coordinates:
    """x and y of every row of the source. An entry finds its own by its `places`."""

    x: Array
    y: Array

    def of(self, entries: Entries) -> tuple[Array, Array]:
        return self.x[entries.places], self.y[entries.places]


def load_points(
    raw: RawTable, roles: Roles, options: Options, groups: Sequence[str], notes: list[str]
) -> tuple[Entries, list, Coordinates]:
    """The entries that lie in the triangle, the key of each segment, and the coordinates."""
    numbers = (number_column(raw, name).alias(axis) for axis, name in roles.axes.items())
    frame = raw.rows.select(*numbers, *row_columns(raw, options, groups)).collect()
    entries = Entries(raw, roles, options, frame[ROW].to_numpy(), {}, places=np.arange(frame.height), notes=notes)
    decimal = options.decimal or settle_decimal([frame[axis] for axis in roles.axes], raw.separator, notes)
    x, y = (parse_numbers(frame[axis], decimal) for axis in roles.axes)
    empty = (x.marks == Mark.BLANK) & (y.marks == Mark.BLANK) & ~frame["too_long"].to_numpy()
    remarks = _remarks(frame["cohort"], x.marks == Mark.UNREADABLE, roles.axes["cohort"])
    if remarks.any():
        notes.append(
            f"Left out {counted(remarks.sum(), 'row')} of totals or names ({first_rows(entries.rows[remarks])})."
        )
    refuse_extra_fields(entries, frame["too_long"].to_numpy() & ~remarks)
    kept = ~empty & ~remarks & meeting(frame, raw, options)
    if shown := " and ".join(map(str, conditions(options))):
        notes.append(f"Kept the {counted(kept.sum(), 'row')} where {shown}.")
    entries = with_account(entries, empty, remarks, kept, f"rows that fail --where {shown}")
    entries, keys = with_segments(entries, frame.filter(kept), len(groups))
    for axis, parsed in zip(roles.axes, (x, y), strict=True):
        if not options.allow_dropped:
            fault = partial(_not_a_number, entries, frame[axis], roles.axes[axis])
            entries.refuse(parsed.marks[entries.places] == Mark.UNREADABLE, fault)
    coordinates = Coordinates(x.values, y.values)
    entries = _in_triangle(entries.surviving(), coordinates)
    return entries, keys, _unrounded(entries, coordinates)


def _remarks(column: pl.Series, unreadable: Mask, name: str) -> Mask:
    """The rows that hold a total, or repeat the column names."""
    remarks = unreadable.copy()
    texts = column.filter(unreadable).cast(pl.String)
    remarks[unreadable] = [mentions_total(text) or text.strip().casefold() == name.casefold() for text in texts]
    return remarks


def _not_a_number(entries: Entries, column: pl.Series, name: str, entry: int) -> str:
    assert entries.places is not None
    return (
        f"{quoted(column[int(entries.places[entry])])} in column {quoted(name)} is not a number from 0 to 1. "
        "Correct it, or give --allow-dropped to leave such rows out."
    )


def _in_triangle(entries: Entries, coordinates: Coordinates) -> Entries:
    x, y = coordinates.of(entries)
    entries = leave_out_unplaced(entries, np.isnan(x + y), "a coordinate is missing")
    x, y = coordinates.of(entries)
    outside = (np.minimum(x, y) < 0) | (np.maximum(x, y) > 1)
    entries = leave_out_unplaced(entries, outside, "a coordinate is not between 0 and 1")
    x, y = coordinates.of(entries)
    try:
        return leave_out_unplaced(entries, x + y > 1 + TOLERANCE, "x + y is over 1, which is the future")
    except InputError as error:
        raise InputError(
            f"{error} Points are read on the triangle x + y <= 1, where y is the age or delay and not the period. For "
            "another support, such as a parallelogram, make a Table with NaN in the cells outside it."
        ) from None


def _unrounded(entries: Entries, coordinates: Coordinates) -> Coordinates:
    x, y = coordinates.of(entries)
    distinct = np.unique([x, y])
    step = rounding.step_of(distinct) if len(x) >= max(len(distinct), LEAST_POINTS_TO_SPREAD) else 0
    if not step:
        return coordinates
    entries.notes.append(
        f"The coordinates are rounded to steps of {step:.3g}. Each point is moved by up to half a step, at random but "
        "always alike, so that no cell catches more of the rounded values than its neighbour."
    )
    moved = replace(coordinates, x=coordinates.x.copy(), y=coordinates.y.copy())
    moved.x[entries.places], moved.y[entries.places] = rounding.spread(x, y, step)
    return moved
