"""Reports that come less often than events, or at irregular dates. Each covers the time since the one before."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Index, Mask
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing.grains import DAY, MONTH, Bins, Grain, first_days, months_of
from apcdensity.reading.placing.times import SPARE_DAYS, Times
from apcdensity.reading.spelling import names
from apcdensity.table.groups import Bands

STARTING = frozenset({"start", "starting", "begin", "beginning", "commencing"})
# Dates are those of valuations if the cohorts are listed at this share of them. Payments are sparser.
LISTED = 0.85


@dataclass(frozen=True)
class Dates:
    """For each label of the periods, its tick and the last tick that it covers; and the label of each entry."""

    ticks: Index
    ends: Index
    codes: Index
    used: Mask

    @property
    def distinct(self) -> Index:
        return np.unique(self.ends[self.used])


@dataclass(frozen=True)
class Reports:
    """The ticks at which report periods start, from the first into the future, and their usual length."""

    edges: Index
    usual: Grain
    are_regular: bool = True

    @classmethod
    def after(cls, edges: Index, usual: Grain, until: int, are_regular: bool = True) -> "Reports":
        """With one period before the first of these edges, and periods of the usual length from the last on."""
        steps = np.arange(1, max(until - edges[-1], 0) / usual.length + 3, dtype=np.intp)
        edges = np.concatenate([_moved(edges[0], usual, np.array([-1])), edges, _moved(edges[-1], usual, steps)])
        return cls(edges, usual, are_regular)

    def bands(self, bins: Bins, origin: int) -> Bands:
        """On an axis whose position 0 is bin number `origin`."""
        starts = bins.index(self.edges) - origin
        width = round(self.usual.length / bins.grain.length)
        # Bands go on by themselves once they are all alike.
        odd = np.flatnonzero(np.diff(starts) != width)
        return Bands(tuple(starts[: odd[-1] + 2 if odd.size else 1].tolist()), width)


def _moved(edge: int, grain: Grain, steps: Index) -> Index:
    """So many periods later. An edge within a month stays on its day."""
    if grain.unit != "month":
        return edge + steps * grain.size
    month = months_of(edge)
    return first_days(month + steps * grain.size) + (edge - first_days(month))


def are_coarser(cohorts: Times, periods: Times) -> bool:
    return periods.grain != cohorts.grain and periods.grain.holds(cohorts.grain)


def label_ends(entries: Entries, cohorts: Times, periods: Times) -> Index:
    """The last day that each label covers. A date ends its period, unless it reports events that come after it."""
    key, options, native, ticks = entries.keys["period"], entries.options, periods.native, periods.ticks
    span, whole, by_months = key.labels.span, native.end(native.index(ticks)), native.grain.unit == "month"
    is_told = (options.year_end if by_months else options.week_end) is not None or names.says(key.name, STARTING)
    are_ends = (whole - ticks)[key.used].max() <= SPARE_DAYS * by_months
    if span is None or Grain.named(span) == native.grain or is_told or are_ends:
        return whole
    coarser = are_coarser(cohorts, periods)
    unit = cohorts.native if coarser else Bins(MONTH)
    lasts = unit.end(unit.index(ticks if span == "day" else first_days(months_of(ticks) + Grain.named(span).size) - 1))
    later = entries.keys["cohort"].spread(cohorts.native.start_of(cohorts.ticks)) - key.spread(lasts)
    happened = np.True_ if entries.values is None else np.abs(entries.values) > 0
    # An event more than a period later is an error under either reading.
    if (happened & (later > 0) & (later < native.grain.length)).any():
        return whole
    months = months_of(ticks[key.used])
    are_firsts = span == "day" and by_months and (ticks[key.used] == first_days(months)).all()
    # A valuation as at 1 January closes December, but 1 December may well stand for its month.
    may_close = are_firsts and (coarser or not ((months - cohorts.native.anchor) % 3).any())
    return (
        ticks - 1 if may_close and not (happened & (later <= 0) & (later >= key.spread(ticks - lasts))).any() else lasts
    )


def regular_reports(dates: Dates, periods: Times, until: int) -> Reports:
    edges, usual = dates.distinct + 1, periods.grain
    if usual.unit == "day" and len(edges) > 3:
        usual = Grain("day", int(np.gcd.reduce(np.diff(edges))))
    return Reports.after(edges[:1], usual, until)


def irregular_reports(entries: Entries, dates: Dates, cohorts: Index, year: Grain, until: int) -> Reports | None:
    """The calendar of valuations that are unevenly spaced; None for any others. `cohorts` has each entry's tick."""
    real = entries.has_number
    cohorts, ends = cohorts[real], dates.ends[dates.codes[real]]
    edges = np.unique(ends) + 1
    units = months_of(edges) if year.unit == "month" else edges
    if len(units) == 2 and units[0] - year.size == (start := months_of(cohorts.min())) and len(np.unique(cohorts)) == 2:
        units = np.append(start, units)  # In a book's second year, the first is the only sign of the cycle.
    gaps = np.diff(units)
    if (
        len(gaps) < 2
        or gaps.min() > year.size
        or (year.unit == "month" and (first_days(months_of(edges)) != edges).any())
    ):
        return None
    sizes, counts = np.unique(gaps[gaps <= year.size], return_counts=True)
    commonest = sizes[counts == counts.max()]
    usual, step = int(year.size if year.size in commonest else commonest[0]), np.gcd.reduce(gaps)
    were_yearly = step < year.size and (gaps == year.size).sum() >= 2
    if not (usual > step or were_yearly) or not _list_every_cohort(cohorts, np.searchsorted(edges, ends), edges):
        return None
    # A gap of whole years is a valuation that is missing, not one that was never made.
    missing = [np.arange(at, at + gap, year.size) for at, gap in zip(units, gaps, strict=False) if not gap % year.size]
    on_cycle = units[1:][gaps == usual][-1]
    units = np.unique(np.concatenate([units, *missing, [units[-1] + (on_cycle - units[-1]) % usual]]))
    return Reports.after(Bins(Grain(year.unit, 1)).start(units), Grain(year.unit, usual), until, are_regular=False)


def _list_every_cohort(cohorts: Index, valuations: Index, edges: Index) -> bool:
    """Whether nearly every valuation lists each cohort that has begun and is not yet closed."""
    starts, rows = np.unique(cohorts, return_inverse=True)
    lasts = np.zeros(len(starts), np.intp)
    np.maximum.at(lasts, rows, valuations)
    possible = (lasts + 1 - np.searchsorted(edges, starts, side="right")).clip(0).sum()
    listed = len(np.unique(rows * len(edges) + valuations))
    return bool(listed >= LISTED * possible and listed > len(starts))


def finest_bins(reports: Reports, cohorts: Times) -> Bins:
    """The quarters or months on which irregular valuations and the cohorts lie; days for daily cohorts."""
    if cohorts.grain == DAY:
        return cohorts.native
    months = np.append(months_of(reports.edges) - cohorts.native.anchor, [cohorts.grain.size, 3])
    return Bins(Grain("month", int(np.gcd.reduce(months))), cohorts.native.anchor)
