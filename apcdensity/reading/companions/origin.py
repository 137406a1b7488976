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
from apcdensity.reading.wording import quoted
from apcdensity.table import Table

NOUNS = {"premium": "premiums", "incurred": "incurred amounts"}


@dataclass(frozen=True, eq=False)
class Origin:
    """`source` is None for an `array`. `columns` are of the main source; a second is subtracted from the first."""

    name: str
    where: str
    options: Options
    groups: Sequence[str]
    source: Source | None = None
    columns: tuple[str, ...] = ()
    array: Any = None

    @classmethod
    def of(cls, name: str, main: Source, raw: RawTable, options: Options, groups: Sequence[str]) -> "Origin":
        given = getattr(options, name)
        elsewhere = replace(options, sheet=None, range=None, header=None)
        if isinstance(given, str) and (columns := _columns_named(raw, given)):
            if options.value is not None and raw.find(options.value) in columns:
                raise InputError(f"The column {quoted(raw.find(options.value))} is given two roles. Give it one.")
            return cls(name, f"the column {' less '.join(map(quoted, columns))}", options, groups, main, columns)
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


def _columns_named(raw: RawTable, text: str) -> tuple[str, ...]:
    """One column, or two with a minus between them."""
    if text in raw.names:
        return (text,)
    for minus in re.finditer("-", text):
        first, second = raw.find(text[: minus.start()].strip()), raw.find(text[minus.end() :].strip())
        if first and second and first != second:
            return first, second
    return (found,) if (found := raw.find(text)) and not os.path.exists(text) else ()  # noqa: PTH110


def _opens(source: Source, on_sheet: Options) -> bool:
    try:
        return isinstance(source.content, Path | bytes) and bool(source.open(on_sheet, []))
    except InputError:
        return False


def _is_unlabelled(given: Any) -> bool:
    if isinstance(given, list | tuple | np.ndarray):
        return not (isinstance(given, list) and given and isinstance(given[0], Mapping))
    index = getattr(given, "index", None)
    is_vector = len(getattr(given, "shape", ())) == 1
    return is_vector and (index is None or (not any(index.names) and list(index) == list(range(len(index)))))
