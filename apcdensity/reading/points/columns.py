"""Whether a raw table holds points, and in which columns."""

from collections.abc import Collection

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.reading.meaning.roles import Roles, pairs_repeat
from apcdensity.reading.options import Options
from apcdensity.reading.points.rounding import step_of
from apcdensity.reading.sources.raw import RawTable, exactly, is_unnamed
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.numbers import parse_numbers
from apcdensity.reading.wording import listed, quoted
from apcdensity.wording import joined

LETTERS = {"cohort": "x", "age": "y"}
# The keywords of `read` that points take, and the values of others that say nothing new.
OF_POINTS = {"bins", "cohort", "age", "count", "absent", "allow_dropped", "where"}
OF_FILES = {"sheet", "range", "header", "separator", "decimal", "date_order", "encoding"}
IMPLIED = {"kind": "counts", "exposure": "none"}
LEAST_SHARE_IN_SQUARE = 0.9
# Numbers on a lattice of up to so many steps may be the labels of a table's cells.
MOST_LABELS = 500
# Without names, fewer rows may be a wide table of two ages. Rounded numbers are more like its values.
LEAST_UNNAMED_ROWS, LEAST_ROUNDED_ROWS = 20, 200


def find_points(raw: RawTable, options: Options, reserved: Collection[str], notes: list[str]) -> Roles | None:
    """The columns of x and y, or None for any other table. `reserved` columns group or filter the rows."""
    is_array = raw.defaults.get("age") == "columns"
    columns = raw.names[1:] if is_array else raw.names
    if options.bins is not None:
        _refuse_unsuited(options)
        for axis in LETTERS:
            if (name := getattr(options, axis)) is not None:
                raw.column(name, axis)
    axes = _axes(raw, options, columns, reserved)
    if options.bins is not None and axes is None:
        raise InputError(
            f"--bins is for points, which have one column for x and another for y. The columns are {listed(columns)}. "
            "Name the two with --cohort and --age, or leave out --bins."
        )
    if axes is None or options.bins is not None:
        return None if axes is None else Roles(axes)
    others = [name for name in columns if name not in (*axes.values(), *reserved) and not _is_index(name)]
    numbers = _numbers_in_square(raw, axes)
    if numbers is None:
        return None
    # Beside other columns, rounded numbers may well be the labels of a long table.
    if (others and not options.count and step_of(numbers)) or not _are_points(raw, options, axes, numbers, notes):
        return None
    _refuse_unsuited(options)
    if not options.count and (numeric := [name for name in others if _is_numeric(raw.head[name])]):
        raise InputError(
            f"{joined([quoted(name) for name in axes.values()])} look like points of the unit square, which take no "
            f"values, but there are numbers in {listed(numeric)} too. Give --count if each row is one event."
        )
    return Roles(axes)


def _axes(raw: RawTable, options: Options, columns: list[str], reserved: Collection[str]) -> dict[str, str] | None:
    """By the keywords, else by the names, else in order if just enough columns are left."""
    given = {axis: raw.find(name) for axis in LETTERS if (name := getattr(options, axis)) is not None}
    axes = {axis: name for axis, name in given.items() if name}
    if len(set(axes.values())) < len(given):
        return None
    for axis in [axis for axis in LETTERS if axis not in axes]:
        fitting = [name for name in columns if name not in axes.values() and _is_called(name, axis)]
        if len(fitting) == 1:
            axes[axis] = fitting[0]
    missing = [axis for axis in LETTERS if axis not in axes]
    free = [name for name in columns if name not in (*axes.values(), *reserved)]
    if len(free) > len(missing):
        free = [name for name in free if not _is_index(name)]
    if missing and (len(free) != len(missing) or any(names.axis_of(name) or names.is_measured(name) for name in free)):
        return None
    axes |= zip(missing, free, strict=False)
    return {axis: axes[axis] for axis in LETTERS}


def _is_called(name: str, axis: str) -> bool:
    return name.lower() == LETTERS[axis] or names.axis_of(name) == axis


def _is_index(name: str) -> bool:
    return is_unnamed(name) or names.is_identifier(name)


def _numbers_in_square(raw: RawTable, axes: dict[str, str]) -> Array | None:
    """The numbers in the first rows of both columns, if nearly all are from 0 to 1 and some are fractions."""
    numbers = np.concatenate([_numbers(raw.head[name]) for name in axes.values()])
    known = numbers[~np.isnan(numbers)]
    inside = known[(known >= 0) & (known <= 1)]
    are_enough = len(inside) >= max(LEAST_SHARE_IN_SQUARE * len(known), len(numbers) / 2)
    return known if are_enough and (inside % 1).any() else None


def _are_points(raw: RawTable, options: Options, axes: dict[str, str], known: Array, notes: list[str]) -> bool:
    """Whether the `known` numbers are neither a table's labels nor a wide table's values."""
    step = step_of(known)
    is_coarse = np.ptp(known) <= MOST_LABELS * step
    if all(getattr(options, axis) or names.axis_of(name) for axis, name in axes.items()):
        are_labels = (step and _unsuited(options)) or (is_coarse and (options.count or pairs_repeat(raw, axes)))
        if are_labels:
            notes.append("The numbers are taken as labels of whole cells. If they are rounded points, give --bins.")
        return not are_labels
    if all(_is_called(name, axis) or getattr(options, axis) for axis, name in axes.items()):
        return True
    # A triangle of two ages has no value in its last cell.
    last = _numbers(raw.rows.select(exactly(axes["age"])).tail(1).collect().to_series())
    is_long = raw.head.height >= (LEAST_ROUNDED_ROWS if is_coarse else LEAST_UNNAMED_ROWS)
    return is_long and len(known) == 2 * raw.head.height and not np.isnan(last).any() and not _unsuited(options)


def _numbers(column: pl.Series) -> Array:
    """Under whichever decimal mark puts more of them in the square. NaN where there is none."""
    if not column.dtype.is_numeric() and column.dtype != pl.String:
        return np.full(len(column), np.nan)
    readings = (parse_numbers(column, decimal).values for decimal in ("point", "comma"))
    return max(readings, key=lambda values: np.count_nonzero(np.abs(values) <= 1))


def _is_numeric(column: pl.Series) -> bool:
    return bool(np.isfinite(_numbers(column)).mean() > 1 / 2)


def _unsuited(options: Options) -> list[str]:
    given = options.given().items()
    return [name for name, value in given if name not in OF_POINTS | OF_FILES and (name, value) not in IMPLIED.items()]


def _refuse_unsuited(options: Options) -> None:
    if unsuited := _unsuited(options):
        flags = joined([f"--{name.replace('_', '-')}" for name in unsuited])
        raise InputError(
            f"{flags} cannot be used with points of the unit square, where each row is one event. --bins sets the "
            f"number of cells a side, and --where selects rows, as in {quoted('x<0.5')}."
        )
