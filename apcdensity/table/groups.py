"""The groups in which a table was published, as runs of positions on its finer axes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from apcdensity.arrays import Index


@dataclass(frozen=True)
class Bands:
    """An axis cut into runs that begin at `starts`. From the last start on, and before the first, each has `width`.

    With `open_below` the first run stands for all that lies below its end, and with `open_above` the run from the
    last start for all that lies above, as 85+ does.

    Examples
    --------
    >>> Bands((0, 1, 5), 5).first([0, 3, 7, 12]).tolist()
    [0, 1, 5, 10]
    """

    starts: tuple[int, ...] = (0,)
    width: int = 1
    open_below: bool = False
    open_above: bool = False

    def number(self, positions: ArrayLike) -> Index:
        """The run of each position. That from the first start has the number 0."""
        at, starts = np.asarray(positions), np.array(self.starts)
        listed = np.maximum(np.searchsorted(starts, at, side="right") - 1, 0)
        return listed + np.where((at >= starts[-1]) | (at < starts[0]), (at - starts[listed]) // self.width, 0)

    def start(self, numbers: ArrayLike) -> Index:
        listed = np.clip(numbers, 0, len(self.starts) - 1)
        return np.array(self.starts)[listed] + (np.asarray(numbers) - listed) * self.width

    def first(self, positions: ArrayLike) -> Index:
        return self.start(self.number(positions))

    def last(self, positions: ArrayLike) -> Index:
        return self.start(self.number(positions) + 1) - 1

    def runs(self, size: int) -> tuple[Index, Index]:
        """On an axis of this size: where each run begins, and each position's run, counted from 0."""
        _, firsts, numbers = np.unique(self.number(np.arange(size)), return_index=True, return_inverse=True)
        return firsts, numbers

    def shifted(self, positions: int) -> "Bands":
        """For an axis that starts so many positions later."""
        return replace(self, starts=tuple(start - positions for start in self.starts))

    @property
    def is_single(self) -> bool:
        """Whether every position is a run of its own."""
        return self.width == 1 and self.starts[-1] - self.starts[0] == len(self.starts) - 1


SINGLE = Bands()


@dataclass(frozen=True)
class Groups:
    """The bands of the two axes along which a table was published. The third axis has None.

    They go on into the future, where they say which cells make one row of a forecast.
    """

    cohort: Bands | None = None
    age: Bands | None = None
    period: Bands | None = None

    def along(self, axis: str) -> Bands:
        return getattr(self, axis) or SINGLE

    @property
    def axes(self) -> list[str]:
        return [axis for axis in ("cohort", "age", "period") if getattr(self, axis) is not None]

    def keys(self, positions: dict[str, Index]) -> Index:
        """A number for each cell, which the cells of one group share."""
        first, second = (self.along(axis).number(positions[axis]) for axis in self.axes)
        first, second = first - first.min(initial=0), second - second.min(initial=0)
        return first * (second.max(initial=0) + 1) + second

    def shifted(self, cohorts: int, ages: int, periods: int) -> "Groups":
        shifts = {"cohort": cohorts, "age": ages, "period": periods}
        return Groups(**{axis: self.along(axis).shifted(shifts[axis]) for axis in self.axes})
