"""A fitted discrete model: its tests, parameters, analytic intervals and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models import carrying
from apcdensity.models.description.method import on_dispersion, simulated_tables
from apcdensity.models.discrete.glm import notes
from apcdensity.models.discrete.glm.analytic import forecast_variances
from apcdensity.models.discrete.glm.canonical import Canonical, detrended, observed_range
from apcdensity.models.discrete.glm.estimates import Estimates, barely_identified, estimate_design
from apcdensity.models.discrete.glm.projection import Projection
from apcdensity.models.discrete.glm.refits import refit
from apcdensity.models.discrete.glm.trends import Deviations, Trends
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.later_cohorts import Later, cohorts_seen
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import By, Region
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import AGE, COHORT, NAMES, PERIOD, ratio
from apcdensity.numerics.solvers.glm_solver import solve
from apcdensity.table import Label, Table
from apcdensity.wording import counted, joined

# Zeros within sums can send effects off to infinity. A forecast that follows them has a far larger relative error.
LARGEST_ERROR = 10.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlmFit(Fit):
    """What `Glm.fit` returns: a fit with a deviance, identified parameters, trends and analytic intervals.

    Attributes
    ----------
    projection : Projection
        The estimated alpha, beta and gamma with their extrapolations.
    has_later_cohorts : bool
        Whether `table` has rows for the model's `future_cohorts`.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.Glm(design="AC", family="odp").fit(apcd.read("sample:taylor-ashe"))
    >>> round(fit.analytic(by="total")["se"].item(), -1)
    2952920.0
    """

    model: Any
    projection: Projection
    has_later_cohorts: bool = False

    @classmethod
    def of(cls, model: Any, table: Table, estimates: Estimates, has_later_cohorts: bool) -> Self:
        """Extrapolate the estimates over the table's grid.

        Parameters
        ----------
        model, table
            As in `Fit`.
        estimates : Estimates
            Of the design, on that table.
        has_later_cohorts : bool
            Whether the unobserved rows that the table ends with are to be forecast.

        Returns
        -------
        GlmFit
            Of the model's family.
        """
        # A pooled group takes the effect of one of its cohorts, which may be younger than any that was seen.
        needs_cohorts = has_later_cohorts or (estimates.pooling is not None and estimates.pooling.along_periods)
        forecasters = {PERIOD: model.forecaster} | ({COHORT: model.cohort_forecaster} if needs_cohorts else {})
        projection = Projection(estimates, forecasters)
        surface = projection.surface()
        if estimates.table.spans is not None and projection.relative_error(surface, table.future) > LARGEST_ERROR:
            raise barely_identified(model.design, "its forecast rests on an effect that they all but leave open")
        return cls(
            model=model,
            table=table,
            surface=surface,
            effects=projection.components(projection.effects, projection.limits),
            parameters=estimates.parameters,
            converged=estimates.converged,
            choices=notes.choices(projection),
            remarks=tuple(notes.remarks(projection, surface[table.future])),
            projection=projection,
            has_later_cohorts=has_later_cohorts,
        )

    @property
    def estimates(self) -> Estimates:
        """The maximum likelihood estimates on the scale of the link, before any extrapolation."""
        return self.projection.estimates

    @property
    def deviance(self) -> float:
        """The deviance. For the log-normal family it is the sum of squared residuals of the logarithms."""
        return self.estimates.deviance

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: the observed cells less the parameters."""
        return self.estimates.df_resid

    @property
    def aic(self) -> float | None:
        """Akaike's criterion. It is None for the over-dispersed Poisson family, which has no likelihood."""
        return self.estimates.aic

    @property
    def scale(self) -> float:
        """The factor of the variances in tests and analytic intervals: 1, or the deviance over `df_resid`."""
        return self.estimates.scale

    def canonical(self, level: float = 0.9) -> pl.DataFrame:
        """The canonical parameter xi: a level, up to two slopes, and the second differences of the effects.

        Parameters
        ----------
        level : float, default 0.9
            The confidence level of the intervals.

        Returns
        -------
        polars.DataFrame
            Parameter, at, estimate, se, lower and upper, on the scale of the link. A parameter that involves an empty
            or unobserved cohort, age or period is null.

        Notes
        -----
        These are equations (3) and (4) of Kuang, Nielsen and Nielsen (2008b), with the slopes from the first cell in
        place of its neighbours' predictors. They do not depend on how alpha, beta and gamma are identified.

        References
        ----------
        Kuang, Nielsen and Nielsen (2008b). Forecasting with the age-period-cohort model and the extended chain-ladder
        model. *Biometrika* 95, 987-991.
        """
        return Canonical(self.estimates).frame(level)

    def detrended(self, level: float = 0.9) -> pl.DataFrame:
        """Each free effect less the line through its ends, which does not depend on the identification.

        Parameters
        ----------
        level : float, default 0.9
            The confidence level of the intervals.

        Returns
        -------
        polars.DataFrame
            Component, at, estimate, se, lower and upper, on the scale of the link.

        Raises
        ------
        InputError
            If the design has no free effect.
        """
        return detrended(self.estimates, level)

    def extrapolated(self, component: str = "period") -> pl.DataFrame:
        """The forecast of gamma or alpha, as its change since the last estimate on the scale of the link.

        Parameters
        ----------
        component : {"period", "cohort"}, default "period"
            The effect.

        Returns
        -------
        polars.DataFrame
            The period or cohort; estimate; se_noise, from the future of the time series; and se_coefficients, from
            estimating the forecaster.

        Raises
        ------
        InputError
            If the fit does not extrapolate that effect.
        """
        directions = {NAMES[each]: each for each in self.projection.extrapolations}
        if component not in directions:
            raise InputError(
                f"{self.name} does not extrapolate a free {component} effect. That takes a design with P for the "
                "period, or one with C and future_cohorts for the cohort."
            )
        direction = directions[component]
        extrapolation = self.projection.extrapolations[direction]
        effect = self.projection.identified(self.projection.effects)[direction]
        points = np.arange(observed_range(self.estimates, direction)[-1] + 1, len(effect))
        se_noise, se_fit = (np.linalg.norm(root, axis=0)[points] for root in extrapolation.errors())
        labels = self.table.axes[component].labels(points)
        estimate = effect[points] - effect[extrapolation.known[-1]]
        return pl.DataFrame({component: labels, "estimate": estimate, "se_noise": se_noise, "se_coefficients": se_fit})

    def analytic(
        self,
        by: By | None = None,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        horizon: int | None = None,
        exposure: Any = None,
    ) -> pl.DataFrame:
        """The forecast with normal or t intervals by the delta method, with no simulation.

        Parameters
        ----------
        by, level, quantiles, horizon, exposure : optional
            As in `Fit.analytic`.

        Returns
        -------
        polars.DataFrame
            The labels, estimate, se, its parts (se_process, se_estimation, and where they apply se_level,
            se_extrapolation and se_later_cohorts), lower, upper, and a column such as q0.995 for each quantile.

        Raises
        ------
        InputError
            If no degrees of freedom are left to estimate the scale, or a forecast is not finite.

        Notes
        -----
        Without exposures the Poisson forecast is conditional on the table's total. The over-dispersed one has the error
        of that total as se_level, and uses Student's t.

        References
        ----------
        Martínez-Miranda, Nielsen and Nielsen (2015). Inference and forecasting in the age-period-cohort model with
        unknown exposure with an application to mesothelioma mortality. *Journal of the Royal Statistical Society A*
        178, 29-55.

        Harnau and Nielsen (2018). Over-dispersed age-period-cohort models. *Journal of the American Statistical
        Association* 113, 1722-1733.
        """
        if self.tail_cells is not None:
            raise InputError("These formulas do not cover a tail. Use resample (apcdensity forecast), or leave it out.")
        region, widest = self.reach(horizon, exposure), self._widest
        self.estimates.require_scale()
        by, probabilities = by or region.usual_sum, named_probabilities(level, quantiles)
        estimate = region.sum(self.expected(region), by)
        variances = forecast_variances(widest, widest.projection, region, by, widest.later and widest._carried)
        se, quantile = np.sqrt(sum(variances.values())), self.estimates.quantile
        floor = -np.inf if self.table.kind == "amounts" else 0.0
        limits = {name: np.maximum(estimate + se * quantile(p), floor) for name, p in probabilities.items()}
        parts = {f"se_{source}": np.sqrt(variance) for source, variance in variances.items()}
        return region.frame(by, {"estimate": estimate, "se": se, **parts, **limits})

    def trends(
        self,
        level: float = 0.9,
        *,
        period: Label | str | None = None,
        cohort: Label | str | None = None,
        deviations: Deviations = "weighted",
    ) -> Trends:
        """Net and local drifts, the longitudinal age curve, period and cohort rate ratios, and Wald tests.

        Parameters
        ----------
        level : float, default 0.9
            The confidence level of the intervals.
        period, cohort : int, float, date or str, optional
            The labels of the references for the ratios. Left out, they are the middle ones.
        deviations : {"weighted", "unweighted"}, default "weighted"
            With "unweighted", local drifts and cohort ratios are the net drift plus Holford's classical cohort
            deviations, as in early versions of the NCI web tool. They are then no longer trends of the fitted rates.

        Returns
        -------
        Trends
            A frame for each summary.

        Raises
        ------
        InputError
            If a reference is empty or outside the table, or fewer than two periods or cohorts have events.

        References
        ----------
        Holford (1983). The estimation of age, period and cohort effects for vital rates. *Biometrics* 39, 311-324.
        """
        return Trends.of(self.estimates, level, period, cohort, deviations)

    def to_statsmodels(self) -> Any:
        """The same fit from statsmodels, for its tests and diagnostics.

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults
            The observations are in the order of `fitted`, and the parameters are those of `canonical`.

        Raises
        ------
        InputError
            If the dense design matrix would be too large.
        """
        return Canonical(self.estimates).to_statsmodels()

    @cached_property
    def future(self) -> Mask:
        table = self.table
        if not self.has_later_cohorts:
            return table.future
        later_cohorts = np.arange(table.shape[0]) >= cohorts_seen(table)
        return table.future | later_cohorts[:, None] & table.observed.any(axis=0) & (
            table.period_index > table.last_period
        )

    @cached_property
    def later(self) -> Later | None:
        """There is none if cohorts were dropped, or if the cohort effect has no finite extrapolation."""
        try:
            later = None if self.model.drop_cohorts else super().later
        except InputError:
            return None
        is_finite = later and np.isfinite(later.surface[later.future & ~later.table.future]).all()
        return later if is_finite else None

    def carried_on(self, table: Table) -> Array:
        return self._on(table).surface if self._extends_itself else super().carried_on(table)

    def replicate_reach(self, sampling: Sampling) -> Replicates:
        is_own = self._extends_itself and self._later_of(sampling.region)
        return self._widest.replicate(sampling) if is_own else super().replicate_reach(sampling)

    def _describe_later(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return ((), ()) if self._extends_itself else ((carrying.ASSUMED,), (carrying.DRAWN,))

    @property
    def _extends_itself(self) -> bool:
        """A free cohort effect ends in the table's noisiest estimates, so its forecaster is used only on request."""
        return (
            COHORT not in self.estimates.form.free or self.model.cohort_forecaster != type(self.model).cohort_forecaster
        )

    @cached_property
    def _widest(self) -> Self:
        """The fit whose own grid has all that is forecast, as far as the design extends itself."""
        if self.later is None or not self._extends_itself:
            return self
        return replace(self._on(self.later.table), anchoring=self.anchoring)

    def _on(self, table: Table) -> Self:
        """The same fit with later cohorts. Only straight lines have other coefficients on a longer grid."""
        own = self.estimates
        engine = solve if own.form.linear else lambda *_: (own.coefficients, own.converged)
        return self.of(self.model, table, estimate_design(table, self.model.design, own.family, engine), True)

    def expected(self, region: Region) -> Array:
        missing = np.argwhere(region.cells & np.isnan((self._later_of(region) or self).surface))
        if len(missing):
            raise InputError(
                f"{self.name} has no finite forecast for {counted(len(missing), 'cell')}, first at "
                f"{self.table.name_cell(*missing[0])}: the data are too sparse for it, or its extrapolation diverges. "
                "Try a shorter horizon, a coarser grain, a smaller design or another forecaster."
            )
        return super().expected(region)

    @property
    def cell_variances(self) -> Array:
        return self.estimates.family.variance(self.fitted_cells, self._exposures, self.dispersion)

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return notes.assumptions(self._widest.projection)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        names = [NAMES[each] for each in self._widest.projection.extrapolations]
        errors = [f"It adds the normal error of extrapolating the {joined(names)} effect."] if names else []
        is_empty = np.isneginf(self.estimates.limits[COHORT]).any() or np.isneginf(self.estimates.limits[AGE][-1])
        unseen = ["A cohort or a last age with no event yet gets a size from its gamma posterior."] if is_empty else []
        return self._describe_tables(scheme), "The GLM is fitted to them again.", *unseen, *errors

    def _describe_tables(self, scheme: Scheme) -> str:
        return simulated_tables(scheme)

    def replicate(self, sampling: Sampling) -> Replicates:
        self.estimates.require_scale()
        self.expected(sampling.region)  # raises if a forecast is not finite
        return refit(self.projection, self._responses(self.simulate(sampling)), sampling)

    def _responses(self, values: Array) -> Array:
        return values

    @cached_property
    def _exposures(self) -> Array:
        return self.table.summed(self.table.weights)


class PoissonFit(GlmFit):
    """A Poisson `GlmFit`. Its draws allow for over-dispersion where the data show it; its tests do not."""

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        # Poisson noise would make the bootstrap's intervals far too narrow for over-dispersed data.
        values = self.table.observations
        dispersion, freedom = noise.estimate_dispersion(values, self.fitted_cells, self.parameters)
        plausible = self.table.kind == "counts" and not noise.exceeds_poisson(dispersion, freedom)
        return (1.0, np.inf) if plausible or not self.df_resid else (dispersion, freedom)

    @property
    def notes(self) -> tuple[str, ...]:
        if np.isinf(self.noise_level[1]):
            return super().notes
        return (
            *super().notes,
            f"These are not Poisson counts: the dispersion is {self.dispersion:,.4g}. The bootstrap allows for it, but "
            'tests, standard errors and analytic intervals do so only with the family "odp".',
        )


class LogNormalFit(GlmFit):
    """A log-normal `GlmFit`. Its dispersion is the variance of a cell's logarithm."""

    default_scheme, schemes = "residual", ("residual",)

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.scale, max(self.df_resid, 1)

    def simulate(self, sampling: Sampling) -> Array:
        medians = self.fitted_cells * np.exp(-self.scale / 2)
        residuals = np.log(self.table.observations / medians)
        drawn = sampling.rng.choice(ratio(residuals, residuals.std()), (sampling.size, len(residuals)))
        return medians * np.exp(np.sqrt(sampling.dispersion) * drawn)

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        return expected * sampling.rng.lognormal(-sampling.dispersion / 2, np.sqrt(sampling.dispersion), expected.shape)

    def _describe_tables(self, scheme: Scheme) -> str:
        return "Each draw simulates the observed cells by resampling the residuals of their logarithms."

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return "Outcomes are independent and log-normal around the drawn expected values.", on_dispersion(self.df_resid)

    def _responses(self, values: Array) -> Array:
        return np.log(values / self._exposures)


class BinomialFit(GlmFit):
    """A binomial `GlmFit`. Its exposures are the numbers of trials."""

    default_scheme, schemes = "counts", ("counts",)

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return 1.0, np.inf

    def simulate(self, sampling: Sampling) -> Array:
        return _events(sampling.rng, np.tile(self.fitted_cells, (sampling.size, 1)), self._exposures)

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        at_risk = sampling.region.exposure
        return expected if at_risk is None else _events(sampling.rng, expected, at_risk)

    def _describe_tables(self, scheme: Scheme) -> str:
        return "Each draw simulates the observed cells as independent binomial counts of those at risk."

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return ("Outcomes are independent binomial counts of those at risk.",)


FITS = {"poisson": PoissonFit, "odp": GlmFit, "lognormal": LogNormalFit, "binomial": BinomialFit}


def _events(rng: np.random.Generator, expected: Array, at_risk: Array) -> Array:
    """Binomial counts. A number at risk that is not whole is rounded up, and its counts scaled back."""
    trials = np.ceil(at_risk)
    return rng.binomial(trials.astype(np.int64), np.minimum(ratio(expected, at_risk), 1.0)) * ratio(at_risk, trials)
