"""A fitted operational-time model."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from apcdensity.models.continuous.operational.kernel import KernelCurves, RatioSpeed
from apcdensity.models.continuous.operational.spline import SplineFit
from apcdensity.models.description.method import simulated_tables
from apcdensity.models.fit import Fit, Interval, Replicates, Sampling, Scheme
from apcdensity.numerics.kernels.bandwidth import Bandwidth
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

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        if self.speed_step is None:
            refit = f"It refits the speed and the effects of cohort and age together, {_how(self.curve_step)}."
        else:
            refit = f"It refits the speed {_how(self.speed_step)}, then cohort and age {_how(self.curve_step)}."
        return simulated_tables(scheme), refit

    def replicate(self, sampling: Sampling) -> Replicates:
        rng, region = sampling.rng, sampling.region
        tables = self.table.on_grid(self.simulate(sampling))
        speeds = None if self.speed_step is None else self.speed_step.redraw_speed(rng, tables)
        cells = np.full((sampling.size, region.size), np.nan)
        effects = {name: np.full((sampling.size, len(effect)), np.nan) for name, effect in self.effects.items()}
        for draw, curves in enumerate(self.curve_step.redraw(rng, tables, speeds)):
            if curves is not None:
                cells[draw] = curves.at(region.rows, region.columns)
                for name, component in curves.components().items():
                    effects[name][draw] = component
        return Replicates({"estimation": cells}, effects)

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
class KernelOperationalFit(OperationalFit):
    """A fit with a kernel step, whose refits repeat its smoothing bias."""

    default_interval: ClassVar[Interval] = "bias-corrected"


def _how(step: SplineFit | RatioSpeed | KernelCurves) -> str:
    if isinstance(step, SplineFit):
        return "by one Newton step of the penalised spline"
    estimator = "the ratio of derivatives" if isinstance(step, RatioSpeed) else "the kernel"
    return f"by {estimator} ({'with bandwidths picked anew' if step.bandwidths.is_tuned else 'as tuned'})"
