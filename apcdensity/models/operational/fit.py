"""A fitted operational-time model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.fit import Fit, Interval, Replicates, Sampling
from apcdensity.models.operational.curves import Curves
from apcdensity.numerics.bandwidth import Bandwidth
from apcdensity.numerics.constant_speed import SpeedTest
from apcdensity.numerics.lexis import ratio


class SpeedStep(Protocol):
    """An estimate of phi alone."""

    def redraw_speed(self, rng: np.random.Generator, tables: Array) -> Array: ...


class CurveStep(Protocol):
    """An estimate of f1 and f2, given phi or together with it."""

    @property
    def curves(self) -> Curves: ...

    @property
    def rule(self) -> str:
        """What f2 does beyond its observed range."""

    def redraw(self, rng: np.random.Generator, tables: Array, speeds: Array | None) -> Iterator[Curves | None]: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OperationalFit(Fit):
    """What `OperationalTime.fit` returns.

    Attributes
    ----------
    constant_speed_test
        The test of "phi is constant": statistic, df, df_resid and p_value.
    bandwidth, speed_bandwidth
        The paper's g and h as given or chosen, where a kernel was used.
    """

    curve_step: CurveStep
    constant_speed_test: SpeedTest
    speed_step: SpeedStep | None = None
    bandwidth: Bandwidth | None = None
    speed_bandwidth: Bandwidth | None = None

    def beyond_range(self, horizon: int | None = None) -> float:
        """How much of the total forecast needs f2 at later operational times than any observed.

        With exposures it is a sum of rates.
        """
        region, curves = self.region(horizon), self.curve_step.curves
        beyond = curves.operational_times(region.rows, region.columns) > curves.clock.reach(curves.speed)
        return float(self.expected(region) @ beyond)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self._note_on_range)

    def replicate(self, sampling: Sampling) -> Replicates:
        rng, region = sampling.rng, sampling.region
        tables = np.zeros((sampling.size, *self.table.shape))
        tables[:, self.table.observed] = self.simulate(sampling)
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
            f"{self.curve_step.rule}; this is {share:.2%} of {amount}.",
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelOperationalFit(OperationalFit):
    """A fit with a kernel step, whose refits repeat its smoothing bias."""

    default_interval: ClassVar[Interval] = "bias-corrected"
