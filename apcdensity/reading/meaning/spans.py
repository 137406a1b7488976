"""Labels that do not fit among the others of their axis: subtotals, short periods at the ends, and codes."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.screening import without_open_groups
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Status
from apcdensity.reading.wording import listed

# Registries write these for an unknown age, or for all ages.
AGE_CODES = (888, 998, 999, 9999)
OLDEST_AGE = 150
# A total may be rounded, or hold a few cases that no label lists.
NEARLY = 0.02
MOST_TRIED = 5
SUBTOTALS = "totals over other labels"


def without_misfits(entries: Entries) -> Entries:
    """Leave out codes, and subtotals over time. Groups of ages wait until it is known whether they are people's."""
    for axis in entries.roles.axes:
        entries = _without(entries, axis, _codes, "the age is a code, not an age")
        if axis != "age":
            entries = _without(entries, axis, _covering, SUBTOTALS)
    return entries


def without_uneven_groups(entries: Entries) -> Entries:
    """Leave out the labels that a run-off table has no place for: open groups, subtotals and short periods."""
    for axis in entries.roles.axes:
        entries = _without(without_open_groups(entries, axis), axis, _covering, SUBTOTALS)
        entries = _without(entries, axis, _short_ends, "short periods at the ends")
    return entries


def _without(entries: Entries, axis: str, test: Callable[[Key], Mask], why: str) -> Entries:
    key = entries.keys[axis]
    if key.labels.span is None and (chosen := test(key)).any():
        return entries.leave_out(key.spread(chosen), f"{why} ({listed(key.texts(chosen), 5)})")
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
                entries = entries.leave_out(chosen, f"{SUBTOTALS} ({listed([key.labels.texts[code]])})")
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
    others = starts[key.used & ~coded & ~np.isnan(starts)]
    return coded & is_age & (others.size > 0) & (others < OLDEST_AGE).all()


def _covering(key: Key) -> Mask:
    return covering(key.labels.starts, np.nan_to_num(key.labels.widths, nan=1), key.used)


def covering(starts: Array, widths: Array, used: Mask) -> Mask:
    """Groups such as 15-49 whose years are all covered by narrower labels as well."""
    ends, found = starts + np.where(used, widths, 0), np.zeros(len(starts), bool)
    for code in np.flatnonzero(used & (widths > 1)):
        inside = used & (starts >= starts[code]) & (ends <= ends[code]) & (widths < widths[code])
        years = np.arange(starts[code], ends[code])[:, None]
        found[code] = inside.any() and ((starts[inside] <= years) & (years < ends[inside])).any(axis=1).all()
    return found


def _short_ends(key: Key) -> Mask:
    """A first or last period that is shorter than the rest, as 1951-1954 before 1955-1959 or 2020 after 2015-2019."""
    starts, widths = key.labels.starts, np.nan_to_num(key.labels.widths, nan=1)
    used = widths[key.used]
    if not key.labels.are_years or used.max() <= 1:
        return np.zeros(len(starts), bool)
    short = key.used & (widths < used.max())
    at_an_end = (starts == starts[key.used].min()) | (starts == starts[key.used].max())
    return short & at_an_end & ~(short & ~at_an_end).any()
