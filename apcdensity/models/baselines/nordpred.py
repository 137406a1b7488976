"""The cancer registries' forecast of incidence and mortality."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError, require_within
from apcdensity.models.baselines.nordpred_base import CURVATURE_LEVEL, MISFIT_LEVEL, MOST_PERIODS, Base
from apcdensity.models.baselines.paths import Cells, PathFit, Paths, require_ages_by_period
from apcdensity.models.description.options import option
from apcdensity.models.fit import Replicates, Sampling, Scheme
from apcdensity.models.model import Model
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.power_link import rates_from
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
    window, anchor, future_cohorts : optional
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
        paths = GroupPaths(ratio(*cells), self, base, is_recent, used, width, groups, cells, events[-2:], exposure[-2:])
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
            position = None if age is None else table.ages.position(age)
            return (
                otherwise
                if position is None
                else int(np.append(groups, groups[-1] + 1)[np.clip(position, 0, len(groups))])
            )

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


@dataclass(frozen=True, eq=False)
class GroupPaths(Paths):
    """`groups` gives each age's group, and a period of the model is `width` of the table's.

    The groups before `used` keep the mean rate of the last two periods, whose cells are the last two fields.
    """

    model: Nordpred
    base: Base
    is_recent: bool
    used: int
    width: int
    groups: Index
    cells: Cells
    last_events: Array
    last_exposure: Array

    @cached_property
    def cells_fitted(self) -> Array:
        """1 for the observed cells that the regression covers."""
        periods = np.arange(len(self.past))[:, None] >= len(self.past) - len(self.base.events) * self.width
        return (periods & (self.groups >= self._first) & (self.cells.weights > 0)) * 1.0

    def fitted(self) -> Array:
        """Cells outside the regression keep their observed values."""
        rates = np.pad(rates_from(self.base.fitted(), self.base.power), ((0, 0), (self._first, 0)))
        rates = np.repeat(rates, self.width, axis=0)[:, self.groups] * self._within
        return np.where(self.cells_fitted > 0, np.pad(rates, ((len(self.past) - len(rates), 0), (0, 0))), self.past)

    def ahead(self, steps: int) -> Array:
        return self._shared(self._predictor(self.base.regression.coefficients, steps), self.last_events, steps)

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        rng, size, base = sampling.rng, sampling.size, self.base
        errors = rng.standard_normal((size, len(self._sources))) @ self._sources * np.sqrt(sampling.dispersion)
        predictor = self._predictor(base.regression.coefficients + errors, steps)
        means = np.broadcast_to(self.last_events, (size, *self.last_events.shape))
        events = noise.draw_amounts(rng, means, sampling.dispersion[..., None])
        cohorts = np.maximum(base.cohorts_ahead(predictor.shape[1]) - sum(base.events.shape) + 2, 0)
        of_periods, of_cohorts = (
            sd * rng.standard_normal((size, predictor.shape[1])).cumsum(axis=1) for sd in self._steps
        )
        walks = of_periods[..., None] + np.pad(of_cohorts, ((0, 0), (1, 0)))[:, cohorts]
        stages = {"estimation": predictor, "future effects": predictor + walks}
        return Replicates({name: self._shared(each, events, steps) for name, each in stages.items()})

    @property
    def _first(self) -> int:
        return self.last_events.shape[1] - self.base.events.shape[1]

    def _predictor(self, coefficients: Array, steps: int) -> Array:
        """For one period more than is asked for, which gives the last one its trend."""
        cuts = np.array(self.model.cut_trend, dtype=float).take(np.arange(-(-steps // self.width) + 1), mode="clip")
        return self.base.ahead(coefficients, 1 - cuts, self.is_recent, self.used - self._first)

    def _shared(self, predictor: Array, last_events: Array, steps: int) -> Array:
        """From the predictor of groups to the rates of the table's own cells."""
        rates = rates_from(predictor[..., self.used - self._first :], self.base.power)
        young = ratio(last_events, self.last_exposure).mean(axis=-2, keepdims=True)[..., : self.used]
        rates = np.concatenate([np.broadcast_to(young, (*rates.shape[:-1], self.used)), rates], axis=-1)
        period, place = np.divmod(np.arange(steps), self.width)
        slopes = np.clip(np.gradient(rates, axis=-2), -rates, rates)[..., period, :]
        return (rates[..., period, :] + slopes * ((place[:, None] + 0.5) / self.width - 0.5))[
            ..., self.groups
        ] * self._within

    @cached_property
    def _within(self) -> Array:
        """Each age's rate over its group's, in the last two periods. Half an event keeps it above zero."""
        events, exposure = (each[-2 * self.width :].sum(axis=0) for each in self.cells)
        mean_rate = ratio(np.bincount(self.groups, events), np.bincount(self.groups, exposure))[self.groups]
        within = (events + 0.5) / (exposure * mean_rate + 0.5)
        return (
            within * ratio(np.bincount(self.groups, exposure), np.bincount(self.groups, exposure * within))[self.groups]
        )

    @cached_property
    def _sources(self) -> Array:
        """An effect that rests on no event has almost no information. No error is larger than a factor of about 3."""
        predictor = np.abs(self.base.fitted()).mean()
        widest = 1.0 if self.base.power is None else predictor / self.base.power
        information = self.base.regression.information
        return np.linalg.inv(np.linalg.cholesky(information + np.eye(len(information)) / (5 * widest) ** 2))

    @cached_property
    def _steps(self) -> list[float]:
        """The steps of the walks of P and C. A second difference of a walk holds two steps."""
        _, _, period, cohort = self.base.terms(self.base.regression.coefficients)
        # The median, since the cohorts at both ends rest on few cells.
        return [float(np.median(np.abs(np.diff(effect, 2)))) / (0.674 * np.sqrt(2)) for effect in (period, cohort)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NordpredFit(PathFit):
    """What `Nordpred.fit` returns. Before its base and below its start age, the fitted values are the observed ones."""

    paths: GroupPaths

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """That of the cells in the regression, and at least Poisson's."""
        paths, is_fitted = self.paths, self.paths.cells_fitted > 0
        values, fitted = paths.cells.values[is_fitted], (paths.past * paths.cells.weights)[is_fitted]
        dispersion, freedom = noise.estimate_dispersion(values, fitted, len(paths.base.regression.coefficients))
        return (dispersion, freedom) if dispersion > 1 else (1.0, np.inf)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes the coefficients from their asymptotic normal distribution. The base, the choice of slope "
            "and the cuts of the drift stay fixed.",
            "Future periods and new cohorts then get random walks, with steps as large as those of the past.",
        )
