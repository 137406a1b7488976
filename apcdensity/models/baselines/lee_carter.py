"""The demographers' forecast of mortality."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.baselines.age_grouping import AgeGrouping
from apcdensity.models.baselines.lee_carter_paths import COMPONENTS, IndexPaths
from apcdensity.models.baselines.paths import PathFit, require_ages_by_period
from apcdensity.models.description.options import option
from apcdensity.models.description.summary import listed
from apcdensity.models.fit import Scheme
from apcdensity.models.model import Model
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.bilinear import fit_bilinear
from apcdensity.table import Table

LEAST_PERIODS = 3
# An age with events in a smaller share of the periods has a b of little meaning, which may be infinite.
LEAST_SHARE_FILLED = 0.5
# A forecast that rises to this multiple of the highest value seen gets a warning.
RUNAWAY = 10
# So does a fit whose b is mostly noise at more than this share of the ages.
NOISY_AGES = 1 / 3


@dataclass(frozen=True)
class LeeCarter(Model):
    """Lee and Carter's model with Poisson errors. Its index goes on as a random walk with drift.

    Parameters
    ----------
    jump_off : {"observed", "fitted"}, default "observed"
        The last rates from which the forecast starts. The fitted one stands in for a rate that is zero or unobserved.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    For age x, period t and the last period T::

        log rate(x, t) = a(x) + b(x) k(t)
        rate(x, T + s) = rate(x, T) exp(b(x) s drift),   drift = (k(T) - k(1)) / (T - 1)

    exp(a), b and k are the components `level`, `response` and `index`. The trend never fades. An age with events in
    fewer than half of the periods gets the mean b of the others, with a note. Age groups are fitted as published.

    References
    ----------
    Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality. *JASA* 87, 659-671.

    Brouhns, N., Denuit, M. and Vermunt, J. K. (2002). A Poisson log-bilinear regression approach to the construction
    of projected lifetables. *Insurance: Mathematics and Economics* 31, 373-393.

    Lee, R. and Miller, T. (2001). Evaluating the performance of the Lee-Carter method. *Demography* 38, 537-549.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> list(LeeCarter().fit(apcd.read("sample:belgian-lung-cancer")).effects)
    ['level', 'response', 'index']
    """

    jump_off: Literal["observed", "fitted"] = option(
        "observed", "Start the forecast from the observed or the fitted last rates.", choices=("observed", "fitted")
    )

    @cached_property
    def description(self) -> str:
        return f"each age follows one index with a steady drift, from its {self.jump_off} last value"

    assumptions = (
        "Each age's logarithm follows one common index, with a strength of its own that never changes.",
        "The index is a random walk, and its mean past step goes on without fading. Cohorts play no part.",
    )

    def fits_sums(self, table: Table) -> bool:
        return (
            table.is_by_period
            and table.groups is not None
            and table.bands("period").is_single
            and not table.groups.cohort
        )

    def estimate(self, table: Table) -> "LeeCarterFit":
        require_ages_by_period(table, "LeeCarter", LEAST_PERIODS)
        groups = AgeGrouping.of(table)
        values, weights = groups.cells
        periods = int(weights.any(axis=1).sum())
        is_free = (values > 0).sum(axis=0) >= max(LEAST_SHARE_FILLED * periods, 2)
        if len(empty := np.flatnonzero(weights.any(axis=1) & ~values[:, is_free].any(axis=1))):
            raise InputError(
                "LeeCarter needs events in every period, at ages that have some in most periods, and "
                f"{table.periods.label(table.first_period + int(empty[0]))} has none. Try a coarser grain, or Auto."
            )
        fit = fit_bilinear(values, weights, is_free)
        if not fit.converged and (is_full := ((values > 0) | (weights == 0)).all(axis=0) & is_free).any():
            fit, is_free = fit_bilinear(values, weights, is_full), is_full
        if not fit.converged:
            raise InputError(
                "LeeCarter's likelihood has no clear maximum on this table, as happens with many zeros or no trend. "
                "Try wider age groups, or Auto."
            )
        past, start_values = fit.rates(), values[-1] * (self.jump_off == "observed")
        start = np.where(start_values > 0, ratio(values[-1], weights[-1]), past[-1])
        paths = IndexPaths(groups.spread_past(past), fit, weights, is_free, start, start_values, groups)
        thin = table.ages.labels(groups.firsts[~is_free & values.any(axis=0)]).to_list()
        return LeeCarterFit(
            model=self,
            table=table,
            surface=paths.surface(table),
            effects=paths.components(fit.level, fit.response, fit.index),
            descriptions=COMPONENTS,
            parameters=int(values.any(axis=0).sum() + is_free.sum()) + periods - 2,
            choices={"drift": f"{paths.drift:.4g} a period, with steps of standard deviation {paths.step_sd:.4g}"},
            remarks=(f"Too few events for a trend of their own, so they follow the mean one: ages {listed(thin)}.",)
            * bool(thin),
            paths=paths,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeeCarterFit(PathFit):
    """What `LeeCarter.fit` returns."""

    paths: IndexPaths

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        table, future, surface = self.later or (self.table, self.future, self.surface)
        found, beyond = list(super().warnings), future & (surface > RUNAWAY * self.paths.past.max())
        if (share := self.paths.share_of_noisy_ages(self.dispersion)) > NOISY_AGES:
            found.append(
                f"At {share:.0%} of the ages the trend is mostly noise, which LeeCarter carries on. Use wider age "
                "groups, more periods, or Auto."
            )
        if beyond.any():
            found.append(
                f"The trend never fades, and from {table.periods.label(int(table.period_index[beyond].min()))} on it "
                f"takes some ages to over {RUNAWAY} times the highest value of the past. Shorten the horizon."
            )
        return tuple(found)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes a and b from their asymptotic normal distribution, and observed last rates from their "
            "gamma distribution.",
            "It then draws the variance of the index's steps, the drift, and the future steps.",
        )
