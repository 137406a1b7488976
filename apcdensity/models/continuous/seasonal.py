"""The continuous chain ladder with a periodic calendar effect, from the seasonal paper."""

from dataclasses import MISSING, dataclass
from functools import cached_property

from apcdensity.models.continuous.smoothed import Smoothed, smoother_option
from apcdensity.models.continuous.smoother import Smoother
from apcdensity.models.description.method import CYCLE
from apcdensity.models.description.options import option
from apcdensity.models.effects.structure import Structure
from apcdensity.models.fit import Fit
from apcdensity.models.requirements import require_cycles, require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Seasonal(Smoothed):
    """Smooth effects of cohort and age, with a season that repeats over the calendar periods.

    Parameters
    ----------
    cycle : float
        The number of periods in a cycle: 12 for months of the year, 7 for days of the week, 52.18 for weeks of the
        year. The table must cover two cycles.
    smoother : Penalised or Kernel, default Penalised()
        How the factors are estimated. `Kernel` is the published estimator.
    season_bandwidth : float, optional
        How far the season is smoothed, in periods; 1 or less is not at all. With `Kernel` this gives the paper's
        two-stage fit. Left out, it is chosen from the data, except that a `Kernel` with a bandwidth then fits all three
        factors from that one pilot, as the paper's main estimator does.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The model is equation (2.1) of Lee and others (2015), for cohort x and age y::

        f(x, y) = f1(x) f2(y) f3((x + y) mod cycle)

    f1, f2 and f3 are the components `cohort`, `age` and `season`. The paper writes the position in the cycle as m_J(x +
    y), where 1 / J is the length of a cycle on an axis of length 1.

    References
    ----------
    Lee, Mammen, Nielsen and Park (2015). Asymptotics for in-sample density forecasting. *Annals of Statistics* 43,
    620-651.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> table = apcd.read("sample:salmonella", grain="week")
    >>> Seasonal(cycle=52, window=156).fit(table).components("season")["at"].head(2).to_list()
    ['W01', 'W02']
    """

    cycle: int | float = option(MISSING, CYCLE, within=(2, 1e9))
    smoother: Smoother = smoother_option()
    season_bandwidth: float | None = option(None, "How far the season is smoothed, in periods.", within=(0, 1e9))

    description = "smooth cohort and age effects with a season"

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return (
            "A cell is the product of its cohort's size, a pattern over the ages and a season of the calendar period.",
            f"The season repeats unchanged every {self.cycle} periods.",
        )

    def estimate(self, table: Table) -> Fit:
        require_equal_widths(table, "Seasonal")
        require_positive_sums(table, "Seasonal")
        require_cycles(table, self.cycle)
        return self.smoother.estimate(self, table, Structure(cycle=self.cycle, season_bandwidth=self.season_bandwidth))
