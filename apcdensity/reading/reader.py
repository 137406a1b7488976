"""From a source to a table."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.bundled import PREFIX, find_sample
from apcdensity.table import Axis, Table


def read(source: Any, **options: Any) -> Table:
    """Read clean records, a clean long table, a wide triangle or an HMD or HFD file."""
    if str(source).startswith(PREFIX):
        sample = find_sample(source)
        return replace(read(sample.path, **options), kind=sample.kind)
    frame = source if isinstance(source, pl.DataFrame) else _frame(Path(source))
    if frame.dtypes[:2] == [pl.Date, pl.Date]:
        table = _records(frame, options.get("grain") or "week")
    elif frame.columns[1].isdigit():
        start = frame[0, 0]
        axis = Axis(start, 7, "day") if isinstance(start, date) else Axis(start)
        ages = Axis(int(frame.columns[1]))
        table = Table(frame[:, 1:].cast(pl.Float64, strict=False).to_numpy(), axis, ages, axis)
    else:
        table = _long(frame)
    if options.get("ages"):
        low, high = options["ages"].split(":") if isinstance(options["ages"], str) else options["ages"]
        ages = table.ages.labels(np.arange(table.shape[1])).to_numpy()
        table = table.keep(np.broadcast_to((ages >= int(low)) & (ages <= int(high)), table.shape))
    table = replace(table, kind="rates") if frame.columns[-1] == "ASFR" else table
    return table.differenced() if options.get("cumulative") else table


def read_groups(source: Any, group: Any, **options: Any) -> dict[Any, Table | InputError]:
    """A table for each value of the column."""
    frame = source if isinstance(source, pl.DataFrame) else _frame(Path(source))
    parts = frame.sort(group).partition_by(group, as_dict=True, include_key=False)
    return {key[0] if isinstance(group, str) else key: read(part, **options) for key, part in parts.items()}


def _frame(path: Path) -> pl.DataFrame:
    if path.suffix != ".txt":
        return pl.read_csv(path, infer_schema_length=None, try_parse_dates=True)
    names, *rows = (line.split() for line in path.read_text().splitlines()[2:])
    frame = pl.DataFrame([(int(r[0]), int(r[1]), float(r[-1])) for r in rows if r[1].isdigit()], orient="row")
    return frame.rename(dict(zip(frame.columns, ("year", "age", names[-1]), strict=True)))


def _records(frame: pl.DataFrame, grain: str) -> Table:
    days = frame[:, :2].to_numpy().astype("datetime64[D]")
    days = days[days[:, 0] <= days[:, 1]]
    if grain in ("day", "week"):
        step = 1 if grain == "day" else 7
        last = days.max() + (6 if (np.diff(days.astype(int).ravel()) % 7 == 0).all() else 0)
        bins = (days - last - 1).astype(int) // step
        bins = bins[bins[:, 0] >= -((last - days.min() + 1).astype(int) // step)]
        axis = Axis(last.item() + timedelta(int(bins.min()) * step + 1), step, "day")
    else:
        step = {"month": 1, "quarter": 3, "year": 12}[grain]
        bins = days.astype("datetime64[M]").astype(int) // step
        axis = Axis(np.datetime64(int(bins.min()) * step, "M").item(), step, "month")
    bins = bins - bins.min()
    size = bins.max() + 1
    values = np.where(np.add.outer(np.arange(size), np.arange(size)) < size, 0.0, np.nan)
    np.add.at(values, (bins[:, 0], bins[:, 1] - bins[:, 0]), 1)
    return Table(values, axis, Axis(0), axis, kind="counts")


def _long(frame: pl.DataFrame) -> Table:
    first, age, *numbers = (column.to_numpy() for column in frame)
    step = int(np.gcd.reduce(age - age.min()))
    by_period = frame.columns[0] == "year"
    cohort = first - age if by_period else first
    rows, columns = (cohort - cohort.min()) // step, (age - age.min()) // step
    grids = np.full((len(numbers), rows.max() + 1, columns.max() + 1), np.nan)
    grids[:, rows, columns] = numbers
    starts = cohort.min(), age.min(), cohort.min() + by_period * age.min()
    cohorts, ages, periods = (Axis(int(start), step) for start in starts)
    return Table(grids[0], cohorts, ages, periods, exposure=grids[1] if len(grids) > 1 else None)
