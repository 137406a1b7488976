"""Labels that do not fit among the others of their axis: subtotals, short periods at the ends, and codes."""

from itertools import permutations

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Status
from apcdensity.reading.wording import listed

# Registries write these for an unknown age, or for all ages.
AGE_CODES = (888, 998, 999, 9999)
OLDEST_AGE = 150
# A total may be rounded, or hold a few cases that no label lists.
NEARLY = 0.02
MOST_TRIED = 5


def without_misfits(entries: Entries) -> Entries:
    tests = {
        "the age is a code, not an age": _codes,
        "totals over other labels": _covering,
        "short periods at the ends": _short_ends,
    }
    for axis in entries.roles.axes:
        for why, test in tests.items():
            key = entries.keys[axis]
            if key.labels.span is None and (chosen := test(key)).any():
                entries = entries.leave_out(key.spread(chosen), f"{why} ({listed(key.texts(chosen), 5)})")
    return entries


def without_sums(entries: Entries) -> Entries:
    """A label that cannot be read is a total, in whatever language, if its values are the sums over the others."""
    if entries.values is None:
        return entries
    for axis, other in permutations(entries.roles.axes):
        key = entries.keys[axis]
        unread = np.flatnonzero(key.used & (key.labels.status == Status.UNREADABLE))
        for code in unread[:MOST_TRIED].tolist():
            if _is_sum(entries, chosen := entries.keys[axis].codes == code, entries.keys[other]):
                entries = entries.leave_out(chosen, f"totals over other labels ({listed([key.labels.texts[code]])})")
    return entries


def _is_sum(entries: Entries, chosen: Mask, across: Key) -> bool:
    values = np.nan_to_num(entries.numbers)
    totals, parts = (np.bincount(across.codes, values * side) for side in (chosen, ~chosen))
    terms = np.bincount(across.codes, ~chosen & (values != 0))
    return bool((terms[totals != 0] >= 2).sum() >= 2 and np.abs(totals - parts).sum() <= NEARLY * np.abs(totals).sum())


def _codes(key: Key) -> Mask:
    starts = key.labels.starts
    coded = key.used & np.isin(starts, AGE_CODES)
    is_age = names.says(key.name, names.AGE) and not names.says(key.name, names.LAG)
    return coded & is_age & (key.used & ~coded).any() & (starts[key.used & ~coded] < OLDEST_AGE).all()


def _covering(key: Key) -> Mask:
    """Groups such as 15-49 whose years are all covered by narrower labels as well."""
    starts, widths = key.labels.starts, np.nan_to_num(key.labels.widths, nan=1)
    ends, covering = starts + widths, np.zeros(len(starts), bool)
    for code in np.flatnonzero(key.used & (widths > 1)):
        inside = key.used & (starts >= starts[code]) & (ends <= ends[code]) & (widths < widths[code])
        years = np.arange(starts[code], ends[code])[:, None]
        covering[code] = ((starts[inside] <= years) & (years < ends[inside])).any(axis=1).all()
    return covering


def _short_ends(key: Key) -> Mask:
    """A first or last period that is shorter than the rest, as 1951-1954 before 1955-1959 or 2020 after 2015-2019."""
    starts, widths = key.labels.starts, np.nan_to_num(key.labels.widths, nan=1)
    used = widths[key.used]
    if not key.labels.are_years or used.max() <= 1:
        return np.zeros(len(starts), bool)
    short = key.used & (widths < used.max())
    at_an_end = (starts == starts[key.used].min()) | (starts == starts[key.used].max())
    return short & at_an_end & ~(short & ~at_an_end).any()
