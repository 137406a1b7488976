"""A fit and its optional draws, so that callers need not treat results with and without intervals apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.rounding import RoundedDraws
from apcdensity.bootstrap.summaries.source import Source
from apcdensity.bootstrap.summaries.views import Summaries
from apcdensity.errors import require_type
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import By, Region


@dataclass(frozen=True, eq=False)
class Result(Summaries):
    """A fit with its draws, if it has any. ``portfolio[key]`` is one.

    The methods give the frames of `Draws` or, without draws, those of `Fit`, which have no intervals.

    Attributes
    ----------
    fit : Fit
        The fitted model.
    draws : Draws or None
        None if none were made.
    horizon : int or None
        How many periods are forecast; None for all.
    exposure : frame, array_like, float, "last" or None
        The future exposures for the fit's forecast. Draws hold their own.
    """

    fit: Fit
    draws: Draws | None = None
    horizon: int | None = None
    exposure: Any = None

    @staticmethod
    def of(result: Fit | Draws, caller: str) -> "Result":
        """Wrap the argument of a function that takes a fit or its draws.

        Parameters
        ----------
        result : Fit or Draws
            The argument.
        caller : str
            The function's name, for the error if the argument is neither.

        Returns
        -------
        Result
            With the draws' horizon, if there are draws.
        """
        require_type(caller, result, Fit, Draws)
        return Result(result.fit, result, result.plan.horizon) if isinstance(result, Draws) else Result(result)

    @cached_property
    def region(self) -> Region:
        """The future cells that were drawn or, without draws, those within the horizon."""
        return self.draws.plan.region if self.draws else self.fit.reach(self.horizon, self.exposure)

    @property
    def holds_rates(self) -> bool:
        """Whether the forecast is of rates without future exposures, which cannot be summed."""
        return self.region.holds_rates

    @property
    def is_of_rates(self) -> bool:
        """Whether the forecast is of rates, which are reported by age and cohort and not in total."""
        return self.holds_rates or self.fit.table.kind == "rates"

    @property
    def name(self) -> str:
        """The model's name."""
        return self.fit.name

    def forecast(
        self,
        by: By = "period",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        simultaneous: bool = False,
        fine: bool = False,
        discount: Any = None,
    ) -> pl.DataFrame:
        """The forecast with prediction intervals.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "period"
            What the future cells are summed by.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over all rows, and not pointwise limits.
        fine : bool, default False
            As in `Fit.forecast`.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            As `Draws.forecast`, or without draws as `Fit.forecast`.
        """
        given: dict[str, Any] = {"fine": True} if fine else {}  # a user's fit may override `forecast` without these
        given |= {} if discount is None else {"discount": discount}
        if self.draws is None:
            return self.fit.forecast(by, self.horizon, exposure=self.exposure, **given)
        return self.draws.forecast(by, level, quantiles, horizon=self.horizon, simultaneous=simultaneous, **given)

    def components(self, level: float = 0.9, simultaneous: bool = False, component: str | None = None) -> pl.DataFrame:
        """The fitted effects with confidence bands.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over each component, and not pointwise limits.
        component : str, optional
            Only this one, such as "age".

        Returns
        -------
        polars.DataFrame
            As `Draws.components`, or without draws as `Fit.components`.
        """
        if self.draws is None:
            return self.fit.components(component)
        return self.draws.components(level, simultaneous, component)

    def completed(self, level: float = 0.9, quantiles: Sequence[float] = ()) -> pl.DataFrame:
        """Each cohort's total over all ages.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.

        Returns
        -------
        polars.DataFrame
            As `Draws.completed`, or without draws as `Fit.completed`.
        """
        if self.draws is None:
            return self.fit.completed(exposure=self.exposure)
        return self.draws.completed(level, quantiles)

    def peak(self, level: float = 0.9) -> pl.DataFrame:
        """The period and size of the forecast's peak.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.

        Returns
        -------
        polars.DataFrame
            As `Draws.peak`, or without draws as `Fit.peak`.
        """
        if self.draws is None:
            return self.fit.peak(self.horizon, exposure=self.exposure)
        return self.draws.peak(level, horizon=self.horizon)

    def rounded(self) -> Self:
        """A copy for display, whose drawn figures are rounded to their Monte Carlo error.

        Returns
        -------
        Result
            Its means, standard errors, limits and quantiles are rounded. Point estimates are not.
        """
        return replace(self, draws=self.draws and RoundedDraws(self.draws.plan, self.draws.kept, self.draws.interval))

    def _source(self, horizon: int | None) -> Source:
        horizon = self.horizon if horizon is None else horizon
        return self.draws._source(horizon) if self.draws else Source(self.fit, self.fit.reach(horizon, self.exposure))
