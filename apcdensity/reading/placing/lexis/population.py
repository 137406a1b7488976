"""Exposures from a second source, which may be grouped in another way than the values."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing.boxes import Boxes, Extents
from apcdensity.reading.placing.grains import Bins
from apcdensity.reading.placing.lexis.ages import AgeGroups
from apcdensity.reading.placing.lexis.periods import Periods
from apcdensity.reading.placing.lexis.spreading import spread
from apcdensity.reading.wording import quoted

WHOLE = 0.999


@dataclass(frozen=True)
class Population:
    """The entries of the exposures, one for each cell of their source, and what their labels stand for."""

    entries: Entries
    periods: Periods
    ages: AgeGroups


@dataclass(frozen=True)
class Placement:
    """The labels of a source on the grid. `openness` is 1 for an age label that is open above, and -1 below."""

    axis: str
    times: Extents
    ages: Extents
    openness: Index

    def boxes(self, entries: Entries, corner: tuple[int, int], chosen: Index | slice = slice(None)) -> Boxes:
        """Some of the entries, on a grid that starts at the cell `corner`."""
        times, ages = (entries.keys[axis].codes[chosen] for axis in (self.axis, "age"))
        return Boxes(self.times.take(times, corner[0]), self.ages.take(ages, corner[1]))


def place_times(population: Population, axis: str, own: Periods, bins: Bins) -> Extents:
    """The periods of the exposures in the bins of the values, if they can be summed or divided into those."""
    periods, key, scale = population.periods, population.entries.keys[axis], own.scale
    if periods.scale.is_calendar != scale.is_calendar:
        raise InputError("The exposures are labelled in another way than the values. Use the same labels in both.")
    extents, step = periods.on(bins), periods.times.grain
    if (straddles := key.used & extents.straddle).any():
        raise InputError(
            f"The exposures of {quoted(key.texts(straddles)[0])} do not fit the periods of the values. Use the same "
            "labels in both, or give --grain to bring both to one."
        )
    if not periods.are_stated and step.size > max(scale.per_year, own.usual_size(own.sizes > 0), bins.grain.size):
        raise InputError(
            f"The exposures are given once in each {scale.name(step)}, and the values more often. If they are "
            "person-years, label them with their periods, as in 2000-2004. If they are counts of a census, interpolate "
            "them to the periods of the values."
        )
    return extents


def exposure_grid(placement: Placement, entries: Entries, corner: tuple[int, int], openness: Index) -> Array:
    """The exposure of each cell of a grid of periods x ages. It is NaN where the source covers only part of one.

    `openness` has the grid's shape, and marks the cells of the values' open groups.
    """
    shape = openness.shape[0], openness.shape[1]
    boxes = placement.boxes(entries, corner)
    sides = placement.openness[entries.keys["age"].codes]
    amounts = spread(boxes, np.nan_to_num(entries.numbers), sides, placement.axis == "period")
    exposure, known = boxes.on_grid(amounts, shape), boxes.on_grid(boxes.areas, shape) >= WHOLE
    rows, columns = boxes.pieces.row, boxes.pieces.column
    inside = (rows >= 0) & (rows < shape[0])
    # The last cell of an open group stands for all the ages beyond it.
    for side, end, beyond in (1, -1, columns >= shape[1]), (-1, 0, columns < 0):
        surplus = np.bincount(rows[inside & beyond], amounts[inside & beyond], shape[0])
        exposure[:, end] += np.where(openness[:, end] == side, surplus, 0)
    return np.where(known | _beyond_the_known(known, openness), exposure, np.nan)


def _beyond_the_known(known: Mask, openness: Index) -> Mask:
    """The cells of open groups after the last age with an exposure. Sources stop where nobody is left."""
    from_below, from_above = np.cumsum(known, axis=1) > 0, np.cumsum(known[:, ::-1], axis=1)[:, ::-1] > 0
    return ((openness > 0) & from_below & ~from_above) | ((openness < 0) & from_above & ~from_below)
