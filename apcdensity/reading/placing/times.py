"""Columns of dates, years or numbers as ticks, with the periods that their labels stand for."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Index
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.options import Options
from apcdensity.reading.placing.grains import DAY, WEEK, YEAR, Bins, Grain, first_days, months_of
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted

MONDAY = 4  # Day 0, 1 January 1970, was a Thursday.
SPARE_DAYS = 3
FAR_YEARS = 50


@dataclass(frozen=True)
class Times:
    """The tick of each label, and the `native` bins: the periods that the labels name."""

    name: str
    ticks: Index
    native: Bins
    as_years: bool = False

    @property
    def grain(self) -> Grain:
        return self.native.grain


def choose_scale(keys: list[Key], options: Options) -> TimeScale:
    if all(key.labels.span or (key.labels.are_years and not (key.distinct % 1).any()) for key in keys):
        # 2020/21 is named after its start, and a bare 2021 after its end.
        split = any(key.labels.span is None and (key.labels.widths[key.used] > 0).any() for key in keys)
        month = options.last_month or 12
        return TimeScale(year_shift=month % 12 if split else month - 12)
    if timed := [key for key in keys if key.labels.span]:
        other = next(key for key in keys if not key.labels.span)
        raise InputError(
            f"{quoted(timed[0].name)} holds dates, but {quoted(other.name)} holds numbers such as "
            f"{quoted(other.text(0))}. If those are ages or delays, name that column with --age."
        )
    return TimeScale.for_numbers(np.concatenate([key.distinct for key in keys]))


def read_times(entries: Entries, axis: str, scale: TimeScale, cells: bool, evidence: int = 0) -> Times:
    """The times of an axis.

    `cells` is true for an aggregated table, whose labels name whole periods, and false for records. Dates of records
    are taken for whole periods only if three show the pattern; `evidence` counts such dates in another column.
    """
    key, options = entries.keys[axis], entries.options
    labels = key.labels
    ticks = np.nan_to_num(labels.starts).astype(np.intp) if labels.span else scale.ticks(labels.starts)
    used = np.unique(ticks[key.used])
    if labels.span is None:
        widths = labels.widths[key.used]
        width = np.nanmax(widths, initial=0) if len(used) == 1 or (widths > 1).any() else 0
        units = months_of(used) if scale.is_calendar else used
        size = int(np.gcd.reduce(np.diff(units))) or int(width * scale.per_year) or scale.per_year
        if not (cells or width):
            size = int(np.gcd(size, scale.per_year))
        return Times(key.name, ticks, Bins(scale.grain_of(size), int(units[0])), scale.is_calendar)
    if labels.span == "day" and not cells and len(used) + evidence < 3:
        return Times(key.name, ticks, Bins(DAY))
    native = _whole_months(used, labels.span, options, cells) or _whole_weeks(used, key.name, labels.span, options)
    return Times(key.name, ticks, native or Bins(DAY))


def _whole_months(days: Index, span: str, options: Options, cells: bool) -> Bins | None:
    months = months_of(days)
    into, left = days - first_days(months), first_days(months + 1) - 1 - days
    at_end = (left <= (SPARE_DAYS if cells else 0)).all()
    is_weekly = not (np.diff(days) % 7).any()
    same_day = len(days) > 2 and np.ptp(into) == 0 and (cells or len(days) > 11) and not is_weekly
    if span == "week" or len(np.unique(months)) < len(days) or not (at_end or same_day or not into.any()):
        return None
    least = 1 if span == "day" else Grain.named(span).size
    step = int(np.gcd.reduce(np.diff(months))) or least
    size = step if cells and (step % 12 == 0 or len(days) > 2) else int(np.gcd(step, 12))
    anchor = int(months[0]) + (1 if at_end else 0)
    if not cells and size > least and (size in (2, 4) or (anchor % size and len(days) < 4) or span != "day"):
        size = least
    if options.last_month is not None and size > 1:
        if span != "day" and least > 1:
            raise InputError("--year-end cannot be used with labels such as 2021Q1. Write the periods as dates.")
        anchor += (options.last_month - anchor) % min(size, 12) - (min(size, 12) if not at_end else 0)
    return Bins(Grain("month", size), anchor)


def _whole_weeks(days: Index, name: str, span: str, options: Options) -> Bins | None:
    if span != "week" and (len(days) < 2 or (np.diff(days) % 7).any()):
        return None
    if options.last_weekday is not None:
        return Bins(WEEK, MONDAY + options.last_weekday)
    return Bins(WEEK, int(days[0]) + (not {"end", "ending", "ended"}.isdisjoint(names.words(name))))


def aligned(cohorts: Times, periods: Times) -> tuple[Times, Times]:
    """Put both axes on bins that nest. A valuation date lies within a period, so the cohorts set where it starts."""
    cohort, period = cohorts.grain, periods.grain
    if cohort.holds(period):
        return cohorts, replace(periods, native=Bins(period, 0 if period == DAY else cohorts.native.anchor))
    if period.length > cohort.length and cohort.unit != period.unit:
        return replace(cohorts, native=periods.native), periods
    if cohort.unit != period.unit:
        return cohorts, replace(periods, native=Bins(DAY))
    if period.holds(cohort) and (cohorts.native.anchor - periods.native.anchor) % cohort.size == 0:
        return cohorts, periods
    common = Bins(Grain(cohort.unit, int(np.gcd(cohort.size, period.size))), cohorts.native.anchor)
    return replace(cohorts, native=common), replace(periods, native=common)


def without_outliers(entries: Entries, axis: str, scale: TimeScale, cells: bool) -> Entries:
    """Refuse, or leave out, a few dates far from all others. They would stretch the table, or move its last period."""
    key, options, times = entries.keys[axis], entries.options, read_times(entries, axis, scale, cells)
    ticks = np.unique(times.ticks[key.used])
    gaps, year = np.diff(ticks), YEAR.length
    if not scale.is_calendar or gaps.max(initial=0) < 2 * year:
        return entries
    at = int(gaps.argmax())
    early = (times.ticks <= ticks[at])[key.codes]
    is_early = early.mean() < 0.5 or (early.mean() == 0.5 and -ticks[0] > ticks[-1])
    outliers, extent = (early, ticks[-1] - ticks[at + 1]) if is_early else (~early, ticks[at] - ticks[0])
    is_few = outliers.sum() <= max(1, len(entries) / 100) and len(entries) >= 20
    is_far = gaps[at] > max(extent, FAR_YEARS * year) or (is_few and not is_early and gaps[at] > extent)
    option = "cohorts" if axis == "cohort" else "periods"
    bounded = options.bounds(option)[not is_early] is not None or (not is_early and options.as_of is not None)
    if not is_far or bounded:
        return entries

    def fault(entry: int) -> str:
        return (
            f"{entries.cite(key.text(entry), key.name, entry)} lies {gaps[at] / year:,.0f} years from all the other "
            f"dates. Correct it, give --allow-dropped to leave it out, or set the range with --{option}."
        )

    if not options.allow_dropped:
        entries.refuse(outliers, fault)
    return entries.leave_out(outliers, "the date is far from all the others").surviving()
