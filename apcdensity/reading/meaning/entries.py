"""The rows of a page as arrays: labels, values and segments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import gather, present
from apcdensity.reading.meaning.books import Books, Tally
from apcdensity.reading.meaning.roles import Roles
from apcdensity.reading.meaning.wide import ACROSS, CELL
from apcdensity.reading.options import Options
from apcdensity.reading.sources.page import Page
from apcdensity.reading.spelling.labels import Labels
from apcdensity.reading.spelling.numbers import Mark
from apcdensity.reading.wording import first_rows, quoted
from apcdensity.wording import counted


@dataclass(frozen=True)
class Key:
    """A column of labels. Ten million dates have few distinct ones, so each row only holds the code of its label."""

    name: str
    labels: Labels
    codes: Index

    @cached_property
    def used(self) -> Mask:
        """For each label, whether a row has it."""
        return present(self.codes, len(self.labels.texts))

    @property
    def distinct(self) -> Array:
        """The labels in use, sorted."""
        return np.unique(self.labels.starts[self.used])

    @property
    def starts(self) -> Array:
        return self.spread(self.labels.starts)

    def spread(self, by_label: Any) -> Any:
        """From an array with an element for each label to one with an element for each row."""
        return gather(by_label, self.codes)

    def text(self, entry: int | np.integer) -> str:
        return self.labels.texts[self.codes[entry]]

    def take(self, chosen: Mask | Index) -> "Key":
        return replace(self, codes=self.codes[chosen])


@dataclass(frozen=True)
class Entries:
    """One entry for each row that is still in play.

    Parameters
    ----------
    keys
        By axis.
    values
        None if the rows are counted.
    marks
        The `Mark` of each entry; None if all are numbers.
    sizes
        How many rows each entry stands for; None if one each.
    places
        In a wide table, where a row has many entries: the position of each on the page.
    segments
        The number of each entry's segment, if the rows are grouped.
    ticks
        The time of each entry by axis, once that is worked out.
    holes
        Entries that were left out as their value is not known. Their cells are never taken as zero.
    books
        What the source held, and what has been left out. Entries leave only through `without`, which notes them there.
    notes, unplaced, failed
        Shared by all the entries taken from one page: what was guessed or left out, the numbers of rows that could not
        be placed, and the error of each segment that has one.
    """

    page: Page
    roles: Roles
    options: Options
    rows: Index
    keys: Mapping[str, Key]
    values: Array | None = None
    exposures: Array | None = None
    marks: Index | None = None
    sizes: Array | None = None
    places: Index | None = None
    segments: Index | None = None
    ticks: Mapping[str, Index] = field(default_factory=dict)
    holes: "Entries | None" = None
    books: Books = field(default_factory=Books)
    notes: list[str] = field(default_factory=list)
    unplaced: list[int] = field(default_factory=list)
    failed: dict[int, InputError] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def noun(self) -> str:
        return "cell" if self.roles.wide else "record" if self.values is None else "row"

    @property
    def value_name(self) -> str:
        return "count" if self.roles.value is None else "value" if self.roles.value == CELL else self.roles.value

    @property
    def nil(self) -> Mask | None:
        """Entries that stand for zero if they lie in the past and for nothing if not, such as a dash in a triangle."""
        return None if self.marks is None else self.marks == Mark.DASH

    @property
    def unknown(self) -> Mask:
        return np.zeros(len(self), bool) if self.marks is None else self.marks >= Mark.BLANK

    @property
    def numbered(self) -> Mask | slice:
        """An index of the entries that hold a number."""
        return slice(None) if self.marks is None or self.values is None else ~np.isnan(self.values)

    def with_numbers(self, chosen: Mask) -> Mask:
        """Those of the chosen entries that hold a number."""
        numbered = self.numbered
        return chosen if isinstance(numbered, slice) else chosen & numbered

    def tally(self, item: str, chosen: Mask | slice = slice(None)) -> Tally:
        """The rows and the sum of some entries, by segment. A record that is counted has the amount 1."""
        sizes = None if self.sizes is None else self.sizes[chosen]
        values = sizes if self.values is None else self.values[chosen]
        if self.segments is not None:
            segments = self.segments[chosen]
            amounts = np.bincount(segments, None if values is None else np.nan_to_num(values))
            return Tally(item, np.bincount(segments, sizes), amounts)
        rows = len(self.rows[chosen]) if sizes is None else sizes.sum()
        if values is None:
            return Tally(item, np.array([rows]), np.array([rows]))
        amount = values.sum()  # nansum would copy every value.
        return Tally(item, np.array([rows]), np.array([np.nansum(values) if np.isnan(amount) else amount]))

    def with_values(self, values: Array, why: str) -> "Entries":
        before, after = self.tally(why), replace(self, values=values).tally(why)
        change = Tally(why, 0 * before.rows, before.amounts - after.amounts)
        return replace(self, values=values, books=self.books.less(change))

    def take(self, chosen: Mask | Index) -> "Entries":
        by_entry = ("rows", "values", "exposures", "marks", "sizes", "places", "segments")
        arrays = {name: getattr(self, name) for name in by_entry}
        taken = {name: array[chosen] for name, array in arrays.items() if array is not None}
        keys = {axis: key.take(chosen) for axis, key in self.keys.items()}
        return replace(self, keys=keys, ticks={axis: ticks[chosen] for axis, ticks in self.ticks.items()}, **taken)

    def without(self, unwanted: Mask, why: str) -> "Entries":
        if unwanted.all():
            raise InputError(f"No row of data is left. {' '.join(self.notes[-1:])}".strip())
        if not unwanted.any():
            return self
        return replace(self.take(~unwanted), books=self.books.less(self.tally(why, unwanted)))

    def leave_out(self, unwanted: Mask, why: str) -> "Entries":
        """The other entries. A note gives the count, the sum and the first rows of these."""
        if note := self.describe(unwanted):
            self.notes.append(f"Left out {note}: {why}.")
        return self.without(unwanted, why)

    def describe(self, chosen: Mask) -> str:
        chosen = self.with_numbers(chosen)
        if not chosen.any():
            return ""
        total = "" if self.values is None else f"sum {np.nansum(self.values[chosen]):,.10g}; "
        return f"{counted(chosen.sum(), self.noun)} ({total}{first_rows(self.rows[chosen])})"

    def refuse(self, faulty: Mask, fault: Callable[[int], str]) -> None:
        """Raise the fault of the first such entry. With segments, only those that have one fail."""
        entries = np.flatnonzero(faulty)
        if self.segments is None:
            if entries.size:
                raise InputError(f"row {self.rows[entries[0]]}: {fault(entries[0])}")
            return
        segments, firsts = np.unique(self.segments[entries], return_index=True)
        for segment, entry in zip(segments.tolist(), entries[firsts], strict=True):
            self.failed.setdefault(segment, InputError(f"row {self.rows[entry]}: {fault(entry)}"))

    def surviving(self) -> "Entries":
        """The entries of the segments that have not failed."""
        if self.segments is None or not self.failed:
            return self
        lost = np.isin(self.segments, list(self.failed))
        if lost.all():
            raise next(iter(self.failed.values()))
        return self.without(lost, "the segment cannot be read")

    def cite(self, text: object, column: str, entry: int) -> str:
        """Such as: "abc" in column "paid"."""
        if column == CELL:
            column = next(key for key in self.keys.values() if key.name == ACROSS).text(entry)
        return f"the column label {quoted(text)}" if column == ACROSS else f"{quoted(text)} in column {quoted(column)}"
