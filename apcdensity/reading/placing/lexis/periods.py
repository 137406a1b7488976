"""The time that each label stands for, whether it is a period or a birth cohort."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.placing.boxes import Extents
from apcdensity.reading.placing.grains import Bins, months_of
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.reading.placing.times import Times, read_times
from apcdensity.reading.wording import quoted


@dataclass(frozen=True)
class Periods:
    """For each label, the ticks from `starts` up to, but without, `stops`.

    `are_stated` is true if the labels give their own ends, as 1955-1959 does. They may then differ in length.
    """

    scale: TimeScale
    times: Times
    starts: Index
    stops: Index
    are_stated: bool

    @property
    def sizes(self) -> Index:
        """The length of each label, in the unit of the grain."""
        return self.in_units(self.stops) - self.in_units(self.starts)

    def in_units(self, ticks: Index) -> Index:
        return months_of(ticks) if self.times.grain.unit == "month" else ticks

    def usual_size(self, used: Mask) -> int:
        sizes, counts = np.unique(self.sizes[used], return_counts=True)
        return int(sizes[counts == counts.max()][-1])

    def are_regular(self, used: Mask) -> bool:
        return bool((self.sizes[used] == self.times.grain.size).all())

    def for_labels(self, key: Key) -> "Periods":
        """With the widest native bins on whose edges all the labels in use lie. Labels that overlap are refused."""
        if not self.are_stated:
            return self
        order = np.flatnonzero(key.used)[np.argsort(self.starts[key.used], kind="stable")]
        starts, stops = self.starts[order], self.stops[order]
        if (overlap := (stops[:-1] > starts[1:]) & ((np.diff(starts) != 0) | (np.diff(stops) != 0))).any():
            one, other = (quoted(key.labels.texts[code]) for code in order[overlap.argmax() :][:2])
            raise InputError(f"The periods {one} and {other} overlap. Leave one out with --where.")
        edges = self.in_units(np.union1d(starts, stops))
        native = Bins(self.scale.grain_of(int(np.gcd.reduce(np.diff(edges)))), int(edges[0]))
        return replace(self, times=replace(self.times, native=native))

    def on(self, bins: Bins) -> Extents:
        """The labels, measured in these bins."""
        native = self.times.grain
        if native.unit != "day":
            edges = ((self.in_units(ticks) - bins.anchor) / bins.grain.size for ticks in (self.starts, self.stops))
            return Extents(*edges)
        # Days and weeks each take an equal share of the bin in which their label falls.
        ticks = self.times.ticks
        index = bins.index(ticks).astype(np.intp)
        before, after = (ticks - bins.start(index)) // native.size, (bins.end(index) - ticks) // native.size
        return Extents(index + before / (before + after + 1), index + (before + 1) / (before + after + 1))


def read_periods(entries: Entries, axis: str, scale: TimeScale) -> Periods:
    key = entries.keys[axis]
    times, stated = read_times(entries, axis, scale, entries.values is not None), key.labels.widths
    widths = np.where(stated > 0, stated, 1)
    # Moving windows such as 2001-2003, 2002-2004 are taken for their first years.
    are_moving = np.ptp(widths[key.used]) == 0 and (np.diff(key.distinct) < widths[key.used][0]).any()
    if (stated[key.used] > 0).any() and not are_moving:
        return Periods(scale, times, times.ticks, scale.ticks(key.labels.starts + widths), True)
    index = times.native.index(times.ticks)
    return Periods(scale, times, times.native.start(index), times.native.start(index + 1), False)
