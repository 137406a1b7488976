"""From the points of one segment to its table."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.points.loading import Coordinates
from apcdensity.reading.points.support import abrupt_edges
from apcdensity.table import Axis, Table, bookkeeping
from apcdensity.table.table import BOUNDED
from apcdensity.table.unit_square import UnitGrid

USUAL_BINS = 100


def binned(coordinates: Coordinates, entries: Entries) -> Table:
    grid = UnitGrid(entries.options.bins or USUAL_BINS)
    x, y = coordinates.of(entries)
    shape = grid.bins, grid.bins
    counts = np.bincount(np.ravel_multi_index(grid.cells(x, y), shape), minlength=grid.bins**2).reshape(shape)
    table = Table(
        np.where(np.indices(shape).sum(axis=0) < grid.bins, counts, np.nan),
        cohorts=Axis(name=entries.roles.axes["cohort"]),
        ages=Axis(name=entries.roles.axes["age"]),
        kind="counts",
        value_name="count",
        notes=(*entries.notes, _note(grid)),
        provenance={BOUNDED: True},
        source_rows=counts,
    )
    table = bookkeeping.closed(table, entries.account.ledger)
    outside, notes = _outside_support(grid, x, y, entries.options.absent)
    return table.keep(~outside, "cells that reach beyond an edge of the points").with_notes(*notes)


def _note(grid: UnitGrid) -> str:
    return (
        f"The rows are points of the triangle x + y <= 1, counted in {grid.bins} cohorts and {grid.bins} ages of the "
        f"width 1 / {grid.bins + 1 / 2:g}. The forecast is of x + y > 1 with x and y up to "
        f"{grid.bins * grid.width:.4g}; more --bins reach further."
    )


def _outside_support(grid: UnitGrid, x: Array, y: Array, absent: str | None) -> tuple[Mask, list[str]]:
    """The cells that were not observed in full, and a note on them."""
    outside = np.zeros((grid.bins, grid.bins), dtype=bool)
    edges = [] if absent == "zero" else abrupt_edges(x, y)
    if not edges:
        return outside, ["The whole triangle is taken as observed, so a cell without a point is zero (--absent)."]
    shown = edges[0]
    found = f"The points stop at an edge: none has {shown}, which is {shown.share:.1%} of the triangle x + y <= 1."
    if absent is None:
        raise InputError(
            f"{found} Give --absent unobserved if that part was not observed, or --absent zero if it had no events."
        )
    for corner in grid.corners():
        for edge in edges:
            outside |= edge.excludes(*corner)
    return outside, [f"{found} The cells that reach beyond this or another such edge are unobserved (--absent)."]
