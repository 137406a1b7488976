"""From any number of rows for a cell to one entry."""

from dataclasses import replace

import numpy as np
import polars as pl

from apcdensity.arrays import Mask
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.screening import without_unknown
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import parse_any_order
from apcdensity.reading.spelling.numbers import Mark
from apcdensity.reading.spelling.totals import is_total
from apcdensity.reading.strata import exposures, gaps, measures, totals
from apcdensity.reading.strata.columns import Strata, unused_columns
from apcdensity.reading.wording import listed, quoted
from apcdensity.wording import counted

CARRIED = "cumulative values carried forward into absent cells (an addition)"


def repeats(entries: Entries) -> Mask:
    """Which entries have the labels, and the segment, of an earlier one."""
    columns = [key.starts for key in entries.axis_keys]
    frame = pl.DataFrame(columns + ([] if entries.segments is None else [entries.segments]), orient="col")
    return ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()


def one_for_each_cell(entries: Entries, cumulative: bool = False) -> Entries:
    """Several rows for one cell are an error, unless one is their total, they are dated counts, or they are summed."""
    choice = entries.options.duplicates
    if repeats(entries).any():
        strata = Strata.of(entries)
        if choice in (None, "sum"):
            measures.refuse_mixed_measures(strata)
            strata = totals.without_double_counts(strata)
        entries = _summed(strata, cumulative) if np.bincount(strata.cells).max() > 1 else strata.entries
    if choice != "sum-all":
        measures.refuse_mixed_units(entries)
    return without_unknown(entries.surviving())


def as_records(entries: Entries) -> Entries:
    """Records with amounts are not merged, but any totals among them are left out."""
    if entries.options.duplicates != "sum-all":
        measures.refuse_mixed_units(entries)
        texts = (entries.raw.texts(name) for name in unused_columns(entries))
        if any(is_total(text) for column in texts for text in column):
            entries = totals.without_named_totals(Strata.of(entries)).entries
    entries = without_unknown(entries)
    return entries if entries.options.kind == "counts" else replace(entries, holes=None)


def _summed(strata: Strata, cumulative: bool) -> Entries:
    entries, choice = strata.entries, strata.entries.options.duplicates
    if choice == "refuse" or (choice is None and (cumulative or not _are_dated_counts(strata))):
        repeated = ~pl.Series(strata.cells).is_first_distinct().to_numpy()
        entries.refuse(repeated, lambda entry: _duplicate(strata, entry))
        return entries
    if choice != "sum-all":
        totals.refuse_overlaps(strata)
        if strata.are_rates:
            exposures.require_one_population(strata.with_copies())
    over = [column.name for column in strata.columns if strata.varies(column)]
    added = counted(len(entries) - strata.cells.max() - 1, entries.noun)
    entries.notes.append(
        f"Added {added} to earlier ones for the same cell{f', over {listed(over)}' if over else ''} (--duplicates)."
    )
    strata = strata.with_copies()
    return _with_gaps_settled(strata, _merged(strata), cumulative)


def _merged(strata: Strata) -> Entries:
    """One entry for each cell, in the order of the cells' numbers. A cell is unknown if one of its parts is."""
    entries, cells = strata.entries, strata.cells
    merged = entries.take(np.unique(cells, return_index=True)[1])
    has_number = np.bincount(cells, ~np.isnan(entries.numbers)) > 0
    name = entries.roles.exposure or entries.value_name
    values = np.where(has_number, np.bincount(cells, np.nan_to_num(entries.numbers)), np.nan)
    marks = np.full(len(merged), Mark.NUMBER, np.intp)
    if entries.marks is not None:
        np.maximum.at(marks, cells, entries.marks)
        marks[(marks == Mark.DASH) & has_number] = Mark.NUMBER
    merged = replace(merged, values=values, marks=marks, sizes=np.bincount(cells, entries.sizes))
    if entries.exposures is not None:
        exposure = exposures.exposure_by_cell(strata, entries.exposures, name)
        marks[(marks == Mark.UNEXPOSED) & (exposure > 0)] = Mark.NUMBER
        return replace(merged, exposures=exposure)
    if names.says(name, names.EXPOSURE):
        once = exposures.exposure_by_cell(strata, entries.numbers, name)
        return merged.with_values(np.where(np.isnan(once), values, once), "a population that several rows repeat")
    return merged


def _with_gaps_settled(strata: Strata, merged: Entries, cumulative: bool) -> Entries:
    options = merged.options
    assert merged.marks is not None
    cells, last = gaps.cumulative_gaps(strata) if cumulative else (gaps.incomplete_cells(strata), None)
    if not cells.size or (cumulative and options.absent is None):
        return merged
    gap = gaps.describe_gap(strata, cells)
    if options.absent == "unobserved":
        merged.notes.append(f"{gap}, and so no known sum (--absent).")
        merged.marks[cells] = np.maximum(merged.marks[cells], Mark.MISSING)
    elif last is None:
        merged.notes.append(f"{gap}. It is taken as zero; for the other way, give --absent unobserved.")
    else:
        merged.notes.append(f"{gap}. The last cumulative value before it is carried forward (--absent).")
        return merged.with_values(merged.numbers + np.bincount(cells, last, len(merged)), CARRIED)
    return merged


def _are_dated_counts(strata: Strata) -> bool:
    """Whether the rows are counts of events by date and stratum. These are partly summed records, and safe to add."""
    entries, options = strata.entries, strata.entries.options
    is_dated = any(key.labels.span for key in entries.axis_keys)
    if not is_dated or entries.exposures is not None or options.kind not in (None, "counts"):
        return False
    values = np.nan_to_num(entries.numbers)
    if options.kind is None and ((values % 1).any() or np.mean(values < 0) > 0.05):
        return False
    # A third date makes the rows snapshots, and a serial number sets even true duplicates apart.
    are_classes = all(
        2 * len(column.levels) <= len(entries) and not parse_any_order(tuple(column.texts[:50])).span
        for column in strata.columns
    )
    return are_classes and strata.groups().max() + 1 == len(entries)


def _duplicate(strata: Strata, entry: int) -> str:
    first = int(np.argmax(strata.cells == strata.cells[entry]))
    differing = [column for column in strata.columns if column.codes[first] != column.codes[entry]]
    advice = "Remove one"
    if differing:
        column = differing[0]
        advice = (
            f"They differ in {quoted(column.name)}: choose with {column.where(column.codes[first])}, "
            "fit each with --group"
        )
    return (
        f"the cell at {strata.name_cell(entry)} is a duplicate of row {strata.entries.rows[first]}. {advice}, add them "
        "up with --duplicates sum, or, if each row is one event, give --count."
    )
