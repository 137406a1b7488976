"""The level and trend of the youngest cohorts' sizes, and how far the next ones may stray from them."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio

RECENT = 10
# Cohorts are pooled until their level is known as well as from so many events: to 5%.
# However smooth a fit is, its level must rest on a few events.
ENOUGH_EVENTS, LEAST_EVENTS = 400, 25
# The prior standard deviation of the yearly trend, against which the events behind it are weighed.
USUAL_TREND = 0.02
# The share of the trend that is kept from one year to the next, and its largest size for a year.
FADING, STEEPEST = 0.9, 0.15
# The wandering is measured between cohorts up to so far apart, among so many of the youngest.
LAGS, MEASURED = 8, 40
# Its least step for a year, since a short past may have been calm by chance; and its largest standard deviation.
LEAST_STEP, WIDEST = 0.01, 1.0


def faded_steps(cohorts: int, years: float) -> Array:
    """How many steps of the trend the next cohorts have taken. `years` is the distance between two."""
    return np.cumsum(FADING ** (max(years, 1.0) * np.arange(1, cohorts + 1)))


def pooled(sizes: Array, reach: Array, dispersion: float) -> int:
    """How many of the last sizes to average. Times `reach`, a size gives the cohort's observed total.

    A smooth fit has averaged them already, which shows in their second differences, and needs only the last.
    """
    events = np.cumsum((sizes * reach)[::-1])
    least = min(int(np.searchsorted(events, LEAST_EVENTS * dispersion)) + 1, max(len(sizes) // 3, 1))
    sizes, reach = sizes[-RECENT:], reach[-RECENT:]
    if len(sizes) < 3:
        return len(sizes)
    weights = np.minimum.accumulate(reach)[2:]
    noise = min(float(ratio(weights @ np.diff(sizes, 2) ** 2 / 6, sizes[1:-1].sum(), dispersion)), dispersion)
    return max(min(int(np.searchsorted(events, ENOUGH_EVENTS * noise)) + 1, len(sizes)), least)


def slope(sizes: Array, reach: Array, dispersion: float, years: float) -> float:
    """The median of the recent log steps, which one jump does not move.

    It is shrunk as far as they disagree, and as far as too few events lie behind them.
    """
    sizes, events = sizes[-RECENT - 1 :], (sizes * reach)[-RECENT - 1 :]
    if len(sizes) < 4 or not (events > 0).all():
        return 0.0
    steps, places = np.diff(np.log(sizes)), np.arange(len(sizes))
    middle = np.median(steps)
    variance = np.pi / 2 * (1.48 * np.median(np.abs(steps - middle))) ** 2 / len(steps)
    information = events @ (places - np.average(places, weights=events)) ** 2 * (USUAL_TREND * max(years, 1.0)) ** 2
    shrunk = middle * ratio(middle**2, middle**2 + variance) * information / (information + dispersion)
    steepest = STEEPEST * np.sqrt(max(years, 1.0))
    return float(np.clip(shrunk, -steepest, steepest))


class Wandering(NamedTuple):
    """The standard deviations of the log size: of one cohort alone, of a lasting step, and of the trend."""

    alone: float
    step: float
    trend: float

    @classmethod
    def of(cls, events: Array, weights: Array, slope: float, years: float) -> "Wandering":
        """From the ratios between past cohorts at the same ages, less their noise. Arrays are (cohorts, ages)."""
        from scipy.optimize import nnls

        events, weights = events[-MEASURED:], weights[-MEASURED:]
        lags, least = np.arange(1, min(LAGS, max(len(events) // 2, 1)) + 1), LEAST_STEP * np.sqrt(years)
        steps = faded_steps(len(lags), years)
        found = np.array([_excess(events, weights, lag, slope * steps[lag - 1]) for lag in lags.tolist()])
        known = np.isfinite(found)
        if not known.any():
            return cls(0.0, float(least), 0.0)
        # Longer lags have fewer independent pairs and larger variances, so they count for less.
        parts = np.column_stack([np.ones(len(lags)), lags, steps**2]) / lags[:, None]
        alone, step, trend = np.sqrt(nnls(parts[known], (found / lags)[known])[0])
        return cls(alone, max(step, least), trend)

    def sources(self, steps: Array) -> Array:
        """Shape (sources, cohorts): the log errors from independent standard normal variables, for these steps."""
        count = len(steps)
        logs = np.vstack([self.alone * np.eye(count), self.step * np.tri(count).T, self.trend * steps])
        return logs * np.minimum(WIDEST / np.linalg.norm(logs, axis=0), 1.0)

    def draw(self, rng: np.random.Generator, size: int, steps: Array) -> Array:
        """Factors with mean 1, of shape (draws, cohorts). `steps` is from `faded_steps`."""
        sources = self.sources(steps)
        return np.exp(rng.standard_normal((size, len(sources))) @ sources - (sources**2).sum(axis=0) / 2)


def _excess(events: Array, weights: Array, lag: int, expected: float) -> float:
    """The mean square of the log ratios of cohorts so far apart, around what is expected and beyond their noise."""
    both = (weights[lag:] > 0) & (weights[:-lag] > 0)
    later, earlier = (events[lag:] * both).sum(axis=1), (events[:-lag] * both).sum(axis=1)
    rescaled = (events[:-lag] * ratio(weights[lag:], weights[:-lag])).sum(axis=1)
    used = (later > 0) & (earlier > 0)
    if not used.any():
        return np.nan
    noise = 1 / later[used] + 1 / earlier[used]
    squares = (np.log(later[used] / rescaled[used]) - expected) ** 2
    return float(np.average(squares - noise, weights=1 / (noise + np.median(squares) + 1e-300) ** 2))
