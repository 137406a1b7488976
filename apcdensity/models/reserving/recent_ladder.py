"""A chain ladder for nowcasts, which knows the weekday of the event and that of the report."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.description.method import CYCLE
from apcdensity.models.description.options import option, prior
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_equal_widths, require_positive_sums
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.recent import Multipliers, RecentLinks, neighbours_size
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.table import Table

WEEK = 7
# The noise is measured on so many of the last periods.
MEASURED = 28
LARGE_LEVERAGE = 1.5


@dataclass(frozen=True)
class RecentLadder(Model):
    """The chain ladder on the latest periods, with link ratios by the weekday of the event and of the report.

    A cohort of which little has been seen borrows its size from its neighbours.

    Parameters
    ----------
    cycle : int, optional
        The periods in a cycle. Left out, 7 for a daily table and none for any other.
    half_life : float, default 3
        In so many periods a link loses half of its weight in the current link ratios, and a cohort in its neighbours'
        size.
    cycle_half_life : float, default 42
        The same for the usual link ratios, and for the effects of the places in the cycle.
    size_events : float, default 30
        How many events the neighbours' size is worth.
    shock_sd : float, default 0.13
        The standard deviation of a log factor that moves all the reports still to come.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The link ratio of cohort i into age j is::

        1 + usual(j) latest(j) report(weekday of i + j) event(weekday of i, j)

    The last three are drawn towards 1 by five events each. A cohort with the total c so far, which the links put at
    the share p of its whole, has the size (c + n) / (p + n / m), for its neighbours' size m and n = `size_events`.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = RecentLadder().fit(apcd.read("sample:hus", grain="day", as_of="2011-06-06", max_delay=15))
    >>> fit.completed().columns
    ['cohort', 'observed', 'imputed', 'future', 'estimate']
    """

    cycle: int | None = option(None, CYCLE, least=2)
    half_life: float = prior(
        3.0,
        "The periods in which a link loses half of its weight in the current link ratios.",
        "Reporting speeds up and slows down within days, as the caseload changes.",
        (0.5, 1000),
    )
    cycle_half_life: float = prior(
        42.0,
        "The periods in which a link loses half of its weight in the weekdays' effects.",
        "Each weekday comes once a week, and working habits change slowly.",
        (1, 1e6),
    )
    size_events: float = prior(
        30.0,
        "How many events the neighbours' size is worth in a cohort's own.",
        "Days differ from their neighbours by about 18%, beyond chance and the weekday.",
        (0.01, 1e6),
    )

    shock_sd: float = prior(
        0.13,
        "The size of a shock to all the reports still to come.",
        "A judgement: recent delays and the latest trend of an outbreak may not last.",
    )

    description = "recent link ratios by the weekdays of event and report, with sizes borrowed from the neighbours"
    assumptions = (
        "Delays stay as they were in the last few periods. Each place in the cycle has its own, which change slowly.",
        "A cohort's size lies between what its own reports and what its neighbours suggest.",
    )

    def estimate(self, table: Table) -> "RecentLadderFit":
        require_equal_widths(table, "RecentLadder")
        require_positive_sums(table, "RecentLadder", directions=0)
        if table.exposure is not None or table.is_by_period or not table.known_cumulative[:, -1].any():
            raise InputError(
                "RecentLadder needs a run-off table without exposures, with a cohort that is seen at every age."
            )
        if table.kind == "counts":
            return self._with_event(table, 1.0)
        # An event of amounts is worth their dispersion, which a first fit measures.
        return self._with_event(table, self._with_event(table, np.abs(table.observations).mean() / 10).dispersion)

    def _with_event(self, table: Table, event: float) -> "RecentLadderFit":
        cycle = self.cycle or (WEEK if table.periods.is_daily else 1)
        lags, half_lives = table.last_period - table.period_index[:, 1:], (self.half_life, self.cycle_half_life)
        links = RecentLinks.of(table.filled, table.known_cumulative[:, 1:], lags, half_lives, cycle, event)
        pattern = links.pattern(np.arange(table.shape[0]), self._nearness(table))
        totals, shares = np.maximum(table.filled.sum(axis=1), 0), pattern.sum(axis=1, where=table.observed)
        borrowed, worth = neighbours_size(totals, shares, half_lives, cycle, event), self.size_events * event
        sizes = borrowed.mean * (totals + worth) / (shares * borrowed.mean + worth)
        return RecentLadderFit(
            model=self,
            table=table,
            surface=sizes[:, None] * pattern,
            parameters=sum(table.shape) + cycle,
            links=links,
            event=event,
            borrowed=borrowed,
        )

    def _nearness(self, table: Table) -> Array:
        lags = table.last_period - table.period_index[:, 1:]
        # A cohort's early links must agree with its late ones, so the latest ratios reach back over several half-lives.
        return 0.5 ** (np.maximum(lags, 0) / (4 * self.half_life))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecentLadderFit(Fit):
    """What `RecentLadder.fit` returns.

    Attributes
    ----------
    links : RecentLinks
        The usual link ratios and their multipliers.
    event : float
        What one event is worth.
    borrowed : Multipliers
        Each cohort's size as its neighbours suggest it.
    """

    model: RecentLadder
    links: RecentLinks
    event: float
    borrowed: Multipliers

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """That of the last periods, since the fit does not follow the delays of earlier ones."""
        table = self.table
        recent = table.observed & (table.period_index > table.last_period - MEASURED)
        # Each period's cohort and about as many multipliers are fitted to these cells.
        return estimate_dispersion(table.values[recent], self.surface[recent], 2 * min(MEASURED, table.period_count))

    @property
    def leverage(self) -> float:
        """What is still to come, over what the last 28 periods brought."""
        table = self.table
        recent = np.abs(table.filled).sum(where=table.period_index > table.last_period - MEASURED)
        return float(ratio(np.abs(self.surface).sum(where=table.future), recent))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        far = (
            f"The link ratios make {self.leverage:,.1f} times as much still to come as the last {MEASURED} periods "
            "brought. If reporting only began lately, the first delays were longer than later ones will be."
        )
        return (*super().warnings, *[far] * (self.leverage > LARGE_LEVERAGE))

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes the links' multipliers, and then the cohorts' sizes, from their gamma posteriors.",
            "One log-normal shock then multiplies all its cells.",
        )

    def replicate(self, sampling: Sampling) -> Replicates:
        table, region, rng = self.table, sampling.region, sampling.rng
        rows: Index = np.unique(region.rows)
        dispersion = np.maximum(sampling.dispersion, self.event if table.kind == "counts" else 1e-200)
        pattern = self.links.pattern(rows, self._nearness[rows], self.links.draw(rng, dispersion))
        shares = np.einsum("dij,ij->di", pattern, table.weights[rows])
        # Neighbours share the error of the size that they borrow. It rests on the drawn links too.
        error = np.sqrt(np.log1p(dispersion / self.borrowed.shape[rows])) * rng.standard_normal((sampling.size, 1))
        usual = self.links.pattern(rows, self._nearness[rows]).sum(axis=1, where=table.observed[rows])
        near = 0.5 ** (np.abs(rows[:, None] - rows) / self.model.half_life)
        borrowed = self.borrowed.mean[rows] * np.exp(error) * ratio(usual @ near, shares @ near, otherwise=1.0)
        worth = self.model.size_events * self.event
        events = (np.maximum(table.filled[rows].sum(axis=1), 0) + worth) / dispersion
        sizes = ratio(borrowed * dispersion * rng.standard_gamma(events), shares * borrowed + worth)
        at = np.searchsorted(rows, region.rows)
        cells = sizes[:, at] * pattern[:, at, region.columns]
        shock = np.exp(self.model.shock_sd * rng.standard_normal((sampling.size, 1)))
        return Replicates({"estimation": cells, "calendar effect": cells * shock})

    @cached_property
    def _nearness(self) -> Array:
        return self.model._nearness(self.table)
