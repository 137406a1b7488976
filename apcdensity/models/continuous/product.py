"""The continuous chain ladder."""

from dataclasses import dataclass

from apcdensity.models.continuous.smoothed import Smoothed, smoother_option
from apcdensity.models.continuous.structure import Smoother, Structure
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN
from apcdensity.models.fit import Fit
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Product(Smoothed):
    """f1(cohort) f2(age), with both factors smooth.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = Product(smoother=apcd.Kernel(bandwidth=(6, 4.2))).fit(apcd.read("sample:mesothelioma"))
    >>> fit.forecast(horizon=2)["period"].to_list()
    [2008, 2009]
    """

    smoother: Smoother = smoother_option()

    description = "smooth cohort and age effects"
    assumptions = (SAME_PATTERN, NO_CALENDAR)

    def estimate(self, table: Table) -> Fit:
        require_equal_widths(table, "Product")
        require_positive_sums(table, "Product")
        return self.smoother.estimate(self, table, Structure())
