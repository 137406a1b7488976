"""A table's events as points of the unit square."""

import zlib

import numpy as np
import polars as pl

from apcdensity.table import Table
from apcdensity.table.unit_square import UnitGrid


def points_of(table: Table) -> pl.DataFrame:
    """Columns x and y, in random order. The counts seed the positions, so one table always gives the same points."""
    rng = np.random.default_rng(zlib.crc32(table.filled.astype("<i8").tobytes()))
    grid = UnitGrid(max(table.shape))
    rows, columns = np.nonzero(table.filled)
    counts = table.filled[rows, columns].astype(np.int64)
    cells = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    x, y = grid.scatter(rows[cells], columns[cells], rng)
    return pl.DataFrame({"x": x, "y": y})
