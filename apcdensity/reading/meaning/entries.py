"""The rows of a raw table as arrays: labels, values and segments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import gather, present
from apcdensity.reading.meaning.account import Account, Tally
from apcdensity.reading.meaning.roles import Roles
from apcdensity.reading.meaning.wide import ACROSS, CELL
from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import RawTable
from apcdensity.reading.spelling.labels import Labels, Status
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
        """The labels in use, sorted, without any open groups."""
        return np.unique(self.labels.starts[self.used & ~np.isnan(self.labels.starts)])

    @property
    def starts(self) -> Array:
        return self.spread(self.labels.starts)

    def spread(self, by_label: Any) -> Any:
        """From an array with an element for each label to one with an element for each row."""
        return gather(by_label, self.codes)

    def having(self, *statuses: Status) -> Mask:
        """For each row, whether its label has one of these statuses."""
        chosen = np.isin(self.labels.status, statuses) & self.used
        return self.spread(chosen) if chosen.any() else np.zeros(len(self.codes), bool)

    def texts(self, chosen: Mask) -> list[str]:
        """Those of the chosen labels that are in use, as written."""
        return list(compress(self.labels.texts, chosen & self.used))

    def text(self, entry: int | np.integer) -> str:
        return self.labels.texts[self.codes[entry]]

    def take(self, chosen: Mask | Index) -> "Key":
        return replace(self, codes=self.codes[chosen])


@dataclass(frozen=True)
class Entries:
    """The rows that have not been left out, or the cells of a wide table. The arrays have one element for each.

    Parameters
    ----------
    rows
        The number of each entry's row in the source, for messages.
    keys
        The column of labels of each axis.
    values
        None if the rows are counted.
    marks
        The `Mark` of each entry; None if all are numbers.
    sizes
        How many rows of the source each entry stands for; None if one each.
    places
        For a wide table, where a row has many entries: the position of each in the unpivoted table. For points,
        the position of each one's coordinates.
    segments
        The number of each entry's segment, if the rows are grouped.
    ticks
        The time of each entry on each axis, once that is worked out. See `placing.grains`.
    holes
        Entries that were left out because their value is not known. Their cells are never taken as zero.
    account
        What the source held, and what has been left out. Entries must be removed with `without`, which records them.
    notes, unplaced, failed
        Shared by all entries from one source: what was guessed or left out, the counts of rows that could not be
        placed, and the error of each segment that has one.
    """

    raw: RawTable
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
    account: Account = field(default_factory=Account)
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
    def axis_keys(self) -> list[Key]:
        """The labels of the two axes that place the entries. `keys` may hold a third."""
        return [self.keys[axis] for axis in self.roles.axes]

    @property
    def numbers(self) -> Array:
        """`values`, for code that never sees counted records."""
        assert self.values is not None
        return self.values

    @property
    def segment_numbers(self) -> Index:
        """`segments`, or zeros if the rows are not grouped."""
        return np.zeros(len(self), np.intp) if self.segments is None else self.segments

    @property
    def dashes(self) -> Mask:
        """Entries such as a dash in a triangle, which mean zero in a past cell and nothing in a future one."""
        return np.zeros(len(self), bool) if self.marks is None else self.marks == Mark.DASH

    @property
    def unknown(self) -> Mask:
        return np.zeros(len(self), bool) if self.marks is None else self.marks >= Mark.BLANK

    @property
    def has_number(self) -> Mask | slice:
        """An index of the entries that hold a number."""
        return slice(None) if self.marks is None or self.values is None else ~np.isnan(self.values)

    def that_have_numbers(self, chosen: Mask) -> Mask:
        """Those of the chosen entries that hold a number."""
        has_number = self.has_number
        return chosen if isinstance(has_number, slice) else chosen & has_number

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

    def with_options(self, **changes: Any) -> "Entries":
        return replace(self, options=replace(self.options, **changes))

    def with_values(self, values: Array, why: str) -> "Entries":
        """Replace the values, and record the change of their sum in the account."""
        before, after = self.tally(why), replace(self, values=values).tally(why)
        change = Tally(why, 0 * before.rows, before.amounts - after.amounts)
        return replace(self, values=values, account=self.account.less(change))

    def take(self, chosen: Mask | Index) -> "Entries":
        by_entry = ("rows", "values", "exposures", "marks", "sizes", "places", "segments")
        arrays = {name: getattr(self, name) for name in by_entry}
        taken = {name: array[chosen] for name, array in arrays.items() if array is not None}
        keys = {axis: key.take(chosen) for axis, key in self.keys.items()}
        return replace(self, keys=keys, ticks={axis: ticks[chosen] for axis, ticks in self.ticks.items()}, **taken)

    def without(self, unwanted: Mask, why: str) -> "Entries":
        """The other entries. The unwanted ones are recorded in the account, but get no note."""
        if unwanted.all():
            raise InputError(f"No row of data is left. {' '.join(self.notes[-1:])}".strip())
        if not unwanted.any():
            return self
        return replace(self.take(~unwanted), account=self.account.less(self.tally(why, unwanted)))

    def leave_out(self, unwanted: Mask, why: str) -> "Entries":
        """Like `without`, with a note that gives the count, the sum and the first rows of the unwanted entries."""
        if note := self.describe(unwanted):
            self.notes.append(f"Left out {note}: {why}.")
        return self.without(unwanted, why)

    def describe(self, chosen: Mask) -> str:
        chosen = self.that_have_numbers(chosen)
        if not chosen.any():
            return ""
        total = "" if self.values is None else f"sum {np.nansum(self.values[chosen]):,.10g}; "
        return f"{counted(chosen.sum(), self.noun)} ({total}{first_rows(self.rows[chosen])})"

    def refuse(self, faulty: Mask, fault: Callable[[int], str]) -> None:
        """Raise an error for the first faulty entry. If the rows are grouped, record one for each segment concerned."""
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
        """Name a cell for a message, as in: "abc" in column "paid"."""
        if column == CELL:
            column = next(key for key in self.keys.values() if key.name == ACROSS).text(entry)
        return f"the column label {quoted(text)}" if column == ACROSS else f"{quoted(text)} in column {quoted(column)}"
