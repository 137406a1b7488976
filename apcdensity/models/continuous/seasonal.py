"""The continuous chain ladder with a periodic calendar effect, from the seasonal paper."""

from dataclasses import dataclass, field
from numbers import Real

from apcdensity.errors import InputError, require_whole
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.structure import Smoother, Structure, require_cycles, require_smoother
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.table import Table


@dataclass(frozen=True)
class Seasonal(Model):
    """f1(cohort) f2(age) f3(position of the period in a cycle).

    Parameters
    ----------
    cycle
        The number of periods in a cycle: 12 for months of the year, 7 for days of the week.
    season_bandwidth
        How far the season is smoothed, in periods; 1 or less is not at all. With `Kernel` this gives the paper's
        two-stage fit. Left out, it is chosen from the data, except that a `Kernel` with a bandwidth then fits all
        three factors from that one pilot, as the paper's main estimator does.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> table = apcd.read("sample:salmonella", grain="week")
    >>> Seasonal(cycle=52, window=156).fit(table).components("season")["at"].head(2).to_list()
    ['W01', 'W02']
    """

    cycle: int
    smoother: Smoother = field(default_factory=Penalised)
    season_bandwidth: float | None = None

    description = "smooth cohort and age effects with a season"

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (
            "A cell is the product of its cohort's size, a pattern over the ages and a season of the calendar period.",
            f"The season repeats unchanged every {self.cycle} periods.",
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_smoother(self.smoother)
        require_whole("cycle", self.cycle or 0, 2)
        width = self.season_bandwidth
        if width is not None and not (isinstance(width, Real) and 0 <= width < float("inf")):
            raise InputError(f"season_bandwidth is {width!r}; it must be a number of periods, 0 or more.")

    def estimate(self, table: Table) -> Fit:
        require_equal_widths(table, "Seasonal")
        require_positive_sums(table, "Seasonal")
        require_cycles(table, self.cycle)
        return self.smoother.estimate(self, table, Structure(cycle=self.cycle, season_bandwidth=self.season_bandwidth))
