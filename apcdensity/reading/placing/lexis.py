"""Lexis tables: people's ages by period, or by birth cohort."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import summed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.screening import leave_out_unplaced
from apcdensity.reading.options import Options
from apcdensity.reading.placing import cells, window
from apcdensity.reading.placing.draft import Draft, age_limits
from apcdensity.reading.placing.grains import DAY, Bins, Grain
from apcdensity.reading.placing.lags import step_of
from apcdensity.reading.placing.time_scale import TimeScale, plain
from apcdensity.reading.placing.times import SPARE_DAYS, Times, choose_scale, read_times, without_outliers
from apcdensity.reading.strata.merging import one_for_each_cell
from apcdensity.reading.wording import quoted
from apcdensity.table import Axis, Table
from apcdensity.wording import counted

ABRIDGED = (0, 1, 5, 10)
PARTLY_KNOWN = "only part of each cell is known"


@dataclass(frozen=True)
class Lexis:
    """How the entries of a whole file are summed into square cells of time x age.

    The entries that go with it have `ticks` for "time", and for "age" the number of their age group.

    Parameters
    ----------
    axis
        "period" or "cohort": which of them the time axis is.
    labels
        The time axis as the source labels it.
    bins, times
        The bins of the time axis, and the numbers of those that the data cover in full.
    width
        The width of the bins and of the age groups, in years.
    first_age
        The age at which group 0 starts.
    shares
        The share of a bin that each time label covers, and of an age group that each age label covers.
    """

    scale: TimeScale
    axis: str
    labels: Times
    bins: Bins
    times: range
    width: float
    first_age: float
    shares: tuple[Array, Array]


def plan(entries: Entries) -> tuple[Lexis, Entries]:
    """The plan, and the entries that lie in its whole bins."""
    axis = "period" if "period" in entries.keys else "cohort"
    options, of_cells = entries.options, entries.values is not None
    scale = choose_scale([entries.keys[axis]], options)
    entries = without_outliers(entries, axis, scale, of_cells).surviving()
    entries = leave_out_unplaced(entries, entries.keys["age"].starts < 0, "the age is negative")
    labels = read_times(entries, axis, scale, of_cells)
    age_widths = _age_widths(entries)
    entries = _selected(replace(entries, ticks={"time": labels.ticks[entries.keys[axis].codes]}), axis, scale)
    entries = one_for_each_cell(entries) if of_cells else entries
    grain = _grain(entries, labels.grain, age_widths, scale)
    width = grain.size / scale.per_year
    spans = _spans(entries, axis, labels, scale)
    bins, times, entries = _whole_times(entries, labels, spans, grain, scale)
    first_age, entries = _whole_ages(entries, age_widths, width)
    entries.notes.append(f"The grain is {scale.name(grain)} (--grain), and cohort = period - age.")
    absent = "zero" if cells.absent_is_zero(entries) else "unobserved"
    layout = Lexis(scale, axis, labels, bins, times, width, first_age, (spans / width, age_widths / width))
    return layout, entries.with_options(absent=absent)


def tabulate(layout: Lexis, entries: Entries) -> Draft:
    rows, columns = layout.bins.index(entries.ticks["time"]), entries.ticks["age"]
    first = layout.times.start if entries.values is None else int(rows.min())
    first_group = int(columns.min())
    rows, columns = rows - first, columns - first_group
    shape = int(rows.max()) + 1 if entries.values is not None else layout.times.stop - first, int(columns.max()) + 1
    cells.require_room(entries, sum(shape) - 1 if layout.axis == "period" else shape[0], shape[1])
    values = summed(rows, columns, None if entries.values is None else np.nan_to_num(entries.values), shape)
    exposure = None if entries.exposures is None else summed(rows, columns, entries.exposures, shape)
    table = _table(layout, entries, values, first, first_group)
    table = cells.with_account(table, entries, _by_cohort(layout, summed(rows, columns, entries.sizes, shape)))
    covered = np.ones(shape)
    if entries.values is not None:
        shares = layout.shares[0][entries.keys[layout.axis].codes] * layout.shares[1][entries.keys["age"].codes]
        covered = summed(rows, columns, shares, shape)
        if entries.options.kind == "rates" and exposure is None and (shares < 0.999).any():
            means = summed(rows, columns, shares * np.nan_to_num(entries.values), shape)
            table = cells.with_mean_rates(table, entries, _by_cohort(layout, means))
    if dashes := entries.dashes.sum():
        entries.notes.append(f"Took {counted(dashes, 'cell')} with a dash or no value as zero (--absent).")
    draft = Draft(table, None if exposure is None else _by_cohort(layout, exposure))
    holes = _by_cohort(layout, 1.0 * _holes(layout, entries, (first, first_group), shape)) > 0
    return _without_absent(layout, entries, draft, _by_cohort(layout, covered), holes, first)


def _holes(layout: Lexis, entries: Entries, corner: tuple[int, int], shape: tuple[int, int]) -> Mask:
    """The cells that hold a value which is not known, in a grid that starts at that time bin and age group."""
    if entries.holes is None:
        return np.zeros(shape, bool)
    groups = np.floor((entries.holes.keys["age"].starts - layout.first_age) / layout.width + 1e-9).astype(np.intp)
    return cells.marked(layout.bins.index(entries.holes.ticks["time"]) - corner[0], groups - corner[1], shape)


def _without_absent(layout: Lexis, entries: Entries, draft: Draft, covered: Array, holes: Mask, first: int) -> Draft:
    """Settle the cells that the entries do not cover in full, and apply the range of the axis that they do not name."""
    table, options, scale = draft.table, entries.options, layout.scale
    has_data = (table.filled if layout.axis == "cohort" and entries.values is None else covered) > 0
    periods = table.period_index[has_data]
    past = (table.period_index >= periods.min()) & (table.period_index <= periods.max())
    absent = past & (covered < 0.999)
    cells.note_absent(entries, table, absent & ~holes)
    partial = holes if options.absent == "zero" else absent
    unobserved = ~past | (partial & (covered == 0))
    draft = replace(draft, table=replace(table, values=np.where(unobserved, np.nan, table.values)))
    if layout.axis == "period":
        return _within_cohorts(draft.without(partial, PARTLY_KNOWN), scale, options)
    first += round(table.ages.start / layout.width)  # type: ignore[operator]
    starts = layout.bins.start(first + table.period_index)
    outside = scale.outside(starts, "periods", options)
    if options.as_of is not None:
        outside |= starts > scale.span(options.as_of, "as_of", options)[1]
    inside = draft.without(outside, "outside --periods or after --as-of")
    return inside.without(partial[table.block_of(inside.table)], PARTLY_KNOWN)


def _within_cohorts(draft: Draft, scale: TimeScale, options: Options) -> Draft:
    """Apply --cohorts to a table by period, whose entries name no cohort."""
    if options.cohorts is None:
        return draft
    labels = draft.table.cohorts.labels(np.arange(draft.table.shape[0]))
    starts = scale.ticks(labels.to_numpy()) if labels.dtype.is_numeric() else labels.to_physical().to_numpy()
    return draft.without(scale.outside(starts, "cohorts", options)[:, None], "outside the range of --cohorts")


def _age_widths(entries: Entries) -> Array:
    """The width in years of each age label."""
    key = entries.keys["age"]
    ages, starts = key.distinct, key.labels.starts
    if entries.values is None and not key.labels.are_groups:
        return np.where(starts % 1, 1e-6, 1.0)
    widths = np.full(len(starts), step_of(ages) or 1.0)
    stated = key.labels.widths[key.used]
    if tuple(ages[:4]) == ABRIDGED or (stated > 0).any():
        gaps = np.diff(ages, append=ages[-1] + (np.diff(ages)[-1] if len(ages) > 1 else 1))
        widths = gaps[np.searchsorted(ages, np.nan_to_num(starts)).clip(0, len(ages) - 1)]
        widths = np.where(widths > 5, 1, widths) if (stated > 0).any() else widths
    widths = np.where(key.labels.widths > 0, key.labels.widths, widths)
    order = np.flatnonzero(key.used)[np.argsort(starts[key.used], kind="stable")]
    is_other_group = (np.diff(starts[order]) > 0) | (np.diff(widths[order]) != 0)
    if (overlap := is_other_group & ((starts + widths)[order][:-1] > starts[order][1:] + 1e-6)).any():
        one, other = (quoted(key.labels.texts[code]) for code in order[overlap.argmax() :][:2])
        raise InputError(f"The age groups {one} and {other} overlap. Leave one out with --where.")
    return widths


def _selected(entries: Entries, axis: str, scale: TimeScale) -> Entries:
    options, ages = entries.options, entries.keys["age"].starts
    low, high = age_limits(options)
    if options.max_delay is not None:
        raise InputError("--max-delay is for delays, but these are ages by period. Give --ages FROM:TO.")
    whole_ages = np.floor(ages) if entries.values is None else ages
    entries = entries.leave_out((ages < low) | (whole_ages > high), "outside the range of --ages")
    outside = scale.outside(entries.ticks["time"], f"{axis}s", options)
    return entries.leave_out(outside, f"outside the range of --{axis}s")


def _grain(entries: Entries, native: Grain, age_widths: Array, scale: TimeScale) -> Grain:
    """The width of the square cells. It must hold a whole number of age groups and of time steps."""
    options, unit = entries.options, scale.per_year
    widths = age_widths[entries.keys["age"].used]
    usual = max(round(widths.max() * unit), 1) if len(widths) < 3 else round(np.median(widths) * unit) or unit
    common = scale.grain_of(int(np.lcm(usual, 1 if native.unit == "day" else native.size)))
    grain = common if options.grain is None else window.given_grain(options.grain, native, scale)
    is_square = entries.values is None or (native.unit != "day" and native.size == usual)
    if options.age_grain is not None or not grain.holds(common) or not (is_square or options.grain is not None):
        raise InputError(
            f"The ages come in groups of {usual / unit:g} and the time axis in steps of one {scale.name(native)}, "
            f"so the diagonals of this table are not cohorts. Give --grain {scale.name(common)}, which sums both to "
            "one width."
        )
    return grain


def _spans(entries: Entries, axis: str, labels: Times, scale: TimeScale) -> Array:
    """The width in years of each time label."""
    native, stated = labels.native, entries.keys[axis].labels.widths
    if native.grain.unit == "day":
        return np.full(len(stated), native.grain.size / 365.25)
    usual = native.grain.size / scale.per_year
    return np.where(stated > 0, np.minimum(stated, usual), usual)


def _whole_times(
    entries: Entries, labels: Times, spans: Array, grain: Grain, scale: TimeScale
) -> tuple[Bins, range, Entries]:
    """The bins of the time axis, those that the data cover in full, and the entries in them."""
    options, native, ticks = entries.options, labels.native, entries.ticks["time"]
    by_period = "period" in entries.keys
    end = window.find_end(ticks, native, grain, scale, options if by_period else replace(options, as_of=None))
    entries = entries.leave_out(ticks > end, "later than --as-of")
    ticks = entries.ticks["time"]
    start = int(native.start_of(ticks.min()))
    if native.grain == DAY:
        # The first record comes some days after recording began: more, the rarer the records are.
        start -= int(max(SPARE_DAYS, 10 * (end - start) / len(entries)))
        start = max(start, int(Bins(grain, options.last_month or 0).start_of(ticks.min())))
    bins = window.choose_bins(grain, native, end, scale, options)
    low, high = options.bounds("periods" if by_period else "cohorts")
    if low is not None and high is None and grain != native.grain and native.grain.unit == grain.unit:
        bins = Bins(grain, native.anchor + int(native.index(start)) * native.grain.size)
    times = range(max(int(bins.index(start - 1)) + 1, int(bins.index(ticks.min()))), bins.last_whole(end) + 1)
    index = bins.index(ticks)
    partial = (index < times.start) | (index >= times.stop)
    advice = window.finer_grain(grain, native.grain, scale) if native.grain.length > 300 else ""
    why = f"they fill only part of a period of one {scale.name(grain)}.{advice}".removesuffix(".")
    return bins, times, entries.leave_out(partial, why)


def _whole_ages(entries: Entries, widths: Array, width: float) -> tuple[float, Entries]:
    """The start of the first age group, and the entries in whole groups, each with the number of its group."""
    key = entries.keys["age"]
    starts, ends = key.labels.starts, key.labels.starts + widths
    lowest, highest = starts[key.used].min(), ends[key.used].max()
    tiles = (highest - lowest) % width == 0 or entries.options.bounds("ages")[0] is not None
    is_native = entries.values is not None and np.median(widths[key.used]) > 1
    first = lowest if (tiles and (entries.values is not None or entries.options.ages)) or is_native else 0.0
    groups = np.floor(np.nan_to_num((starts - first) / width) + 1e-9)
    edges = first + groups * width
    if (straddles := key.used & (ends > edges + width + 1e-6)).any():
        label = quoted(key.labels.texts[int(straddles.argmax())])
        raise InputError(f"The age group {label} does not fit into groups of {width:g}. Change --grain or --ages.")
    entries = replace(entries, ticks={**entries.ticks, "age": groups.astype(np.intp)[key.codes]})
    if entries.values is None:
        # Records of any age could have occurred, so only --ages can cut a group short.
        lowest, highest = age_limits(entries.options)[0], age_limits(entries.options)[1] + 1
    partial = (edges < lowest - 1e-6) | (edges + width > highest + 1e-6)
    return first, entries.leave_out(partial[key.codes], f"they fill only part of an age group of {width:g}")


def _by_cohort(layout: Lexis, grid: Array) -> Array:
    """Shear an array of periods x ages into one of cohorts x ages."""
    if layout.axis == "cohort":
        return grid
    periods, ages = np.ogrid[: grid.shape[0], : grid.shape[1]]
    sheared = np.full((sum(grid.shape) - 1, grid.shape[1]), np.nan)
    sheared[periods - ages + grid.shape[1] - 1, ages] = grid
    return sheared


def _table(layout: Lexis, entries: Entries, values: Array, first: int, first_group: int) -> Table:
    scale, labels, width = layout.scale, layout.labels, layout.width
    age = layout.first_age + first_group * width
    ages = Axis(plain(age), plain(width), "year" if scale.is_calendar else None, entries.keys["age"].name)

    def axis(years_later: float, name: str) -> Axis:
        anchor = layout.bins.anchor + round(years_later * scale.per_year)
        if labels.as_years and years_later % 1:
            known = scale.axis(layout.bins, first, name, True)
            return replace(known, start=known.start + years_later)  # type: ignore[operator]
        return scale.axis(replace(layout.bins, anchor=anchor), first, name, labels.as_years)

    if layout.axis == "cohort":
        return Table(values, axis(0, labels.name), ages, axis(age, ""), kind="amounts")
    back = (values.shape[1] - 1) * width
    return Table(_by_cohort(layout, values), axis(-age - back, ""), ages, axis(-back, labels.name), kind="amounts")
