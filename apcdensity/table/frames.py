"""Frames of other libraries as Polars frames."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError


def as_polars(source: Any) -> pl.DataFrame | pl.LazyFrame | None:
    """Of a Polars, pandas or Arrow frame, a mapping of columns or a list of rows. None for anything else."""
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source
    if is_from(source, "pandas") and hasattr(source, "reset_index"):
        return _from_pandas(source)
    if isinstance(source, Mapping) or (isinstance(source, list) and source and isinstance(source[0], Mapping)):
        try:
            return pl.DataFrame(source, strict=False, infer_schema_length=None)
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"The columns do not make a table: {error}") from error
    if hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__"):
        return pl.DataFrame(source)
    return None


def csv_frame(path: Path, what: str) -> pl.DataFrame:
    """A small CSV file with a header. `what` names it in an error."""
    try:
        content = path.read_bytes()
        separator = max(",;\t", key=content.partition(b"\n")[0].decode(errors="replace").count)
        return pl.read_csv(content, separator=separator, decimal_comma=separator == ";", infer_schema_length=None)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot read {what} {path} as CSV: {str(error).splitlines()[0]}") from error


def has_labels(vector: Any) -> bool:
    """Whether it is a pandas Series whose index says more than its order."""
    if not is_from(vector, "pandas") or not hasattr(vector, "index"):
        return False
    return any(vector.index.names) or list(vector.index) != list(range(len(vector)))


def is_from(source: Any, package: str) -> bool:
    """Whether the object's class is the package's, which need not be installed."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(source).__mro__)


def distinct_names(names: Iterable[object]) -> list[str]:
    """Tidy names. A blank one becomes "column 3", and a second "paid" becomes "paid (2)"."""
    seen: dict[str, None] = {}
    for position, given in enumerate(names, 1):
        words = str("" if given is None else given).replace("\ufeff", "").split()
        name = first = " ".join(words) or f"column {position}"
        copies = 1
        while name in seen:
            copies += 1
            name = f"{first} ({copies})"
        seen[name] = None
    return list(seen)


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
