"""The input of every report section: a fit, its draws if any, the report's options, and shared quantities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.bootstrap.samples import is_whole_future
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.discount import Discount
from apcdensity.models.forecast.exposure import last_exposures
from apcdensity.models.forecast.region import By
from apcdensity.models.holdout import published_width
from apcdensity.report.names import axis_name
from apcdensity.report.numbers import percent
from apcdensity.table import Table

# A forecast of more periods is plotted only until it reaches this share of its total.
LONG_PATH, SHARE_PLOTTED = 80, 0.8


@dataclass(frozen=True, eq=False)
class Subject(Result):
    """A result with the report's options. `exposure` is a frame by label, so that fits on other grids can take it."""

    level: float = 0.9
    quantiles: Sequence[float] = ()
    jobs: int = 1
    command: str | None = None
    rounds_tables: bool = False
    standard: Any = "world"
    discount: Discount | None = None
    has_one_year: bool = False

    @property
    def for_tables(self) -> Result:
        """The result as tables show it: rounded on the page, and with every digit in a workbook."""
        return self.rounded() if self.rounds_tables else self

    @property
    def source(self) -> Fit | Draws:
        """What the plots take."""
        return self.draws or self.fit

    @property
    def table(self) -> Table:
        """All the data, also what a window left out of the fit."""
        return self.fit.history

    @property
    def has_sums(self) -> bool:
        return bool(self.region.size) and not self.holds_rates

    @property
    def is_whole_future(self) -> bool:
        return is_whole_future(self.fit, self.horizon)

    def forecast_table(self, by: By) -> pl.DataFrame:
        return self.for_tables.forecast(by, self.level, self.quantiles)

    @cached_property
    def plotted_horizon(self) -> int | None:
        path = np.abs(self.region.sum(self.fit.expected(self.region), "period"))
        if len(path) <= LONG_PATH:
            return self.horizon
        return min(max(int(np.searchsorted(path.cumsum(), SHARE_PLOTTED * path.sum())) + 1, LONG_PATH), len(path))

    @cached_property
    def next_period(self) -> pl.DataFrame:
        """Cohort, age, period and weight: the weights that combine the next period's rates into the headline.

        Rates with exposures are averaged at the last exposures, and others are summed over the ages.
        """
        table, region = self.fit.table, self.fit.reach(1)
        weights, rows = last_exposures(table)[region.columns], region.rows_of("cell")
        weights = weights / (published_width(table) if table.exposure is None else weights.sum())
        return region.frame("cell", {"weight": weights if rows is None else rows.total(weights)})

    def headline_estimate(self, fit: Fit) -> float | None:
        """The headline figure under any fit of the table; None if that fit does not forecast the same cells."""
        if not self.is_of_rates:
            return fit.forecast("total", self.horizon, exposure=self.exposure).item()
        cells = self.next_period.join(fit.forecast("cell", 1), on=["cohort", "age"], maintain_order="left")
        return cells["weight"].dot(cells["estimate"]) if cells.height == self.next_period.height else None

    @property
    def interval(self) -> str:
        return f"{percent(self.level)} interval"

    @cached_property
    def headings(self) -> dict[str, str]:
        """The page's headings for the columns that many tables share."""
        return {
            **{axis: axis_name(self.table, axis) for axis in ("cohort", "age", "period")},
            **{f"q{probability:.10g}": f"{percent(probability)} quantile" for probability in self.quantiles},
            **{f"{axis}_end": "to" for axis in ("cohort", "age", "period")},
            "partial": "Partial",
            "se": "Standard error",
            "lower": f"Lower ({percent(round((1 - self.level) / 2, 12))})",
            "upper": f"Upper ({percent(round((1 + self.level) / 2, 12))})",
        }
