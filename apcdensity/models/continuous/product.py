"""The continuous chain ladder."""

from dataclasses import dataclass

from apcdensity.models.continuous.smoothed import Smoothed, smoother_option
from apcdensity.models.continuous.smoother import Smoother
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN
from apcdensity.models.effects.structure import Structure
from apcdensity.models.fit import Fit
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Product(Smoothed):
    """The continuous chain ladder: a smooth cohort effect times a smooth age effect.

    Parameters
    ----------
    smoother : Penalised or Kernel, default Penalised()
        How the factors are estimated. `Kernel` is the published estimator.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The expected value of cohort x at age y, or its rate if the table has exposures, is::

        f(x, y) = f1(x) f2(y)

    f1 is the component `cohort` and f2 the component `age`. Both are estimated at every point that the forecast needs,
    so nothing is extrapolated. Without smoothing, the model is the chain ladder.

    References
    ----------
    Martínez-Miranda, Nielsen, Sperlich and Verrall (2013). Continuous chain ladder: reformulating and generalising a
    classical insurance problem. *Expert Systems with Applications* 40, 5588-5603.

    Mammen, Martínez-Miranda and Nielsen (2015). In-sample forecasting applied to reserving and mesothelioma mortality.
    *Insurance: Mathematics and Economics* 61, 76-86.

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
