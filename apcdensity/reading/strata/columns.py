"""The columns that tell the rows of one cell apart."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Index, Mask
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.wide import ACROSS
from apcdensity.reading.sources.raw import ROW, exactly
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.numbers import looks_like_number
from apcdensity.reading.wording import quoted


@dataclass(frozen=True, eq=False)
class Stratum:
    """A column such as sex or cause: its distinct texts, and the position among them of each entry.

    `synonyms` are the other columns that it determines, such as a code beside a name.
    """

    name: str
    levels: Sequence[str]
    codes: Index
    synonyms: tuple["Stratum", ...] = ()

    @property
    def used(self) -> Index:
        return np.flatnonzero(np.bincount(self.codes))

    @property
    def texts(self) -> list[str]:
        return [self.levels[level] for level in self.used]

    def take(self, chosen: Mask) -> "Stratum":
        return replace(self, codes=self.codes[chosen], synonyms=tuple(other.take(chosen) for other in self.synonyms))

    def spellings(self, level: int) -> list[str]:
        """The level's text in this column and in its synonyms."""
        entry = np.argmax(self.codes == level)
        return [column.levels[column.codes[entry]] for column in (self, *self.synonyms)]

    def where(self, level: int, relation: str = "=") -> str:
        return f"--where {shlex.quote(f'{self.name}{relation}{self.levels[level]}')}"

    def cite(self, level: int) -> str:
        return f"{quoted(self.levels[level])} in column {quoted(self.name)}"


@dataclass(frozen=True, eq=False)
class Strata:
    """Entries, the number of each one's cell, and the fewest columns that tell the entries of a cell apart."""

    entries: Entries
    cells: Index
    columns: tuple[Stratum, ...]

    @classmethod
    def of(cls, entries: Entries) -> "Strata":
        cells = cell_numbers(entries)
        candidates = sorted(other_columns(entries, _candidates(entries)), key=_unlikeliness)
        chosen: list[Stratum] = []
        finest = cells
        for column in candidates:
            if finest.max() + 1 < len(entries) and (finer := joint(finest, column.codes)).max() > finest.max():
                chosen, finest = [*chosen, column], finer
        for column in chosen[:-1]:
            rest = [other for other in chosen if other is not column]
            if joint(cells, *(other.codes for other in rest)).max() == finest.max():
                chosen = rest
        return cls(entries, cells, tuple(_with_synonyms(column, candidates) for column in chosen))

    @property
    def are_rates(self) -> bool:
        return self.entries.options.kind == "rates"

    def varies(self, column: Stratum) -> bool:
        """Whether some entries of one cell differ in this column and in no other."""
        return bool(np.bincount(self.groups(column)).max() > 1)

    def groups(self, *apart_from: Stratum) -> Index:
        """Number the entries, with one number for those of a cell that differ only in the given columns."""
        left_out = {column.name for column in apart_from}
        return joint(self.cells, *(column.codes for column in self.columns if column.name not in left_out))

    def with_copies(self) -> "Strata":
        """Add an unnamed column that numbers the entries which no other column tells apart."""
        copies = pl.DataFrame({"of": self.groups()}).select(pl.int_range(pl.len()).over("of")).to_series().to_numpy()
        if not copies.any():
            return self
        return replace(self, columns=(*self.columns, Stratum("", [""] * (copies.max() + 1), copies)))

    def leave_out(self, unwanted: Mask, why: str) -> "Strata":
        columns = tuple(column.take(~unwanted) for column in self.columns)
        return Strata(self.entries.leave_out(unwanted, why), joint(self.cells[~unwanted]), columns)

    def name_cell(self, entry: int | np.integer) -> str:
        return ", ".join(f"{axis} {self.entries.keys[axis].text(entry)}" for axis in self.entries.roles.axes)


def joint(*columns: Any) -> Index:
    """Number the combinations of values that occur in the arrays, from 0 and in sorted order."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes = column if column.dtype.kind in "iu" and column.min() >= 0 else _ranks(column)
        numbers = _ranks(numbers * (int(codes.max()) + 1) + codes)
    return numbers


def cell_numbers(entries: Entries) -> Index:
    parts = [] if entries.segments is None else [entries.segments]
    for key in entries.axis_keys:
        # The ages 0 and 0-4 start together, but are not one cell.
        widths = np.nan_to_num(key.labels.widths, nan=1) if key.labels.are_groups else np.zeros(len(key.labels.texts))
        parts.append(key.spread(joint(np.nan_to_num(key.labels.starts), widths)))
    return joint(*parts)


def other_columns(entries: Entries, wanted: Sequence[str]) -> list[Stratum]:
    """Those of the named columns that hold more than one text."""
    if not wanted:
        return []
    texts = (exactly(name).cast(pl.String).str.strip_chars().fill_null("") for name in wanted)
    frame = entries.raw.rows.select(ROW, *texts).collect()
    places = np.searchsorted(frame[ROW].to_numpy(), entries.rows) if entries.places is None else entries.places
    found = []
    for name in wanted:
        column = frame[name].gather(places)
        if len(levels := column.unique(maintain_order=True)) > 1:
            codes = column.cast(pl.Enum(levels)).to_physical().to_numpy().astype(np.intp)
            found.append(Stratum(name, levels.to_list(), codes))
    return found


def unused_columns(entries: Entries) -> list[str]:
    """The columns of plain values that have no role."""
    taken = {ACROSS, entries.roles.value, entries.roles.exposure, *entries.roles.axes.values()}
    return [name for name in entries.raw.names if name not in taken and entries.raw.is_plain(name)]


def _ranks(values: Any) -> Index:
    return pl.Series(values).rank("dense").to_numpy().astype(np.int64) - 1


def _candidates(entries: Entries) -> list[str]:
    """The columns that may be strata. Other measurements, such as a rate, tell rows apart only by chance."""

    def is_number(name: str) -> bool:
        texts = entries.raw.texts(name)[:100]
        return names.is_measured(name) and sum(map(looks_like_number, texts)) > len(texts) / 2

    return [name for name in unused_columns(entries) if not is_number(name)]


def _unlikeliness(column: Stratum) -> tuple[bool, bool, int]:
    is_numeric = sum(map(looks_like_number, column.levels[:20])) > min(len(column.levels), 20) / 2
    return names.says(column.name, names.REMARKS), is_numeric, len(column.levels)


def _with_synonyms(column: Stratum, candidates: list[Stratum]) -> Stratum:
    def is_determined(other: Stratum) -> bool:
        by_level = np.zeros(len(column.levels), np.intp)
        by_level[column.codes] = other.codes
        return bool((by_level[column.codes] == other.codes).all())

    synonyms = tuple(other for other in candidates if other is not column and is_determined(other))
    return replace(column, synonyms=synonyms)
