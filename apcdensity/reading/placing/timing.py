"""The cohort and the period of each entry of run-off data, as ticks."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import narrowed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing import reports, window
from apcdensity.reading.placing.grains import DAY, WEEK, YEAR, Bins, Grain, first_days, months_of
from apcdensity.reading.placing.lags import Lags, find_lags, note_lags
from apcdensity.reading.placing.reports import Dates, Reports
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.reading.placing.times import Times, aligned, read_times, without_outliers
from apcdensity.reading.spelling import names

LATER = "later than --as-of"


@dataclass(frozen=True)
class Timing:
    """The two axes, what any ages mean, and the calendar of the reports if each covers several `periods`."""

    cohorts: Times
    periods: Times
    lags: Lags | None = None
    reports: Reports | None = None


def timed(entries: Entries, scale: TimeScale, of_cells: bool) -> tuple[Entries, Timing]:
    """The entries with `ticks` for "cohort" and "period". That of a report lies in the last period that it covers."""
    return (_by_age if "age" in entries.keys else _by_period)(entries, scale, of_cells)


def _by_period(entries: Entries, scale: TimeScale, of_cells: bool) -> tuple[Entries, Timing]:
    for axis in "cohort", "period":
        entries = without_outliers(entries, axis, scale, of_cells)
    cohorts, periods = _both_times(entries, scale, of_cells)
    key, cohort_key = entries.keys["period"], entries.keys["cohort"]
    may_group = scale.is_calendar and len(key.distinct) > 1 and not names.says(cohorts.name, names.BIRTH)
    is_coarser = may_group and reports.are_coarser(cohorts, periods)
    may_be_uneven = may_group and of_cells and periods.grain.unit == "month" and cohorts.grain != WEEK
    ends = reports.label_ends(entries, cohorts, periods) if is_coarser or may_be_uneven else periods.ticks
    dates, starts = Dates(periods.ticks, ends, key.codes, key.used), cohorts.native.start_of(cohorts.ticks)
    first = int(max(starts[cohort_key.used].min(), scale.limits("cohorts", entries.options)[0]))
    calendar = fine = None
    if may_be_uneven and key.labels.span and not (cohorts.grain == DAY and _are_many(first, dates, DAY)):
        until = _horizon(entries, scale, first, dates)
        calendar = reports.irregular_reports(entries, dates, cohort_key.spread(starts), YEAR, until)
    if of_cells and key.labels.span and len(kept := _wanted(entries, scale, dates, calendar)) < len(entries):
        return _by_period(kept, scale, of_cells)
    if calendar is not None:
        fine = reports.finest_bins(calendar, cohorts)
    elif is_coarser:
        calendar = reports.regular_reports(dates, periods, _horizon(entries, scale, first, dates))
        periods = _anchored(entries, scale, periods, dates)
        fine = _finer_than_reports(entries, scale, cohorts, calendar, first, dates)
        cohorts = replace(cohorts, native=fine or cohorts.native)
    if calendar is None or fine is None:
        return _with_ticks(entries, Timing(*aligned(cohorts, periods)))
    periods = Times(periods.name, fine.start_of(ends), fine, periods.as_years and fine.grain.holds(YEAR))
    return _with_ticks(_as_of_a_report(entries, scale, dates, calendar), Timing(cohorts, periods, None, calendar))


def _both_times(entries: Entries, scale: TimeScale, of_cells: bool) -> tuple[Times, Times]:
    axes = "cohort", "period"
    # A few dates are enough to show whole periods, provided that both columns show the same kind.
    cohorts, periods = (read_times(entries, axis, scale, of_cells, evidence=3) for axis in axes)
    if cohorts.grain.unit != periods.grain.unit or (cohorts.grain == DAY) != (periods.grain == DAY):
        cohorts, periods = (read_times(entries, axis, scale, of_cells) for axis in axes)
    key = entries.keys["period"]
    if not of_cells and key.labels.span in ("month", "quarter") and 3 < len(key.distinct) < len(entries) / 3:
        # Events of any month that are reported only in every third or twelfth.
        seldom = read_times(entries, "period", scale, cells=True)
        if YEAR.holds(seldom.grain) and reports.are_coarser(read_times(entries, "cohort", scale, cells=True), seldom):
            periods = seldom
    if len(entries.keys["cohort"].distinct) == 1 and periods.grain.holds(cohorts.grain):
        cohorts = replace(cohorts, native=replace(cohorts.native, grain=periods.grain))
    return cohorts, periods


def _with_ticks(entries: Entries, timing: Timing) -> tuple[Entries, Timing]:
    by_label = {"cohort": timing.cohorts.native.start_of(timing.cohorts.ticks), "period": timing.periods.ticks}
    ticks = {axis: entries.keys[axis].spread(narrowed(each)) for axis, each in by_label.items()}
    return replace(entries, ticks=ticks), timing


def _by_age(entries: Entries, scale: TimeScale, of_cells: bool) -> tuple[Entries, Timing]:
    entries, cohorts, periods, lags = _with_ticks_of_ages(entries, scale, of_cells)
    calendar, native, year = None, periods.native, scale.grain_of(scale.per_year)
    if of_cells and "cohort" in entries.keys and native.grain != cohorts.grain and native.grain.unit == year.unit:
        ticks, codes = np.unique(entries.ticks["period"], return_inverse=True)
        dates = Dates(ticks, native.end(native.index(ticks)), codes, np.ones(len(ticks), bool))
        until = _horizon(entries, scale, int(entries.ticks["cohort"].min()), dates)
        calendar = reports.irregular_reports(entries, dates, entries.ticks["cohort"], year, until)
    if calendar is not None:
        if len(kept := _wanted(entries, scale, dates, calendar)) < len(entries):
            return _by_age(kept, scale, of_cells)
        if scale.is_calendar:
            fine = reports.finest_bins(calendar, cohorts)
            step = lags.step * fine.grain.size / native.grain.size
            lags, periods = (
                Lags(lags.own - lags.step + step, step, fine.grain, lags.name),
                replace(periods, native=fine),
            )
            entries = replace(entries, ticks={**entries.ticks, "period": fine.start_of(dates.ends)[codes]})
            entries = _as_of_a_report(entries, scale, dates, calendar)
    note_lags(entries, lags, (cohorts if "cohort" in entries.keys else periods).grain, scale)
    return entries, Timing(cohorts, periods, lags, calendar)


def _with_ticks_of_ages(entries: Entries, scale: TimeScale, of_cells: bool) -> tuple[Entries, Times, Times, Lags]:
    """Work out the ticks of entries that have an age, and a cohort or a period."""
    axis = "cohort" if "cohort" in entries.keys else "period"
    entries = without_outliers(entries, axis, scale, of_cells)
    known = read_times(entries, axis, scale, of_cells)
    lags = find_lags(entries, known, scale)
    width, step = known.grain, lags.grain
    if len(entries.keys[axis].distinct) == 1 and step.holds(width):
        known, width = replace(known, native=replace(known.native, grain=step)), step
    mismatch = f"The {axis}s are periods of one {scale.name(width)}, but the ages step by one {scale.name(step)}"
    if not (width.holds(step) or (width.unit == step.unit and step.holds(width))):
        raise InputError(
            f"{mismatch}, and neither is a whole number of the other. Check --age-unit, or give both dates."
        )
    fine = Bins(step if width.holds(step) else width, 0 if step == DAY else known.native.anchor)
    at = fine.index(known.native.start_of(known.ticks))[entries.keys[axis].codes]
    delays = lags.delays(entries.keys["age"].labels.starts)[entries.keys["age"].codes] * (step.size // fine.grain.size)
    if step != fine.grain and entries.values is not None:
        raise InputError(
            f"{mismatch}, so a diagonal is no single period. If the ages count something else, give --age-unit."
        )
    other = Times("", np.empty(0, np.intp), fine, known.as_years)
    if axis == "cohort":
        return replace(entries, ticks={"cohort": fine.start(at), "period": fine.start(at + delays)}), known, other, lags
    if fine.grain != width:
        raise InputError("The ages are finer than the periods, so the cohorts cannot be told. Give --cohort instead.")
    return replace(entries, ticks={"cohort": fine.start(at - delays), "period": fine.start(at)}), other, known, lags


def _horizon(entries: Entries, scale: TimeScale, first: int, dates: Dates) -> int:
    """A tick beyond any period that is likely to be forecast."""
    last = max(
        int(dates.distinct[-1]), _date_of_data(entries, scale)[1] if entries.options.as_of is not None else first
    )
    return last + 3 * (last - first)


def _date_of_data(entries: Entries, scale: TimeScale) -> tuple[int, int]:
    first, last = scale.span(entries.options.as_of, "as_of", entries.options)
    # A whole number among plain labels stands for the whole of that unit.
    return first, last if scale.is_calendar or first % scale.per_year else last + scale.per_year - 1


def _asked_grain(entries: Entries, scale: TimeScale) -> Grain | None:
    option = "grain" if entries.options.age_grain is None else "age_grain"
    given = getattr(entries.options, option)
    return None if given is None else scale.grain(given, option)


def _are_many(first: int, dates: Dates, grain: Grain) -> bool:
    return bool((dates.distinct[-1] - first) / grain.length > window.MOST_PERIODS)


def _finer_than_reports(
    entries: Entries, scale: TimeScale, cohorts: Times, calendar: Reports, first: int, dates: Dates
) -> Bins | None:
    """The bins of the events, or those that were asked for. None if the cells are to be as wide as the reports."""
    asked, edges = _asked_grain(entries, scale), calendar.edges
    if asked is None:
        if entries.options.as_of is not None:
            first += max(int(dates.distinct[-1]) - _date_of_data(entries, scale)[1], 0)
        fine = None if _are_many(first, dates, cohorts.grain) else cohorts.native
    elif asked.length < calendar.usual.length and asked.holds(cohorts.grain):
        fine = Bins(asked, int(months_of(edges[0]) if asked.unit == "month" else edges[0]))
    else:
        return None
    return fine if fine and (fine.start_of(edges) == edges).all() else None


def _anchored(entries: Entries, scale: TimeScale, periods: Times, dates: Dates) -> Times:
    """With bins that end where the reports do, if there can be such bins."""
    native, edges, by_months = periods.native, dates.distinct + 1, periods.grain.unit == "month"
    period = f"{scale.length(native.grain)}{'' if by_months else ' (--week-end)'}"
    if (native.start_of(edges) == edges).all():
        are_starts = (native.start_of(dates.ticks) == dates.ticks)[dates.used].all()
        if are_starts and entries.keys["period"].labels.span == "day":
            entries.notes.append(f"The date of each report is taken as the start of {period}.")
        return periods
    entries.notes.append(f"No event is later than its report, so the date of each is taken as the end of {period}.")
    if by_months and (first_days(months_of(edges)) != edges).any():
        return periods
    anchor = int(months_of(edges[0]) if by_months else edges[0])
    return replace(periods, ticks=np.minimum(periods.ticks, dates.ends), native=Bins(native.grain, anchor))


def _wanted(entries: Entries, scale: TimeScale, dates: Dates, calendar: Reports | None) -> Entries:
    """Leave out one kind of entries that stand in the way of a plainer table, if there are any."""
    if calendar is None:
        return _without_interim(entries, dates, 3)
    no_number = ~entries.that_have_numbers(np.ones(len(entries), bool))
    is_valuation = np.isin(dates.ends + 1, calendar.edges) & (dates.ends <= dates.ends[dates.codes[~no_number]].max())
    if (blank := no_number & ~is_valuation[dates.codes]).any():
        return entries.without(blank, "no value, at a date without a valuation")
    if entries.options.as_of is not None and (later := _are_later(entries, scale, dates)[dates.codes]).any():
        return entries.leave_out(later, LATER)
    asked = _asked_grain(entries, scale)
    is_coarse = scale.is_calendar and asked is not None and asked.length >= calendar.usual.length
    return _without_interim(entries, dates, 2) if is_coarse else entries


def _are_later(entries: Entries, scale: TimeScale, dates: Dates) -> Mask:
    first, last = _date_of_data(entries, scale)
    return (dates.ends > last) & (dates.ticks != first)


def _without_interim(entries: Entries, dates: Dates, fewest_gaps: int) -> Entries:
    """Leave out a last valuation that comes before the regular date, since it covers only part of a period."""
    ends = dates.distinct
    gaps = np.diff(months_of(ends))
    if len(gaps) < fewest_gaps or np.ptp(gaps[:-1]) or not 0 < gaps[-1] < gaps[0] or gaps[0] < 3:
        return entries
    why = f"the last valuation covers {gaps[-1]} of the {gaps[0]} months of a period"
    return entries.leave_out((dates.ends == ends[-1])[dates.codes], why)


def _as_of_a_report(entries: Entries, scale: TimeScale, dates: Dates, calendar: Reports) -> Entries:
    """Move --as-of to the end of the last report that it takes in."""
    if entries.options.as_of is None:
        return entries
    last = _date_of_data(entries, scale)[1]
    last = int(dates.ends[dates.used & ~_are_later(entries, scale, dates)].max(initial=last))
    end = calendar.edges[calendar.edges <= last + 1].max(initial=calendar.edges[0]) - 1
    return entries.with_options(as_of=scale.label(int(min(end, last))))
