"""The table of one segment of run-off data, from its records or from its cells."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import summed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing import cells
from apcdensity.reading.placing.coarsening import coarsened
from apcdensity.reading.placing.draft import Draft, age_limits
from apcdensity.reading.placing.run_off import CellBins, RunOff
from apcdensity.reading.placing.time_scale import plain
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.merging import CARRIED
from apcdensity.reading.wording import first_rows
from apcdensity.table import Axis, Table
from apcdensity.table.bookkeeping import restated
from apcdensity.table.groups import SINGLE, Bands, Groups
from apcdensity.wording import counted


def tabulate(layout: RunOff, entries: Entries) -> Draft:
    draft, first, delay = (_of_records if layout.events else _of_cells)(layout, entries)
    own = layout.bins.own_period(first)
    chosen = draft.within_periods(entries.options, layout.scale, layout.bins.periods, own + delay)
    return chosen.within_ages(entries.options, delay + draft.table.block_of(chosen.table)[1].start)


def _holes(entries: Entries, bins: CellBins, corner: tuple[int, int], shape: tuple[int, int]) -> Mask:
    """The cells that hold a value which is not known, in a grid that starts at that cohort and delay."""
    if not entries.holes:
        return np.zeros(shape, bool)
    first, rows, delays = bins.positions(entries.holes.ticks)
    return cells.marked(rows + first - corner[0], delays - corner[1], shape)


def _report_bands(layout: RunOff, bins: CellBins, first: int) -> Bands:
    """The periods that each report covers, counted from the start of that cohort."""
    return SINGLE if layout.reports is None else layout.reports.bands(bins.periods, bins.own_period(first))


def _between_reports(table: Table, bands: Bands, are_rates: bool = False) -> Table:
    """Let each value, which lies in the last period of its report, cover the cohort's cells since the report before."""
    rows, columns = np.indices(table.shape)
    lasts = columns + bands.last(table.period_index) - table.period_index
    reported = np.where(lasts < table.shape[1], table.values[rows, np.minimum(lasts, table.shape[1] - 1)], np.nan)
    values = np.where(np.isnan(reported), np.nan, table.filled)
    groups = Groups(cohort=SINGLE, period=bands)
    table = replace(
        table, values=values, spans=rows * table.shape[1] + np.minimum(lasts, table.shape[1] - 1), groups=groups
    )
    return cells.with_rates(table, reported) if are_rates else table


def _of_records(layout: RunOff, entries: Entries) -> tuple[Draft, int, int]:
    """The table of records, with its first cohort and delay. Every past cell without a record is zero."""
    options, bins, ratio = entries.options, layout.bins, layout.bins.ages_per_cohort
    first, rows, delays = bins.positions(entries.ticks)
    periods = layout.last - bins.own_period(first) + 1
    last_cohort = min(bins.periods.start(layout.last), layout.scale.limits("cohorts", options)[1])
    limit = min(np.inf if options.max_delay is None else options.max_delay, max(age_limits(options)[1], 0))
    shape = int(bins.cohorts.index(int(last_cohort))) - first + 1, int(min(periods, limit + 1))
    cells.require_room(entries, *shape)
    bands = _report_bands(layout, bins, first)
    _note_start(layout, entries, int(bands.first((rows * ratio + delays).min())))
    if shape[1] < periods and (late := delays >= shape[1]).any():
        entries = entries.leave_out(late, "beyond --max-delay or --ages")
        rows, delays = rows[~late], delays[~late]
    if (dashes := entries.dashes).any():
        where = first_rows(entries.rows[dashes])
        entries.notes.append(f"{counted(dashes.sum(), 'row')} with no amount ({where}) add nothing to the sums.")
    values = summed(rows, delays, None if entries.values is None else np.nan_to_num(entries.values), shape)
    for row in range(shape[0]):
        values[row, periods - row * ratio :] = np.nan
    sizes = values if entries.values is None else summed(rows, delays, entries.sizes, shape)
    table = layout.table(bins, values, first, 0)
    draft = Draft(
        cells.with_account(table if layout.reports is None else _between_reports(table, bands), entries, sizes)
    )
    holes = _holes(entries, bins, (first, 0), shape)
    kept = draft.without(holes, "a value in the cell is not known").table
    if names.says(layout.cohorts.name, names.BIRTH):
        early = (draft.table.period_index < (rows * ratio + delays).min()) & (options.periods is None)
        spanned = ~early & (np.arange(shape[1]) >= delays.min()) & (np.arange(shape[1]) <= delays.max())
        kept = kept.keep(spanned[draft.table.block_of(kept)])
        entries.notes.append("The cohorts are births, so only the periods and ages that the records span are observed.")
    block = draft.table.block_of(kept)
    return Draft(kept), first + block[0].start, block[1].start


def _note_start(layout: RunOff, entries: Entries, empty_periods: int) -> None:
    if empty_periods > max(1, layout.bins.ages_per_cohort) and entries.options.bounds("periods")[0] is None:
        start = layout.scale.label(int(entries.ticks["period"].min()), layout.periods.as_years)
        entries.notes.append(
            f"The first {empty_periods:,} periods have no record and count as zeros. If recording only began on "
            f"{start}, give --periods {start}:"
        )


def _of_cells(layout: RunOff, entries: Entries) -> tuple[Draft, int, int]:
    """The table of aggregated cells, with its first cohort and delay.

    It is built at the grain of its labels, differenced if it is cumulative, and then summed to the grain asked for.
    """
    fine_cohorts, fine_periods = layout.cohorts.native, layout.periods.native
    if not fine_cohorts.grain.holds(fine_periods.grain):
        fine_cohorts = fine_periods
    elif fine_cohorts.grain.unit != fine_periods.grain.unit:
        fine_periods = layout.bins.periods
        if entries.options.cumulative:
            raise InputError("Cumulative values need regular valuation dates, such as the ends of months or years.")
    bins = CellBins(fine_cohorts, fine_periods)
    first, rows, delays = bins.positions(entries.ticks)
    bands = _report_bands(layout, bins, first)
    delay = _first_delay(entries, bands, rows * bins.ages_per_cohort, delays)
    columns, bands = delays - delay, bands.shifted(delay)
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    cells.require_room(entries, *shape)
    sizes = summed(rows, columns, entries.sizes, shape)
    listed = sizes > 0
    values = np.where(listed, summed(rows, columns, np.nan_to_num(entries.numbers), shape), np.nan)
    table = _with_ages_as_given(layout.table(bins, values, first, delay), entries, columns)
    _note_early_end(layout, entries)
    if (dashes := entries.dashes).any():
        entries.notes.append(f"Took {counted(dashes.sum(), 'past cell')} with a dash or no value as zero (--absent).")
        if entries.options.cumulative and entries.options.absent == "zero":
            real = summed(rows, columns, 1.0 * ~dashes, shape) > 0
            table = replace(table, values=np.where(real, values, np.nan))
    past = table.period_index <= max(table.last_period, int((rows * table.ages_per_cohort + columns).max()))
    past &= ((table.period_index >= table.first_period) | listed) & ~_holes(entries, bins, (first, delay), shape)
    groups = Groups(cohort=SINGLE, period=bands) if layout.reports else _uneven_ages(table, entries)
    filled = _filled(table, entries, past, _closing_cells(table, groups))
    # Values that are carried forward are not in the source, so they get their own line in the account.
    table = cells.with_account(replace(table, values=np.where(np.isnan(filled), np.nan, table.filled)), entries, sizes)
    table = restated(table, filled, CARRIED)
    if entries.options.cumulative:
        table = replace(_increments(table, entries, delay), groups=groups)
    elif layout.reports is not None:
        table = _between_reports(table, bands, entries.options.kind == "rates")
    exposure = None
    if entries.exposures is not None:
        exposure = np.where(listed, summed(rows, columns, entries.exposures, shape), np.nan)
    draft = Draft(table, exposure).with_exposures_carried_back()
    if (fine_cohorts.grain, fine_periods.grain) == (layout.bins.cohorts.grain, layout.bins.periods.grain):
        return draft, int(layout.bins.cohorts.index(fine_cohorts.start(first))), delay
    return coarsened(layout, entries, draft, bins, (first, delay))


def _first_delay(entries: Entries, bands: Bands, starts: Index, delays: Index) -> int:
    """The first delay that a value covers. `starts` has the period in which each entry's cohort starts."""
    if entries.options.cumulative and entries.options.absent != "zero" and np.ptp(delays) > len(np.unique(delays)):
        return 0
    return int(np.maximum(bands.first(starts + delays) - starts, 0).min())


def _uneven_ages(table: Table, entries: Entries) -> Groups | None:
    """The groups of cumulative values at ages such as 3, 6, 12 and 24 months; None if they are evenly spaced."""
    stops = np.flatnonzero(table.observed.any(axis=0)) + 1
    options = entries.options
    if "age" not in entries.keys or not options.cumulative or options.absent == "zero" or len(stops) == stops[-1]:
        return None
    starts = np.append(0, stops[:-1])
    entries.notes.append(
        f"The ages are not evenly spaced. Each increment is kept as a sum over the time since the age before, on a "
        f"finer grid of the ages {table.ages.start}, {table.ages.label(1)} and so on."
    )
    return Groups(cohort=SINGLE, age=Bands(tuple(starts.tolist()), int(stops[-1] - starts[-1])))


def _closing_cells(table: Table, groups: Groups | None) -> Mask:
    """The cells at which a value is due: the last of each group."""
    if groups is None:
        return np.ones(table.shape, bool)
    positions = table.period_index if groups.age is None else np.indices(table.shape)[1]
    return groups.along(groups.axes[-1]).last(positions) == positions


def _note_early_end(layout: RunOff, entries: Entries) -> None:
    last = int(entries.ticks["period"][entries.has_number].max(initial=entries.ticks["period"].min()))
    if layout.bins.periods.index(last) < layout.last and entries.options.cohorts is None:
        scale, as_years = layout.scale, layout.periods.as_years
        own, whole = (scale.label(tick, as_years) for tick in (last, int(layout.bins.periods.start(layout.last))))
        entries.notes.append(f"The values end in period {own}, not {whole}, so the periods between are forecast too.")


def _with_ages_as_given(table: Table, entries: Entries, columns: Index) -> Table:
    """With all three axes in the file, the ages keep their labels if those follow the delays."""
    if "spare" not in entries.keys:
        return table
    key = entries.keys["spare"]
    ages = key.starts
    start = ages[columns.argmin()]
    step = (ages[columns.argmax()] - start) / columns.max() if columns.any() else 1
    if not (step > 0 and np.allclose(ages, start + step * columns)):
        return table
    # A column called age, as in `Table.to_frame`, may hold people's ages. The table's shape then decides.
    may_be_people = names.says(key.name, names.AGE) and not names.says(key.name, names.LAG)
    provenance = {} if may_be_people and not entries.options.cumulative else table.provenance
    return replace(table, ages=Axis(plain(start), plain(round(step, 9)), None, key.name), provenance=provenance)


def _filled(table: Table, entries: Entries, past: Mask, due: Mask) -> Array:
    """The values, with absent past cells as zero increments if --absent is zero."""
    options, absent = entries.options, past & due & ~table.observed
    is_bridged = np.zeros(table.shape, bool)
    if options.cumulative and options.absent != "zero":
        is_bridged = np.logical_or.accumulate(table.observed[:, ::-1], axis=1)[:, ::-1]
        _note_blanks(entries, table, is_bridged & due & ~table.observed)
    cells.note_absent(entries, table, absent & ~is_bridged)
    if not absent.any() or options.absent != "zero":
        return table.values
    if not options.cumulative:
        return np.where(absent, 0.0, table.values)
    latest = np.maximum.accumulate(np.where(absent | ~due, 0, np.arange(table.shape[1])), axis=1)
    carried = np.take_along_axis(np.where(absent | ~due, 0.0, table.values), latest, axis=1)
    return np.where(absent, carried, table.values)


def _note_blanks(entries: Entries, table: Table, blanks: Mask) -> None:
    if blanks.any():
        entries.notes.append(
            f"{counted(blanks.sum(), 'past cell has', 'past cells have')} no cumulative value (first: "
            f"{table.name_cell(*np.argwhere(blanks)[0])}), so only the sum of the increments up to the next value is "
            "known, and is kept as one observation. If a blank means no change, give --absent zero."
        )


def _increments(table: Table, entries: Entries, delay: int) -> Table:
    if delay:
        entries.notes.append(f"The first increment, at age {table.ages.start}, holds everything up to that age.")
    # The blanks have their own notes, which tell a hole from the time between two valuations.
    return replace(table.differenced(), notes=table.notes)
