"""Eurostat's tab-separated layout, whose first column holds all the keys, parted by commas."""

import re

from apcdensity.reading.sources.delimited import Cells

_KEYS = re.compile(r"(\w+(?:,\w+)+)\\\w+")


def is_layout(text: str) -> bool:
    return _KEYS.fullmatch(text[:1000].partition("\t")[0].strip('" ')) is not None


def with_keys_apart(cells: Cells) -> Cells:
    """A column for each key. The cells of any other layout pass unchanged."""
    keys = _KEYS.fullmatch(cells[0][0]) if cells and cells[0] else None
    if not keys:
        return cells
    body = ([*row[0].split(","), *row[1:]] if row else row for row in cells[1:])
    return [[*keys[1].split(","), *cells[0][1:]], *body]
