"""Labels that do not fit among the others of their axis: subtotals, short periods at the ends, and codes."""

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import listed

# Registries write these for an unknown age, or for all ages.
AGE_CODES = (888, 998, 999, 9999)
OLDEST_AGE = 150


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
                texts = [key.labels.texts[code] for code in np.flatnonzero(chosen).tolist()]
                entries = entries.leave_out(key.spread(chosen), f"{why} ({listed(texts, 5)})")
    return entries


def _codes(key: Key) -> Mask:
    starts = key.labels.starts
    coded = key.used & np.isin(starts, AGE_CODES)
    is_age = names.says(key.name, names.AGE) and not names.says(key.name, names.LAG)
    return coded & is_age & (key.used & ~coded).any() & (starts[key.used & ~coded] < OLDEST_AGE).all()


def _covering(key: Key) -> Mask:
    """Groups such as 15-49, all of whose years narrower labels cover too."""
    starts, widths = key.labels.starts, np.nan_to_num(key.labels.widths, nan=1)
    ends, covering = starts + widths, np.zeros(len(starts), bool)
    for code in np.flatnonzero(key.used & (widths > 1)):
        inside = key.used & (starts >= starts[code]) & (ends <= ends[code]) & (widths < widths[code])
        years = np.arange(starts[code], ends[code])[:, None]
        covering[code] = ((starts[inside] <= years) & (years < ends[inside])).any(axis=1).all()
    return covering


def _short_ends(key: Key) -> Mask:
    """Such as 1951-1954 before 1955-1959, and 2020 after 2015-2019."""
    starts, widths = key.labels.starts, np.nan_to_num(key.labels.widths, nan=1)
    used = widths[key.used]
    if not key.labels.are_years or used.max() <= 1:
        return np.zeros(len(starts), bool)
    short = key.used & (widths < used.max())
    at_an_end = (starts == starts[key.used].min()) | (starts == starts[key.used].max())
    return short & at_an_end & ~(short & ~at_an_end).any()
