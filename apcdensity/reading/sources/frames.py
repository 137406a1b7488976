"""From objects in memory to a page: Polars and pandas frames, arrays, and triangles of the chainladder package."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.sources.page import Page, distinct_names
from apcdensity.table import Table


def to_page(source: Any) -> Page:
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _of_polars(source)
    if "chainladder" in packages and hasattr(source, "odims"):
        return _of_triangle(source)
    if "pandas" in packages and hasattr(source, "reset_index"):
        return _of_polars(_from_pandas(source))
    if isinstance(source, Mapping) or (isinstance(source, list) and source and isinstance(source[0], Mapping)):
        try:
            return _of_polars(pl.DataFrame(source, strict=False, infer_schema_length=None))
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"The columns do not make a table: {error}") from error
    if isinstance(source, np.ndarray | list | tuple):
        return _of_array(source)
    if hasattr(source, "__arrow_c_stream__"):
        return _of_polars(pl.DataFrame(source))
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, sample:NAME, a frame or an array.")


def _of_polars(frame: pl.DataFrame | pl.LazyFrame) -> Page:
    names = frame.collect_schema().names()
    page = Page.of(frame.rename(dict(zip(names, distinct_names(names), strict=True))))
    if page.head.is_empty():
        raise InputError("The table is empty: it has no rows of data.")
    return page


def _of_array(array: Any) -> Page:
    values = Table.from_triangle(array).values
    frame = pl.DataFrame(values, schema=[str(age) for age in range(values.shape[1])], orient="row")
    return Page.of(frame.with_row_index("cohort"), defaults={"cohort": "cohort", "age": "columns"})


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, as `pl.from_pandas` needs pyarrow for text."""
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    index = frame.index
    names = [name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(names))]
    if any(index.names) or index.dtype.kind != "i" or not np.array_equal(index, np.arange(len(index))):
        names = [*(name or "index" for name in index.names), *names]
        columns = [*(index.get_level_values(level).to_series() for level in range(index.nlevels)), *columns]
    return pl.DataFrame(dict(zip(distinct_names(names), map(_column, columns), strict=True)))


def _column(column: Any) -> pl.Series:
    if column.dtype.kind == "M":
        return pl.Series(column.dt.tz_localize(None).to_numpy().astype("datetime64[D]"))
    if column.dtype.kind == "m":
        return pl.Series(column.to_numpy().astype("timedelta64[ms]"))
    if column.dtype.kind in "iuf":
        plain = isinstance(column.dtype, np.dtype)
        return pl.Series(column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan), nan_to_null=True)
    codes, distinct = column.factorize()
    return pl.Series([*map(str, distinct), None], dtype=pl.String).gather(codes)


def _of_triangle(triangle: Any) -> Page:
    if triangle.is_pattern or triangle.is_ultimate:
        raise InputError("This triangle holds factors or projections. Give the triangle of the observed data.")
    triangle = triangle.val_to_dev().set_backend("numpy")
    past = np.asarray(triangle.valuation <= triangle.valuation_date).reshape(triangle.shape[2:], order="F")
    origins, ages = np.nonzero(past)
    starts = pl.Series(np.asarray(triangle.odims).astype("datetime64[D]"))
    annual = triangle.origin_grain == "Y" and (starts.dt.month() == 1).all()
    cells = pl.DataFrame(
        {"origin": (starts.dt.year() if annual else starts).gather(origins), "development": triangle.ddims[ages]}
    )
    frame = _from_pandas(triangle.index).join(cells, how="cross", maintain_order="left_right")
    # The package stores zero as NaN.
    values = np.asarray(triangle.values)[:, :, origins, ages]
    frame = frame.with_columns(pl.Series(str(name), values[:, at].ravel()) for at, name in enumerate(triangle.columns))
    defaults = {"cohort": "origin", "age": "development", "age_unit": "month", "cumulative": triangle.is_cumulative}
    if triangle.is_cumulative is False:
        defaults["absent"] = "zero"
    return Page.of(frame.drop("Total") if triangle.key_labels == ["Total"] else frame, defaults=defaults)
