"""A grid of cells on axes: as a triangle for a run-off, and as periods by ages otherwise."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from apcdensity.arrays import Array, Mask
from apcdensity.report.names import axis_name
from apcdensity.report.plots.style import label_axis
from apcdensity.table import Axis, Table

# More blocks than this along a side could not be told apart on a page.
MOST_BLOCKS = 160
# A run-off with more ages than that is cut where its tail is nearly empty.
SHARE_SHOWN = 0.99


@dataclass(frozen=True, eq=False)
class Lexis:
    """The layout of a table's grids. On a large table, neighbouring cells are summed into blocks.

    Periods by ages end at `last_period`, or else where the grid does.
    """

    table: Table
    last_period: int | None = None

    @property
    def is_triangle(self) -> bool:
        return self.table.is_run_off or self.table.ages_per_cohort > 1

    @cached_property
    def ages(self) -> int:
        """How many ages are shown."""
        ages, so_far = self.table.shape[1], np.abs(self.table.filled).sum(axis=0).cumsum()
        needed = int(np.searchsorted(so_far, SHARE_SHOWN * so_far[-1])) + 1
        return max(needed, MOST_BLOCKS // 4) if self.is_triangle and ages > MOST_BLOCKS and 2 * needed < ages else ages

    def sums(self, values: Array | float, cells: Mask) -> Array:
        """The chosen cells' sum in each block, with the rows and columns of the picture; NaN where there is none."""
        counts, sums = (self._blocks(self._arranged(np.where(cells, part, 0.0))) for part in (1.0, values))
        return np.where(counts > 0, sums, np.nan)

    def means(self, values: Array, cells: Mask) -> Array:
        return self.sums(values, cells) / self.sums(self.table.weights + ~self.table.observed, cells)

    def paint(self, ax: Axes, blocks: Array, **style: Any) -> Any:
        (across, first, width), (up, _, height) = self._sides()
        names = ("age", "cohort") if self.is_triangle else ("period", "age")
        for side, axis, name in zip((ax.xaxis, ax.yaxis), (across, up), names, strict=True):
            label_axis(side, axis.labels([0]), axis_name(self.table, name))
        if self.ages < self.table.shape[1]:
            ax.set_xlabel(f"{ax.get_xlabel()}, to {SHARE_SHOWN:.0%} of the data")
        extent = (*_edges(across, first, width), *_edges(up, 0, height))
        image = ax.imshow(blocks, origin="lower", aspect="auto", interpolation="none", extent=extent, **style)
        ax.set_ylim(*sorted(extent[2:], reverse=self.is_triangle))
        return image

    def _sides(self) -> tuple[tuple[Axis, int, int], tuple[Axis, int, int]]:
        """The horizontal and the vertical axis, each with its first position and its number of cells."""
        table = self.table
        cohorts, ages = table.shape
        if self.is_triangle:
            return (table.ages, 0, self.ages), (table.cohorts, 0, cohorts)
        periods = (cohorts + ages - 2 if self.last_period is None else self.last_period) + 1 - table.first_period
        return (table.periods, table.first_period, periods), (table.ages, 0, ages)

    def _arranged(self, grid: Array) -> Array:
        if self.is_triangle:
            return grid[:, : self.ages]
        (_, first, periods), (_, _, ages) = self._sides()
        sheared = np.zeros((ages, sum(grid.shape) - 1))
        sheared[np.arange(ages), self.table.period_index] = grid
        return sheared[:, first : first + periods]

    @staticmethod
    def _blocks(grid: Array) -> Array:
        for side, length in enumerate(grid.shape):
            count = -(-length // -(-length // MOST_BLOCKS))
            grid = np.add.reduceat(grid, np.arange(count) * length // count, axis=side)
        return grid


def _edges(axis: Axis, first: int, count: int) -> tuple[float, float]:
    """Each cell is centred on its label."""
    labels = axis.labels([first - 1, first, first + count - 1, first + count]).to_numpy()
    numbers = date2num(labels) if isinstance(axis.start, date) else labels
    return float(numbers[:2].mean()), float(numbers[2:].mean())
