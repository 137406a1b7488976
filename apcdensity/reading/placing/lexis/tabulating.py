"""The table of one segment of ages by period, or by birth cohort."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import summed
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.options import Options
from apcdensity.reading.placing import cells
from apcdensity.reading.placing.draft import Draft, whole_observations
from apcdensity.reading.placing.grains import YEAR
from apcdensity.reading.placing.lexis.bands import age_bands, is_grouped, time_bands
from apcdensity.reading.placing.lexis.planning import Lexis
from apcdensity.reading.placing.lexis.population import WHOLE, exposure_grid
from apcdensity.reading.placing.lexis.spreading import spread
from apcdensity.reading.placing.time_scale import TimeScale, plain
from apcdensity.table import Axis, Table
from apcdensity.table.groups import Groups
from apcdensity.wording import counted

PARTLY_KNOWN = "only part of each cell is known"

Pair = tuple[int, int]


def tabulate(layout: Lexis, entries: Entries, population: Entries | None = None) -> Draft:
    """`population` holds the segment's entries in a second source of exposures. Grids here are of time x age."""
    placed, time, age = layout.values, entries.keys[layout.axis], entries.keys["age"]
    corner, shape = _reach(layout, entries)
    cells.require_room(entries, sum(shape) - 1 if layout.axis == "period" else shape[0], shape[1])
    rows, columns = time.spread(placed.times.firsts - corner[0]), age.spread(placed.ages.firsts - corner[1])
    values = summed(rows, columns, None if entries.values is None else np.nan_to_num(entries.values), shape)
    chosen = slice(None) if entries.values is not None else _one_of_each_group(layout, entries)
    boxes = placed.boxes(entries, corner, chosen)
    covered = boxes.on_grid(boxes.areas, shape)
    table = _table(layout, entries, values, corner)
    if is_grouped(layout):
        table = _grouped(layout, entries, table, boxes.spans(shape), covered > 0, corner)
    table = cells.with_account(table, entries, _by_cohort(layout, summed(rows, columns, entries.sizes, shape)))
    if entries.options.kind == "rates" and entries.values is not None and entries.exposures is None:
        means = _by_cohort(layout, boxes.on_grid(boxes.areas * np.nan_to_num(entries.values)[boxes.pieces.box], shape))
        table = (
            cells.with_mean_rates(table, entries, means)
            if (boxes.areas < WHOLE).any()
            else cells.with_rates(table, means)
        )
    if dashes := entries.dashes.sum():
        entries.notes.append(f"Took {counted(dashes, 'cell')} with a dash or no value as zero (--absent).")
    sides = placed.openness[age.codes[chosen]]
    openness = np.sign(boxes.on_grid(sides[boxes.pieces.box], shape)).astype(np.intp)
    exposure = None
    if population is not None and layout.exposures is not None:
        exposure = exposure_grid(layout.exposures, population, corner, openness)
        if np.isnan(exposure[covered > 0] if entries.values is not None else exposure).all():
            raise InputError("The exposures have no cell in common with the values. Check the labels of both.")
    elif entries.exposures is not None:
        exposure = boxes.on_grid(spread(boxes, entries.exposures, sides, layout.axis == "period"), shape)
    draft = Draft(table, None if exposure is None else _by_cohort(layout, exposure))
    covered = covered if entries.values is not None else np.ones(shape)
    holes = _by_cohort(layout, _holes(layout, entries, corner, shape)) > 0
    draft = _without_absent(layout, entries, draft, _by_cohort(layout, covered), holes, corner[0])
    return _without_unexposed(draft, (np.abs(_by_cohort(layout, openness)) > 0)[table.block_of(draft.table)])


def _reach(layout: Lexis, entries: Entries) -> tuple[Pair, Pair]:
    """The first cell of the segment's grid, and its shape."""
    times = layout.values.times.take(entries.keys[layout.axis].used)
    ages = layout.values.ages.take(entries.keys["age"].used)
    rows = layout.times if entries.values is None else range(times.firsts.min(), times.stops.max())
    columns = range(ages.firsts.min(), ages.stops.max())
    return (rows.start, columns.start), (len(rows), len(columns))


def _one_of_each_group(layout: Lexis, entries: Entries) -> Index:
    """One record for each observation that may be wide or open. There can be millions of records."""
    if not is_grouped(layout):
        return np.empty(0, np.intp)
    rows = entries.keys[layout.axis].spread(layout.values.times.firsts)
    return np.unique(rows * len(layout.values.openness) + entries.keys["age"].codes, return_index=True)[1]


def _grouped(layout: Lexis, entries: Entries, table: Table, spans: Index, is_covered: Mask, corner: Pair) -> Table:
    """The table with its spans and groups. Cells that no entry covers are grouped like those of the last period."""
    times, ages = time_bands(layout, corner[0], len(spans)), age_bands(layout, entries, corner[1], spans.shape[1])
    rows, columns = np.ogrid[: spans.shape[0], : spans.shape[1]]
    spans = np.where(is_covered, spans, spans.size + times.number(rows) * spans.shape[1] + ages.number(columns))
    times = times if times.is_single else times.shifted(-table.first_period)
    groups = Groups(age=ages, **{layout.axis: times})
    return replace(table, spans=np.nan_to_num(_by_cohort(layout, spans), nan=-1).astype(np.intp), groups=groups)


def _holes(layout: Lexis, entries: Entries, corner: Pair, shape: Pair) -> Array:
    """Positive in the cells that hold a value which is not known."""
    if not entries.holes:
        return np.zeros(shape)
    boxes = layout.values.boxes(entries.holes, corner)
    return boxes.on_grid(boxes.areas, shape)


def _without_absent(layout: Lexis, entries: Entries, draft: Draft, covered: Array, holes: Mask, first: int) -> Draft:
    """Settle the cells that the entries do not cover in full, and apply the range of the axis that they do not name."""
    table, options, scale = draft.table, entries.options, layout.scale
    has_data = (table.filled if layout.axis == "cohort" and entries.values is None else covered) > 0
    periods = table.period_index[has_data]
    past = ~whole_observations(table, (table.period_index < periods.min()) | (table.period_index > periods.max()))
    absent = past & (covered < WHOLE)
    cells.note_absent(entries, table, absent & ~holes)
    partial = holes if options.absent == "zero" else absent
    unobserved = ~past | (partial & (covered == 0))
    draft = replace(draft, table=replace(table, values=np.where(unobserved, np.nan, table.values)))
    if layout.axis == "period":
        return _within_cohorts(draft.without(partial, PARTLY_KNOWN), scale, options)
    first += round(table.ages.start / layout.ages.width)  # type: ignore[operator]
    starts = layout.bins.start(first + table.period_index)
    outside = scale.outside(starts, "periods", options)
    if options.as_of is not None:
        outside |= starts > scale.span(options.as_of, "as_of", options)[1]
    inside = draft.without(outside, "outside --periods or after --as-of")
    return inside.without(partial[table.block_of(inside.table)], PARTLY_KNOWN)


def _without_unexposed(draft: Draft, is_open: Mask) -> Draft:
    """Exposures often stop short of an open group, or are zero there. That is no reason to refuse the rest."""
    if draft.exposure is None or not is_open.any():
        return draft
    return draft.without(is_open & ~(draft.exposure_of_observations > 0), "the open group has no exposure")


def _within_cohorts(draft: Draft, scale: TimeScale, options: Options) -> Draft:
    """Apply --cohorts to a table by period, whose entries name no cohort."""
    if options.cohorts is None:
        return draft
    labels = draft.table.cohorts.labels(np.arange(draft.table.shape[0]))
    starts = scale.ticks(labels.to_numpy()) if labels.dtype.is_numeric() else labels.to_physical().to_numpy()
    return draft.without(scale.outside(starts, "cohorts", options)[:, None], "outside the range of --cohorts")


def _by_cohort(layout: Lexis, grid: Array) -> Array:
    """Shear an array of periods x ages into one of cohorts x ages."""
    if layout.axis == "cohort":
        return grid
    periods, ages = np.ogrid[: grid.shape[0], : grid.shape[1]]
    sheared = np.full((sum(grid.shape) - 1, grid.shape[1]), np.nan)
    sheared[periods - ages + grid.shape[1] - 1, ages] = grid
    return sheared


def _table(layout: Lexis, entries: Entries, values: Array, corner: Pair) -> Table:
    scale, name, width = layout.scale, layout.labels.name, layout.ages.width
    age, as_years = layout.ages.first + corner[1] * width, layout.labels.as_years and layout.bins.grain.holds(YEAR)
    ages = Axis(plain(age), plain(width), "year" if scale.is_calendar else None, entries.keys["age"].name)

    def axis(years_later: float, name: str) -> Axis:
        anchor = layout.bins.anchor + round(years_later * scale.per_year)
        if as_years and years_later % 1:
            known = scale.axis(layout.bins, corner[0], name, True)
            return replace(known, start=known.start + years_later)  # type: ignore[operator]
        return scale.axis(replace(layout.bins, anchor=anchor), corner[0], name, as_years)

    if layout.axis == "cohort":
        return Table(values, axis(0, name), ages, axis(age, ""), kind="amounts")
    back = (values.shape[1] - 1) * width
    return Table(_by_cohort(layout, values), axis(-age - back, ""), ages, axis(-back, name), kind="amounts")
