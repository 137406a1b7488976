"""The continuous chain ladder with a speed of development that changes from cohort to cohort."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.continuous.kernel.smoother import Kernel, as_bandwidth
from apcdensity.models.continuous.operational.fit import (
    CurveStep,
    KernelOperationalFit,
    OperationalFit,
    SpeedStep,
    SplineOperationalFit,
)
from apcdensity.models.continuous.operational.folds import Folds
from apcdensity.models.continuous.operational.kernel import KernelCurves, KernelGrid, RatioSpeed, block_widths
from apcdensity.models.continuous.operational.priors import fit_constant_speed, fit_free_speed, fit_known_speed
from apcdensity.models.continuous.operational.spline import SplineFit
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.smoothed import Smoothed, smoother_option
from apcdensity.models.description.method import NO_CALENDAR
from apcdensity.models.description.options import option
from apcdensity.models.requirements import require_connected, require_equal_widths, require_positive_sums
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.speed.derivative_ratio import LEAST_SPEED_BANDWIDTH, SPEED_LIMIT
from apcdensity.table import Table

Speed = Literal["likelihood", "weighted", "published"]

# With two ages, any change of speed can be matched by another f2.
LEAST_POINTS = 3


@dataclass(frozen=True)
class OperationalTime(Smoothed):
    """Smooth effects of cohort and age, with a speed of development that changes from cohort to cohort.

    Parameters
    ----------
    smoother : Penalised or Kernel, default Penalised()
        The estimator of f1 and f2. A kernel's bandwidth is the paper's g.
    speed : {"likelihood", "weighted", "published"}, default "likelihood"
        The estimator of phi: a penalised spline, the paper's ratio of derivatives with each cell weighted by its size,
        or that ratio as published.
    speed_bandwidth : float or (float, float), optional
        How far phi is smoothed, the paper's h: half-widths in periods along cohorts and ages, or one for both. The
        spline uses only the first. Left out, it is chosen from the data.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The model is equation (2.1) of Lee and others (2016), for cohort x and age y::

        f(x, y) = f1(x) f2(y phi(x))

    f1, f2 and phi are the components `cohort`, `age` and `speed`. Phi is 1 at the first cohort, and above 1 for a
    cohort that develops faster. The paper's estimator is ``OperationalTime(Kernel(), speed="published")``: phi from its
    equation (3.2), then f1 and f2 by backfitting.

    References
    ----------
    Lee, Mammen, Nielsen and Park (2016). Operational time and in-sample density forecasting. *Annals of Statistics*.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> table = apcd.simulate.design("recovery-linear", size=40).draw(seed=1).table
    >>> fit = OperationalTime().fit(table)
    >>> round(fit.components("speed")["estimate"][26], 1)
    1.2
    >>> fit.constant_speed_test.p_value < 0.001
    True
    """

    smoother: Penalised | Kernel = smoother_option()
    speed: Speed = option("likelihood", "The estimator of operational time.", choices=get_args(Speed))
    speed_bandwidth: Any = option(None, "How far the speed is smoothed, in periods.")

    description = "smooth cohort and age effects with a changing speed of development"
    assumptions = (
        "All cohorts follow one smooth pattern over the ages, each at its own speed.",
        "The speed changes smoothly from cohort to cohort, and a cohort keeps its speed in the future.",
        NO_CALENDAR,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.smoother, Penalised | Kernel):
            raise InputError(f"smoother is {self.smoother!r}; give Penalised() or Kernel().")
        if isinstance(self.smoother, Kernel) and self.smoother.pilot not in (None, "surface"):
            raise InputError("OperationalTime always smooths the surface, not the margins. Leave out pilot.")
        if isinstance(self.smoother, Penalised) and self.smoother != Penalised():
            raise InputError("OperationalTime has its own priors. Leave out cohort_prior and no_calendar.")
        widths = as_bandwidth(self.speed_bandwidth, "speed_bandwidth")
        if widths and self.speed != "likelihood" and min(widths) < LEAST_SPEED_BANDWIDTH:
            raise InputError(
                f"speed_bandwidth is {self.speed_bandwidth!r}, but a local quadratic pilot needs at least "
                f"{LEAST_SPEED_BANDWIDTH}. It counts periods: on 100 cohorts, the paper's 0.9 is 90."
            )
        object.__setattr__(self, "speed_bandwidth", widths)

    def fits_sums(self, table: Table) -> bool:
        return False

    def estimate(self, table: Table) -> OperationalFit:
        if isinstance(self.smoother, Kernel):
            table = self.smoother.trimmed(table)
        _require_identified_speed(table)
        constant = fit_constant_speed(table)
        fit_steps = self._by_likelihood if self.speed == "likelihood" else self._by_ratio
        speed_step, curve_step = fit_steps(constant, table)
        steps = [step for step in (speed_step, curve_step) if step is not None]
        test = constant.model.blocks.test_constant_speed(constant.linearisation.elasticities)
        effects = curve_step.curves.components()
        kind: type[OperationalFit] = SplineOperationalFit if speed_step is None else KernelOperationalFit
        return kind(
            model=self,
            table=table,
            surface=curve_step.curves.surface(),
            effects=effects,
            parameters=sum((steps[0].freedom | curve_step.freedom).values()),
            converged=all(step.converged for step in steps),
            choices={
                "speed": f"1 in the first cohort, {effects['speed'][-1]:.3g} in the last ({self.speed} estimator)",
                "constant speed": str(test),
                **(speed_step.choices if isinstance(speed_step, RatioSpeed) else {}),
                **curve_step.choices,
                "beyond its range": f"the age pattern {curve_step.tail_rule}",
            },
            remarks=() if speed_step is None else tuple(_notes_on_kernel_steps(table, effects["speed"])),
            speed_step=speed_step,
            curve_step=curve_step,
            constant_speed_test=test,
        )

    def _by_likelihood(self, constant: SplineFit, table: Table) -> tuple[SpeedStep, CurveStep]:
        spline = fit_free_speed(constant, self.speed_bandwidth and self.speed_bandwidth[0])
        if not isinstance(self.smoother, Kernel):
            return None, spline
        grid = KernelGrid(table, self.smoother.ridge)
        speed, g = spline.curves.components()["speed"], self.smoother.bandwidth
        for_components = Choice.given(g) if g else Folds(grid, speed=speed).choose_for_components()
        return spline, KernelCurves(grid, for_components, speed)

    def _by_ratio(self, constant: SplineFit, table: Table) -> tuple[SpeedStep, CurveStep]:
        ridge = self.smoother.ridge if isinstance(self.smoother, Kernel) else 0.0
        grid, weighted, h = KernelGrid(table, ridge), self.speed == "weighted", self.speed_bandwidth
        if not isinstance(self.smoother, Kernel):
            for_speed = Choice.given(h) if h else Folds(grid, weighted).choose_both(None, None)[0]
            ratio = RatioSpeed(grid, for_speed, weighted)
            return ratio, fit_known_speed(constant, ratio.speed)
        g = self.smoother.bandwidth
        choices = (Choice.given(h), Choice.given(g)) if h and g else Folds(grid, weighted).choose_both(h, g)
        ratio = RatioSpeed(grid, choices[0], weighted)
        return ratio, KernelCurves(grid, choices[1], ratio.speed)


def _require_identified_speed(table: Table) -> None:
    require_equal_widths(table, "OperationalTime")
    require_positive_sums(table, "OperationalTime")
    require_connected(table, "OperationalTime")
    cohorts, ages = table.observed.any(axis=1).sum(), table.observed.any(axis=0).sum()
    if min(cohorts, ages) < LEAST_POINTS:
        raise InputError(
            f"OperationalTime needs at least {LEAST_POINTS} cohorts and {LEAST_POINTS} ages to identify a speed, and "
            f"the table has {cohorts} and {ages}. Use a finer grain, or Product."
        )


def _notes_on_kernel_steps(table: Table, speed: Array) -> Iterator[str]:
    if max(widths := block_widths(table)) > 1:
        yield "The kernel works on blocks of {} cohorts by {} ages, as the table is large.".format(*widths)
    if np.isclose(np.abs(np.log(speed)), np.log(SPEED_LIMIT)).any():
        yield (
            f"The ratio of derivatives is unstable here: the speed was stopped at a factor of {SPEED_LIMIT:g}. "
            "Use a larger speed_bandwidth, or the default estimator."
        )
