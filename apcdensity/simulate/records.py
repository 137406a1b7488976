"""A table of counts as dated events."""

from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from apcdensity.errors import require_choice
from apcdensity.table import Table

Grain = Literal["day", "week", "month", "quarter", "year"]

INTERVALS = {"day": "d", "week": "w", "month": "mo", "quarter": "q", "year": "y"}


def event_records(table: Table, grain: Grain, start: date) -> pl.DataFrame:
    """The events of a cell are spread evenly over the days of its cohort and of its period."""
    require_choice("grain", grain, INTERVALS)
    unit = INTERVALS[grain]
    first = pl.lit(start).dt.truncate(f"1{unit}")
    edges = pl.select(pl.date_range(first, first.dt.offset_by(f"{sum(table.shape)}{unit}"), f"1{unit}")).to_numpy()[
        :, 0
    ]
    rows, columns = np.nonzero(table.filled)
    counts = table.filled[rows, columns].astype(np.int64)
    rank = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    share = (rank + 0.5) / np.repeat(counts, counts)

    def dates(positions: np.ndarray) -> np.ndarray:
        at = np.repeat(positions, counts)
        return edges[at] + (share * np.diff(edges).astype(np.int64)[at]).astype(np.int64)

    return pl.DataFrame({"cohort": dates(rows), "period": dates(rows + columns)}).sort("period", "cohort")
