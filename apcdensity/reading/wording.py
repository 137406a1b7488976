"""Phrases that notes and errors share."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from apcdensity.arrays import Index

LONGEST_QUOTE = 60


def quoted(text: object) -> str:
    """The text in quotes, shortened, and safe to print."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[: LONGEST_QUOTE + 1])
    return f'"{shown}"' if len(shown) <= LONGEST_QUOTE else f'"{shown[:LONGEST_QUOTE]}..."'


def listed(names: Iterable[object], most: int = 30) -> str:
    shown = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def first_rows(rows: Index, most: int = 5) -> str:
    distinct = np.unique(rows)
    shown = ", ".join(map(str, distinct[:most]))
    return f"row {shown}" if len(distinct) == 1 else f"rows {shown}{', ...' if len(distinct) > most else ''}"
