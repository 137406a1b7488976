"""A fitted operational-time model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.operational.bands import SpeedBands
from apcdensity.models.continuous.operational.curves import Curves
from apcdensity.models.continuous.operational.kernel import KernelCurves, RatioSpeed
from apcdensity.models.continuous.operational.priors import fit_constant_speed, fit_free_speed
from apcdensity.models.continuous.operational.spline import SplineFit
from apcdensity.models.continuous.robust import RobustFit, StandIn, Truths
from apcdensity.models.description.method import simulated_tables
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.region import Region
from apcdensity.numerics.kernels.bandwidth import Bandwidth, by_axis
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.speed.constant_speed import SpeedTest

# Phi alone, if it is estimated in a step of its own; then f1 and f2.
SpeedStep = SplineFit | RatioSpeed | None
CurveStep = SplineFit | KernelCurves


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OperationalFit(Fit):
    """What `OperationalTime.fit` returns.

    Attributes
    ----------
    constant_speed_test : SpeedTest
        The score test of a constant phi against a cubic log phi, as an F test: statistic, df, df_resid and p_value.
    speed_step : SplineFit, RatioSpeed or None
        The estimate of phi, or None if it is fitted together with f1 and f2.
    curve_step : SplineFit or KernelCurves
        The estimate of f1 and f2.
    """

    curve_step: CurveStep
    speed_step: SpeedStep
    constant_speed_test: SpeedTest

    @property
    def bandwidth(self) -> Bandwidth | None:
        """The paper's g as given or chosen, if f1 and f2 come from a kernel."""
        return self.curve_step.bandwidths.best if isinstance(self.curve_step, KernelCurves) else None

    @property
    def speed_bandwidth(self) -> Bandwidth | None:
        """The paper's h as given or chosen, if phi comes from the ratio of derivatives."""
        return self.speed_step.bandwidths.best if isinstance(self.speed_step, RatioSpeed) else None

    @cached_property
    def tuning(self) -> Mapping[str, float]:
        return by_axis("bandwidth", self.bandwidth) | by_axis("speed_bandwidth", self.speed_bandwidth)

    def beyond_range(self, horizon: int | None = None) -> float:
        """How much of the total forecast needs f2 at later operational times y phi(x) than any observed.

        Parameters
        ----------
        horizon : int, optional
            Only the next so many periods.

        Returns
        -------
        float
            The sum of the forecast over those cells. With exposures it is a sum of rates.
        """
        region, curves = self.region(horizon), self.curve_step.curves
        beyond = curves.operational_times(region.rows, region.columns) > curves.clock.reach(curves.speed)
        return float(self.expected(region) @ beyond)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self._note_on_range)

    def _replicates(self, refits: Iterable[Curves | None], size: int, region: Region) -> Replicates:
        cells = np.full((size, region.size), np.nan)
        effects = {name: np.full((size, len(effect)), np.nan) for name, effect in self.effects.items()}
        for draw, curves in enumerate(refits):
            if curves is not None:
                cells[draw] = curves.at(region.rows, region.columns)
                for name, component in curves.components().items():
                    effects[name][draw] = component
        return Replicates({"estimation": cells}, effects)

    @cached_property
    def _bands(self) -> SpeedBands:
        """Around the spline with a free speed: this fit's own if it has one, and otherwise a new one."""
        step = self.speed_step or self.curve_step
        return SpeedBands(step if isinstance(step, SplineFit) else fit_free_speed(fit_constant_speed(self.table), None))

    @cached_property
    def _note_on_range(self) -> tuple[str, ...]:
        beyond = self.beyond_range()
        if not beyond:
            return ()
        share = float(ratio(np.array(beyond), self.expected(self.region()).sum()))
        amount = "the sum of the forecast rates" if self.table.exposure is not None else f"the forecast ({beyond:,.6g})"
        return (
            f"Faster cohorts will reach later operational times than any observed. There the age pattern "
            f"{self.curve_step.tail_rule}. This affects {share:.2%} of {amount}.",
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SplineOperationalFit(OperationalFit):
    """The default fit, in which one penalised likelihood gives all three functions."""

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            simulated_tables(scheme),
            "It refits the speed and the effects of cohort and age together, by one Newton step of the penalised "
            "spline. Its penalties are centred on a draw from their prior, and allow for any roughness that the data "
            "do not exclude.",
        )

    def replicate(self, sampling: Sampling) -> Replicates:
        refits = self._bands.redraw(sampling.rng, self.table.on_grid(self.simulate(sampling)))
        return self._replicates(refits, sampling.size, sampling.region)

    def truths(self, sampling: Sampling, values: Array) -> Truths:
        """Whole surfaces as plausible truths, for the robust draws of a fit with a kernel step.

        Parameters
        ----------
        sampling : Sampling
            The request.
        values : numpy.ndarray
            The simulated values of the observed cells, of shape (draws, cells).

        Returns
        -------
        Truths
            The surfaces, of shape (draws, cohorts, ages), and their components.
        """
        refits = list(self._bands.redraw(sampling.rng, self.table.on_grid(values)))
        components = [curves.components() for curves in refits]
        effects = {name: np.array([each[name] for each in components]) for name in self.effects}
        return Truths(np.array([curves.surface() for curves in refits]), effects)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelOperationalFit(OperationalFit, RobustFit):
    """A fit in two steps, at least one of them by a kernel."""

    speed_step: SplineFit | RatioSpeed

    def _describe_refits(self) -> str:
        return f"It refits the speed {_how(self.speed_step)}, then cohort and age {_how(self.curve_step)}."

    def _fit_stand_in(self) -> StandIn:
        spline = self._bands.fit
        return SplineOperationalFit(
            model=self.model,
            table=self.table,
            surface=spline.curves.surface(),
            effects=spline.curves.components(),
            parameters=sum(spline.freedom.values()),
            curve_step=spline,
            speed_step=None,
            constant_speed_test=self.constant_speed_test,
        )

    def _refit(self, sampling: Sampling, tables: Array, retune: bool) -> Replicates:
        rng, curve_step = sampling.rng, self.curve_step
        if isinstance(self.speed_step, RatioSpeed):
            speeds = self.speed_step.redraw_speed(rng, tables, retune)
        elif retune:
            speeds = self._bands.redraw_speed(rng, tables)
        else:  # the plausible truths already hold the spline's error
            speeds = np.tile(self.effects["speed"], (sampling.size, 1))
        if isinstance(curve_step, KernelCurves):
            return self._replicates(curve_step.redraw(rng, tables, speeds, retune), sampling.size, sampling.region)
        return self._replicates(curve_step.redraw(rng, tables, speeds), sampling.size, sampling.region)


def _how(step: SplineFit | RatioSpeed | KernelCurves) -> str:
    if isinstance(step, SplineFit):
        return "by one Newton step of the penalised spline"
    estimator = "the ratio of derivatives" if isinstance(step, RatioSpeed) else "the kernel"
    return f"by {estimator} ({'with bandwidths picked anew' if step.bandwidths.is_tuned else 'as tuned'})"
