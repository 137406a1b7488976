"""How far a candidate can be relied on, from 0 to 1, as a run-off table thins out."""

import numpy as np

from apcdensity.models.fit import Fit
from apcdensity.models.reserving.development import DevelopmentFit
from apcdensity.models.reserving.recent_ladder import RecentLadderFit
from apcdensity.models.spread.fit import SpreadFit
from apcdensity.numerics.lexis import ratio

ENOUGH_EVENTS = 40


def of_links(fit: Fit) -> float:
    """Near 1 if every cumulative amount holds a few events or more. It falls to 0 as any one of them does.

    A link ratio from a fraction of an event has unbounded noise, and so has a forecast from it.
    """
    cumulative = np.cumsum(fit.table.filled, axis=1)[
        fit.table.observed if fit.table.spans is None else fit.table.known_cumulative
    ]
    events = ratio(np.clip(cumulative, 0, 10 * fit.dispersion), np.array(fit.dispersion))
    return float(np.prod(-np.expm1(-(events**2))))


def of_volume(fit: Fit, dispersion: float) -> float:
    """It rises as the events that the fit sees pass `ENOUGH_EVENTS`. With fewer, its effects can explode."""
    events = ratio(np.abs(fit.table.filled).sum(), np.array(dispersion), otherwise=np.inf)
    return float(-np.expm1(-(np.clip(events / ENOUGH_EVENTS, 1e-3, 10) ** 6)))


def of_tail(fit: Fit) -> float:
    """The back-test judges point forecasts alone. The upper tail of link ratios explodes as their variance passes 1.

    Early in an outbreak the back-test has seen nothing, and recent link ratios explode as their leverage passes 1.
    """
    fit = fit.inner if isinstance(fit, SpreadFit) else fit
    if isinstance(fit, RecentLadderFit):
        return float(np.exp(-(min(fit.leverage, 10) ** 4)))
    return float(np.exp(-(fit.links.variance.sum() ** 2))) if isinstance(fit, DevelopmentFit) else 1.0
