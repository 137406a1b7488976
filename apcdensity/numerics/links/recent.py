"""Link ratios that follow the latest periods and know the places in a cycle. Arrays are (cohorts, ages)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio

# A multiplier is drawn towards 1 as if by so many events.
PRIOR_EVENTS = 5.0
SWEEPS = 4
# A link from nothing counts as one from this share of an event, which keeps its ratio finite.
LEAST_BASE = 0.05
# In so many ages a link loses half of its say in the change of speed at another.
SHARED_AGES = 5.0
# The prior standard deviation of the sizes' log growth in a period, which is measured over so many half-lives.
USUAL_GROWTH, GROWTH_SPAN = 0.03, 2.0


class Multipliers(NamedTuple):
    """Gamma posteriors, whose shapes count in the table's unit."""

    shape: Array
    mean: Array

    @classmethod
    def of(cls, seen: Array, expected: Array, event: float) -> "Multipliers":
        shape = seen + PRIOR_EVENTS * event
        return cls(shape, shape / (expected + PRIOR_EVENTS * event))

    def draw(self, rng: np.random.Generator, dispersion: Array) -> Array:
        """One for each dispersion."""
        events = self.shape / dispersion.reshape(-1, *[1] * self.shape.ndim)
        return self.mean * rng.standard_gamma(events) / events


@dataclass(frozen=True, eq=False)
class RecentLinks:
    """A link ratio less 1 is its age's `usual` one, times three multipliers.

    They are for the latest periods at that age, for the report's place in the cycle, and for the event's at that age.
    """

    usual: Array
    latest: Multipliers
    by_report: Multipliers
    by_event: Multipliers

    @classmethod
    def of(
        cls, values: Array, is_link: Mask, lags: Index, half_lives: tuple[float, float], cycle: int, event: float
    ) -> "RecentLinks":
        """`is_link` and `lags`, the periods since each link's end, have one age less than `values`."""
        before, added = np.maximum(np.cumsum(values, axis=1)[:, :-1], LEAST_BASE * event), values[:, 1:]
        short, long = (is_link * 0.5 ** (np.maximum(lags, 0) / each) for each in half_lives)
        rises, rows = np.maximum(added, 0), np.arange(len(values))
        places, report = _report_places(rows, values.shape[1], cycle), np.ones(cycle)
        for _ in range(SWEEPS):
            base = (long * before * report[places]).sum(axis=0) + 1e-300
            rising = before * (long * rises).sum(axis=0) / base
            sums = (np.bincount(places.ravel(), (long * each).ravel(), cycle) for each in (rises, rising))
            by_report = Multipliers.of(next(sums), next(sums), event)
            expected, report = rising * report[places], by_report.mean
        at_place = np.eye(cycle)[rows % cycle].T
        by_event = Multipliers.of(at_place @ (long * rises), at_place @ (long * expected), event)
        expected = expected * by_event.mean[rows % cycle]
        # A change of speed moves the links of neighbouring ages alike, so they are drawn towards their shared one.
        seen, expected = (short * rises).sum(axis=0), (short * expected).sum(axis=0)
        shared = Multipliers.of(_nearby(seen, SHARED_AGES), _nearby(expected, SHARED_AGES), event).mean
        latest = Multipliers.of(seen, expected * shared, event)
        latest = latest._replace(mean=latest.mean * shared)
        return cls((long * added).sum(axis=0) / base, latest, by_report, by_event)

    def pattern(self, rows: Index, nearness: Array, multipliers: tuple[Array, ...] | None = None) -> Array:
        """The share of each of these cohorts' totals at each age. Leading axes of the multipliers are a batch.

        `nearness` is how far each link follows the latest periods, from 0 to 1.
        """
        latest, report, event = multipliers or (self.latest.mean, self.by_report.mean, self.by_event.mean)
        cycle = report.shape[-1]
        growth = self.usual * (1 + (latest[..., None, :] - 1) * nearness) * event[..., rows % cycle, :]
        growth *= report[..., _report_places(rows, len(self.usual) + 1, cycle)]
        shares = np.ones((*growth.shape[:-1], growth.shape[-1] + 1))
        shares[..., :-1] = np.cumprod(1 / (1 + np.maximum(growth[..., ::-1], -0.5)), axis=-1)[..., ::-1]
        return np.diff(shares, axis=-1, prepend=0.0)

    def draw(self, rng: np.random.Generator, dispersion: Array) -> tuple[Array, ...]:
        return tuple(each.draw(rng, dispersion) for each in (self.latest, self.by_report, self.by_event))


def _report_places(rows: Index, ages: int, cycle: int) -> Index:
    return (rows[:, None] + np.arange(1, ages)) % cycle


def neighbours_size(
    totals: Array, shares: Array, half_lives: tuple[float, float], cycle: int, event: float
) -> Multipliers:
    """Each cohort's size as those around it suggest, along the latest growth, with a factor for its place in the cycle.

    `totals` are what has been seen of the cohorts, and `shares` how much of each that is.
    """
    (near, long), places = half_lives, np.arange(len(totals)) % cycle
    lags = np.arange(len(totals))[::-1]
    recent, season, growth = 0.5 ** (lags / (GROWTH_SPAN * near)), np.ones(len(totals)), 0.0
    # Far back the latest growth says nothing, and those cohorts are known anyway.
    times = np.maximum(-lags, -10 * GROWTH_SPAN * near)
    for _ in range(SWEEPS):
        expected = recent * shares * season * np.exp(growth * times)
        centred = times - ratio(expected @ times, expected.sum())
        information = ratio(expected @ centred**2, expected.sum()) * (recent @ totals)
        growth = (growth * information + (recent * totals) @ centred) / (information + event / USUAL_GROWTH**2)
        growth = float(np.clip(growth, -10 * USUAL_GROWTH, 10 * USUAL_GROWTH))
        trend = np.exp(growth * times)
        level = trend * ratio(_nearby(totals, near), _nearby(shares * season * trend, near))
        sums = (np.bincount(places, 0.5 ** (lags / long) * each) for each in (totals, shares * level))
        season = Multipliers.of(next(sums), next(sums), event).mean[places]
    return Multipliers(_nearby(totals, near) + event / 2, level * season)


def _nearby(values: Array, half_life: float) -> Array:
    """Sums with weights that halve in that distance."""
    from scipy.ndimage import convolve1d

    reach = min(int(np.ceil(20 * half_life)), len(values))
    return convolve1d(values, 0.5 ** (np.abs(np.arange(-reach, reach + 1)) / half_life), mode="constant")
