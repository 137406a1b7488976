"""Run-off data, whose cohorts develop over periods: the decisions that are made once for a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.meaning.crossing import LIKELY, evidence_of_strata
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.screening import leave_out_unplaced
from apcdensity.reading.placing import accumulation, cells, window
from apcdensity.reading.placing.grains import DAY, Bins
from apcdensity.reading.placing.lags import Lags
from apcdensity.reading.placing.reports import Reports
from apcdensity.reading.placing.time_scale import TimeScale, plain
from apcdensity.reading.placing.times import Times, choose_scale
from apcdensity.reading.placing.timing import Timing, timed
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.merging import as_records, one_for_each_cell, repeats
from apcdensity.table import Axis, Table
from apcdensity.table.table import DELAYS

# Two dates with a value fill a table of cells if this share of its past cells is listed.
FULL = 0.9


@dataclass(frozen=True)
class CellBins:
    """The bins of the cohorts and of the periods, which together cut the data into cells."""

    cohorts: Bins
    periods: Bins

    @property
    def ages_per_cohort(self) -> int:
        return self.cohorts.grain.size // self.periods.grain.size

    def own_period(self, cohort: int) -> int:
        """The period in which a cohort starts."""
        return int(self.periods.index(self.cohorts.start(cohort)))

    def positions(self, ticks: Mapping[str, Index]) -> tuple[int, Index, Index]:
        """The first cohort, and each entry's row and delay. Both dates are binned, and only then subtracted."""
        rows, delays = self.cohorts.index(ticks["cohort"]), self.periods.index(ticks["period"])
        first = int(rows.min())
        rows -= first
        delays -= rows if self.ages_per_cohort == 1 else rows * self.ages_per_cohort
        delays -= self.own_period(first)
        return first, rows, delays


@dataclass(frozen=True)
class RunOff:
    """How the entries of a whole file are summed into cells. They have `ticks` for "cohort" and "period".

    Parameters
    ----------
    cohorts, periods
        The two axes as the source labels them.
    lags
        What the ages mean, if the source has ages.
    reports
        The calendar of the reports, if each covers several periods.
    events
        Whether the entries are records of events, so that a cell without one is zero.
    bins
        The cells of the table.
    end
        The last tick that the data cover.
    """

    scale: TimeScale
    cohorts: Times
    periods: Times
    lags: Lags | None
    reports: Reports | None
    events: bool
    bins: CellBins
    end: int

    @property
    def last(self) -> int:
        """The last whole period."""
        return self.bins.periods.last_whole(self.end)

    def table(self, bins: CellBins, values: Array, first: int, delay: int) -> Table:
        """A table whose first cell is at that cohort and delay. Its kind is settled later."""
        scale, period, ratio = self.scale, bins.own_period(first) + delay, bins.ages_per_cohort
        cohorts = scale.axis(bins.cohorts, first, self.cohorts.name, self.cohorts.as_years)
        periods = scale.axis(bins.periods, period, self.periods.name, self.periods.as_years)
        ages = Axis(delay)
        if self.lags is not None:
            ages = self.lags.axis(delay, bins.periods.grain)
        elif ratio == 1 and cohorts.unit == periods.unit in (None, "year"):
            ages = Axis(plain(round(delay * periods.step, 9)), periods.step)
        marks = {} if names.says(self.cohorts.name, names.BIRTH) else {DELAYS: True}
        return Table(values, cohorts, ages, periods, kind="amounts", ages_per_cohort=ratio, provenance=marks)


def plan(entries: Entries) -> tuple[RunOff, Entries]:
    """The plan, and the entries that lie in whole periods, with `cumulative` and `absent` settled in their options."""
    cumulative = accumulation.declared(entries)
    entries = entries.with_options(cumulative=cumulative)
    events = _are_events(entries)
    scale = choose_scale([entries.keys[axis] for axis in entries.roles.axes if axis != "age"], entries.options)
    entries, timing = timed(entries, scale, not events)
    cohorts, periods = timing.cohorts, timing.periods
    entries = _without_early(entries, cohorts, periods)
    if events and entries.values is not None:
        entries = as_records(entries)
    if not events:
        presumed = accumulation.may_be_cumulative(entries) if cumulative is None else cumulative
        entries = one_for_each_cell(_as_of(entries, periods, scale) if presumed else entries, presumed)
        _refuse_padding(entries, cohorts, periods, scale)
        zero = cells.absent_is_zero(entries, presumed)
        events = zero and not presumed and _are_sparse(entries, timing)
        entries = entries.with_options(absent="zero") if zero else entries
    bins, end = _bins_and_end(entries, scale, cohorts, periods, events)
    layout = RunOff(scale, cohorts, periods, timing.lags, timing.reports, events, bins, end)
    entries = _within(entries, layout)
    _note_reports(entries, layout)
    if cumulative is None:
        cumulative = not events and accumulation.judge(entries, periods.grain.unit == "day")
    return layout, entries.with_options(cumulative=cumulative)


def _are_events(entries: Entries) -> bool:
    """Whether the entries are records of events, as against the cells of an aggregated table."""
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
    evidence = evidence_of_strata(entries.raw, entries.roles.axes.values(), [entries.value_name])
    return evidence == 0 or (evidence < LIKELY and options.kind != "counts" and options.duplicates is None)


def _as_of(entries: Entries, periods: Times, scale: TimeScale) -> Entries:
    """Apply --as-of before the strata are added, so that a stratum which lacks later values is no error."""
    if entries.options.as_of is None:
        return entries
    end = window.find_end(entries.ticks["period"], periods.native, DAY, scale, entries.options)
    return entries.leave_out(entries.ticks["period"] > end, "later than --as-of")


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


def _refuse_padding(entries: Entries, cohorts: Times, periods: Times, scale: TimeScale) -> None:
    """A square whose lower triangle is all zero is nearly always a triangle, but only the user can say so."""
    real = entries.has_number
    edge = cohorts.native.end_of(entries.ticks["cohort"][real].max())
    later = entries.numbers[real][entries.ticks["period"][real] > edge]
    if entries.options.as_of is None and later.size >= 3 and not later.any() and entries.numbers[real].any():
        last, very_last = (
            scale.axis(periods.native, int(periods.native.index(tick)), "", periods.as_years).start
            for tick in (edge, entries.ticks["period"].max())
        )
        raise InputError(
            f"All {later.size:,} cells after period {last} are zero. If they are the future, give --as-of {last}; "
            f"if they were observed, give --as-of {very_last}."
        )


def _are_sparse(entries: Entries, timing: Timing) -> bool:
    """Whether dated counts leave so many cells unlisted that they are best read as summed records."""
    dated = all(entries.keys[axis].labels.span for axis in entries.roles.axes if axis != "age")
    if not dated or entries.roles.wide or entries.exposures is not None:
        return False
    cohorts, periods = timing.cohorts, timing.periods
    if timing.reports is not None:
        return timing.reports.are_regular and not names.says(periods.name, names.VALUATION)
    if not cohorts.grain.holds(periods.grain) or cohorts.grain.unit != periods.grain.unit:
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


def _bins_and_end(
    entries: Entries, scale: TimeScale, cohorts: Times, periods: Times, events: bool
) -> tuple[CellBins, int]:
    """The cells of the table, at the grain that was given or else a default, and the last tick of the data."""
    options, ticks = entries.options, entries.ticks["period"][slice(None) if events else entries.has_number]
    coarser = max(cohorts.native, periods.native, key=lambda bins: bins.grain.length)
    if options.grain is not None:
        grain = window.given_grain(options.grain, coarser.grain, scale)
    elif events or periods.grain == DAY != coarser.grain:
        first = int(max(entries.ticks["cohort"].min(), scale.limits("cohorts", options)[0]))
        length = window.find_end(ticks, periods.native, DAY, scale, options) - first
        grain = window.default_grain(coarser.grain, length, scale)
    else:
        grain = coarser.grain
    nests = grain.unit == periods.grain.unit
    age_grain = periods.grain if options.grain is None and not events and nests else grain
    if options.age_grain is not None:
        age_grain = window.given_grain(options.age_grain, periods.grain, scale, "age_grain")
    if grain.unit != age_grain.unit or not grain.holds(age_grain):
        raise InputError(
            f"A cohort of one {scale.name(grain)} is no whole number of ages of one {scale.name(age_grain)}. "
            "Change --grain or --age-grain."
        )
    end = window.find_end(ticks, periods.native, age_grain, scale, options)
    bins = window.choose_bins(grain, coarser, end, scale, options)
    return CellBins(bins, Bins(age_grain, bins.anchor)), end


def _note_reports(entries: Entries, layout: RunOff) -> None:
    reports, scale, grain = layout.reports, layout.scale, layout.periods.grain
    if reports is None or grain != layout.bins.periods.grain:
        return
    how = f"Each report covers {scale.length(reports.usual)}" if reports.are_regular else "The valuations are uneven"
    whole = max(reports.usual, layout.bins.cohorts.grain, key=lambda each: each.length)
    entries.notes.append(
        f"{how}, so each value is kept as a sum over the time since the one before, on a finer grid with periods of "
        f"{scale.length(grain)}. For a table of whole periods, give --grain {scale.name(whole)}."
    )


def _within(entries: Entries, layout: RunOff) -> Entries:
    """Only the entries in whole periods and in the range of cohorts."""
    scale, options, notes = layout.scale, entries.options, entries.notes
    grain, native = layout.bins.periods.grain, layout.periods.native
    ends_a_year = native.end_of(layout.end) == layout.end and native.grain.size % 12 == 0
    tick = layout.end if scale.is_calendar else int(native.start_of(layout.end))
    end = scale.label(tick, layout.periods.as_years and ends_a_year)
    ages = "" if layout.bins.ages_per_cohort == 1 else f" for cohorts and {scale.name(grain)} for ages"
    notes.append(f"The grain is {scale.name(layout.bins.cohorts.grain)}{ages} (--grain), as of {end} (--as-of).")
    if native.grain.unit == "day" != grain.unit and native.grain != DAY:
        notes.append("Weeks do not fit into months: each is counted where its label falls.")
    whole = int(layout.bins.periods.end(layout.last))
    if entries.ticks["period"].max() > whole:
        entries = entries.leave_out(entries.ticks["period"] > max(layout.end, whole), f"later than {end} (--as-of)")
        partial = entries.ticks["period"] > whole
        if described := entries.describe(partial):
            advice = window.finer_grain(grain, native.grain, scale)
            start = scale.label(whole + 1)
            notes.append(f"Left out {described}: the period from {start} is only partly observed.{advice}")
        entries = entries.without(partial, "the last period is only partly observed")
    if options.cohorts is not None:
        starts = layout.bins.cohorts.start_of(entries.ticks["cohort"])
        entries = entries.leave_out(scale.outside(starts, "cohorts", options), "outside the range of --cohorts")
    return entries
