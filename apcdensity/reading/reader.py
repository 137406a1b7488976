"""From a source to a table."""

from typing import Any

import numpy as np
import polars as pl

from apcdensity.reading.bundled import PREFIX, find_sample
from apcdensity.table import Axis, Table


def read(source: Any, **options: Any) -> Table:
    """Read a long table whose columns are cohort or year, age, value and perhaps exposure."""
    path = find_sample(source).path if str(source).startswith(PREFIX) else source
    frame = source if isinstance(source, pl.DataFrame) else pl.read_csv(path, infer_schema_length=None)
    first, age, *numbers = (column.to_numpy() for column in frame)
    step = int(np.gcd.reduce(age - age.min()))
    by_period = frame.columns[0] == "year"
    cohort = first - age if by_period else first
    rows, columns = (cohort - cohort.min()) // step, (age - age.min()) // step
    grids = np.full((len(numbers), rows.max() + 1, columns.max() + 1), np.nan)
    grids[:, rows, columns] = numbers
    starts = cohort.min(), age.min(), cohort.min() + by_period * age.min()
    cohorts, ages, periods = (Axis(int(start), step) for start in starts)
    table = Table(grids[0], cohorts, ages, periods, exposure=grids[1] if len(grids) > 1 else None)
    return table.differenced() if options.get("cumulative") else table
