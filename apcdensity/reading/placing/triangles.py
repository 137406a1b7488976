"""The table of one segment of run-off data, from its records or from its cells."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import summed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing import cells
from apcdensity.reading.placing.draft import Draft, age_limits
from apcdensity.reading.placing.run_off import CellBins, RunOff
from apcdensity.reading.placing.time_scale import plain
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.merging import CARRIED
from apcdensity.reading.wording import first_rows
from apcdensity.table import Axis, Table
from apcdensity.table.bookkeeping import closed, ledger_of, line_of, restated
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


def _table(layout: RunOff, bins: CellBins, values: Array, first: int, delay: int) -> Table:
    """A table whose first cell is at that cohort and delay. Its kind is settled later."""
    scale, period = layout.scale, bins.own_period(first) + delay
    cohorts = scale.axis(bins.cohorts, first, layout.cohorts.name, layout.cohorts.as_years)
    periods = scale.axis(bins.periods, period, layout.periods.name, layout.periods.as_years)
    ages = Axis(delay)
    if layout.lags is not None:
        ages = layout.lags.axis(delay, bins.periods.grain)
    elif bins.ages_per_cohort == 1 and cohorts.unit == periods.unit in (None, "year"):
        ages = Axis(plain(round(delay * periods.step, 9)), periods.step)
    return Table(values, cohorts, ages, periods, kind="amounts", ages_per_cohort=bins.ages_per_cohort)


def _of_records(layout: RunOff, entries: Entries) -> tuple[Draft, int, int]:
    """The table of records, with its first cohort and delay. Every past cell without a record is zero."""
    options, bins, ratio = entries.options, layout.bins, layout.bins.ages_per_cohort
    first, rows, delays = bins.positions(entries.ticks)
    periods = layout.last - bins.own_period(first) + 1
    last_cohort = min(bins.periods.start(layout.last), layout.scale.limits("cohorts", options)[1])
    limit = min(np.inf if options.max_delay is None else options.max_delay, max(age_limits(options)[1], 0))
    shape = int(bins.cohorts.index(int(last_cohort))) - first + 1, int(min(periods, limit + 1))
    cells.require_room(entries, *shape)
    _note_start(layout, entries, int((rows * ratio + delays).min()))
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
    draft = Draft(cells.with_account(_table(layout, bins, values, first, 0), entries, sizes))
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
    delay = int(delays.min())
    columns = delays - delay
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    cells.require_room(entries, *shape)
    sizes = summed(rows, columns, entries.sizes, shape)
    listed = sizes > 0
    values = np.where(listed, summed(rows, columns, np.nan_to_num(entries.numbers), shape), np.nan)
    table = _with_ages_as_given(_table(layout, bins, values, first, delay), entries, columns)
    _note_early_end(layout, entries)
    if (dashes := entries.dashes).any():
        entries.notes.append(f"Took {counted(dashes.sum(), 'past cell')} with a dash or no value as zero (--absent).")
        if entries.options.cumulative and entries.options.absent == "zero":
            real = summed(rows, columns, 1.0 * ~dashes, shape) > 0
            table = replace(table, values=np.where(real, values, np.nan))
    past = table.period_index <= max(table.last_period, int((rows * table.ages_per_cohort + columns).max()))
    past &= ((table.period_index >= table.first_period) | listed) & ~_holes(entries, bins, (first, delay), shape)
    filled = _filled(table, entries, past)
    # Values that are carried forward are not in the source, so they get their own line in the account.
    table = cells.with_account(replace(table, values=np.where(np.isnan(filled), np.nan, table.filled)), entries, sizes)
    table = _increments(restated(table, filled, CARRIED), entries, delay)
    exposure = None
    if entries.exposures is not None:
        exposure = np.where(listed, summed(rows, columns, entries.exposures, shape), np.nan)
    if (fine_cohorts.grain, fine_periods.grain) == (layout.bins.cohorts.grain, layout.bins.periods.grain):
        return Draft(table, exposure), int(layout.bins.cohorts.index(fine_cohorts.start(first))), delay
    return _coarsened(layout, entries, Draft(table, exposure), bins, (first, delay))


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
    return replace(table, ages=Axis(plain(start), plain(round(step, 9)), None, key.name))


def _filled(table: Table, entries: Entries, past: Mask) -> Array:
    """The values, with absent past cells as zero increments if --absent is zero."""
    absent = past & ~table.observed
    cells.note_absent(entries, table, absent)
    if not absent.any() or entries.options.absent != "zero":
        return table.values
    if not entries.options.cumulative:
        return np.where(absent, 0.0, table.values)
    latest = np.maximum.accumulate(np.where(absent, 0, np.arange(table.shape[1])), axis=1)
    carried = np.take_along_axis(np.where(absent, 0.0, table.values), latest, axis=1)
    return np.where(absent, carried, table.values)


def _increments(table: Table, entries: Entries, delay: int) -> Table:
    if not entries.options.cumulative:
        return table
    skipped = np.flatnonzero(~table.observed.any(axis=0))
    if skipped.size > 1:
        raise InputError(
            f"The ages are not evenly spaced: no cohort has age {table.ages.label(skipped[0])}, nor "
            f"{counted(skipped.size - 1, 'other')}, so the increments are unknown. Keep evenly spaced ages; or give "
            "--absent zero and a --grain as wide as the widest step."
        )
    if delay:
        entries.notes.append(f"The first increment, at age {table.ages.start}, holds everything up to that age.")
    return table.differenced()


def _coarsened(
    layout: RunOff, entries: Entries, fine: Draft, bins: CellBins, corner: tuple[int, int]
) -> tuple[Draft, int, int]:
    """Sum a table into the cells of the layout. A wide cell is observed only if all its narrow cells are."""
    table = fine.table
    starts = bins.periods.start(bins.own_period(corner[0]) + corner[1] + table.period_index)
    past = starts <= layout.bins.periods.end(layout.last)
    ticks = {"cohort": bins.cohorts.start(corner[0] + np.nonzero(past)[0]), "period": starts[past]}
    first, rows, delays = layout.bins.positions(ticks)
    delay = int(delays.min())
    shape = int(rows.max()) + 1, int(delays.max()) - delay + 1
    sizes = summed(rows, delays - delay, None, shape)

    def totals(grid: Array) -> Array:
        return np.where(sizes > 0, summed(rows, delays - delay, grid[past], shape), np.nan)

    values = totals(table.values)
    lost = np.zeros(table.shape, bool)
    lost[past] = np.isnan(values)[rows, delays - delay] & table.observed[past]
    ledger = ledger_of(table).less(line_of(table, lost, "cells that make up only part of a wider cell"))
    if lost.any():
        entries.notes.append(
            f"Left out {counted(lost.sum(), 'cell')} (sum {table.values[lost].sum():,.10g}): they make up only "
            f"part of a wider cell. A finer --grain keeps them."
        )
    if ticks["cohort"].min() > layout.bins.cohorts.start(first):
        entries.notes.append(f"The first cohort is short: its data start at {table.cohorts.start}.")
    source_rows = totals(1.0 * table.observed if table.source_rows is None else table.source_rows)
    coarse = replace(_table(layout, layout.bins, values, first, delay), source_rows=source_rows, notes=table.notes)
    coarse = closed(coarse, ledger)
    if entries.options.kind == "rates" and fine.exposure is None:
        coarse = cells.with_mean_rates(coarse, entries, values / np.maximum(sizes, 1))
    kept = coarse.keep(coarse.observed)
    block = coarse.block_of(kept)
    exposure = None if fine.exposure is None else totals(fine.exposure)[block]
    return Draft(kept, exposure), first + block[0].start, delay + block[1].start
