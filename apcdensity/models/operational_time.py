"""The continuous chain ladder with a speed of development that changes from cohort to cohort."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from apcdensity.errors import InputError, require_choice
from apcdensity.models.kernel import Kernel, as_bandwidth
from apcdensity.models.model import Model
from apcdensity.models.operational.fit import KernelOperationalFit, OperationalFit
from apcdensity.models.operational.folds import Folds
from apcdensity.models.operational.kernel import LEAST_SPEED_BANDWIDTH, KernelCurves, KernelGrid, RatioSpeed, describe
from apcdensity.models.operational.spline import SplineFit
from apcdensity.models.penalised import Penalised
from apcdensity.models.requirements import require_connected, require_equal_widths, require_positive_sums
from apcdensity.numerics.bandwidth import Bandwidth
from apcdensity.numerics.choice import Choice
from apcdensity.numerics.speed_ratio import SPEED_LIMIT
from apcdensity.table import Table

Speed = Literal["likelihood", "weighted", "published"]

# With two ages, any change of speed can be matched by another f2.
LEAST_POINTS = 3


@dataclass(frozen=True)
class OperationalTime(Model):
    """f1(cohort) f2(age * phi(cohort)). Phi is the component `speed`; it is 1 at the first cohort.

    The estimator of Lee, Mammen, Nielsen and Park (2016) is ``OperationalTime(Kernel(), speed="published")``.

    Parameters
    ----------
    smoother
        For f1 and f2: `Penalised` or `Kernel`.
    speed
        The estimator of phi: "likelihood" (a penalised spline), "published" (the paper's ratio of derivatives) or
        "weighted" (that ratio with each cell counted by its size).
    speed_bandwidth
        How far phi is smoothed: half-widths in periods along cohorts and ages, or one for both. The spline uses only
        the first. Left out, it is chosen from the data.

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

    smoother: Penalised | Kernel = field(default_factory=Penalised)
    speed: Speed = "likelihood"
    speed_bandwidth: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.smoother, Penalised | Kernel):
            raise InputError(f"smoother is {self.smoother!r}; give Penalised() or Kernel().")
        if isinstance(self.smoother, Kernel) and self.smoother.pilot not in (None, "surface"):
            raise InputError("OperationalTime smooths the surface before it knows the margins. Leave out pilot.")
        require_choice("speed", self.speed, get_args(Speed))
        widths = as_bandwidth(self.speed_bandwidth, "speed_bandwidth")
        if widths and self.speed != "likelihood" and min(widths) < LEAST_SPEED_BANDWIDTH:
            raise InputError(
                f"speed_bandwidth is {self.speed_bandwidth!r}, but a local quadratic pilot needs at least "
                f"{LEAST_SPEED_BANDWIDTH}. It counts periods: on 100 cohorts, the paper's 0.9 is 90."
            )
        object.__setattr__(self, "speed_bandwidth", widths)

    def estimate(self, table: Table) -> OperationalFit:
        if isinstance(self.smoother, Kernel):
            table = self.smoother.trimmed(table)
        _require_fit_for_speed(table)
        constant = SplineFit.at_constant_speed(table)
        steps = self._by_likelihood(constant) if self.speed == "likelihood" else self._by_ratio(constant)
        return _assemble(self, table, constant, *steps)

    def _by_likelihood(self, constant: SplineFit) -> tuple[SplineFit | None, SplineFit | KernelCurves]:
        spline = constant.with_free_speed(self.speed_bandwidth and self.speed_bandwidth[0])
        if not isinstance(self.smoother, Kernel):
            return None, spline
        grid, given = KernelGrid(constant.model.blocks.table), self.smoother.bandwidth
        speed = spline.curves.components()["speed"]
        bandwidths = Choice.given(given) if given else Folds(grid, False, speed).choose_for_components()
        return spline, KernelCurves(grid, bandwidths, speed)

    def _by_ratio(self, constant: SplineFit) -> tuple[RatioSpeed, SplineFit | KernelCurves]:
        grid, weighted = KernelGrid(constant.model.blocks.table), self.speed == "weighted"
        by_kernel = isinstance(self.smoother, Kernel)
        h: Bandwidth | None = self.speed_bandwidth
        g: Bandwidth | None = getattr(self.smoother, "bandwidth", None)
        if h and (g or not by_kernel):
            for_speed, for_components = Choice.given(h), Choice.given(g or h)
        else:
            for_speed, for_components = Folds(grid, weighted).choose_both(h, g)
        ratio = RatioSpeed(grid, for_speed, weighted)
        return ratio, KernelCurves(grid, for_components, ratio.speed) if by_kernel else constant.with_known_speed(
            ratio.speed
        )


def _require_fit_for_speed(table: Table) -> None:
    require_equal_widths(table, "OperationalTime")
    require_positive_sums(table, "OperationalTime")
    require_connected(table, "OperationalTime")
    cohorts, ages = table.observed.any(axis=1).sum(), table.observed.any(axis=0).sum()
    if min(cohorts, ages) < LEAST_POINTS:
        raise InputError(
            f"OperationalTime needs at least {LEAST_POINTS} cohorts and {LEAST_POINTS} ages to identify a speed, and "
            f"the table has {cohorts} and {ages}. Use a finer grain, or Product."
        )


def _assemble(
    model: OperationalTime,
    table: Table,
    constant: SplineFit,
    speed_step: SplineFit | RatioSpeed | None,
    curve_step: SplineFit | KernelCurves,
) -> OperationalFit:
    curves, test = curve_step.curves, constant.test()
    effects = curves.components()
    speed, parameters, converged = effects["speed"], curve_step.parameters, curve_step.converged
    choices = {"speed": f"{speed[-1]:.3g} times the first cohort's in the last, by the {model.speed} estimator"}
    remarks = []
    if isinstance(speed_step, RatioSpeed):
        choices["speed bandwidth"] = describe(speed_step.bandwidths)
        parameters += speed_step.parameters
        if np.abs(np.log(speed)).max() > 0.999 * np.log(SPEED_LIMIT):
            remarks.append(
                f"The ratio of derivatives is unstable here: the speed was stopped at a factor of {SPEED_LIMIT:g}. "
                "Use a larger speed_bandwidth, or the default estimator."
            )
    elif speed_step is not None:
        parameters += speed_step.model.design.split(speed_step.smooth.freedom)[2].sum()
        converged &= speed_step.converged
    return (OperationalFit if speed_step is None else KernelOperationalFit)(
        model=model,
        table=table,
        surface=curves.surface(),
        effects=effects,
        parameters=parameters,
        converged=converged,
        choices={
            **choices,
            "constant speed": str(test),
            **curve_step.choices,
            "beyond observed times": f"the age pattern {curve_step.rule}",
        },
        remarks=tuple(remarks),
        speed_step=speed_step,
        curve_step=curve_step,
        constant_speed_test=test,
        bandwidth=curve_step.bandwidths.best if isinstance(curve_step, KernelCurves) else None,
        speed_bandwidth=speed_step.bandwidths.best if isinstance(speed_step, RatioSpeed) else None,
    )
