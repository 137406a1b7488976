"""Raw tables from objects in memory: Polars and pandas frames, arrays, and triangles of the chainladder package."""

from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.sources.raw import RawTable
from apcdensity.table import Table
from apcdensity.table.frames import as_polars, distinct_names, is_from


def to_raw(source: Any) -> RawTable:
    if is_from(source, "chainladder") and hasattr(source, "odims"):
        return _of_triangle(source)
    if (frame := as_polars(source)) is not None:
        return _of_polars(frame)
    if isinstance(source, np.ndarray | list | tuple):
        return _of_array(source)
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, sample:NAME, a frame or an array.")


def _of_polars(frame: pl.DataFrame | pl.LazyFrame) -> RawTable:
    names = frame.collect_schema().names()
    raw = RawTable.of(frame.rename(dict(zip(names, distinct_names(names), strict=True))))
    if raw.head.is_empty():
        raise InputError("The table is empty: it has no rows of data.")
    return raw


def _of_array(array: Any) -> RawTable:
    values = Table.from_triangle(array).values
    frame = pl.DataFrame(values, schema=[str(age) for age in range(values.shape[1])], orient="row")
    return RawTable.of(frame.with_row_index("cohort"), defaults={"cohort": "cohort", "age": "columns"})


def _of_triangle(triangle: Any) -> RawTable:
    if triangle.is_pattern or triangle.is_ultimate:
        raise InputError("This triangle holds factors or projections. Give the triangle of the observed data.")
    triangle = triangle.val_to_dev().set_backend("numpy")
    past = np.asarray(triangle.valuation <= triangle.valuation_date).reshape(triangle.shape[2:], order="F")
    origins, ages = np.nonzero(past)
    starts = pl.Series(np.asarray(triangle.odims).astype("datetime64[D]"))
    annual = triangle.origin_grain == "Y" and (starts.dt.month() == 1).all()
    labels = starts.dt.year() if annual else starts
    cells = pl.DataFrame({"origin": labels.gather(origins), "development": triangle.ddims[ages]})
    index = as_polars(triangle.index)
    assert isinstance(index, pl.DataFrame)
    frame = index.join(cells, how="cross", maintain_order="left_right")
    # The package stores zero as NaN.
    values = np.asarray(triangle.values)[:, :, origins, ages]
    frame = frame.with_columns(pl.Series(str(name), values[:, at].ravel()) for at, name in enumerate(triangle.columns))
    defaults = {"cohort": "origin", "age": "development", "age_unit": "month", "cumulative": triangle.is_cumulative}
    if triangle.is_cumulative is False:
        defaults["absent"] = "zero"
    return RawTable.of(frame.drop("Total") if triangle.key_labels == ["Total"] else frame, defaults=defaults)
