"""What a report is about: a fit, perhaps its draws, and the questions that several sections ask of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.rounding import RoundedDraws
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.exposure import last_observed_rows
from apcdensity.models.forecast.region import By, Region
from apcdensity.report.names import axis_name
from apcdensity.report.numbers import percent
from apcdensity.table import Table

# A plot of a longer path stops once this share of the forecast has come.
LONG_PATH, SHARE_PLOTTED = 80, 0.8


@dataclass(frozen=True, eq=False)
class Subject:
    fit: Fit
    draws: Draws | None
    region: Region
    horizon: int | None
    level: float
    quantiles: Sequence[float]
    jobs: int
    command: str | None
    rounds_tables: bool

    @cached_property
    def quoted(self) -> Draws | None:
        """The draws for figures in words, with the digits that they support."""
        return self.draws and RoundedDraws.of(self.draws)

    @property
    def tabled(self) -> Draws | None:
        """The draws for tables, which keep every digit in a workbook."""
        return self.quoted if self.rounds_tables else self.draws

    @property
    def result(self) -> Fit | Draws:
        return self.draws or self.fit

    @property
    def table(self) -> Table:
        """All the data, also what a window left out of the fit."""
        return self.fit.history

    @property
    def is_of_rates(self) -> bool:
        """Whether the forecast is read by age and cohort, because its total means nothing."""
        return self.region.holds_rates or self.table.kind == "rates"

    @property
    def has_sums(self) -> bool:
        return bool(self.region.size) and not self.region.holds_rates

    @property
    def is_whole_future(self) -> bool:
        return bool(self.region.size == self.fit.future.sum())

    @cached_property
    def exposure(self) -> Any:
        """The future exposures by label, so that fits on other grids can take them."""
        return None if self.region.exposure is None else self.region.frame("cell", {"exposure": self.region.exposure})

    def forecast(self, by: By) -> pl.DataFrame:
        if self.tabled:
            return self.tabled.forecast(by, self.level, self.quantiles)
        return self.fit.forecast(by, self.horizon, exposure=self.exposure)

    @cached_property
    def plotted_horizon(self) -> int | None:
        path = np.abs(self.region.sum(self.fit.expected(self.region), "period"))
        if len(path) <= LONG_PATH:
            return self.horizon
        return min(max(int(np.searchsorted(path.cumsum(), SHARE_PLOTTED * path.sum())) + 1, LONG_PATH), len(path))

    @cached_property
    def next_period(self) -> pl.DataFrame:
        """Cohort, age, period and weight: how the next period's rates make one figure.

        Rates with exposures are averaged at the last exposures, and others are summed over the ages.
        """
        table, region = self.fit.table, self.fit.region(1)
        weights = np.ones(region.size)
        if table.exposure is not None:
            weights = table.exposure[last_observed_rows(table)[region.columns], region.columns]
            weights = weights / weights.sum()
        return region.frame("cell", {"weight": weights})

    def figure_of(self, fit: Fit) -> float | None:
        """What any fit of the table gives for the report's opening figure; None if it does not forecast those cells."""
        if not self.is_of_rates:
            return fit.forecast("total", self.horizon, exposure=self.exposure).item()
        cells = self.next_period.join(fit.forecast("cell", 1), on=["cohort", "age"], maintain_order="left")
        return cells["weight"].dot(cells["estimate"]) if cells.height == self.next_period.height else None

    @property
    def interval(self) -> str:
        return f"{percent(self.level)} interval"

    @cached_property
    def headings(self) -> dict[str, str]:
        """The page's words for the columns that many tables share."""
        return {
            **{axis: axis_name(self.table, axis) for axis in ("cohort", "age", "period")},
            **{f"q{probability:.10g}": f"{percent(probability)} quantile" for probability in self.quantiles},
            "se": "Standard error",
            "lower": f"Lower ({percent(round((1 - self.level) / 2, 12))})",
            "upper": f"Upper ({percent(round((1 + self.level) / 2, 12))})",
        }
