"""The cancer registries' forecast of incidence and mortality."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError, require_within
from apcdensity.models.baselines.nordpred_base import CURVATURE_LEVEL, MISFIT_LEVEL, MOST_PERIODS, Base
from apcdensity.models.baselines.nordpred_paths import GroupPaths
from apcdensity.models.baselines.paths import Cells, PathFit, require_ages_by_period
from apcdensity.models.description.options import option
from apcdensity.models.fit import Scheme
from apcdensity.models.model import Model
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

YEARS, LEAST_PERIODS, LEAST_AGES = 5, 3, 3
POWERS = {"power5": 5.0, "log": None}


@dataclass(frozen=True)
class Nordpred(Model):
    """An age-period-cohort model of five-year groups with a power link, whose drift is cut as time goes on.

    Parameters
    ----------
    link : {"power5", "log"}, default "power5"
        The rate is the fifth power of the predictor, or its exponential.
    slope : {"test", "recent", "average"}, default "test"
        Carry on the slope between the last two periods, or the drift of the whole base. "test" takes the first if a
        squared period term is significant at 5%.
    cut_trend : tuple of float, default (0, 0.25, 0.5, 0.75, 0.75)
        The share of the slope that is cut in each future five-year period. The last value goes on.
    base_periods : int, optional
        Fit the last so many five-year periods. Left out, the most of 6, 5 and 4 that pass a test of fit at 1%.
    start_age : float, optional
        The youngest age in the regression. Left out, the first group with an event in each of the last periods.
    use_age : float, optional
        The youngest age that is forecast from it. Younger ones keep their mean rate of the last two periods. Left out,
        `start_age`.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    For age a, period p and cohort c::

        rate(a, p) = (A(a) + D p + P(p) + C(c)) ** 5

    P and C are zero at both ends. Future periods have P = 0, and new cohorts the C of the last one. A finer table is
    summed to five-year groups that end with its last period. Each group's forecast is then shared among its ages as in
    the last ten years, and among its years along its own trend.

    The published method has no intervals. The draws here hold the coefficients' errors, and random walks of P and C.

    References
    ----------
    Møller, B. and others (2003). Prediction of cancer incidence in the Nordic countries: empirical comparison of
    different approaches. *Statistics in Medicine* 22, 2751-2766.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> Nordpred().fit(apcd.read("sample:belgian-lung-cancer")).choices["slope"]
    'the average drift (curvature: p = 0.93)'
    """

    link: Literal["power5", "log"] = option("power5", "The link of the rates.", choices=tuple(POWERS))
    slope: Literal["test", "recent", "average"] = option(
        "test",
        "Carry on the recent slope or the average one, or let a test choose.",
        choices=("test", "recent", "average"),
    )
    cut_trend: tuple[float, ...] = option((0, 0.25, 0.5, 0.75, 0.75), "The share of the slope cut in each period.")
    base_periods: int | None = option(None, "Fit the last N five-year periods.", least=LEAST_PERIODS)
    start_age: float | None = option(None, "The youngest age in the regression.", within=(0, 1e9))
    use_age: float | None = option(None, "The youngest age forecast from the regression.", within=(0, 1e9))

    description = "the cancer registries' model of five-year groups, with a drift that is cut as time goes on"

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        scale = "fifth root" if self.link == "power5" else "logarithm"
        return (
            f"The {scale} of a rate is the sum of a drift and of effects of age, period and cohort.",
            f"The drift is cut by {', '.join(f'{cut:.0%}' for cut in self.cut_trend)} in the next five-year periods.",
            "Cohorts not yet seen are like the last one. Ages with too few events keep their recent rates.",
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        cuts = tuple(np.atleast_1d(np.array(self.cut_trend, dtype=object)))
        for cut in cuts or [None]:
            require_within("Each value of cut_trend", cut, 0, 1)
        object.__setattr__(self, "cut_trend", cuts)

    def estimate(self, table: Table) -> "NordpredFit":
        width = max(round(YEARS / years), 1) if (years := table.periods.years or YEARS) >= 1 else 1
        require_ages_by_period(table, "Nordpred", (self.base_periods or LEAST_PERIODS) * width)
        if table.kind != "counts":
            raise InputError(f"Nordpred's tests need counts, and the table holds {table.kind}. Use LeeCarter or Auto.")
        cells, groups = Cells.of(table), _age_groups(table, width)
        periods = min(table.period_count // width, self.base_periods or MOST_PERIODS)
        events, exposure = (_summed(each[-periods * width :], width, groups) for each in cells)
        first, used = self._first_groups(table, groups, events, exposure)
        parts = events[:, first:], exposure[:, first:], POWERS[self.link]
        base = Base(*parts) if self.base_periods else Base.longest_that_fits(*parts)
        is_recent = self.slope == "recent" or (self.slope == "test" and base.p_of_curvature < CURVATURE_LEVEL)
        paths = GroupPaths(
            ratio(*cells), self.cut_trend, base, is_recent, used, width, groups, cells, events[-2:], exposure[-2:]
        )
        paths = replace(paths, past=paths.fitted())
        start = table.periods.label(table.last_period + 1 - len(base.events) * width)
        return NordpredFit(
            model=self,
            table=table,
            surface=paths.surface(table),
            parameters=table.observed.sum() - paths.cells_fitted.sum() + len(base.regression.coefficients),
            converged=base.regression.converged,
            choices={
                "base": f"{len(base.events)} periods from {start} (fit: p = {base.p_of_fit:.2g})",
                "slope": f"the {'recent slope' if is_recent else 'average drift'} "
                f"(curvature: p = {base.p_of_curvature:.2g})",
                "ages": f"those from {table.ages.label(int(np.searchsorted(groups, used)))} follow the regression",
            },
            remarks=(f"Nordpred's model is rejected on its base at the {MISFIT_LEVEL:.0%} level.",)
            * (base.p_of_fit < MISFIT_LEVEL),
            paths=paths,
        )

    def _first_groups(self, table: Table, groups: Index, events: Array, exposure: Array) -> tuple[int, int]:
        """The youngest age group in the regression, and the youngest that is forecast from it."""

        def group_of(age: float | None, otherwise: int) -> int:
            if age is None:
                return otherwise
            position = max(table.ages.position(age), 0)
            return int(groups[position] if position < len(groups) else groups[-1] + 1)

        first = group_of(self.start_age, int(np.append((events > 0).all(axis=0), True).argmax()))
        used = group_of(self.use_age, first)
        if used < first:
            raise InputError(f"use_age is {self.use_age}, but the regression starts at a later age. Set start_age.")
        if events.shape[1] - used < LEAST_AGES or not (exposure[:, first:] > 0).all():
            raise InputError(
                f"Nordpred needs {LEAST_AGES} age groups, from its start age to the last, that are observed in each of "
                "its periods. Choose other ages (--ages, --start-age), or use Auto."
            )
        return first, used


def _age_groups(table: Table, width: int) -> Index:
    """The group of each age. Groups start at multiples of their width, as 0-4 and 5-9 do."""
    start = 0 if isinstance(table.ages.start, date) else round(table.ages.start / table.ages.step)
    return (start % width + np.arange(table.shape[1])) // width


def _summed(cells: Array, width: int, groups: Index) -> Array:
    return cells.reshape(-1, width, len(groups)).sum(axis=1) @ np.eye(groups[-1] + 1)[groups]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NordpredFit(PathFit):
    """What `Nordpred.fit` returns. Before its base and below its start age, the fitted values are the observed ones."""

    paths: GroupPaths

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """That of the cells in the regression, and at least Poisson's."""
        paths, is_fitted = self.paths, self.paths.cells_fitted
        values, fitted = paths.cells.values[is_fitted], (paths.past * paths.cells.weights)[is_fitted]
        dispersion, freedom = noise.estimate_dispersion(values, fitted, len(paths.base.regression.coefficients))
        return (dispersion, freedom) if dispersion > 1 else (1.0, np.inf)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes the coefficients from their asymptotic normal distribution. The base, the choice of slope "
            "and the cuts of the drift stay fixed.",
            "Future periods and new cohorts then get random walks, with steps as large as those of the past.",
        )
