"""The continuous chain ladder."""

from dataclasses import dataclass, field

from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.structure import Smoother, Structure, require_smoother
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Product(Model):
    """f1(cohort) f2(age), with both factors smooth.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = Product(smoother=apcd.Kernel(bandwidth=(6, 4.2))).fit(apcd.read("sample:mesothelioma"))
    >>> fit.forecast(horizon=2)["period"].to_list()
    [2008, 2009]
    """

    smoother: Smoother = field(default_factory=Penalised)

    description = "smooth cohort and age effects"
    assumptions = (SAME_PATTERN, NO_CALENDAR)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_smoother(self.smoother)

    def estimate(self, table: Table) -> Fit:
        require_equal_widths(table, "Product")
        require_positive_sums(table, "Product")
        return self.smoother.estimate(self, table, Structure())
