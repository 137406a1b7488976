"""Future exposures, which turn forecast rates into counts."""

from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.forecast import grouped_exposure
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.table import Table
from apcdensity.table.frames import as_polars
from apcdensity.wording import counted


def future_exposure(table: Table, cells: Mask, source: Any, optional: Mask | None = None) -> tuple[Mask, Array]:
    """The cells, less those `optional` ones that have no exposure, and the exposure of each.

    `source` is "last", one number, an array shaped like the table, or a frame or `Table` with two of cohort, age and
    period, and exposure (or the table's own names for its axes, and one more column).
    With "last" each age keeps its last observed exposure, unless each cohort of a run-off table
    has a single one, such as its premium. The exposure of a group is shared among its ages as the last one was.
    """
    if table.exposure is None:
        raise InputError("Future exposures were given, but the table has none, so its forecast is not of rates.")
    grid = _grid(table, table.exposure, source)
    cells = cells if optional is None else cells & ~(optional & np.isnan(grid))
    exposure = grid[cells]
    unusable = ~(np.isfinite(exposure) & (exposure >= 0))
    if unusable.any():
        raise InputError(
            f"The future exposure is missing or negative in {counted(unusable.sum(), 'cell')}, first at "
            f"{table.name_cell(*np.argwhere(cells)[unusable][0])}. Supply them, or shorten the horizon."
        )
    return cells, exposure


def _grid(table: Table, past: Array, source: Any) -> Array:
    if isinstance(source, str):
        if source != "last":
            raise InputError(f'The future exposure is {source!r}; give "last", a number, an array or a frame.')
        own = table.weights.max(axis=1, keepdims=True)
        if table.is_run_off and (past == own)[table.observed].all():
            return np.broadcast_to(own, table.shape)
        return np.broadcast_to(last_exposures(table), table.shape)
    if isinstance(source, Real):
        return float(source) * grouped_exposure.shares(table, last_exposures(table))
    if isinstance(source, Table):
        exposure = (source.values if source.exposure is None else source.exposure)[source.observed]
        frame = source.cell_labels(source.observed).with_columns(exposure=exposure)
        return _from_frame(table, frame, is_spread=source.spans is not None)
    if (given := as_polars(source)) is not None:
        return _from_frame(table, _with_usual_names(table, given.lazy().collect()))
    try:
        grid = np.asarray(source, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The future exposures, a {type(source).__name__}, are no number, array or frame.") from error
    seen = cohorts_seen(table), table.shape[1]
    if grid.ndim != 2 or grid.shape[1] != seen[1] or len(grid) < seen[0]:
        raise InputError(
            f"An array of future exposures must have the table's shape {seen}, and may have further rows for later "
            f"cohorts. It has {grid.shape}."
        )
    later = np.full((max(table.shape[0] - len(grid), 0), seen[1]), np.nan)
    return np.vstack([grid[: table.shape[0]], later])


def last_exposures(table: Table) -> Array:
    """For each age, the last one observed; 1 in a table without exposures."""
    return table.weights[last_observed_rows(table), np.arange(table.shape[1])]


def last_observed_rows(table: Table) -> Any:
    """For each age, the youngest cohort that has been observed at it."""
    return table.shape[0] - 1 - table.observed[::-1].argmax(axis=0)


def _with_usual_names(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """A frame may name its axes as the table's source did, and its only other column as it likes."""
    by_name = {name.strip().casefold(): name for name in frame.columns}
    words = {"cohort": table.cohorts.name, "age": table.ages.name, "period": table.periods.name, "exposure": ""}
    found = {role: by_name.get(role) or by_name.get(word.casefold()) for role, word in words.items()}
    others = [name for name in frame.columns if name not in found.values() and name.removesuffix("_end") not in words]
    if found["exposure"] is None and len(others) == 1 and others[0] != table.value_name:
        found["exposure"] = others[0]
    return frame.rename({name: role for role, name in found.items() if name is not None})


def _from_frame(table: Table, frame: pl.DataFrame, is_spread: bool = False) -> Array:
    axes = {"cohort": table.cohorts, "age": table.ages, "period": table.periods}
    at = {
        name: axis.positions(grouped_exposure.starts(table, name, frame[name]))
        for name, axis in axes.items()
        if name in frame.columns
    }
    if len(at) < 2 or "exposure" not in frame.columns:
        raise InputError(
            "Future exposures need the column exposure and two of cohort, age and period; "
            f"the columns are {', '.join(frame.columns)}."
        )
    if table.groups is not None and len(at) == 3:  # a group's first cohort is not that of its first age
        at = {name: at[name] for name in table.groups.axes}
    rows = at["cohort"] if "cohort" in at else (at["period"] - at["age"]) // table.ages_per_cohort
    columns = at["age"] if "age" in at else at["period"] - rows * table.ages_per_cohort
    inside = (rows >= 0) & (rows < table.shape[0]) & (columns >= 0) & (columns < table.shape[1])
    places, repeats = np.unique(np.column_stack([rows, columns])[inside], axis=0, return_counts=True)
    if (repeats > 1).any():
        raise InputError(f"The future exposures give {table.name_cell(*places[repeats > 1][0])} more than once.")
    exposure = frame["exposure"].cast(pl.Float64, strict=False).to_numpy()
    if table.groups is not None and table.groups.cohort is None:
        return grouped_exposure.grid(
            table, last_exposures(table), columns, at.get("period", rows + columns), exposure, is_spread
        )
    grid = np.full(table.shape, np.nan)
    grid[rows[inside], columns[inside]] = exposure[inside]
    return grid
