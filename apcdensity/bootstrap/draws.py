"""The result of `resample`: intervals, bands, quantiles and risk measures."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap import empty_rows, measures, review
from apcdensity.bootstrap.intervals import corrected, describe, limits
from apcdensity.bootstrap.samples import Samples
from apcdensity.errors import ApcWarning, InputError, require_probability
from apcdensity.models.description.summary import Summary
from apcdensity.models.forecast.components import component_frame
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import By


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Samples):
    """Draws of the future and of the components. Sums by period and cohort are kept; cells are redrawn on request.

    `by`, `horizon` and `exposure` mean what they do in `Fit.forecast`.
    """

    @property
    def warnings(self) -> list[str]:
        """The fit's warnings, and those about the draws."""
        found = [*self.fit.warnings, *review.on_failures(self.size, self.plan.draws)]
        if not self.plan.region.holds_rates:
            found += review.on_total(self.samples("total"), self.fit.expected(self.plan.region).sum())
        return found

    @property
    def settings(self) -> dict[str, str]:
        """The interval, and the scheme if it had any effect."""
        return ({} if self.fit.draws_its_own_outcomes else {"scheme": self.scheme}) | {"interval": self.interval}

    def forecast(
        self,
        by: By = "period",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        horizon: int | None = None,
        exposure: Any = None,
        simultaneous: bool = False,
    ) -> pl.DataFrame:
        """The labels, estimate, mean, se, lower, upper and a column such as q0.995 for each quantile.

        With `simultaneous`, lower and upper hold the whole path at once.
        """
        draws = self._with_exposure(exposure)
        region = draws._region(horizon)
        samples, estimate = draws._outcomes(by, region), self._estimate(by, region)
        columns = self._describe(samples, estimate, level, quantiles, simultaneous=simultaneous, floor=self._floor)
        self._check_tails(level, quantiles, None if region.holds_rates else samples.sum(axis=1))
        return region.frame(by, columns.to_dict())

    def components(self, level: float = 0.9, simultaneous: bool = False, component: str | None = None) -> pl.DataFrame:
        """Component, at, estimate, lower, upper. A simultaneous band holds the whole of its component at once."""
        self._check_tails(level)
        columns = {}
        for name, estimate in self.fit.effects.items():
            bounds = np.array(limits(self.component_samples(name), level, simultaneous))
            lower, upper = np.maximum(bounds, self._floor if self.fit.describe_component(name).is_factor else -np.inf)
            tail = (1 - level) / 2 / (len(estimate) if simultaneous else 1)
            upper = np.maximum(upper, empty_rows.upper_limits(self.fit, name, tail))
            columns[name] = {"estimate": estimate, "lower": lower, "upper": upper}
        return component_frame(self.fit.component_labels, columns, component)

    def completed(self, level: float = 0.9, quantiles: Sequence[float] = ()) -> pl.DataFrame:
        """Each cohort's total over all ages, as in `Fit.completed`, with the uncertainty of its future part."""
        region = self.plan.region
        if region.size < self.fit.future.sum():
            raise InputError("Completed cohorts need draws of the whole future. Resample without a horizon.")
        frame = self.fit.completed(exposure=self._exposure_grid())
        samples = np.tile((frame["observed"] + frame["imputed"]).to_numpy(), (self.size, 1))
        if region.holds_rates:
            np.add.at(samples.T, region.rows, self.samples("cell").T)
        else:
            samples[:, region.groups("cohort")] += self.samples("cohort")
        columns = self._describe(samples, frame["estimate"].to_numpy(), level, quantiles)
        self._check_tails(level, quantiles, None if region.holds_rates else self.samples("total"))
        return frame.drop("estimate").hstack(columns)

    def peak(self, level: float = 0.9, *, horizon: int | None = None) -> pl.DataFrame:
        """The size and period of the peak of the expected path, each with an interval.

        A single period's outcome can pass it by chance: use `apply` for the largest outcome.
        """
        region = self._region(horizon)
        estimate = self._estimate("period", region)
        if not region.size:
            raise InputError("There is nothing to forecast, so there is no peak.")
        paths = corrected(list(self._stages("period", region).values())[-2], estimate, self.interval)
        self._check_tails(level)
        return measures.peak_frame(region.labels("period")["period"], estimate, paths, level)

    def apply(
        self, function: Callable[[pl.DataFrame], Any], level: float = 0.9, quantiles: Sequence[float] = ()
    ) -> pl.DataFrame:
        """An interval for any function of the cell forecasts, such as a discounted reserve.

        `function` gets a frame like ``fit.forecast(by="cell")`` for each draw, with the drawn outcomes in `estimate`,
        and returns a number or several.
        """
        labels = self.plan.region.labels("cell")

        def evaluate(cells: Array) -> Array:
            return np.asarray(function(labels.with_columns(estimate=cells)), dtype=float).ravel()

        values = np.array([evaluate(cells) for cells in self.samples("cell")])
        frame = self._describe(values, evaluate(self.fit.expected(self.plan.region)), level, quantiles)
        self._check_tails(level, quantiles, values[:, 0] if values.shape[1] == 1 else None)
        return frame

    def risk(self, probabilities: Sequence[float] = (0.75, 0.95, 0.995), *, horizon: int | None = None) -> pl.DataFrame:
        """The total's value at risk (its quantile) and tail value at risk (its mean from there on)."""
        for probability in probabilities:
            require_probability("A probability", probability)
        totals = self.samples("total", horizon=horizon)
        self._check_tails(None, probabilities, totals)
        return measures.risk_frame(totals, probabilities)

    def variance(self, by: By = "total", *, horizon: int | None = None) -> pl.DataFrame:
        """The variance split into its sources: the labels, source, variance, se and share."""
        region = self._region(horizon)
        return measures.variance_frame(region.labels(by), self._stages(by, region))

    def summary(
        self,
        by: By = "total",
        level: float = 0.9,
        quantiles: Sequence[float] = (0.75, 0.95, 0.995),
        *,
        horizon: int | None = None,
    ) -> pl.DataFrame:
        """The labels, statistic, value and mc_error: the standard deviation of that figure over other seeds."""
        region = self._region(horizon)
        samples, estimate = self._outcomes(by, region), self._estimate(by, region)
        forecast = self._describe(samples, estimate, level, quantiles, floor=self._floor)
        named = named_probabilities(level, quantiles)
        self._check_tails(level, quantiles, None if region.holds_rates else samples.sum(axis=1))
        return measures.monte_carlo_frame(region.labels(by), forecast, samples, named, self.independent)

    def to_arviz(self) -> Any:
        """The components, forecasts, simulated tables and data: InferenceData in ArviZ 0.23, a DataTree in 1.x."""
        from apcdensity.bootstrap.storage.to_arviz import to_arviz

        return to_arviz(self)

    def save(self, path: str | os.PathLike[str], *, cells: bool | None = None) -> None:
        """Write a netCDF file for `load_draws`. Left to itself, it keeps the draws of `cells` unless they are many."""
        from apcdensity.bootstrap.storage.saving import save_draws

        save_draws(self, path, cells)

    def _describe(
        self, samples: Array, estimate: Array, level: float, quantiles: Sequence[float], **options: Any
    ) -> pl.DataFrame:
        return pl.DataFrame({"estimate": estimate, **describe(samples, level, quantiles, **options)})

    def _check_tails(self, level: float | None, quantiles: Sequence[float] = (), totals: Array | None = None) -> None:
        asked = list(quantiles if level is None else named_probabilities(level, quantiles).values())
        for message in review.on_tails(self.size, asked, totals, self.fit.effective_draws):
            warnings.warn(message, ApcWarning, stacklevel=3)

    @property
    def _floor(self) -> float:
        """Correcting for bias can push a limit below zero, where counts and rates cannot go."""
        return -np.inf if (self.fit.table.filled < 0).any() or self.fit.table.kind == "amounts" else 0.0

    def __repr__(self) -> str:
        facts = {"draws": f"{self.size:,}", "seed": self.seed, **self.settings}
        return str(Summary.of(f"Draws from {self.fit.name}", facts, self.warnings))


def load_draws(path: str | os.PathLike[str]) -> Draws:
    """Read the draws that `Draws.save` wrote. They give the same forecasts, bands and samples.

    The file holds results and no code, so the loaded draws cannot refit the model or take other future exposures.

    Examples
    --------
    >>> import tempfile, apcdensity as apcd
    >>> draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), draws=200, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     draws.save(f"{folder}/draws.nc")
    ...     load_draws(f"{folder}/draws.nc").forecast().equals(draws.forecast())
    True
    """
    from apcdensity.bootstrap.storage.loading import read_samples

    return Draws(**vars(read_samples(path)))
