"""Text that prints as itself in a terminal and a notebook."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import polars as pl


class Summary(str):
    """A result in plain words."""

    __slots__ = ()

    @classmethod
    def of(cls, title: str, facts: Mapping[str, object], notes: Iterable[str] = ()) -> "Summary":
        width = max(map(len, facts), default=0)
        lines = [title, *(_wrap(str(fact), f"  {name:<{width}}  ") for name, fact in facts.items())]
        remarks = [_wrap(note, "  - ") for note in notes]
        return cls("\n".join([*lines, *(["Notes", *remarks] if remarks else [])]))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def listed(labels: Sequence[object], most: int = 8) -> str:
    """A few labels for a message."""
    shown = ", ".join(map(str, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most} more"


class Printed:
    """A result that prints in a terminal and in a notebook: its `_parts`, with each frame in full."""

    def _parts(self) -> Sequence[Summary | pl.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        with _in_full():
            return "\n".join(map(str, self._parts()))

    def _repr_html_(self) -> str:
        with _in_full():
            return "".join(part._repr_html_() for part in self._parts())


def _in_full() -> pl.Config:
    """Polars would cut rows, columns and long names."""
    return pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=200,
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    )


def _wrap(text: str, lead: str) -> str:
    return textwrap.fill(text, 110, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)
