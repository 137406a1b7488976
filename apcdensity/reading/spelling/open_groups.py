"""What the label of an open group says: which way it is open, and from which number."""

import re
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array

_ABOVE = re.compile(r"[+>≥]|over|older|above|more|plus|über|\bab\b|mehr|älter|más|y_ge|open|\d.*inf")
_BELOW = re.compile(r"[<≤]|under|unter|younger|less|moins|menos|up to|y_lt")
# These leave out the number itself: "over 84" starts at 85, and "84 and over" at 84.
_STRICT = re.compile(r"[<>](?!=)|^(?:under|unter|over|über|moins de|menos de|plus de|y_lt)")


class OpenGroup(NamedTuple):
    """The ages from `low` up to, but without, `high`. One is infinite. `low` is NaN if the label has no number."""

    low: float
    high: float


def open_group(text: str, lows: Array, highs: Array) -> OpenGroup | None:
    """Read the label beside closed groups with these edges. None if it names no ages.

    Examples
    --------
    >>> lows, highs = np.array([13.0, 80.0]), np.array([80.0, 85.0])
    >>> [tuple(open_group(text, lows, highs)) for text in ("85+", ">84", "over 85", "85-", "12-", "<13")]
    [(85.0, inf), (85.0, inf), (85.0, inf), (85.0, inf), (-inf, 13.0), (-inf, 13.0)]
    """
    text = text.lower().strip()
    above, below, strict = (bool(pattern.search(text)) for pattern in (_ABOVE, _BELOW, _STRICT))
    if not (digits := re.search(r"\d+", text)):
        return OpenGroup(np.nan, np.inf) if above else None
    number = float(digits[0])
    if above == below:
        above = number > lows.min()
    # Publishers use the words loosely, so an edge that meets a closed group comes first.
    edges = [number + 1, number] if strict == above else [number, number + 1]
    edge = next((edge for edge in edges if edge in (highs if above else lows)), edges[0])
    return OpenGroup(edge, np.inf) if above else OpenGroup(-np.inf, edge)
