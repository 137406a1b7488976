"""Summing a run-off table into wider cells."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import summed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing import cells
from apcdensity.reading.placing.boxes import connected
from apcdensity.reading.placing.draft import Draft
from apcdensity.reading.placing.run_off import CellBins, RunOff
from apcdensity.table import Table
from apcdensity.table.bookkeeping import closed, ledger_of, line_of
from apcdensity.wording import counted


def coarsened(
    layout: RunOff, entries: Entries, fine: Draft, bins: CellBins, corner: tuple[int, int]
) -> tuple[Draft, int, int]:
    """Sum a table into the cells of the layout, and give its first cohort and delay.

    Wide cells that one observation reaches into become one observation, which needs all their narrow cells.
    """
    table = fine.table
    starts = bins.periods.start(bins.own_period(corner[0]) + corner[1] + table.period_index)
    past = starts <= layout.bins.periods.end(layout.last)
    ticks = {"cohort": bins.cohorts.start(corner[0] + np.nonzero(past)[0]), "period": starts[past]}
    first, rows, delays = layout.bins.positions(ticks)
    delay = int(delays.min())
    shape = int(rows.max()) + 1, int(delays.max()) - delay + 1
    sizes, wide = summed(rows, delays - delay, None, shape), rows * shape[1] + delays - delay

    def totals(grid: Array) -> Array:
        return np.where(sizes > 0, summed(rows, delays - delay, grid[past], shape), np.nan)

    spans = _spans(table, past, wide, sizes.size).reshape(shape)
    values = totals(_in_first_cells(table))
    values[np.isin(spans, spans[np.isnan(values)])] = np.nan
    if np.isnan(values).all():
        raise InputError("No cell of that --grain is observed in full. Give a finer one.")
    lost = np.zeros(table.shape, bool)
    lost[past] = np.isnan(values.flat[wide]) & table.observed[past]
    line = line_of(table, lost, "cells that make up only part of a wider cell")
    if lost.any():
        number = counted(cells.count_observations(table, lost), "cell" if table.spans is None else "value")
        entries.notes.append(
            f"Left out {number} (sum {line.amount:,.10g}): they make up only part of a wider cell. A finer --grain "
            "keeps them."
        )
    if ticks["cohort"].min() > layout.bins.cohorts.start(first):
        entries.notes.append(f"The first cohort is short: its data start at {table.cohorts.start}.")
    source_rows = totals(_in_first_cells(table, ones=True) if table.source_rows is None else table.source_rows)
    coarse = layout.table(layout.bins, values, first, delay)
    coarse = replace(coarse, source_rows=source_rows, notes=table.notes, spans=None if table.spans is None else spans)
    coarse = closed(coarse, ledger_of(table).less(line))
    if entries.options.kind == "rates" and fine.exposure is None:
        means = np.where(coarse.observed, totals(table.values) / np.maximum(sizes, 1), np.nan)
        coarse = cells.with_mean_rates(coarse, entries, means)
    kept = coarse.keep(coarse.observed)
    block = coarse.block_of(kept)
    exposure = None if fine.exposure is None else totals(fine.exposure)[block]
    return Draft(kept, exposure), first + block[0].start, delay + block[1].start


def _spans(table: Table, past: Mask, wide: Index, size: int) -> Index:
    """A number for each wide cell. `wide` has the wide cell of each narrow one in the past."""
    if table.spans is None:
        return np.arange(size)
    numbers = table.spans[past]
    return connected(wide[numbers >= 0], size + numbers[numbers >= 0], size + len(table.observations))[:size]


def _in_first_cells(table: Table, ones: bool = False) -> Array:
    """Each observation whole, or else 1, in the first of its cells. Its shares would add up with a rounding error."""
    if table.sums is None:
        return 1.0 * table.observed if ones else table.values
    grid = np.where(table.observed, 0.0, np.nan)
    grid.flat[table.sums.least(np.flatnonzero(table.observed))] = 1 if ones else table.as_published(table.observations)
    return grid
