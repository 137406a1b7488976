"""Evidence in the values of a triangle that they are cumulative.

Increments are noisy and tend to zero along a cohort. Cumulative values level off at a positive amount, though incurred
claims often fall on the way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask

FEWEST_STEPS = 10


@dataclass(frozen=True)
class Rows:
    """The values of each cohort in turn, by period. `starts` marks the first of each."""

    values: Array
    starts: Mask

    @classmethod
    def of(cls, values: Array, lines: Index, periods: Index) -> "Rows":
        order = np.lexsort((periods, lines))
        values = values[order]
        return cls(-values if (values <= 0).all() else values, np.r_[True, np.diff(lines[order]) != 0])

    @cached_property
    def before(self) -> Array:
        return self.values[:-1][~self.starts[1:]]

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.values)[~self.starts[1:]]

    @cached_property
    def is_first(self) -> Mask:
        """For each step, whether it is the first of its row."""
        return self.starts[:-1][~self.starts[1:]]

    @cached_property
    def lasts(self) -> Array:
        return self.values[np.r_[self.starts[1:], True]]

    @cached_property
    def peaks(self) -> Array:
        return np.maximum.reduceat(self.values, np.flatnonzero(self.starts))

    @cached_property
    def changes(self) -> Array:
        """The size of each step relative to the larger of its two values. NaN from zero to zero."""
        larger = np.maximum(np.abs(self.before), np.abs(self.before + self.steps))
        return np.abs(self.steps) / np.where(larger > 0, larger, np.nan)

    @cached_property
    def share_of_peak(self) -> float:
        """The last values of the longer rows as a share of their peaks."""
        lengths = np.diff(np.flatnonzero(np.r_[self.starts, True]))
        alive = (self.peaks > 0) & (lengths > 1)
        longer = alive & (2 * lengths >= lengths[alive].max(initial=0))
        return float(self.lasts[longer].sum() / self.peaks[longer].sum()) if longer.any() else 0.0


def sign_of_rising(rows: Rows) -> str | None:
    """Why the values look cumulative, as paid claims and counts do; None if they do not."""
    steps, falls = rows.steps, rows.steps < 0
    if (steps > 0).any() and not falls.any():
        return "every row rises"
    if len(steps) >= FEWEST_STEPS and _level_off(rows):
        return "the rows level off, as incurred claims do"
    if len(steps) < FEWEST_STEPS / 2 or rows.lasts.sum() < 0.85 * rows.peaks.sum():
        return None
    slight = -steps[falls].sum() < 0.08 * rows.before[falls].sum()
    seldom = len(steps) >= FEWEST_STEPS and falls.mean() < 0.2 and -steps[falls].sum() < 0.1 * steps[~falls].sum()
    if seldom or (slight and rows.lasts.sum() > 1.15 * rows.values[rows.starts].sum()):
        return "the rows rise, and fall only slightly or seldom"
    return None


def sign_of_staying(rows: Rows) -> str | None:
    """Why the values look like incurred claims, which may fall far but do not die away; None if they do not."""
    changes = rows.changes[~np.isnan(rows.changes)]
    if len(changes) < 3 or np.ptp(rows.values) == 0 or _decay_steadily(rows):
        return None
    later = rows.changes[~rows.is_first & ~np.isnan(rows.changes)]
    usual = np.median(later if len(later) >= 3 else changes)
    if (usual < 0.2 and rows.share_of_peak > 0.25) or (usual < 0.3 and rows.share_of_peak > 0.55):
        return "the rows change little and do not die away, as with incurred claims"
    return None


def sign_of_doubt(rows: Rows, are_paid: bool) -> str | None:
    """Why the values of a thin triangle could be either. Estimates of claims may vanish, but payments made do not."""
    if len(rows.steps) < FEWEST_STEPS or np.ptp(rows.values) == 0 or _decay_steadily(rows):
        return None
    if _repeat_beyond_chance(rows):
        return "several are the same as the one before"
    if rows.share_of_peak > (0.55 if are_paid else 0.45) and (rows.values >= 0).mean() > 0.9:
        return "they do not die away"
    if not are_paid and np.count_nonzero(rows.values) < min(0.55 * len(rows.values), 3 * FEWEST_STEPS):
        return "too few of them are not zero"
    return None


def _repeat_beyond_chance(rows: Rows) -> bool:
    """Whether values repeat too often for increments. One of n units equals the one before about once in 2n times."""
    unit = np.gcd.reduce(np.rint(np.clip(rows.values, -1e15, 1e15) * 100).astype(np.int64)) / 100 or 0.01
    units = np.abs(rows.before) / unit
    repeats, large = (rows.steps == 0) & (units > 0), units > 10
    expected = (0.5 / units[large]).sum()
    are_many = repeats.sum() >= max(2, 0.25 * np.count_nonzero(~np.isnan(rows.changes)))
    return bool(are_many or (repeats & large).sum() >= 2 + int(expected**2))


def _level_off(rows: Rows) -> bool:
    """Whether the relative changes become tiny with age. Those of increments stay as large, or grow."""
    steps, before, is_first = rows.steps, rows.before, rows.is_first
    later = ~is_first & (before != 0)
    if later.sum() < FEWEST_STEPS / 2 or not before[is_first].any():
        return False
    at_first = np.abs(steps[is_first]).sum() / np.abs(before[is_first]).sum()
    return bool(np.median(np.abs(steps[later] / before[later])) < min(0.02, at_first / 2))


def _decay_steadily(rows: Rows) -> bool:
    """Every step falls by the same share, as annuities do. Estimates of claims are never so regular."""
    return bool(len(rows.steps) >= FEWEST_STEPS and (rows.steps < 0).all() and np.ptp(rows.changes) < 1e-9)
