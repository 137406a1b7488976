"""The factors of a multiplicative fit, and their public form as labelled components."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import require_choice
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.seasons import at_positions, season_labels
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table


class Component(NamedTuple):
    """What one of a fit's effects is, so that tables, plots and saved draws label it rightly.

    Parameters
    ----------
    axis : {"cohort", "age", "period", "season"}
        What its points are. Periods start at the first observed one.
    meaning : str
        A sentence, for the caption of its plot.
    title : str, optional
        Of its plot. Left out, it is made from the effect's name.
    scale : str, optional
        The label of the plot's vertical axis.
    reference : float, optional
        The value that means no effect. The plot draws a line there.
    is_factor : bool, default False
        Whether it multiplies the cells, as the package's own effects do. Only factors are overlaid by `compare`.
    """

    axis: str
    meaning: str
    title: str = ""
    scale: str = ""
    reference: float | None = None
    is_factor: bool = False


_factor = partial(Component, is_factor=True)
USUAL_COMPONENTS = {
    "cohort": _factor("cohort", "The size of each cohort. The values sum to 1.", scale="Share of all cohorts"),
    "age": _factor(
        "age", "How a cohort's total is spread over the ages. The values sum to 1.", "", "Share of all ages"
    ),
    "period": _factor(
        "period",
        "What all cohorts share in a period. It is 1 at the last period.",
        "",
        "Relative to the last period",
        1,
    ),
    "season": _factor(
        "season", "The pattern that repeats in each cycle. It averages 1.", "", "Relative to the average", 1
    ),
    "speed": _factor(
        "cohort",
        "Phi: how fast each cohort develops. Above 1, it is faster than the first cohort.",
        "Speed of development",
        "Relative to the first cohort",
        1,
    ),
}


@dataclass(frozen=True, eq=False)
class Factors:
    """f1, f2 and optionally f3 and a season, on any scale. Leading axes are a batch.

    `period` and `season` cover every period of the grid, future ones too.
    """

    table: Table
    cohort: Array
    age: Array
    period: Array | None = None
    season: Array | None = None
    cycle: float = 1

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
        scaled = cohort_and_age(self.cohort, self.age)
        if self.period is not None:
            observed = self.period[..., self.table.first_period : self.table.last_period + 1]
            scaled["period"] = ratio(observed, observed[..., -1:])
        if self.season is not None:
            season = at_positions(self.table, self.cycle, self.season)
            scaled["season"] = summing_to_one(season) * season.shape[-1]
        return scaled

    def _calendar(self) -> Array | None:
        if self.season is None:
            return self.period
        return self.season if self.period is None else self.season * self.period


def summing_to_one(values: Array) -> Array:
    total = values.sum(axis=-1, keepdims=True)
    return values * ratio(np.ones(1), total)


def cohort_and_age(by_cohort: Array, by_age: Array) -> dict[str, Array]:
    return {"cohort": summing_to_one(by_cohort), "age": summing_to_one(by_age)}


def axis_lengths(table: Table) -> dict[str, int]:
    return {"cohort": table.shape[0], "age": table.shape[1], "period": table.period_count}


def component_labels(table: Table, axis: str, size: int) -> pl.Series:
    if axis == "season":
        return season_labels(table, size)
    return table.axes[axis].labels(np.arange(size) + (table.first_period if axis == "period" else 0))


def component_frame(
    labels: Callable[[str, int], pl.Series], columns: Mapping[str, Mapping[str, Array]], only: str | None = None
) -> pl.DataFrame:
    """Stack each component's columns. `at` keeps its type if the components share one, and is text otherwise.

    `labels` gives the labels of a component from its name and its length.
    """
    if only is not None:
        require_choice("component", only, list(columns))
    frames = [
        pl.DataFrame({"at": labels(name, len(values["estimate"])), **values}).select(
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
