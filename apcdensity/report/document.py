"""A report's content, without its layout. The page and the workbook are two views of one `Document`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Headline:
    """The main figures, each with its label."""

    figures: Mapping[str, str]


@dataclass(frozen=True)
class Facts:
    facts: Mapping[str, object]


@dataclass(frozen=True)
class Points:
    """A list under a small heading. One that has no items is left out."""

    title: str
    items: Sequence[str]
    is_warning: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True, eq=False)
class Numbers:
    """A table: a sheet of the workbook called `name`, and on the page unless it has no `caption`.

    `headings` replace column names on the page. If the page cannot hold all rows, it shows the last ones if
    `from_end`, and otherwise the first. `marked` has, by column, the rows whose numbers are shown in brackets.
    """

    name: str
    frame: pl.DataFrame
    caption: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    total: pl.DataFrame | None = None
    from_end: bool = False
    marked: Mapping[str, Sequence[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    """`draw` takes `ax=`. It runs only for the page."""

    draw: Callable[..., Any]
    caption: str


Block = Paragraph | Headline | Facts | Points | Code | Numbers | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]
