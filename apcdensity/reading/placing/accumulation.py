"""Cumulative or incremental?"""

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted

FEWEST_STEPS = 10


def declared(entries: Entries) -> bool | None:
    """What the option or the name of the value says."""
    if entries.options.cumulative is not None or entries.values is None:
        return bool(entries.options.cumulative)
    name = entries.value_name
    for vocabulary, word in ((names.INCREMENTAL, "incremental"), (names.CUMULATIVE, "cumulative")):
        if names.says(name, vocabulary):
            entries.notes.append(f"The values are taken as {word}, as the name {quoted(name)} says {_FLAGS}.")
            return word == "cumulative"
    return None


_FLAGS = "(--cumulative, --incremental)"


def judge(entries: Entries, cohorts: Index, periods: Index) -> bool:
    """With nothing declared, values that could be cumulative are refused, unless a title agrees that they are."""
    assert entries.values is not None
    lines = (
        cohorts
        if entries.segments is None
        else (cohorts - cohorts.min()) * (entries.segments.max() + 1) + entries.segments
    )
    order = np.lexsort((periods, lines))
    order = order[~np.isnan(entries.values[order])]
    sign = _evidence(entries.values[order], lines[order], periods[order])
    title = entries.page.title
    says_cumulative, says_incremental = (names.says(title, words) for words in (names.CUMULATIVE, names.INCREMENTAL))
    if sign and says_cumulative != says_incremental:
        word = "cumulative" if says_cumulative else "incremental"
        entries.notes.append(f"The values are taken as {word}, as the title says {_FLAGS}.")
        return says_cumulative
    if says_cumulative and not says_incremental:
        raise InputError("The title says cumulative, but the rows do not rise. Say --cumulative or --incremental.")
    if sign:
        raise InputError(f"The values look cumulative: {sign}. Say --cumulative or --incremental.")
    entries.notes.append(f"The values are taken as incremental {_FLAGS}.")
    return False


def _evidence(values: Array, lines: Index, periods: Index) -> str | None:
    """Why the values, sorted by cohort and then period, look cumulative; None if they do not."""
    distinct = np.flatnonzero(np.r_[True, (np.diff(lines) != 0) | (np.diff(periods) != 0)])
    values, lines = np.add.reduceat(values, distinct), lines[distinct]
    values = -values if (values <= 0).all() else values
    follows = np.diff(lines) == 0
    starts = np.r_[True, ~follows]
    steps, before = np.diff(values)[follows], values[:-1][follows]
    if (steps > 0).any() and not (steps < 0).any():
        return "every row rises"
    if len(steps) >= FEWEST_STEPS and _level_off(steps, before, starts[:-1][follows]):
        return "the rows level off, as incurred claims do"
    # Incurred claims fall now and then, but by little beside their level, and they end far above their start.
    firsts, lasts = values[starts], values[np.r_[~follows, True]]
    peaks = np.maximum.reduceat(values, np.flatnonzero(starts))
    if len(steps) < FEWEST_STEPS / 2 or lasts.sum() < 0.85 * peaks.sum():
        return None
    falls = steps < 0
    slight = -steps[falls].sum() < 0.08 * before[falls].sum()
    seldom = len(steps) >= FEWEST_STEPS and falls.mean() < 0.2 and -steps[falls].sum() < 0.1 * steps[~falls].sum()
    if seldom or (slight and lasts.sum() > 1.15 * firsts.sum()):
        return "the rows rise, and fall only slightly or seldom"
    return None


def _level_off(steps: Array, before: Array, is_first: Mask) -> bool:
    """Beside their own size, increments change more with age, or as much. Cumulative values come to rest."""
    later = ~is_first & (before != 0)
    if later.sum() < FEWEST_STEPS / 2 or not before[is_first].any():
        return False
    at_first = np.abs(steps[is_first]).sum() / np.abs(before[is_first]).sum()
    return bool(np.median(np.abs(steps[later] / before[later])) < min(0.02, at_first / 2))
