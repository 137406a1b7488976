"""The classical chain ladder."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN
from apcdensity.models.description.options import option
from apcdensity.models.forecast.components import Factors
from apcdensity.models.requirements import require_connected
from apcdensity.models.reserving.judgement import LinkModel
from apcdensity.models.reserving.ladder_fit import ChainLadderFit, Solver
from apcdensity.models.reserving.selection import Selection
from apcdensity.models.review.companions import cohorts_in_words
from apcdensity.models.review.thin_data import unsized_cohorts
from apcdensity.models.sums import has_every_link
from apcdensity.numerics.links.gaps import Gaps
from apcdensity.numerics.links.ladder import negligible_in
from apcdensity.numerics.links.mack import RULES, LastVariance
from apcdensity.table import Table
from apcdensity.wording import counted


@dataclass(frozen=True, kw_only=True)
class ChainLadder(LinkModel):
    """Development factors from the link ratios, with an actuary's choices among them. Zero and negative cells are data.

    Where cumulative values are missing, it uses every link whose two values are known. At a valuation off the cycle,
    the pattern is interpolated between the usual ages. On a table that is no run-off triangle (missing increments,
    period x age, exposures) it solves the usual equations: fitted sums by cohort and by age equal the observed ones.

    Parameters
    ----------
    average : {"volume", "simple"}, default "volume"
        Whether a factor is the volume-weighted or the plain mean of its age's link ratios.
    last : int, optional
        Average only the last so many link ratios of each age. Excluded ones count among them.
    exclude : sequence of (cohort, age), optional
        Link ratios to leave out. A link is named by the table's labels of the cell at which it starts.
    factors : dict of age to float, optional
        Factors set by hand, by the age at which they start. Each stays as uncertain as the average that it replaces.
    bootstrap : {"odp", "mack"}, default "odp"
        The model of the draws: over-dispersed Poisson cells, or Mack's, which has a variance for each age.
    last_variance : {"mack", "log-linear"}, default "mack"
        In Mack's error, the rule for a variance that rests on one link ratio or none: the least of the two variances
        before it and their geometric continuation; or a line through the logarithms of the others.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    With C the cumulative amounts, the factor from age k is ``f_k = sum(C[i, k + 1]) / sum(C[i, k])`` over the cohorts i
    that have both. `resample` gives the bootstrap, and the fit's `mack` gives Mack's error and the one-year error.

    References
    ----------
    England, P. D. and Verrall, R. J. (2002). Stochastic claims reserving in general insurance. British Actuarial
    Journal 8.

    Mack, T. (1993). Distribution-free calculation of the standard error of chain ladder reserve estimates. ASTIN
    Bulletin 23, 213-225.

    Examples
    --------
    >>> round(ChainLadder().fit(Table.from_triangle([[100, 50], [120]])).forecast(by="total").item())
    60
    """

    bootstrap: Literal["odp", "mack"] = option(
        "odp", "The model of the draws: over-dispersed Poisson, or Mack's.", choices=("odp", "mack")
    )
    last_variance: LastVariance = option("mack", "The rule for the last variance in Mack's error.", choices=RULES)

    description = "the chain ladder, with an effect for each cohort and each age"
    assumptions = (SAME_PATTERN, "Each cohort's size is judged from its own cells alone.", NO_CALENDAR)

    def estimate(self, table: Table) -> ChainLadderFit:
        require_connected(table, "the chain ladder")
        remarks: tuple[str, ...] = ()
        selection = Selection(self, table)
        if self.bootstrap == "mack" and not has_every_link(table):
            raise InputError(
                "Mack's bootstrap needs a link ratio from every age to the next, with no window or exposure."
            )
        if table.spans is None and not self.link_choices:
            factors, converged = Solver(table)(table.filled.sum(axis=1), table.filled.sum(axis=0))
            ages = int(table.observed.any(axis=0).sum())
        else:
            gaps, converged = selection.gaps, True
            factors = Factors(table, *gaps.ladder(selection.cumulative, negligible_in(table.filled)))
            ages, remarks = int((~gaps.is_interpolated).sum()), _on_interpolation(table, gaps)
        return ChainLadderFit(
            model=self,
            table=table,
            surface=factors.surface(),
            effects=factors.components(),
            parameters=int(table.observed.any(axis=1).sum()) + ages - 1,
            converged=bool(converged),
            choices=selection.in_words(),
            remarks=(*remarks, *unsized_cohorts(table, factors.age), *_on_empty_cohorts(table)),
            selection=selection,
        )


def _on_interpolation(table: Table, gaps: Gaps) -> tuple[str, ...]:
    cohorts = np.flatnonzero(gaps.is_interpolated[gaps.last] & table.future.any(axis=1))
    if not len(cohorts):
        return ()
    first = int(gaps.anchored.argmax())
    longest = max(int((gaps.ends - np.arange(len(gaps.ends))).max()), table.ages_per_cohort)
    if gaps.last[cohorts].min() < first and first >= longest:
        raise InputError(
            f"No link ratio starts before the age {table.ages.label(first)}, so the chain ladder cannot develop the "
            f"cohort {table.cohorts.label(cohorts[-1])}. Add earlier valuations, or use Auto or Product."
        )
    return (
        f"No link ratio starts at the latest age of {counted(len(cohorts), 'cohort')} (last: "
        f"{table.name_cell(cohorts[-1], gaps.last[cohorts[-1]])}), so the pattern is interpolated there.",
    )


def _on_empty_cohorts(table: Table) -> tuple[str, ...]:
    is_empty = np.asarray(table.future.any(axis=1) & ~table.filled.any(axis=1))
    if table.kind != "amounts" or not table.is_run_off or not is_empty.any():
        return ()
    return (
        f"Nothing is paid yet in {cohorts_in_words(table, is_empty)}, and the chain ladder forecasts nothing from "
        "nothing. Auto and CapeCod size a cohort by its neighbours or its premium.",
    )
