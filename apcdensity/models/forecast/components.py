"""The factors of a multiplicative fit, and their public form as labelled components."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import require_choice
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.seasons import season_labels, season_of_periods
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table


@dataclass(frozen=True, eq=False)
class Factors:
    """f1, f2 and optionally f3 and a season, on any scale. Leading axes are a batch.

    `period` covers every period of the grid, future ones too; `season` has one value for each position in the cycle.
    """

    table: Table
    cohort: Array
    age: Array
    period: Array | None = None
    season: Array | None = None

    def surface(self) -> Array:
        calendar = self._calendar()
        if calendar is None:
            return self.cohort[..., :, None] * self.age[..., None, :]
        return lexis.product((self.cohort, self.age, calendar))

    def at(self, region: Region) -> Array:
        cells = self.cohort.take(region.rows, axis=-1)
        cells *= self.age.take(region.columns, axis=-1)
        calendar = self._calendar()
        if calendar is not None:
            cells *= calendar.take(region.periods, axis=-1)
        return cells

    def components(self) -> dict[str, Array]:
        """Cohort and age sum to 1, period is 1 at the last period, and season averages 1."""
        scaled = {"cohort": summing_to_one(self.cohort), "age": summing_to_one(self.age)}
        if self.period is not None:
            observed = self.period[..., self.table.first_period : self.table.last_period + 1]
            scaled["period"] = ratio(observed, observed[..., -1:])
        if self.season is not None:
            scaled["season"] = summing_to_one(self.season) * self.season.shape[-1]
        return scaled

    def _calendar(self) -> Array | None:
        if self.season is None:
            return self.period
        season = self.season[..., season_of_periods(self.table, self.season.shape[-1])]
        return season if self.period is None else season * self.period


def summing_to_one(values: Array) -> Array:
    total = values.sum(axis=-1, keepdims=True)
    return values * ratio(np.ones(1), total)


def component_labels(table: Table, name: str, size: int) -> pl.Series:
    if name == "season":
        return season_labels(table, size)
    if name == "period":
        return table.periods.labels(table.first_period + np.arange(size))
    return (table.ages if name == "age" else table.cohorts).labels(np.arange(size))


def component_frame(table: Table, columns: Mapping[str, Mapping[str, Array]], only: str | None = None) -> pl.DataFrame:
    """Stack each component's columns. `at` keeps its type if the components share one, and is text otherwise."""
    if only is not None:
        require_choice("component", only, list(columns))
    frames = [
        pl.DataFrame({"at": component_labels(table, name, len(values["estimate"])), **values}).select(
            pl.lit(name).alias("component"), pl.all()
        )
        for name, values in columns.items()
        if only in (None, name)
    ]
    if not frames:
        return pl.DataFrame(schema={"component": pl.String, "at": pl.Int64, "estimate": pl.Float64})
    types = {frame["at"].dtype for frame in frames}
    if len(types) > 1 and not all(dtype.is_numeric() for dtype in types):
        frames = [frame.with_columns(pl.col("at").cast(pl.String)) for frame in frames]
    return pl.concat(frames, how="vertical_relaxed")
