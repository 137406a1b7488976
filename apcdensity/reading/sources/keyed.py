"""Eurostat's layout, in which one column holds all the keys, separated by commas."""

import re

from apcdensity.reading.sources.delimited import Cells

_KEYS = r"(\w+(?:,\w+)+)\\\w[\w ]*"
SEARCHED_ROWS, SEARCHED_TEXT = 30, 5000


def separator_of(text: str) -> str | None:
    """The field separator of a file in this layout, where the commas in the keys would mislead a guess. Else None."""
    start = text[:SEARCHED_TEXT]
    found = re.search(rf'(?m)(?:^|(?P<before>[\t;|,]))"?{_KEYS}"?(?P<after>[\t;|,])?', start) if "\\" in start else None
    return found and (found["after"] or found["before"])


def with_keys_apart(cells: Cells) -> Cells:
    """A column for each key. The cells of any other layout pass unchanged."""
    for top, names in enumerate(cells[:SEARCHED_ROWS]):
        for at, name in enumerate(names):
            if "\\" in name and (keys := re.fullmatch(_KEYS, name[:SEARCHED_TEXT])):
                rows = [[*names[:at], keys[1], *names[at + 1 :]], *cells[top + 1 :]]
                return [*cells[:top], *(_split(row, at, keys[1].count(",") + 1) for row in rows)]
    return cells


def _split(row: list[str], at: int, width: int) -> list[str]:
    if at >= len(row):
        return row
    keys = row[at].split(",", width - 1)
    return [*row[:at], *keys, *[""] * (width - len(keys)), *row[at + 1 :]]
