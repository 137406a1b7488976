"""Cohorts that develop over periods: what is decided once for a whole file."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Index
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import narrowed
from apcdensity.reading.meaning.crossing import LIKELY, evidence_of_strata
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.screening import leave_out_unplaced
from apcdensity.reading.placing import accumulation, cells, window
from apcdensity.reading.placing.clock import Clock
from apcdensity.reading.placing.grains import DAY, Bins, Grain, months_of
from apcdensity.reading.placing.lags import Lags, find_lags
from apcdensity.reading.placing.times import Times, aligned, choose_clock, read_times, refuse_strays
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.merging import as_records, one_for_each_cell, repeats

# Two dates with a value fill a table of cells if this share of its past cells is listed.
FULL = 0.9


@dataclass(frozen=True)
class RunOff:
    """The cohorts and periods as labelled, the bins that they are summed into, and the last tick of the data.

    The entries that go with it have `ticks` for "cohort" and "period".
    """

    clock: Clock
    cohorts: Times
    periods: Times
    lags: Lags | None
    events: bool
    cohort_bins: Bins
    period_bins: Bins
    end: int

    @property
    def last(self) -> int:
        """The last whole period."""
        return self.period_bins.last_whole(self.end)

    @property
    def ages_per_cohort(self) -> int:
        return self.cohort_bins.grain.size // self.period_bins.grain.size


def plan(entries: Entries) -> tuple[RunOff, Entries]:
    """The plan, and the entries that lie in whole periods, with `cumulative` and `absent` settled in their options."""
    cumulative = accumulation.declared(entries)
    entries = replace(entries, options=replace(entries.options, cumulative=cumulative))
    by_age = "age" in entries.keys
    events = _are_events(entries)
    clock = choose_clock([entries.keys[axis] for axis in entries.roles.axes if axis != "age"], entries.options)
    entries, cohorts, periods, lags = (_by_age if by_age else _by_period)(entries, clock, not events)
    entries = _without_early(entries, cohorts, periods)
    if events and entries.values is not None:
        entries = as_records(entries)
    if not events:
        presumed = accumulation.may_be_cumulative(entries) if cumulative is None else cumulative
        entries = one_for_each_cell(_as_of(entries, periods, clock) if presumed else entries, presumed)
        _refuse_padding(entries, cohorts, periods, clock)
        zero = cells.absent_is_zero(entries, presumed)
        events = zero and not presumed and _are_sparse(entries, cohorts, periods)
        entries = replace(entries, options=replace(entries.options, absent="zero" if zero else entries.options.absent))
    layout = _with_bins(entries, clock, cohorts, periods, lags, events)
    entries = _within(entries, layout)
    if cumulative is None:
        cumulative = not events and accumulation.judge(entries, periods.native.grain.unit == "day")
    return layout, replace(entries, options=replace(entries.options, cumulative=cumulative))


def _are_events(entries: Entries) -> bool:
    options = entries.options
    if entries.values is None:
        return True
    if options.cumulative or entries.exposures is not None or options.kind == "rates" or entries.roles.wide:
        return False
    dated = [key for axis, key in entries.keys.items() if axis != "spare" and key.labels.span]
    if len(dated) < 2 or options.duplicates == "refuse" or options.absent == "unobserved":
        return False
    # Rows by date of valuation are mostly states, which must not be added over time.
    if options.cumulative is None and names.says(entries.keys["period"].name, names.VALUATION):
        return False
    first = entries.take(np.arange(min(len(entries), 10_000)))
    if not (repeats(first).any() or repeats(entries).any()):
        return False
    evidence = evidence_of_strata(entries.page, entries.roles.axes.values(), [entries.value_name])
    return evidence == 0 or (evidence < LIKELY and options.kind != "counts" and options.duplicates is None)


def _as_of(entries: Entries, periods: Times, clock: Clock) -> Entries:
    """A stratum may lack later values without harm."""
    if entries.options.as_of is None:
        return entries
    end = window.find_end(entries.ticks["period"], periods.native, DAY, clock, entries.options)
    return entries.leave_out(entries.ticks["period"] > end, "later than --as-of")


def _by_period(entries: Entries, clock: Clock, of_cells: bool) -> tuple[Entries, Times, Times, None]:
    def times(axis: str, evidence: int = 0) -> Times:
        return read_times(entries.keys[axis], clock, entries.options, of_cells, evidence)

    for axis in ("cohort", "period"):
        entries = _without_strays(entries, axis, times(axis), clock)
    if of_cells:
        entries = _without_interim(entries, times("period"))
    cohorts, periods = times("cohort", 3), times("period", 3)
    if (cohorts.native.grain.unit, cohorts.native.grain == DAY) != (
        periods.native.grain.unit,
        periods.native.grain == DAY,
    ):
        cohorts, periods = times("cohort"), times("period")
    if len(entries.keys["cohort"].distinct) == 1 and periods.native.grain.holds(cohorts.native.grain):
        cohorts = replace(cohorts, native=replace(cohorts.native, grain=periods.native.grain))
    cohorts, periods = aligned(cohorts, periods)
    starts = cohorts.native.start(cohorts.native.index(cohorts.ticks))
    ticks = {
        "cohort": _spread(starts, entries.keys["cohort"]),
        "period": _spread(periods.ticks, entries.keys["period"]),
    }
    return replace(entries, ticks=ticks), cohorts, periods, None


def _by_age(entries: Entries, clock: Clock, of_cells: bool) -> tuple[Entries, Times, Times, Lags]:
    axis = "cohort" if "cohort" in entries.keys else "period"
    entries = _without_strays(entries, axis, read_times(entries.keys[axis], clock, entries.options, of_cells), clock)
    known = read_times(entries.keys[axis], clock, entries.options, of_cells)
    lags = find_lags(entries, known, clock)
    width, step = known.native.grain, lags.grain
    if len(entries.keys[axis].distinct) == 1 and step.holds(width):
        known, width = replace(known, native=replace(known.native, grain=step)), step
    if not (width.holds(step) or (width.unit == step.unit and step.holds(width))):
        raise InputError(
            f"The {axis}s are periods of one {clock.name(width)}, but the ages step by one {clock.name(step)}, and "
            "neither is a whole number of the other. Check --age-unit, or give both dates."
        )
    fine = Bins(step if width.holds(step) else width, 0 if step == DAY else known.native.anchor)
    at = fine.index(known.native.start(known.native.index(known.ticks)))[entries.keys[axis].codes]
    delays = lags.delays(entries.keys["age"].labels.starts)[entries.keys["age"].codes] * (step.size // fine.grain.size)
    if step != fine.grain and entries.values is not None:
        raise InputError(
            f"The {axis}s are periods of one {clock.name(width)}, but the ages step by one {clock.name(step)}, so a "
            "diagonal is no single period. If the ages count something else, give --age-unit."
        )
    other = Times("", np.empty(0, np.intp), fine, known.as_years)
    if axis == "cohort":
        return replace(entries, ticks={"cohort": fine.start(at), "period": fine.start(at + delays)}), known, other, lags
    if fine.grain != width:
        raise InputError("The ages are finer than the periods, so the cohorts cannot be told. Give --cohort instead.")
    return replace(entries, ticks={"cohort": fine.start(at - delays), "period": fine.start(at)}), other, known, lags


def _spread(ticks: Index, key: Key) -> Index:
    """The tick of each entry, in half the memory where it fits."""
    return key.spread(narrowed(ticks))


def _without_strays(entries: Entries, axis: str, times: Times, clock: Clock) -> Entries:
    strays = refuse_strays(entries, axis, times, clock)
    return entries.leave_out(strays, "the date is far from all the others").surviving() if strays.any() else entries


def _without_interim(entries: Entries, periods: Times) -> Entries:
    """After regular valuations, one that comes early covers part of a period."""
    key = entries.keys["period"]
    ticks = periods.in_use(key)
    gaps = np.diff(months_of(ticks))
    if not key.labels.span or len(gaps) < 3 or np.ptp(gaps[:-1]) or not 0 < gaps[-1] < gaps[0] or gaps[0] < 3:
        return entries
    why = f"the last valuation covers {gaps[-1]} of the {gaps[0]} months of a period"
    return entries.leave_out((periods.ticks == ticks[-1])[key.codes], why)


def _without_early(entries: Entries, cohorts: Times, periods: Times) -> Entries:
    ticks, native = entries.ticks, periods.native
    early = ticks["period"] < ticks["cohort"]
    if early.any():
        early[early] = native.index(ticks["period"][early]) < native.index(ticks["cohort"][early])
    if entries.values is not None and entries.roles.wide:
        padding = early & ~(np.abs(entries.values) > 0)
        entries, early = entries.without(padding, "zeros or dashes before the cohort's start"), early[~padding]
    if "age" in entries.keys:
        return leave_out_unplaced(entries, early, "the age is negative")
    return leave_out_unplaced(entries, early, f"the period ({periods.name}) is before the cohort ({cohorts.name})")


def _refuse_padding(entries: Entries, cohorts: Times, periods: Times, clock: Clock) -> None:
    """A square whose lower triangle is all zero is nearly always a triangle, but only the user can say so."""
    assert entries.values is not None
    real = entries.numbered
    edge = int(cohorts.native.end(cohorts.native.index(entries.ticks["cohort"][real].max())))
    later = entries.values[real][entries.ticks["period"][real] > edge]
    if entries.options.as_of is None and later.size >= 3 and not later.any() and entries.values[real].any():
        last, very_last = (
            clock.axis(periods.native, int(periods.native.index(tick)), "", periods.as_years).start
            for tick in (edge, entries.ticks["period"].max())
        )
        raise InputError(
            f"All {later.size:,} cells after period {last} are zero. If they are the future, give --as-of {last}; "
            f"if they were observed, give --as-of {very_last}."
        )


def _are_sparse(entries: Entries, cohorts: Times, periods: Times) -> bool:
    """Dated counts with most cells absent are records that happen to be summed."""
    dated = all(entries.keys[axis].labels.span for axis in entries.roles.axes if axis != "age")
    if not dated or entries.roles.wide or entries.exposures is not None:
        return False
    if not cohorts.native.grain.holds(periods.native.grain) or cohorts.native.grain.unit != periods.native.grain.unit:
        return True
    firsts, at = (periods.native.index(entries.ticks[axis]) for axis in ("cohort", "period"))
    oldest, youngest = cohorts.native.index(periods.native.start([firsts.min(), firsts.max()]))
    starts = periods.native.index(cohorts.native.start(np.arange(oldest, youngest + 1)))
    band = (np.minimum(starts + (at - firsts).max(), at.max()) - np.maximum(starts, at.min()) + 1).clip(0).sum()
    segments = 1 if entries.segments is None else len(np.unique(entries.segments))
    if len(entries) + len(entries.holes or ()) >= FULL * band * segments:
        return False
    entries.notes.append("Cells that no row lists are taken as zero. For the other way, give --absent unobserved.")
    return True


def _with_bins(
    entries: Entries, clock: Clock, cohorts: Times, periods: Times, lags: Lags | None, events: bool
) -> RunOff:
    options, ticks = entries.options, entries.ticks["period"][slice(None) if events else entries.numbered]
    coarser = max(cohorts.native, periods.native, key=lambda bins: bins.grain.length)
    if options.grain is not None:
        grain = window.given_grain(options.grain, coarser.grain, clock)
    elif events or periods.native.grain == DAY != coarser.grain:
        first = int(max(entries.ticks["cohort"].min(), clock.limits("cohorts", options)[0]))
        grain = window.default_grain(
            coarser.grain, window.find_end(ticks, periods.native, DAY, clock, options) - first, clock
        )
    else:
        grain = coarser.grain
    nests = grain.unit == periods.native.grain.unit
    age_grain = periods.native.grain if options.grain is None and not events and nests else grain
    if options.age_grain is not None:
        age_grain = window.given_grain(options.age_grain, periods.native.grain, clock, "age_grain")
    _require_nesting(grain, age_grain, clock)
    end = window.find_end(ticks, periods.native, age_grain, clock, options)
    bins = window.choose_bins(grain, coarser, end, clock, options)
    return RunOff(clock, cohorts, periods, lags, events, bins, Bins(age_grain, bins.anchor), end)


def _require_nesting(grain: Grain, age_grain: Grain, clock: Clock) -> None:
    if grain.unit != age_grain.unit or not grain.holds(age_grain):
        raise InputError(
            f"A cohort of one {clock.name(grain)} is no whole number of ages of one {clock.name(age_grain)}. "
            "Change --grain or --age-grain."
        )


def _within(entries: Entries, layout: RunOff) -> Entries:
    """Only the entries in whole periods and in the range of cohorts."""
    clock, options, notes = layout.clock, entries.options, entries.notes
    grain, end = layout.period_bins.grain, clock.label(layout.end, layout.periods.as_years and _ends_a_year(layout))
    if clock.per is not None:
        end = clock.label(int(layout.periods.native.start(layout.periods.native.index(layout.end))))
    ages = "" if layout.ages_per_cohort == 1 else f" for cohorts and {clock.name(grain)} for ages"
    notes.append(f"The grain is {clock.name(layout.cohort_bins.grain)}{ages} (--grain), as of {end} (--as-of).")
    if layout.periods.native.grain.unit == "day" != grain.unit and layout.periods.native.grain != DAY:
        notes.append("Weeks do not fit into months: each is counted where its label falls.")
    whole = int(layout.period_bins.end(layout.last))
    if entries.ticks["period"].max() > whole:
        entries = entries.leave_out(entries.ticks["period"] > max(layout.end, whole), f"later than {end} (--as-of)")
        partial = entries.ticks["period"] > whole
        if described := entries.describe(partial):
            advice = window.finer_grain(grain, layout.periods.native.grain, clock)
            notes.append(
                f"Left out {described}: the period from {clock.label(whole + 1)} is only partly observed.{advice}"
            )
        entries = entries.without(partial, "the last period is only partly observed")
    if options.cohorts is not None:
        low, high = clock.limits("cohorts", options)
        starts = layout.cohort_bins.start(layout.cohort_bins.index(entries.ticks["cohort"]))
        entries = entries.leave_out((starts < low) | (starts > high), "outside the range of --cohorts")
    return entries


def _ends_a_year(layout: RunOff) -> bool:
    return (
        layout.periods.native.end(layout.periods.native.index(layout.end)) == layout.end
        and layout.periods.native.grain.size % 12 == 0
    )
