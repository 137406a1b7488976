"""Where premiums or incurred amounts come from: columns of the main source, another sheet or source, or an array."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from apcdensity.errors import InputError
from apcdensity.reading.bundled import PREFIX
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.meaning.roles import AXES
from apcdensity.reading.meaning.wide import ACROSS, DOWN
from apcdensity.reading.options import Options
from apcdensity.reading.pipeline import Results, Segment, errors_naming, read_tables
from apcdensity.reading.sources.raw import RawTable
from apcdensity.reading.sources.source import Source
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted
from apcdensity.table import Table
from apcdensity.table.frames import has_labels

NOUNS = {"premium": "premiums", "incurred": "incurred amounts"}


@dataclass(frozen=True, eq=False)
class Origin:
    """`source` is None for an `array`. `columns` are of the main source; the second is added times `sign`."""

    name: str
    where: str
    options: Options
    groups: Sequence[str]
    source: Source | None = None
    columns: tuple[str, ...] = ()
    array: Any = None
    sign: int = -1

    @classmethod
    def of(cls, name: str, main: Source, raw: RawTable, options: Options, groups: Sequence[str]) -> "Origin":
        given = getattr(options, name)
        elsewhere = replace(options, sheet=None, range=None, header=None)
        columns, sign = _columns_named(raw, given) if isinstance(given, str) else ((), -1)
        if columns:
            if sign < 0 and options.value is not None and raw.find(options.value) in columns:
                raise InputError(f"The column {quoted(raw.find(options.value))} is given two roles. Give it one.")
            where = f"the column {(' less ' if sign < 0 else ' plus ').join(map(quoted, columns))}"
            return cls(name, where, options, groups, main, columns, sign=sign)
        if isinstance(given, str) and not given.startswith(PREFIX) and not os.path.exists(os.path.expanduser(given)):  # noqa: PTH110, PTH111
            if _opens(main, on_sheet := replace(elsewhere, sheet=given)):
                return cls(name, f"the sheet {quoted(given)}", on_sheet, groups, main)
            raw.column(given, f"{name} (nor a file or sheet of that name)")
        if isinstance(given, Mapping) and not any(map(np.ndim, given.values())):
            given = {"cohort": [*map(str, given)], name: [*map(str, given.values())]}
        if _is_unlabelled(given):
            if groups:
                raise InputError(
                    f"An array of {NOUNS[name]} has no segments. Give a column, or a table with the groups."
                )
            return cls(name, "an array, in the table's order", options, groups, array=given)
        source = Source.of(given)
        return cls(name, "a second table" if source.name == "the data" else source.name, elsewhere, groups, source)

    @property
    def note(self) -> str:
        return f"The {NOUNS[self.name]} come from {self.where}."

    @property
    def hidden(self) -> list[str]:
        """The columns that the paid amounts cannot be in. They may be a part of a sum."""
        value = self.options.value and self.raw.find(self.options.value) if self.columns else None
        is_paid = [
            self.sign > 0 and (name == value if value else names.says(name, names.PAID)) for name in self.columns
        ]
        return [name for name, paid in zip(self.columns, is_paid, strict=True) if not paid]

    @cached_property
    def raw(self) -> RawTable:
        assert self.source is not None
        with errors_naming(self.source):
            return self.source.open(self.options, [])

    def options_for(self, paid: Table, value: str | None, cumulative: bool) -> Options:
        """The main source's options as far as they apply. Early ages and periods stay, since running sums need them."""
        options, raw = self.options, self.raw
        named = {axis: getattr(options, axis) or paid.axes[axis].name for axis in AXES}
        axes = {
            axis: name if name and (raw.find(name) or name in (DOWN, ACROSS)) else None for axis, name in named.items()
        }
        if not self.columns and not all(axes[axis] for axis in AXES if getattr(options, axis)):
            axes = dict.fromkeys(AXES)
        ends = {
            name: (None, options.bounds(name)[1]) if options.bounds(name)[1] else None for name in ("ages", "periods")
        }
        changed: dict[str, Any] = {
            "premium": None,
            "incurred": None,
            "exposure": "none",
            "count": False,
            **axes,
            **ends,
        }
        where = [str(condition) for condition in conditions(options) if raw.find(condition.column)]
        return replace(options, value=value, cumulative=cumulative, kind="amounts", where=where, **changed)

    def tables(self, paid: Table, value: str | None, cumulative: bool) -> Results | InputError:
        try:
            return read_tables(self.source, self.options_for(paid, value, cumulative), self.groups)
        except InputError as error:
            return error

    def segment(self, results: Mapping[Segment, Any] | InputError, key: Segment) -> Any:
        found = (
            results if isinstance(results, InputError) else results.get(key, InputError("There is no such segment."))
        )
        if isinstance(found, InputError):
            raise InputError(f"In the {NOUNS[self.name]}: {found}")
        return found


def _columns_named(raw: RawTable, text: str) -> tuple[tuple[str, ...], int]:
    """One column, or two with a minus or a plus between them; and that sign."""
    for sign in () if text in raw.names else re.finditer("[-+]", text):
        first, second = raw.find(text[: sign.start()].strip()), raw.find(text[sign.end() :].strip())
        if first and second and first != second:
            return (first, second), int(f"{sign[0]}1")
    found = raw.find(text) if text in raw.names or not os.path.exists(text) else None  # noqa: PTH110
    return (found,) if found else (), -1


def _opens(source: Source, on_sheet: Options) -> bool:
    try:
        return isinstance(source.content, Path | bytes) and bool(source.open(on_sheet, []))
    except InputError:
        return False


def _is_unlabelled(given: Any) -> bool:
    if isinstance(given, list | tuple | np.ndarray):
        return not (isinstance(given, list) and given and isinstance(given[0], Mapping))
    return np.isscalar(given) != isinstance(given, str) or (
        len(getattr(given, "shape", ())) == 1 and not has_labels(given)
    )
