"""The continuous age-period-cohort model of the calendar paper."""

from dataclasses import dataclass, field
from typing import get_args

from apcdensity.errors import InputError, require_choice, require_whole
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.structure import (
    LEAST_KAPPA,
    Normalisation,
    Smoother,
    Structure,
    require_cycles,
    require_smoother,
)
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Calendar(Model):
    """f1(cohort) f2(age) f3(period), where f3 is constant on the last `kappa` periods and in the future.

    Parameters
    ----------
    kappa
        Left out, `Penalised` averages over it and `Kernel` picks it by cross-validation.
    kappa_range
        The smallest and largest kappa to consider.
    normalisation
        "i0", "i1" or "i2", in place of kappa: f3 is free, and its linear trend is fixed as by those forecasters.
    cycle
        Add a season of this length beside the calendar trend.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> period = Calendar(kappa=10).fit(apcd.read("sample:mesothelioma")).components("period")
    >>> period["estimate"].tail(10).round(9).unique().to_list()
    [1.0]
    """

    kappa: int | None = None
    smoother: Smoother = field(default_factory=Penalised)
    kappa_range: tuple[int, int] | None = None
    normalisation: Normalisation | None = None
    cycle: int | None = None

    description = "smooth cohort, age and calendar effects"

    @property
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
        require_smoother(self.smoother)
        require_whole("kappa", self.kappa, LEAST_KAPPA)
        require_whole("cycle", self.cycle, 2)
        if self.normalisation is not None:
            require_choice("normalisation", self.normalisation, get_args(Normalisation))
        if self.kappa_range is not None:
            if not isinstance(self.kappa_range, tuple | list) or len(self.kappa_range) != 2:
                raise InputError(f"kappa_range is {self.kappa_range!r}; give the smallest and the largest kappa.")
            require_whole("The start of kappa_range", self.kappa_range[0], LEAST_KAPPA)
            require_whole("The end of kappa_range", self.kappa_range[1], self.kappa_range[0])
        if sum(option is not None for option in (self.kappa, self.kappa_range, self.normalisation)) > 1:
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
