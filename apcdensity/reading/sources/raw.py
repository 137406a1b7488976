"""The raw table that every source is opened as: named columns, with the number of each row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import polars as pl

from apcdensity.arrays import Index
from apcdensity.errors import InputError
from apcdensity.reading.spelling.labels import Labels, parse_any_order
from apcdensity.reading.spelling.names import words
from apcdensity.reading.wording import listed, quoted

# The NUL keeps these apart from any name in a file.
ROW, EXTRA = "\0row", "\0extra"
HEAD_ROWS = 2000
SAMPLED_LABELS = 300


@dataclass(frozen=True)
class RawTable:
    """A table as the source holds it, before its columns are interpreted.

    Parameters
    ----------
    rows
        The columns, and `ROW`. A text file also has `EXTRA`, which is null unless a row has more fields than names.
    head
        The first rows, on which the guesses are made. No `ROW`.
    title
        Any text above the column names.
    separator
        The field separator of a text file, which helps to guess the decimal mark.
    named
        False if the source gives no column names.
    defaults
        Keywords of `read` that the source itself settles.
    """

    rows: pl.LazyFrame
    head: pl.DataFrame
    title: str = ""
    separator: str | None = None
    named: bool = True
    defaults: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pl.DataFrame | pl.LazyFrame, **about: Any) -> "RawTable":
        rows = frame.lazy()
        return cls(rows.with_row_index(ROW, 1), rows.head(HEAD_ROWS).collect(), **about)

    @property
    def names(self) -> list[str]:
        return self.head.columns

    def find(self, wanted: object) -> str | None:
        """The column of that name, whatever its case, spaces and punctuation."""
        for form in (str, lambda name: " ".join(name.casefold().split()), _letters_and_digits):
            found = [name for name in self.names if form(name) == form(str(wanted))]
            if len(found) == 1:
                return found[0]
        return None

    def column(self, wanted: object, flag: str) -> str:
        if name := self.find(wanted):
            return name
        nearest = "".join(f" Did you mean {quoted(name)}?" for name in get_close_matches(str(wanted), self.names, 1))
        raise InputError(
            f"There is no column {quoted(wanted)} for --{flag}. The columns are {listed(self.names)}.{nearest}"
        )

    def is_plain(self, name: str) -> bool:
        """Whether the column holds numbers, dates or text."""
        dtype = self.head[name].dtype
        return not dtype.is_nested() and dtype not in (pl.Object, pl.Binary, pl.Duration)

    def texts(self, name: str) -> list[str]:
        """The distinct cells of a column in the first rows."""
        if not self.is_plain(name):
            return []
        return self.head[name].drop_nulls().unique(maintain_order=True).cast(pl.String).str.strip_chars().to_list()

    def labels(self, name: str) -> Labels:
        """The first distinct cells of a column, parsed as the labels of an axis."""
        return parse_any_order(tuple(self.texts(name)[:SAMPLED_LABELS]))

    def with_rows(self, frame: pl.DataFrame) -> "RawTable":
        return replace(self, rows=frame.lazy(), head=frame.head(HEAD_ROWS).drop(ROW, EXTRA, strict=False))

    def with_column(self, column: pl.Expr) -> "RawTable":
        return replace(self, rows=self.rows.with_columns(column), head=self.head.with_columns(column))

    def look_up(self, rows: Index) -> pl.DataFrame:
        """Whole rows, by their numbers."""
        return self.rows.filter(pl.col(ROW).is_in(pl.Series(rows).cast(pl.UInt32).implode())).collect()


def is_unnamed(name: str) -> bool:
    return words(name) in (("column",), ("unnamed",), ("index",))


def exactly(name: str) -> pl.Expr:
    """The column of exactly this name. `pl.col` would take "*" and "^...$" for patterns."""
    return pl.col(f"^{pl.escape_regex(name)}$" if name == "*" or name.startswith("^") else name)


def _letters_and_digits(name: str) -> str:
    return "".join(words(name)) + "".join(filter(str.isdecimal, name))
