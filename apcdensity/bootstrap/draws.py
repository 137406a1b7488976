"""The result of `resample`: intervals, bands, quantiles and risk measures."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap import empty_rows, measures, review
from apcdensity.bootstrap.intervals import corrected, describe, limits
from apcdensity.bootstrap.rereserving import revalued
from apcdensity.bootstrap.samples import Samples
from apcdensity.bootstrap.summaries.source import Source
from apcdensity.bootstrap.summaries.views import Summaries
from apcdensity.errors import ApcWarning, InputError, require_choice, require_probability
from apcdensity.models.description.summary import Summary
from apcdensity.models.forecast.components import component_frame
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import By


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Samples, Summaries):
    """What `resample` returns: draws of the future cells and of the components.

    Attributes
    ----------
    fit : Fit
        The fit that was resampled.
    size, failed : int
        The numbers of draws that succeeded and that were left out.
    seed : int
        Repeats the draws.
    scheme, interval : str
        As in `resample`, with the defaults filled in.
    warnings : list of str
        Reasons to read the results with care.

    See Also
    --------
    load_draws : Reads what `save` wrote.
    write_report : The results as a page or a workbook.

    Notes
    -----
    Only the components and the sums by period and cohort stay in memory. A result that needs single cells draws them
    again from the seed, which takes about as long as `resample` did.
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
        """The kind of interval, and the scheme unless the model ignores it."""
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
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.
        exposure : frame, array_like, float or "last", optional
            Other future exposures than those given to `resample`. The draws are made again from the same seed.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over all rows, and not pointwise limits.
        fine : bool, default False
            As in `Fit.forecast`.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            The labels; `estimate`, the fit's point forecast; and the draws' `mean`, `se` (standard deviation), `lower`,
            `upper` and quantiles. If a sum lacks cohorts that are not forecast, the column `partial` says which.

        Warns
        -----
        ApcWarning
            If the draws are too few for a limit or quantile, or its Monte Carlo error is large.

        Notes
        -----
        Pointwise limits are the (1 - level) / 2 and (1 + level) / 2 quantiles of the draws. A simultaneous band
        widens them by a common factor, until it contains the share `level` of the drawn paths. Rates without future
        exposures have no process noise, so their interval is for the underlying rate.
        """
        draws = self._with_exposure(exposure)
        region = draws._region(horizon).at_grain(fine).discounted(discount)
        samples, estimate = draws._outcomes(by, region), self._estimate(by, region)
        columns = self._describe(samples, estimate, level, quantiles, simultaneous=simultaneous, floor=self._floor)
        self._check_tails(level, quantiles, None if region.holds_rates else samples.sum(axis=1))
        return region.frame(by, columns.to_dict())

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
            Component, at, estimate, lower and upper, scaled as in `Fit.components`.

        Notes
        -----
        A cohort or age with no event is zero in every refit. In a multiplicative model of counts, its upper limit is
        the Poisson limit for a count of zero.
        """
        self._check_tails(level)
        columns = {}
        for name, estimate in self.fit.effects.items():
            lower, upper = self.component_limits(name, level, simultaneous)
            columns[name] = {"estimate": estimate, "lower": lower, "upper": upper}
        return component_frame(self.fit.component_labels, columns, component)

    def component_limits(self, component: str, level: float = 0.9, simultaneous: bool = False) -> tuple[Array, Array]:
        """One component's band as arrays.

        Parameters
        ----------
        component, level, simultaneous
            As in `components`.

        Returns
        -------
        lower, upper : numpy.ndarray
            Each of shape (points of the component,).
        """
        bounds = np.array(limits(self.component_samples(component), level, simultaneous))
        estimate = self.fit.effects[component]
        is_positive = self.fit.describe_component(component).is_factor and not (estimate < 0).any()
        lower, upper = np.maximum(bounds, self._floor if is_positive else -np.inf)
        tail = (1 - level) / 2 / (len(estimate) if simultaneous else 1)
        return lower, np.maximum(upper, empty_rows.upper_limits(self.fit, component, tail))

    def completed(self, level: float = 0.9, quantiles: Sequence[float] = ()) -> pl.DataFrame:
        """Each cohort's total over all ages, with the uncertainty of its future part.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.

        Returns
        -------
        polars.DataFrame
            The columns of `Fit.completed`, then mean, se, lower, upper and the quantiles.

        Raises
        ------
        InputError
            If the draws stop at a horizon before the last future cell.
        """
        frame, samples = self._completed()
        columns = self._describe(samples, frame["estimate"].to_numpy(), level, quantiles)
        self._check_tails(level, quantiles, None if self.plan.region.holds_rates else self.samples("total"))
        return frame.drop("estimate").hstack(columns)

    def peak(self, level: float = 0.9, *, horizon: int | None = None) -> pl.DataFrame:
        """The period and size of the peak of the expected forecast, each with an interval.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.

        Returns
        -------
        polars.DataFrame
            One row: period, period_lower and period_upper; and for the size, estimate, lower and upper.

        Raises
        ------
        InputError
            If there is nothing to forecast.

        Notes
        -----
        The intervals leave out process noise, so one period's outcome can exceed them by chance. For the largest
        outcome, use `apply`. The peak is sought among `Fit.periods_seen`.
        """
        region = self._region(horizon)
        estimate = self._estimate("period", region)
        if not region.size:
            raise InputError("There is nothing to forecast, so there is no peak.")
        paths = corrected(list(self._stages("period", region).values())[-2], estimate, self.interval)
        self._check_tails(level)
        seen = self.fit.periods_seen(horizon or self.plan.horizon, self.plan.region.exposure_grid)
        return measures.peak_frame(region.labels("period")["period"], estimate[:seen], paths[:, :seen], level)

    def apply(
        self, function: Callable[[pl.DataFrame], Any], level: float = 0.9, quantiles: Sequence[float] = ()
    ) -> pl.DataFrame:
        """An interval for any function of the future cells, such as what a reinsurer pays above a retention.

        Parameters
        ----------
        function : callable
            Takes a frame like ``fit.forecast(by="cell")``, with one draw's outcomes in `estimate`, and returns a number
            or several.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.

        Returns
        -------
        polars.DataFrame
            A row for each number: estimate (the function of the point forecast), mean, se, lower, upper and the
            quantiles.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), seed=1)
        >>> draws.apply(lambda cells: max(cells["estimate"].sum() - 2e7, 0)).columns
        ['estimate', 'mean', 'se', 'lower', 'upper']
        """
        labels = self.plan.region.labels("cell")

        def evaluate(cells: Array) -> Array:
            return np.asarray(function(labels.with_columns(estimate=cells)), dtype=float).ravel()

        values = np.array([evaluate(cells) for cells in self.samples("cell")])
        frame = self._describe(values, evaluate(self._estimate("cell", self.plan.region)), level, quantiles)
        self._check_tails(level, quantiles, values[:, 0] if values.shape[1] == 1 else None)
        return frame

    def risk(
        self, probabilities: Sequence[float] = (0.75, 0.95, 0.995), *, horizon: int | None = None, discount: Any = None
    ) -> pl.DataFrame:
        """The value at risk and the tail value at risk of the total.

        Parameters
        ----------
        probabilities : sequence of float, default (0.75, 0.95, 0.995)
            Each gives a row.
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            Probability, value_at_risk and tail_value_at_risk.

        Warns
        -----
        ApcWarning
            If the draws are too few for a limit or quantile, or its Monte Carlo error is large.

        Notes
        -----
        For the total T and a probability p, the value at risk v is the p quantile of T. The tail value at risk is
        v + E[max(T - v, 0)] / (1 - p), which for a continuous T is its mean above v.
        """
        for probability in probabilities:
            require_probability("A probability", probability)
        totals = self.samples("total", horizon=horizon, discount=discount)
        self._check_tails(None, probabilities, totals)
        return measures.risk_frame(totals, probabilities)

    def one_year(
        self,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        by: Literal["total", "cohort"] = "total",
        discount: Any = None,
        refits: int | None = None,
    ) -> pl.DataFrame:
        """The one-year view: next year's payments plus the reserve then, less today's reserve. A loss is positive.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column. That of 0.995 is the usual measure of reserve risk.
        by : {"total", "cohort"}, default "total"
            What the result is summed by.
        discount : float, frame, path or Discount, optional
            Value all three at today's date, as in `Fit.forecast`.
        refits : int, optional
            For how many draws the model is fitted again: at least 50. Left out, 200, or the most so far.

        Returns
        -------
        polars.DataFrame
            The labels; `reserve`, today's; `estimate`, the result if the year goes as forecast; and the draws' mean,
            se, lower, upper and quantiles.

        Raises
        ------
        InputError
            Unless the draws cover the whole future of a run-off table without exposures or later cohorts.

        Notes
        -----
        A draw's next year is added to the table, with case reserves if it has incurred amounts, and the same model sets
        the reserve again. That is done for `refits` of the draws, among them those with the worst results. The others
        get their reserve from a regression of those on the year's payments and case reserves, with its residuals.

        References
        ----------
        Ohlsson, E. and Lauzeningks, J. (2009). The one-year non-life insurance risk. Insurance: Mathematics and
        Economics 45.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> fit = apcd.ChainLadder(bootstrap="mack").fit(apcd.read("sample:taylor-ashe"))
        >>> round(apcd.resample(fit, 4000, seed=1).one_year()["se"].item() / 1e6, 1)
        1.8
        """
        reserve, results = self._one_year(by, discount, refits)
        self._check_tails(level, quantiles, results[1:].sum(axis=1), "one-year result")
        columns = self._describe(results[1:], results[0], level, quantiles)
        return self.plan.region.frame(by, {"reserve": reserve, **columns.to_dict()})

    def _one_year(self, by: Any, discount: Any, refits: int | None) -> tuple[Array, Array]:
        """Today's reserve; and the result if the year goes as forecast, followed by those of the draws."""
        require_choice("by", by, ("total", "cohort"))
        region = self.plan.region.discounted(discount)
        sums, reserve = region.sum(revalued(self, refits), by), self._estimate(by, region)
        return reserve, np.where(np.isclose(sums, reserve, rtol=1e-10, atol=0), 0.0, sums - reserve)

    def variance(self, by: By = "total", *, horizon: int | None = None, discount: Any = None) -> pl.DataFrame:
        """The prediction variance, split by source.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "total"
            What the future cells are summed by.
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            The labels, source, variance, se (its square root) and share.

        Notes
        -----
        A draw adds the sources in turn: the model's own, such as "estimation", and then "process" noise. A source's
        variance is that of the change it makes. Shares are of the sum of these variances, and so ignore covariances.
        """
        region = self._region(horizon).discounted(discount)
        return measures.variance_frame(region.labels(by), self._stages(by, region))

    def summary(
        self,
        by: By = "total",
        level: float = 0.9,
        quantiles: Sequence[float] = (0.75, 0.95, 0.995),
        *,
        horizon: int | None = None,
        discount: Any = None,
    ) -> pl.DataFrame:
        """The statistics of the forecast, each with its Monte Carlo standard error.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "total"
            What the future cells are summed by.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, default (0.75, 0.95, 0.995)
            Each adds a statistic, such as q0.995.
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            The labels; `statistic` (mean, se, lower, upper or a quantile); `value`; and `mc_error`, the value's
            standard deviation over seeds.

        Notes
        -----
        With an effective sample size n, the error of the p quantile is sqrt(p (1 - p) / n) times the slope of the
        quantile function at p.
        """
        region = self._region(horizon).discounted(discount)
        samples, estimate = self._outcomes(by, region), self._estimate(by, region)
        forecast = self._describe(samples, estimate, level, quantiles, floor=self._floor)
        named = named_probabilities(level, quantiles)
        self._check_tails(level, quantiles, None if region.holds_rates else samples.sum(axis=1))
        return measures.monte_carlo_frame(region.labels(by), forecast, samples, named, self.independent)

    def to_arviz(self) -> Any:
        """Export the draws to ArviZ, as one chain.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first in ArviZ 0.23, the second from 1.0. The groups are posterior (the components and the total),
            predictions, posterior_predictive (simulated tables), observed_data and, for exposures, constant_data.

        Notes
        -----
        The group is called posterior for bootstrap draws too. Its attribute `method` says which they are.
        """
        from apcdensity.bootstrap.storage.to_arviz import to_arviz

        return to_arviz(self)

    def save(self, path: str | os.PathLike[str], *, cells: bool | None = None) -> None:
        """Write the draws to a netCDF file, for `load_draws`.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.
        cells : bool, optional
            Whether to keep the draws of single cells, which `apply` and forecasts by cell need. Left out, they are
            kept for rates, and otherwise up to 5 million values.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        from apcdensity.bootstrap.storage.saving import save_draws

        save_draws(self, path, cells)

    def _source(self, horizon: int | None) -> Source:
        def describe(samples: Array, estimate: Array, level: float, quantiles: Sequence[float]) -> pl.DataFrame:
            self._check_tails(level, quantiles)
            return self._describe(samples, estimate, level, quantiles)

        return Source(self.fit, self._region(horizon), horizon, self, describe)

    def _describe(
        self, samples: Array, estimate: Array, level: float, quantiles: Sequence[float], **options: Any
    ) -> pl.DataFrame:
        return pl.DataFrame({"estimate": estimate, **describe(samples, level, quantiles, **options)})

    def _check_tails(
        self, level: float | None, quantiles: Sequence[float] = (), totals: Array | None = None, what: str = "total"
    ) -> None:
        asked = list(quantiles if level is None else named_probabilities(level, quantiles).values())
        for message in review.on_tails(self.size, asked, totals, self.fit.effective_draws, what):
            warnings.warn(message, ApcWarning, stacklevel=3)

    @property
    def _floor(self) -> float:
        """The lowest limit to report. Bias correction can push a limit of counts or rates below zero."""
        return -np.inf if (self.fit.table.filled < 0).any() or self.fit.table.kind == "amounts" else 0.0

    def __repr__(self) -> str:
        facts = {"draws": f"{self.size:,}", "seed": self.seed, **self.settings}
        return str(Summary.of(f"Draws from {self.fit.name}", facts, self.warnings))


def load_draws(path: str | os.PathLike[str]) -> Draws:
    """Read draws that `Draws.save` wrote, with this version or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The netCDF file.

    Returns
    -------
    Draws
        They give the same forecasts, bands and samples. The file holds no code, so they cannot refit the model or take
        other future exposures.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind or in a newer format.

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
