"""The groups in which a Lexis table was published, from the labels on its grid."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Index, Mask
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing.boxes import Extents, runs
from apcdensity.reading.placing.lexis.planning import Lexis
from apcdensity.table.groups import SINGLE, Bands


def is_grouped(layout: Lexis) -> bool:
    """Whether any label of the file is open, or wider than a cell."""
    placed, (times, ages) = layout.values, layout.used
    return bool(
        (placed.times.counts[times] > 1).any() or ((placed.ages.counts > 1) | (placed.openness != 0))[ages].any()
    )


def age_bands(layout: Lexis, entries: Entries, first: int, size: int) -> Bands:
    """Each of so many ages, from the cell `first`, is grouped as in the last period that has it."""
    placed = layout.values
    latest = np.full(len(placed.openness), np.iinfo(np.intp).min)
    np.maximum.at(latest, entries.keys["age"].codes, entries.keys[layout.axis].spread(placed.times.firsts))
    owners = _owners(placed.ages, layout.used[1], latest, first, size)
    starts = _starts(owners, placed.ages.counts[layout.used[1]])
    below, above = (owners[end] >= 0 and placed.openness[owners[end]] == side for end, side in ((0, -1), (-1, 1)))
    bands = Bands(starts, size - starts[-1], bool(below), bool(above))
    return SINGLE if replace(bands, starts=(0,)) == SINGLE and bands.is_single else bands


def time_bands(layout: Lexis, first: int, size: int) -> Bands:
    """The periods as they are labelled, and after them periods of the commonest length."""
    times, used = layout.values.times, layout.used[0]
    lengths, counts = np.unique(times.counts[used], return_counts=True)
    if lengths[-1] == 1:
        return SINGLE
    starts = _starts(_owners(times, used, np.zeros(len(used), np.intp), first, size), times.counts[used])
    return Bands((*starts, size), int(lengths[counts == counts.max()][-1]))


def _owners(extents: Extents, used: Mask, ranks: Index, first: int, size: int) -> Index:
    """For each cell, the label of the highest rank that touches it, and of those the widest; -1 if none does."""
    order = np.flatnonzero(used)[np.lexsort((extents.lengths[used], ranks[used]))]
    places, within = runs(extents.counts[order])
    cells = extents.firsts[order][places] + within - first
    inside, best = (cells >= 0) & (cells < size), np.full(size, -1)
    np.maximum.at(best, cells[inside], places[inside])
    return np.where(best < 0, -1, order[best])


def _starts(owners: Index, widths: Index) -> tuple[int, ...]:
    """A gap between the labels is one group, unless most labels are single cells."""
    are_single = (owners < 0) & (np.median(widths) == 1)
    return tuple(np.flatnonzero((np.diff(owners, prepend=-2) != 0) | are_single).tolist())
