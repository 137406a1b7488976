"""Cells that are known, or reported, only as sums."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index, Mask
from apcdensity.table.axis import Axis
from apcdensity.table.groups import Groups

DIGITS_KEPT = 13


@dataclass(frozen=True, eq=False)
class Sums:
    """A partition of a list of cells. `numbers` has each cell's sum, counted in the order of their first cells."""

    numbers: Index

    @classmethod
    def by_key(cls, keys: Index) -> "Sums":
        """Cells with one key form one sum. A cell with a negative key is a sum of its own."""
        keys = np.where(keys < 0, -1 - np.arange(len(keys)), keys)
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return cls(np.argsort(np.argsort(firsts))[numbers])

    @cached_property
    def sizes(self) -> Index:
        return np.bincount(self.numbers)

    def __len__(self) -> int:
        return len(self.sizes)

    def total(self, cells: Array) -> Array:
        """From shape (..., cells) to (..., sums)."""
        if cells.ndim == 1:
            return np.bincount(self.numbers, cells, len(self)).astype(float)
        flat = cells.reshape(int(np.prod(cells.shape[:-1])), len(self.numbers))
        return (flat @ self._matrix).reshape(*cells.shape[:-1], len(self))

    def exact_total(self, cells: Array) -> Array:
        """Of one list of cells. A value that was spread over them comes back as it was written."""
        return without_rounding_error(self._in_pairs(cells))

    def shares(self, pattern: Array) -> Array:
        """Each cell's share of its sum, in proportion to a pattern. They are equal where it has nothing."""
        pattern = np.nan_to_num(np.abs(pattern), posinf=0.0)
        pattern = np.where(self.total(pattern)[self.numbers] > 0, pattern, 1.0)
        return pattern / self._in_pairs(pattern)[self.numbers]

    def all(self, cells: Mask) -> Mask:
        """For each cell, whether its whole sum lies among these."""
        return (np.bincount(self.numbers, cells) == self.sizes)[self.numbers]

    def least(self, positions: Index) -> Index:
        return -self.most(-positions)

    def most(self, positions: Index) -> Index:
        found = np.full(len(self), np.iinfo(np.intp).min)
        np.maximum.at(found, self.numbers, positions)
        return found

    def labels(self, axes: Mapping[str, Axis], positions: Mapping[str, Index], groups: Groups | None) -> pl.DataFrame:
        """Where each sum starts on the axes of `positions`, and where it ends if any is wide. An open end is null."""
        columns = {}
        for name, at in positions.items():
            first, last, bands = self.least(at), self.most(at), (groups or Groups()).along(name)
            is_open = (last >= bands.starts[-1] + bands.width - 1) & bands.open_above
            is_open_below = (first <= bands.starts[0]) & bands.open_below
            columns[name] = axes[name].labels(first)
            if (first < last).any() or is_open.any() or is_open_below.any():
                columns[f"{name}_end"] = axes[name].ends(last).scatter(np.flatnonzero(is_open), None)
        return pl.DataFrame(columns)

    def _in_pairs(self, cells: Array) -> Array:
        """`total`, with a rounding error that does not grow with the number of cells."""
        return np.add.reduceat(cells[self._order], np.cumsum(self.sizes) - self.sizes) if len(cells) else cells

    @cached_property
    def _order(self) -> Index:
        return np.argsort(self.numbers, kind="stable")

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        cells = len(self.numbers)
        return csr_array((np.ones(cells), self.numbers, np.arange(cells + 1)), shape=(cells, len(self)))


def without_rounding_error(totals: Array) -> Array:
    """A value that was spread over cells and summed again is whole if it was before."""
    with np.errstate(divide="ignore"):
        scale = 10.0 ** np.clip(DIGITS_KEPT - 1 - np.floor(np.log10(np.abs(totals))), 0, 22)
    return np.where(scale < 1e22, np.rint(totals * scale) / scale, totals)
