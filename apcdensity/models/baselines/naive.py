"""The forecast that any model has to beat: nothing changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.description.method import CYCLE, noise_of
from apcdensity.models.description.options import Prior, option, prior
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.exposure import last_observed_rows
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_cycles
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.table import Table
from apcdensity.wording import last_periods

STEEPEST_DRIFT = 0.15
CYCLES_OF_SEASON = 8


@dataclass(frozen=True)
class Naive(Model):
    """Each age keeps its last observed value, or its last rate if there are exposures.

    Parameters
    ----------
    average : int, default 1
        Keep the mean of each age's last so many values.
    drift : int, optional
        Extrapolate each age's change over the last so many periods, smoothed over the neighbouring ages and damped.
    rescale : int, optional
        Rescale the means so that together they match the total of the last so many periods.
    cycle : int, optional
        Divide by a season of this length first, and multiply the forecast by it. The season is estimated from the sums
        of the last eight cycles at most.
    damping : float, default 0.8
        The share of the drift that each future period keeps from the one before.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    With d the damping, the forecast of age y, s periods ahead, is::

        level(y) * exp(slope(y) * (d + d**2 + ... + d**s)) * season(period)

    The slope is 0 without `drift`, and at most 0.15 a period either way. The intervals allow for noise alone, and not
    for a future change of level.

    Examples
    --------
    >>> Naive().fit(Table.from_triangle([[100, 50], [120]])).forecast(by="total").item()
    50.0
    """

    average: int = option(1, "Keep the mean of each age's last N values.", least=1)
    drift: int | None = option(None, "Carry on each age's change over the last N periods.", least=1)
    rescale: int | None = option(None, "Rescale the means to the total of the last N periods.", least=1)
    cycle: int | None = option(None, CYCLE, least=2)
    damping: float = prior(
        0.8,
        "The share of the drift that each future period keeps from the one before.",
        "Recent trends do not last: this stops the drift after four periods' worth.",
        (0, 0.999),
    )

    @cached_property
    def description(self) -> str:
        if self.rescale:
            words = f"the age profile of {last_periods(self.average)}, at the level of {last_periods(self.rescale)}"
        else:
            words = f"each age keeps its {'mean over' if self.average > 1 else 'value in'} {last_periods(self.average)}"
        if self.drift:
            words += f", and carries on its change over {last_periods(self.drift)}, fading out"
        return words + (f", with a season of {self.cycle} periods" if self.cycle else "")

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return (
            f"The forecast is naive: {self.description}.",
            "With exposures, it is the rate that is kept. An age with fewer values uses those that it has.",
            "A cohort's own size plays no part.",
        )

    def estimate(self, table: Table) -> "NaiveFit":
        latest = Latest.of(table, self)
        steps = np.maximum(table.period_index - table.last_period, 0)
        ahead = latest.forecast(latest.values, np.arange(table.shape[1]), steps, table.period_index)
        surface = np.where(table.observed, ratio(table.filled, table.weights), ahead)
        return NaiveFit(model=self, table=table, surface=surface, parameters=int(table.observed.sum()), latest=latest)


@dataclass(frozen=True, eq=False)
class Latest:
    """The last few cells of each age, newest first, of shape (cells, ages). Unobserved ones have no weight.

    `season` has a factor for every period of the grid, and is part of the weights.
    """

    model: Naive
    values: Array
    weights: Array
    season: Array

    @classmethod
    def of(cls, table: Table, model: Naive) -> "Latest":
        depth = min(max(model.average, (model.drift or 0) + 1, model.rescale or 0), table.shape[0])
        rows, ages = last_observed_rows(table) - np.arange(depth)[:, None], np.arange(table.shape[1])
        values, weights = (np.where(rows >= 0, cells[rows, ages], 0.0) for cells in (table.filled, table.weights))
        season = _season(table, model.cycle)
        return cls(model, values, weights * season[table.period_index[rows, ages]], season)

    def forecast(self, values: Array, ages: Index, steps: Index, periods: Index) -> Array:
        """The forecast of the cells at these ages and periods, which lie `steps` periods ahead."""
        level, slope = self._level_and_slope(values)
        cells = level.take(ages, axis=-1)
        if self.model.drift:
            damping = self.model.damping
            damped_steps = damping * (1 - damping**steps) / (1 - damping)
            cells = cells * np.exp(slope.take(ages, axis=-1) * damped_steps)
        return cells * self.season[periods] if self.model.cycle else cells

    def _level_and_slope(self, values: Array) -> tuple[Array, Array]:
        """Each age's level and the slope of its logarithm, for values of shape (..., cells, ages)."""
        recent, span = self.model.average, min(self.model.drift or 0, len(self.weights) - 1)
        level = ratio(values[..., :recent, :].sum(axis=-2), self.weights[:recent].sum(axis=0))
        if last := self.model.rescale:
            unscaled_total = level @ self.weights[:last].sum(axis=0)
            level = level * ratio(values[..., :last, :].sum(axis=(-2, -1)), unscaled_total, otherwise=1.0)[..., None]
        if not span:
            return level, np.zeros(level.shape)
        from scipy.ndimage import gaussian_filter1d

        rates = ratio(values[..., [0, span], :], self.weights[[0, span]]) * (self.weights[span] > 0)
        now, before = np.moveaxis(gaussian_filter1d(rates, 1.0, mode="nearest"), -2, 0)
        change = np.where((now > 0) & (before > 0), ratio(now, before), 1.0)
        return level, np.clip(np.log(change) / span, -STEEPEST_DRIFT, STEEPEST_DRIFT)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NaiveFit(Fit):
    """What `Naive.fit` returns. Its fitted values are the observed ones, and it has no components.

    Attributes
    ----------
    latest : Latest
        The last cells of each age, from which the forecast and its draws are made.
    """

    model: Naive
    latest: Latest

    def carried_on(self, table: Table) -> Array:
        return self.model.estimate(table).surface

    def describe_priors(self) -> tuple[Prior, ...]:
        return super().describe_priors() if self.model.drift else ()

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """The dispersion and its degrees of freedom, from pairs of neighbouring cohorts: the fit has no residuals."""
        table = self.table
        pairs = table.observed[1:] & table.observed[:-1]
        if not pairs.any():
            return 1.0, np.inf
        values, weights = (np.stack([cells[1:][pairs], cells[:-1][pairs]]) for cells in (table.filled, table.weights))
        expected = weights * values.sum(axis=0) / weights.sum(axis=0)
        return estimate_dispersion(values.ravel(), expected.ravel(), pairs.sum())

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            f"Each draw repeats the rule on each age's latest cells, simulated as {noise_of(scheme)} around their "
            "observed values. It does not allow for a future change of level.",
        )

    def replicate(self, sampling: Sampling) -> Replicates:
        region, values = sampling.region, self.latest.values
        drawn = self.realise(np.broadcast_to(values.ravel(), (sampling.size, values.size)), sampling)
        drawn = drawn.reshape(sampling.size, *values.shape)
        return Replicates({"estimation": self.latest.forecast(drawn, region.columns, region.steps, region.periods)})


def _season(table: Table, cycle: int | None) -> Array:
    periods = np.arange(table.period_index[-1, -1] + 1)
    if cycle is None:
        return np.ones(len(periods))
    require_cycles(table, cycle)
    span = min(CYCLES_OF_SEASON, table.period_count // cycle) * cycle
    recent = table.observed & (table.period_index > table.last_period - span)
    sums = np.bincount(table.period_index[recent] % cycle, np.abs(table.values[recent]), minlength=cycle)
    return ratio(sums, sums.mean(), otherwise=1.0)[periods % cycle]
