"""Which models suit a table, and the weight that each has before the back-test."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.auto import reliability
from apcdensity.models.baselines.damped_trend import DampedTrend
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.product import Product
from apcdensity.models.continuous.seasonal import Seasonal
from apcdensity.models.fit import Fit
from apcdensity.models.holdout import published_width
from apcdensity.models.model import Model, attempt
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.models.reserving.credibility import Credibility
from apcdensity.models.reserving.development import Development
from apcdensity.models.reserving.recent_ladder import RecentLadder
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

# With fewer periods a back-test says too little to weigh models by.
LEAST_PERIODS = 12
# A run-off triangle's early cuts lack its late ages, so it needs more, unless this share is in by the earliest cut.
LEAST_RUN_OFF_PERIODS, NEARLY_ALL = 20, 0.95
# However fine its grid, a table needs so many periods as published.
LEAST_VALUATIONS = 6
CYCLES = {("day", 1): 7, ("month", 1): 12, ("month", 3): 4}
LEAST_CYCLES = 4
# Below this weight a candidate would hardly get one draw, and is left out.
LEAST_WEIGHT = 1e-3
# In a run-off table the youngest cohorts are barely seen, and a trend carried into them overshoots.
WALK = Penalised("random-walk")
# Each is made for one kind of table, and is a candidate only there.
SPECIALISTS = (DampedTrend, RecentLadder)


class Shares(NamedTuple):
    """Of the weight before the back-test: that of a specialist, and the naive forecasts' share of the rest."""

    specialist: float
    naive: float


def has_long_past(table: Table) -> bool:
    least = LEAST_RUN_OFF_PERIODS if table.is_run_off and not _runs_off_quickly(table) else LEAST_PERIODS
    return table.period_count >= least * table.ages_per_cohort and len(table.period_ends) >= LEAST_VALUATIONS


def _runs_off_quickly(table: Table) -> bool:
    """Yearly triangles never count: the priors of `Credibility` and `Development` were made for them."""
    by_age = ratio(np.abs(table.filled).sum(axis=0), table.observed.sum(axis=0))
    return (table.periods.years or 1) < 1 and by_age[: table.period_count // 2].sum() >= NEARLY_ALL * by_age.sum()


def usual_candidates(
    table: Table, horizon: int, links: Development, families: Shares, is_of_timing: bool = False
) -> tuple[list[Fit], Array]:
    """The default's candidates that can be fitted, and their prior weights. The first covers the whole table."""
    # The last weeks of daily reports have the shape of ages by period, but are still reports.
    is_run_off = table.is_run_off or (table.periods.is_daily and not table.is_by_period)
    if table.is_run_off and not has_long_past(table):
        fits = _for_short_run_off(table, links)
        return fits, _faded_links(fits, np.full(len(fits), 1 / len(fits)))
    whole, *others = _for_run_off(table, horizon, links) if is_run_off else _for_periods(table, horizon, is_of_timing)
    first = try_fit(whole, table) or try_fit(Credibility(), table) or ChainLadder().fit_quietly(table)
    if (width := published_width(table)) > 1:  # a window counts periods as published
        others = [replace(each, window=max(-(-each.window // width), 2)) if each.window else each for each in others]
    others = [model for model in dict.fromkeys(others) if (model.window or 0) * width < table.period_count]
    fits = [first, *_fit_all(others, table)]
    if not is_run_off:
        return fits, _by_family(fits, np.ones(len(fits)), families)
    return _faded_to_credibility(fits, families)


def given_candidates(table: Table, models: Sequence[Model], families: Shares) -> tuple[list[Fit], Array, list[str]]:
    """The same for a user's candidates, with the reason for each that is left out."""
    tried = {model.name: _as_candidate(model, table) for model in models}
    fits = [fit for fit in tried.values() if isinstance(fit, Fit)]
    left_out = [f"The candidate {name} is left out: {why}" for name, why in tried.items() if isinstance(why, str)]
    shares = [reliability.of_tail(fit) if has_long_past(table) else 1.0 for fit in fits]
    weights = _by_family(fits, np.array(shares), families) if fits else np.zeros(0)
    weights = weights if has_long_past(table) else _faded_links(fits, weights)
    kept = [index for index, weight in enumerate(weights) if weight > LEAST_WEIGHT / 2]
    thin = (fit.name for index, fit in enumerate(fits) if index not in kept)
    left_out += [f"The candidate {name} is left out: the table is too thin for its link ratios." for name in thin]
    whole = [index for index in kept if np.array_equal(fits[index].table.observed, table.observed)]
    if not whole:
        needed = "Auto needs a candidate that fits the whole table, without a window, and has none."
        raise InputError(" ".join([needed, *left_out]))
    kept.sort(key=lambda index: index != whole[0])
    return [fits[index] for index in kept], weights[kept] / weights[kept].sum(), left_out


def try_fit(model: Model, table: Table) -> Fit | None:
    fit = _as_candidate(model, table)
    return fit if isinstance(fit, Fit) else None


def _as_candidate(model: Model, table: Table) -> Fit | str:
    """The fit, or why it cannot be blended with others."""
    fit = attempt(model.fit_quietly, table)
    if isinstance(fit, str):
        return fit
    if fit.tail_ahead is not None:
        raise InputError(f"The candidate {fit.name} has a tail. Give the tail to Auto, which adds it to the blend.")
    if not fit.converged:
        return "It did not converge."
    if fit.future.sum() != table.future.sum():
        return "It does not forecast the same cells as the table's own future."
    if ("counts" if table.kind == "counts" else "gamma") not in fit.schemes:
        return "Its noise is of another kind than the blend's."
    return fit if np.isfinite(fit.surface).all() else "Some of its fitted values are not finite."


def _fit_all(models: Iterable[Model], table: Table) -> list[Fit]:
    return [fit for model in models if (fit := try_fit(model, table))]


def _by_family(fits: list[Fit], shares: Array, families: Shares) -> Array:
    """Each family shares one part of the weight, since they fail in different ways.

    `shares` say how far each fit can be relied on. What a specialist lacks of that passes to the other families.
    """
    family = np.array([2 if isinstance(fit.model, SPECIALISTS) else int(isinstance(fit.model, Naive)) for fit in fits])
    shares = shares + 1e-300
    special = families.specialist * shares[family == 2].max(initial=0)
    of_family = np.array([(1 - special) * (1 - families.naive), (1 - special) * families.naive, special])
    weights = of_family[family] * shares / np.bincount(family, shares)[family]
    return weights / weights.sum()


def _faded_links(fits: list[Fit], weights: Array) -> Array:
    """As a short triangle thins out, the weight of `Development` passes to `Credibility`."""
    safe = next((index for index, fit in enumerate(fits) if isinstance(fit.model, Credibility)), None)
    if safe is not None:
        lost = weights * [isinstance(fit.model, Development) for fit in fits] * (1 - reliability.of_links(fits[safe]))
        weights = weights - lost
        weights[safe] += lost.sum()
    return weights


def _faded_to_credibility(fits: list[Fit], families: Shares) -> tuple[list[Fit], Array]:
    """As a long run-off table thins out, its short windows lose their weight first, and then all the others."""
    table, dispersion = fits[0].table, fits[0].dispersion
    shares = np.array([reliability.of_volume(fit, dispersion) * reliability.of_tail(fit) for fit in fits])
    enough, weights = shares[0], _by_family(fits, shares, families)
    if fits[0].model == Credibility():
        weights = np.append(1 - enough * (1 - weights[0]), enough * weights[1:])
    elif 1 - enough > LEAST_WEIGHT and (thin := try_fit(Credibility(), table)):
        place = len(fits) if enough * weights[0] > LEAST_WEIGHT else 0
        fits, weights = [*fits[:place], thin, *fits[place:]], np.insert(enough * weights, place, 1 - enough)
    kept = [index for index, weight in enumerate(weights) if weight > LEAST_WEIGHT or index == 0]
    return [fits[index] for index in kept], weights[kept] / weights[kept].sum()


def _for_short_run_off(table: Table, links: Development) -> list[Fit]:
    first = try_fit(Credibility(), table)
    if first is None:
        return _fit_all([Product(), ChainLadder()], table) or [ChainLadder().fit_quietly(table)]
    return [first, *(_fit_all([links], table) if reliability.of_links(first) > LEAST_WEIGHT else [])]


def _for_periods(table: Table, horizon: int, is_of_timing: bool) -> list[Model]:
    # A window of cohort effects takes a postponed event for a lost one.
    recent = [DampedTrend()] if is_of_timing else [Product(window=max(length, 3)) for length in (2 * horizon, horizon)]
    return [Calendar() if has_long_past(table) else Product(), *recent, Naive(), Naive(drift=horizon)]


def _for_run_off(table: Table, horizon: int, links: Development) -> list[Model]:
    cycle = CYCLES.get((table.periods.unit or "", int(table.periods.step)))
    # Reports that come once in several periods hide any season within them.
    cycle = cycle if cycle and table.period_count >= LEAST_CYCLES * cycle and published_width(table) == 1 else None
    # The short windows are too short for any cycle but the week. Weekends matter too much to be averaged over.
    week = cycle if table.periods.unit == "day" else None
    models = [_smooth(cycle, None), _smooth(cycle, max(4 * horizon, LEAST_CYCLES * (cycle or 0)))]
    models.append(_smooth(week, max(horizon, 2 * (week or 0))))
    if table.kind == "amounts":
        models.append(links)
    if table.periods.is_daily and table.spans is None:
        models.append(RecentLadder())
    return [
        *models,
        *(Naive(4 * horizon, rescale=last, cycle=week) for last in ((3, 7) if week else (1, 3))),
        Naive(horizon, cycle=week),
    ]


def _smooth(cycle: int | None, window: int | None) -> Model:
    return Seasonal(cycle, WALK, window=window) if cycle else Product(WALK, window=window)
