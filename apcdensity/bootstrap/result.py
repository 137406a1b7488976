"""A fit with its draws, if it has any, so that a question is asked in one way with intervals and without."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.rounding import RoundedDraws
from apcdensity.errors import require_type
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import By, Region


@dataclass(frozen=True, eq=False)
class Result:
    """The methods are those of `Draws`. Where `draws` is None they give the fit's estimates alone."""

    fit: Fit
    draws: Draws | None = None
    horizon: int | None = None
    exposure: Any = None

    @staticmethod
    def of(result: Fit | Draws, caller: str) -> "Result":
        """Wrap the argument of a function that takes a fit or its draws. `caller` names it in the error."""
        require_type(caller, result, Fit, Draws)
        return Result(result.fit, result, result.plan.horizon) if isinstance(result, Draws) else Result(result)

    @cached_property
    def region(self) -> Region:
        """The future cells that were drawn or, without draws, those within the horizon."""
        return self.draws.plan.region if self.draws else self.fit.region(self.horizon, self.exposure)

    @property
    def holds_rates(self) -> bool:
        """Whether the forecast is of rates without future exposures, which cannot be summed."""
        return self.region.holds_rates

    @property
    def name(self) -> str:
        return self.fit.name

    def forecast(
        self, by: By = "period", level: float = 0.9, quantiles: Sequence[float] = (), *, simultaneous: bool = False
    ) -> pl.DataFrame:
        if self.draws is None:
            return self.fit.forecast(by, self.horizon, exposure=self.exposure)
        return self.draws.forecast(by, level, quantiles, horizon=self.horizon, simultaneous=simultaneous)

    def components(self, level: float = 0.9, simultaneous: bool = False, component: str | None = None) -> pl.DataFrame:
        if self.draws is None:
            return self.fit.components(component)
        return self.draws.components(level, simultaneous, component)

    def completed(self, level: float = 0.9, quantiles: Sequence[float] = ()) -> pl.DataFrame:
        if self.draws is None:
            return self.fit.completed(exposure=self.exposure)
        return self.draws.completed(level, quantiles)

    def peak(self, level: float = 0.9) -> pl.DataFrame:
        if self.draws is None:
            return self.fit.peak(self.horizon, exposure=self.exposure)
        return self.draws.peak(level, horizon=self.horizon)

    def rounded(self) -> Self:
        """The same result, whose limits and quantiles have only the digits that the draws support."""
        return replace(self, draws=self.draws and RoundedDraws(self.draws.plan, self.draws.kept, self.draws.interval))
