"""The demographers' forecast of mortality."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.models.baselines.age_grouping import AgeGrouping
from apcdensity.models.baselines.paths import PathFit, Paths, require_ages_by_period
from apcdensity.models.description.options import option
from apcdensity.models.description.summary import listed
from apcdensity.models.fit import Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import Component
from apcdensity.models.model import Model
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.bilinear import Bilinear, error_sources, fit_bilinear
from apcdensity.table import Table

LEAST_PERIODS = 3
# An age with events in a smaller share of the periods has a b of little meaning, which may be infinite.
LEAST_SHARE_FILLED = 0.5
# Of a drawn log factor, and of the error of a fitted log rate.
LARGEST_LOG, LARGEST_ERROR = 30.0, 2.0
# A forecast that rises to this multiple of the highest value seen gets a warning.
RUNAWAY = 10
# So does a fit whose b is mostly noise at more than this share of the ages.
NOISY_AGES = 1 / 3
COMPONENTS = {
    "level": Component("age", "exp(a): each age's geometric mean over the periods.", "Level by age"),
    "response": Component("age", "b: how strongly each age follows the index. The values sum to 1.", reference=0),
    "index": Component("period", "k: the trend that all ages share. The values sum to 0.", reference=0),
}


@dataclass(frozen=True)
class LeeCarter(Model):
    """Lee and Carter's model with Poisson errors. Its index goes on as a random walk with drift.

    Parameters
    ----------
    jump_off : {"observed", "fitted"}, default "observed"
        The last rates from which the forecast starts. The fitted one stands in for a rate that is zero or unobserved.
    window, anchor, future_cohorts : optional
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


def _outer(by_step: Array, by_age: Array) -> Array:
    return by_step[:, :, None] * by_age[:, None, :]


def _factor(logs: Array) -> Array:
    """Where the index is mostly noise, b is barely identified and its draws would overflow."""
    return np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG))


@dataclass(frozen=True, eq=False)
class IndexPaths(Paths):
    """`start_values` are the observations behind the rates `start`, and zero where those are fitted ones."""

    fit: Bilinear
    weights: Array
    is_free: Mask
    start: Array
    start_values: Array
    groups: AgeGrouping

    def components(self, level: Array, response: Array, index: Array) -> dict[str, Array]:
        """By single age, with b summing to 1 and k to 0. Leading axes are a batch."""
        middle, by_age = index.mean(axis=-1, keepdims=True), response[..., self.groups.of_age]
        scale = by_age.sum(axis=-1, keepdims=True)
        effects = self.groups.spread(level * _factor(response * middle)), by_age / scale, (index - middle) * scale
        return dict(zip(COMPONENTS, effects, strict=True))

    @property
    def drift(self) -> float:
        return float(np.diff(self.fit.index).mean())

    @property
    def step_sd(self) -> float:
        gaps = np.diff(self._seen)
        return float(
            np.sqrt(((np.diff(self.fit.index[self._seen]) - self.drift * gaps) ** 2 / gaps).sum() / self._freedom)
        )

    @property
    def _seen(self) -> Index:
        return np.flatnonzero(self.weights.any(axis=1))

    @property
    def _freedom(self) -> int:
        return len(self._seen) - 2

    def ahead(self, steps: int) -> Array:
        logs = np.outer(self.drift * np.arange(1, steps + 1), self.fit.response)
        return self.groups.spread(self.start * _factor(logs))

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        rng, size, (periods, ages) = sampling.rng, sampling.size, self.weights.shape
        errors = rng.standard_normal((size, len(self._sources))) @ self._sources * np.sqrt(sampling.dispersion)
        of_level, of_response, of_index = np.split(errors, [ages, 2 * ages], axis=1)
        trust, usual = self._trust(sampling.dispersion)
        of_response, of_level = of_response * np.sqrt(trust), np.clip(of_level, -LARGEST_ERROR, LARGEST_ERROR)
        response = self.fit.response + of_response
        of_start = of_level + of_response * self.fit.index[-1] + self.fit.response * of_index[:, -1:]
        events = np.where(self.start_values > 0, self.start_values, 1.0) / np.maximum(sampling.dispersion, 1e-200)
        start = self.start * np.where(
            self.start_values > 0,
            rng.standard_gamma(events) / events,
            _factor(np.clip(of_start, -LARGEST_ERROR, LARGEST_ERROR)),
        )
        # The noise of k is in the steps' variance already. Student's t arises from that variance's own error.
        step_sd = self.step_sd * np.sqrt(self._freedom / rng.chisquare(self._freedom, (size, 1)))
        drift = self.drift + step_sd / np.sqrt(periods - 1) * rng.standard_normal((size, 1))
        ahead = np.arange(1, steps + 1)
        moves = {"estimation": np.tile(self.drift * ahead, (size, 1)), "drift": drift * ahead}
        moves["random walk"] = moves["drift"] + step_sd * rng.standard_normal((size, steps)).cumsum(axis=1)
        # The index's surprises move an age by its likely b, and not by one that is mostly noise.
        along, likely = moves["estimation"], usual + trust * (self.fit.response - usual) + of_response
        logs = {name: _outer(along, response) + _outer(move - along, likely) for name, move in moves.items()}
        stages = {name: self.groups.spread(start[:, None] * _factor(each)) for name, each in logs.items()}
        return Replicates(
            stages, self.components(self.fit.level * _factor(of_level), response, self.fit.index + of_index)
        )

    def share_of_noisy_ages(self, dispersion: float) -> float:
        return float((self._trust(np.full((1, 1), dispersion))[0] < 0.5).mean())

    def _trust(self, dispersion: Array) -> tuple[Array, float]:
        """For each draw and age, the share of b's spread that is not noise; and the usual b, weighted by the events.

        Where events are few, the normal approximation alone would let b stray without bound.
        """
        events, response, ages = (self.fit.rates() * self.weights).sum(axis=0), self.fit.response, len(self.start)
        variance = dispersion * (self._sources[:, ages : 2 * ages] ** 2).sum(axis=0)
        usual = np.average(response, weights=events)
        spread = np.maximum(np.average(response**2 - variance, axis=1, weights=events), usual**2)
        return 1 / (1 + variance / (spread[:, None] + 1e-300)), usual

    @cached_property
    def _sources(self) -> Array:
        return error_sources(self.fit, self.weights, self.is_free)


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
