"""The continuous age-period-cohort model of the calendar paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

from apcdensity.errors import InputError, require_whole
from apcdensity.models.continuous.kernel.smoother import Kernel
from apcdensity.models.continuous.product import Product
from apcdensity.models.continuous.smoothed import Smoothed, own_bandwidth, smoother_option, with_bandwidth
from apcdensity.models.continuous.smoother import Smoother
from apcdensity.models.description.method import CYCLE
from apcdensity.models.description.options import option
from apcdensity.models.effects.structure import LEAST_KAPPA, Normalisation, Structure
from apcdensity.models.fit import Fit
from apcdensity.models.model import Variant
from apcdensity.models.requirements import require_cycles, require_equal_widths, require_positive_sums
from apcdensity.table import Table

# A sensitivity tries each tenth of the periods.
KAPPA_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


@dataclass(frozen=True)
class Calendar(Smoothed):
    """Smooth effects of cohort, age and calendar period, the last of them constant in recent and future periods.

    Parameters
    ----------
    kappa : int, optional
        The number of last periods on which f3 is constant, at least 2. The paper's kappa is this as a share of all the
        periods. Left out, `Penalised` averages over it and `Kernel` chooses it by cross-validation.
    smoother : Penalised or Kernel, default Penalised()
        How the factors are estimated. `Kernel` is the published estimator.
    kappa_range : (int, int), optional
        The smallest and the largest kappa to consider.
    normalisation : {"i0", "i1", "i2"}, optional
        In place of kappa: f3 is free, and its linear trend is identified as by the I(0), I(1) or I(2) forecaster.
    cycle : float, optional
        Add a season of this length beside the calendar trend. Only `Penalised` fits both.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Raises
    ------
    InputError
        If more than one of `kappa`, `kappa_range` and `normalisation` is given.

    Notes
    -----
    The model is equation (2.1) of Mammen and others (2021), for cohort x and age y::

        f(x, y) = f1(x) f2(y) f3(x + y)

    f1, f2 and f3 are the components `cohort`, `age` and `period`. A linear trend can move between log f3 and the other
    two without changing a fitted value, but it changes the forecast. Holding f3 constant on the last kappa periods
    identifies the trend, and f3 keeps that value in the future. `sensitivity` shows how much the forecast depends on
    kappa.

    References
    ----------
    Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. *Insurance:
    Mathematics and Economics* 96, 31-52.

    Isakson, Krummaker, Martínez-Miranda and Rickayzen (2021). Calendar effect and in-sample forecasting applied to
    mesothelioma mortality data. *Mathematics* 9, 2260.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> period = Calendar(kappa=10).fit(apcd.read("sample:mesothelioma")).components("period")
    >>> period["estimate"].tail(10).round(9).unique().to_list()
    [1.0]
    """

    kappa: int | None = option(None, "The calendar effect is constant on the last N periods.", least=LEAST_KAPPA)
    smoother: Smoother = smoother_option()
    kappa_range: tuple[int, int] | None = option(None, "The smallest and the largest kappa to consider, as FROM,TO.")
    normalisation: Normalisation | None = option(
        None, "Fix the calendar trend so, in place of kappa.", choices=get_args(Normalisation)
    )
    cycle: int | float | None = option(None, CYCLE, within=(2, 1e9))

    description = "smooth cohort, age and calendar effects"

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        rule = (
            f"the normalisation {self.normalisation} decides which trend is carried on"
            if self.normalisation
            else "the calendar effect is taken to have been constant on the last kappa periods"
        )
        return (
            "A cell is the product of its cohort's size, a pattern over the ages and an effect of the calendar period.",
            f"Data cannot tell a steady calendar trend from trends in cohort and age, so {rule}.",
            "In the future the calendar effect returns at once to its fitted line."
            if self.normalisation == "i0"
            else "What is left of the calendar effect stays constant in the future.",
            *([f"A season repeats unchanged every {self.cycle} periods."] if self.cycle else []),
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kappa_range is not None:
            if not isinstance(self.kappa_range, tuple | list) or len(self.kappa_range) != 2:
                raise InputError(f"kappa_range is {self.kappa_range!r}; give the smallest and the largest kappa.")
            require_whole("The start of kappa_range", self.kappa_range[0], LEAST_KAPPA)
            require_whole("The end of kappa_range", self.kappa_range[1], self.kappa_range[0])
        if sum(each is not None for each in (self.kappa, self.kappa_range, self.normalisation)) > 1:
            raise InputError("Give only one of kappa, kappa_range and normalisation: each fixes the calendar trend.")

    def estimate(self, table: Table) -> Fit:
        require_equal_widths(table, "Calendar")
        require_positive_sums(table, "Calendar", directions=3)
        if table.period_count < LEAST_KAPPA:
            raise InputError("A calendar effect needs at least two periods, and the table has one.")
        if self.cycle is not None:
            require_cycles(table, self.cycle)
        kappa = LEAST_KAPPA if self.normalisation else self.kappa
        kappas = self.kappa_range or (kappa, kappa)
        return self.smoother.estimate(self, table, Structure(kappas, self.normalisation, self.cycle))

    @cached_property
    def sensitive_to(self) -> tuple[str, ...]:
        return () if self.normalisation else ("kappa",)

    def variants(self, table: Table, over: str, values: Sequence[Any] | None = None) -> list[Variant]:
        if over != "kappa":
            return super().variants(table, over, values)
        if values is None:
            periods = min(self.window or table.period_count, table.period_count)
            values = sorted({max(round(share * periods), LEAST_KAPPA) for share in KAPPA_SHARES})
        free = replace(self, kappa_range=None, normalisation=None)
        if isinstance(self.smoother, Kernel):  # the bandwidth does not depend on kappa, so it is searched for once
            free = with_bandwidth(free, own_bandwidth(Product(self.smoother, window=self.window), table))
        return [({"kappa": kappa}, replace(free, kappa=kappa)) for kappa in values]
