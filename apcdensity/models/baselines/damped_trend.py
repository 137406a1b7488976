"""Rates whose timing changes for longer than their total does, as births' do."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.baselines.paths import Cells, PathFit, Paths, require_ages_by_period
from apcdensity.models.description.options import prior
from apcdensity.models.fit import Replicates, Sampling, Scheme
from apcdensity.models.model import Model
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.local_noise import local_dispersion
from apcdensity.table import Table

LEAST_PERIODS = 3
# Trends and levels rest on so many of the last periods, and the size of future errors on so many.
RECENT, MEASURED = 8, 40
# A year's change counts by this factor less than the next one's: in the trend of the shape, and in that of the total.
SHAPE_MEMORY, TOTAL_MEMORY = 0.45, 0.7
SMOOTHING_YEARS = 1.75
# A log rate's usual yearly trend, change of that trend and step, against which its noise is weighed.
USUAL_TREND, USUAL_BEND, USUAL_STEP = 0.05, 0.025, 0.03
STEEPEST = 0.15
# However calm the past was, a year's error is at least this large.
LEAST_ERROR = 0.01


@dataclass(frozen=True)
class DampedTrend(Model):
    """The age profile keeps its recent trend for many years, while that of the total over the ages fades quickly.

    It suits an event that can be postponed, such as a birth. Low rates at young ages are then made up for later, and
    do not mark a small cohort.

    Parameters
    ----------
    shape_damping, total_damping : float, default 0.93 and 0.5
        The share of each trend that is kept from one year to the next.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    With d = damping + ... + damping**h for each of the two, the forecast h years ahead is::

        rate(x) exp(trend(x) d_shape),   scaled to sum to   total exp(trend d_total)

    Each trend is a weighted mean of the last changes. Those of the shape are smoothed over the ages. Where events are
    few, trends are shrunk towards zero, and the last rate is averaged with earlier ones.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = DampedTrend().fit(apcd.read("sample:testis-cancer", ages="15:64"))
    >>> fit.forecast(horizon=2, exposure="last")["period"].to_list()
    [1997, 1998]
    """

    shape_damping: float = prior(
        0.93,
        "The share of the age profile's trend that is kept from one year to the next.",
        "In back-tests of fertility, shifts of timing went on for 10 to 20 years.",
        (0, 0.999),
    )
    total_damping: float = prior(
        0.5,
        "The share of the total's trend that is kept from one year to the next.",
        "In back-tests of fertility, the total's trend said little beyond two years.",
        (0, 0.999),
    )

    description = "the age profile keeps its recent trend, which fades slowly, and the total's trend fades quickly"
    assumptions = (
        "The timing over the ages goes on changing as it recently did, ever more slowly.",
        "The total over the ages soon settles near its last value. A cohort's own past plays no part.",
    )

    def estimate(self, table: Table) -> "DampedTrendFit":
        require_ages_by_period(table, "DampedTrend", LEAST_PERIODS)
        observed = Cells.of(table)
        cells = _with_gaps_filled(observed)
        dispersion, freedom = local_dispersion(*(each[-MEASURED:] for each in observed))
        dispersion = max(dispersion, 1.0 if table.kind == "counts" else 1e-12 * cells.values.mean())
        paths = TrendPaths(ratio(*cells), self, cells, max(table.periods.years or 1.0, 1.0), dispersion)
        return DampedTrendFit(
            model=self,
            table=table,
            surface=paths.surface(table),
            parameters=int(table.observed.sum()),
            paths=paths,
            measured_noise=(dispersion, freedom if freedom > 1 else np.inf),
        )


def _with_gaps_filled(cells: Cells) -> Cells:
    """An unobserved cell repeats its age's last observation, or else its first."""
    is_seen = cells.weights > 0
    last = np.maximum.accumulate(np.where(is_seen, np.arange(len(is_seen))[:, None], is_seen.argmax(axis=0)), axis=0)
    return Cells(*(np.take_along_axis(each, last, axis=0) for each in cells))


@dataclass(frozen=True, eq=False)
class Trend:
    """Log changes of shape (..., periods, series), and the variance that noise gives to each series' logarithm."""

    changes: Array
    variance: Array
    memory: float
    damping: float
    years: float

    @cached_property
    def slope(self) -> Array:
        """That of the last few changes, drawn towards that of a line through the recent periods, and that towards 0."""
        changes = self.changes[..., 1 - RECENT :, :]
        places, slope = np.arange(1, changes.shape[-2] + 1), np.zeros(1)
        for weights, usual in ((places * places[::-1], USUAL_TREND), (self.memory ** places[::-1], USUAL_BEND)):
            shares = weights / weights.sum()
            variance = self.variance * (np.diff(shares, prepend=0, append=0) ** 2).sum()
            slope = slope + (shares @ changes - slope) / (1 + variance / (usual * self.years) ** 2)
        return np.clip(slope, -STEEPEST * self.years, STEEPEST * self.years)

    def ahead(self, steps: int) -> Array:
        return self.slope[..., None, :] * self._reach(steps)[1:, None]

    def errors(self, rng: np.random.Generator, size: int, steps: int) -> Array:
        """Shape (draws, steps, series). An error stays in the level, and also moves the trend as those seen did."""
        lags = np.arange(steps)[:, None] - np.arange(steps)
        lasting = np.tril(1 + (1 - self.memory) * self._reach(steps)[np.abs(lags)])
        return lasting @ (rng.standard_normal((size, steps, len(self._sources))) @ self._sources)

    def _reach(self, steps: int) -> Array:
        """How many periods' worth of the trend have passed after 0, 1, ... steps."""
        return (
            self.damping * (1 - self.damping ** (self.years * np.arange(steps + 1))) / (1 - self.damping) / self.years
        )

    @cached_property
    def _sources(self) -> Array:
        """The past errors one period ahead, scaled down by the share of them that was noise."""
        slopes = [replace(self, changes=self.changes[:seen]).slope for seen in range(1, len(self.changes))]
        errors = self.changes[1:] - self._reach(1)[1] * np.array(slopes)
        squares = (errors**2).mean(axis=0)
        # Noise enters through both ends of the change, and through the trend.
        real = np.maximum(squares - 3 * self.variance, (LEAST_ERROR**2) * self.years)
        return errors * np.sqrt(ratio(np.minimum(real, (STEEPEST * self.years / 2) ** 2), squares) / len(errors))


@dataclass(frozen=True, eq=False)
class TrendPaths(Paths):
    """`years` is the length of a period."""

    model: DampedTrend
    cells: Cells
    years: float
    dispersion: float

    def ahead(self, steps: int) -> Array:
        return _scaled(*self._parts(self.cells.values[-RECENT:], steps))

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        values = self.cells.values[-RECENT:]
        means = np.broadcast_to(values, (sampling.size, *values.shape))
        profile, total = self._parts(noise.draw_amounts(sampling.rng, means, sampling.dispersion[..., None]), steps)
        of_shape, of_total = (np.exp(each.errors(sampling.rng, sampling.size, steps)) for each in self._measured)
        stages = {"estimation": _scaled(profile, total), "future trend": _scaled(profile * of_shape, total * of_total)}
        return Replicates(stages)

    @cached_property
    def _measured(self) -> tuple[Trend, Trend]:
        return self._trends(self.cells.values[-MEASURED:])

    def _parts(self, values: Array, steps: int) -> tuple[Array, Array]:
        """The future profile on any scale, and its total, from the last values, of shape (..., periods, ages)."""
        shape, total = self._trends(values)
        lags = np.arange(values.shape[-2])[::-1, None]
        # The steady gain of a Kalman filter: the noisier an age, the more its earlier rates count.
        signal = USUAL_STEP**2 * self.years * values.mean(axis=-2, keepdims=True) / self.dispersion
        shares = (1 - ratio(2 * signal, signal + np.sqrt(signal**2 + 4 * signal))) ** lags
        exposure = self.cells.weights[-len(lags) :] * np.exp(-(shape.slope + total.slope)[..., None, :] * lags)
        level = ratio((shares * values).sum(axis=-2), (shares * exposure).sum(axis=-2))[..., None, :]
        return level * np.exp(shape.ahead(steps)), level.sum(axis=-1, keepdims=True) * np.exp(total.ahead(steps))

    def _trends(self, values: Array) -> tuple[Trend, Trend]:
        ages, weights = np.arange(values.shape[-1]), self.cells.weights[-values.shape[-2] :]
        kernel = np.exp(-(((ages[:, None] - ages) * self.years / SMOOTHING_YEARS) ** 2) / 2)
        rates, trends = ratio(values, weights), []
        of_rates = self.dispersion * ratio(rates, weights)[..., -RECENT:, :].mean(axis=-2)
        parts = (
            (kernel, SHAPE_MEMORY, self.model.shape_damping),
            (np.ones((len(ages), 1)), TOTAL_MEMORY, self.model.total_damping),
        )
        for summing, memory, damping in parts:
            sums = rates @ summing
            usual = sums[..., -RECENT:, :].mean(axis=-2)
            changes = np.diff(np.log(sums + 1e-3 * usual[..., None, :] + 1e-300), axis=-2)
            variance = ratio(of_rates @ summing**2, usual**2, otherwise=1e6)
            trends.append(Trend(changes, variance, memory**self.years, damping, self.years))
        shape, total = trends
        return replace(shape, changes=shape.changes - total.changes), total


def _scaled(profile: Array, total: Array) -> Array:
    return profile * ratio(total, profile.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DampedTrendFit(PathFit):
    """What `DampedTrend.fit` returns. Its fitted values are the observed ones, and it has no components."""

    measured_noise: tuple[float, float]

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """From differences between neighbouring cells: the fit has no residuals."""
        return self.measured_noise

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw repeats the rule on the latest cells, simulated as gamma amounts around their observed values.",
            "Each future period then gets an error like those that the rule made one period ahead in the past, less "
            "their noise. It stays in the level, and moves the trend.",
        )
