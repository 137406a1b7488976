"""Labels that show by themselves that one stratum lies within another: 80+ in 60+, C34 in C00-C97, DE1 in DE."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from apcdensity.reading.spelling.labels import Status, parse_labels

Pair = tuple[int, int]
_ICD = re.compile(r"\b([A-Z]\d\d)(?:\.\d)?(?:\s?[-\u2013]\s?([A-Z]\d\d))?\b")
_REGION = re.compile(r"[A-Z]{2}[-A-Z\d]{0,4}")


def overlapping_ages(texts: Sequence[str]) -> Pair | None:
    """The positions of two age groups that share some years."""
    labels = parse_labels([text.replace("+", "-999") for text in texts])
    known = np.flatnonzero((labels.status == Status.LABEL) & (labels.widths > 0))
    known = known[np.lexsort((-labels.widths[known], labels.starts[known]))]
    starts, ends = labels.starts[known], (labels.starts + labels.widths)[known]
    overlaps = np.flatnonzero(ends[:-1] > starts[1:])
    return (int(known[overlaps[0]]), int(known[overlaps[0] + 1])) if overlaps.size else None


def nested_codes(texts: Sequence[str]) -> list[Pair]:
    """The positions of each code and of one that it holds."""
    ranges = {at: [(low, high or low) for low, high in _ICD.findall(text)] for at, text in enumerate(texts)}
    ranges = {at: found for at, found in ranges.items() if found}
    regions = [at for at, text in enumerate(texts) if _REGION.fullmatch(text)]
    return [
        *((a, b) for a, b in permutations(ranges, 2) if _holds(ranges[a], ranges[b]) > _holds(ranges[b], ranges[a])),
        *((a, b) for a, b in permutations(regions, 2) if _extends(texts[a], texts[b])),
    ]


def _holds(outer: list[tuple[str, str]], inner: list[tuple[str, str]]) -> bool:
    return all(any(first <= low and high <= last for first, last in outer) for low, high in inner)


def _extends(code: str, longer: str) -> bool:
    """LOB10 is the tenth after LOB1, and no part of it; so only the codes of countries count."""
    return len(code) == 2 < len(longer) and longer.startswith(code) and not longer[2].isalpha()
