"""Rectangles on a grid of cells, and the observations that they make of the cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.reading.long_arrays import summed

# In cells. It is far below the width given to an exact age.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Extents:
    """Intervals on an axis, measured in cells: cell k runs from k to k + 1."""

    lows: Array
    highs: Array

    @cached_property
    def firsts(self) -> Index:
        return np.floor(self.lows + TOLERANCE).astype(np.intp)

    @cached_property
    def stops(self) -> Index:
        return np.maximum(np.ceil(self.highs - TOLERANCE).astype(np.intp), self.firsts + 1)

    @property
    def counts(self) -> Index:
        """How many cells each touches."""
        return self.stops - self.firsts

    @property
    def lengths(self) -> Array:
        return self.highs - self.lows

    @property
    def straddle(self) -> Mask:
        """Which neither lie within one cell nor consist of whole ones."""
        return (self.counts > 1) & (self.counts - self.lengths > 1e-5)

    def take(self, chosen: Index | Mask, origin: int = 0) -> "Extents":
        """Some of the intervals, measured from the cell `origin`."""
        return Extents(self.lows[chosen] - origin, self.highs[chosen] - origin)


class Pieces(NamedTuple):
    """The parts into which the grid cuts some boxes. `start` and `stop` are shares of the box's extent across."""

    box: Index
    row: Index
    column: Index
    height: Array
    start: Array
    stop: Array


@dataclass(frozen=True)
class Boxes:
    """Rectangles, each with an interval `down` the rows and one `across` the columns."""

    down: Extents
    across: Extents

    @cached_property
    def pieces(self) -> Pieces:
        down, across = self.down, self.across
        box, within = runs(down.counts * across.counts)
        rows, columns = np.divmod(within, across.counts[box])
        rows, columns = rows + down.firsts[box], columns + across.firsts[box]
        heights = np.minimum(down.highs[box], rows + 1) - np.maximum(down.lows[box], rows)
        lows, lengths = across.lows[box], across.lengths[box]
        starts, stops = (np.clip((edges - lows) / lengths, 0, 1) for edges in (columns, columns + 1))
        return Pieces(box, rows, columns, heights, starts, stops)

    @property
    def areas(self) -> Array:
        """The share of its cell that each piece covers."""
        pieces = self.pieces
        return pieces.height * (pieces.stop - pieces.start) * self.across.lengths[pieces.box]

    def on_grid(self, by_piece: Array, shape: tuple[int, int]) -> Array:
        """The sum in each cell of a grid. Pieces outside it are left out."""
        rows, columns = self.pieces.row, self.pieces.column
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        return summed(rows[inside], columns[inside], by_piece[inside], shape)

    def spans(self, shape: tuple[int, int]) -> Index:
        """A number for each cell of a grid that holds all the boxes. Cells that a chain of boxes joins share one."""
        cells = self.pieces.row * shape[1] + self.pieces.column
        corners = self.down.firsts * shape[1] + self.across.firsts
        return connected(corners[self.pieces.box], cells, shape[0] * shape[1]).reshape(shape)


def runs(lengths: Index) -> tuple[Index, Index]:
    """For runs of these lengths laid end to end: the run of each element, and its position in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def connected(ones: Index, others: Index, size: int) -> Index:
    """The connected component of each of so many cells, given pairs of cells that belong together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = coo_array((np.ones(len(ones)), (ones, others)), shape=(size, size))
    return connected_components(pairs.tocsr(), directed=False)[1].astype(np.intp)
