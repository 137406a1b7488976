"""Which models suit a table, and how much each counts before the table's past is consulted."""

from collections.abc import Iterable

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.product import Product
from apcdensity.models.continuous.seasonal import Seasonal
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.models.reserving.credibility import Credibility
from apcdensity.models.reserving.development import Development, DevelopmentFit
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

# With fewer periods a back-test says too little to weigh models by.
LEAST_PERIODS = 12
# A run-off triangle's early cuts lack its late ages, so it needs more, unless this share is in by the earliest cut.
LEAST_RUN_OFF_PERIODS, NEARLY_ALL = 20, 0.95
CYCLES = {("day", 1): 7, ("month", 1): 12, ("month", 3): 4}
LEAST_CYCLES = 4
ENOUGH_EVENTS = 40
# Below this, a candidate would hardly get one draw, and is left out.
LEAST_TRUST = 1e-3
# In a run-off table the youngest cohorts are barely seen, and a trend carried into them overshoots.
WALK = Penalised("random-walk")


def has_long_past(table: Table) -> bool:
    least = LEAST_RUN_OFF_PERIODS if table.is_run_off and not _runs_off_quickly(table) else LEAST_PERIODS
    return table.period_count >= least * table.ages_per_cohort


def _runs_off_quickly(table: Table) -> bool:
    """Yearly triangles never count: the priors of `Credibility` and `Development` were made for them."""
    by_age = ratio(np.abs(table.filled).sum(axis=0), table.observed.sum(axis=0))
    return (table.periods.years or 1) < 1 and by_age[: table.period_count // 2].sum() >= NEARLY_ALL * by_age.sum()


def fit_candidates(table: Table, horizon: int) -> tuple[list[Fit], Array]:
    """The candidates that can be fitted, and their prior weights. The first has components and covers the table."""
    if table.is_run_off and not has_long_past(table):
        return _for_short_run_off(table)
    whole, *others = _for_run_off(table, horizon) if table.is_run_off else _for_periods(table, horizon)
    first = try_fit(whole, table) or try_fit(Credibility(), table) or ChainLadder().fit_quietly(table)
    others = [model for model in dict.fromkeys(others) if (model.window or 0) < table.period_count]
    fits = [first, *_fit_all(others, table)]
    if not table.is_run_off:
        return fits, _halved(fits, np.ones(len(fits)))
    return _by_trust(fits)


def _by_trust(fits: list[Fit]) -> tuple[list[Fit], Array]:
    """As a long run-off table thins out, its short windows fade first, and then all give way to `Credibility`."""
    table, dispersion = fits[0].table, fits[0].dispersion
    trusts = np.array([_trust_in_volume(fit, dispersion) * _trust_in_spread(fit) for fit in fits])
    enough, weights = trusts[0], _halved(fits, trusts)
    if fits[0].model == Credibility():
        weights = np.append(1 - enough * (1 - weights[0]), enough * weights[1:])
    elif 1 - enough > LEAST_TRUST and (thin := try_fit(Credibility(), table)):
        place = len(fits) if enough * weights[0] > LEAST_TRUST else 0
        fits, weights = [*fits[:place], thin, *fits[place:]], np.insert(enough * weights, place, 1 - enough)
    kept = [index for index, weight in enumerate(weights) if weight > LEAST_TRUST or index == 0]
    return [fits[index] for index in kept], weights[kept] / weights[kept].sum()


def _halved(fits: list[Fit], shares: Array) -> Array:
    """Half for the models of cohort and age, and half for the naive ones: they fail in different ways."""
    is_naive = np.array([isinstance(fit.model, Naive) for fit in fits])
    weights = shares / np.where(is_naive, shares[is_naive].sum(), shares[~is_naive].sum())
    return weights / weights.sum()


def try_fit(model: Model, table: Table) -> Fit | None:
    """None unless the model takes the table, converges and forecasts all of its future."""
    try:
        fit = model.fit_quietly(table)
    except InputError:
        return None
    is_whole = fit.future.sum() == table.future.sum()
    return fit if fit.converged and is_whole and np.isfinite(fit.surface).all() else None


def _fit_all(models: Iterable[Model], table: Table) -> list[Fit]:
    return [fit for model in models if (fit := try_fit(model, table))]


def _for_short_run_off(table: Table) -> tuple[list[Fit], Array]:
    """`Development` shares the weight equally while its link ratios can be trusted, and fades out as data thin."""
    first = try_fit(Credibility(), table)
    if first is None:
        fits = _fit_all([Product(), ChainLadder()], table) or [ChainLadder().fit_quietly(table)]
        return fits, np.full(len(fits), 1 / len(fits))
    trust = _trust_in_links(first)
    if trust > LEAST_TRUST and (links := try_fit(Development(), table)):
        return [first, links], np.array([1 - trust / 2, trust / 2])
    return [first], np.ones(1)


def _trust_in_links(fit: Fit) -> float:
    """Near 1 if every cumulative amount holds a few events or more. It falls to 0 as any one of them does.

    A link ratio from a fraction of an event is noise without bound, and so is a forecast from it.
    """
    cumulative = np.cumsum(fit.table.filled, axis=1)[fit.table.observed]
    events = ratio(np.clip(cumulative, 0, 10 * fit.dispersion), np.array(fit.dispersion))
    return float(np.prod(-np.expm1(-(events**2))))


def _trust_in_volume(fit: Fit, dispersion: float) -> float:
    """From 0 to 1 as the events that the fit sees pass `ENOUGH_EVENTS`. With fewer, its effects can run away."""
    events = ratio(np.abs(fit.table.filled).sum(), np.array(dispersion), otherwise=np.inf)
    return float(-np.expm1(-(np.clip(events / ENOUGH_EVENTS, 1e-3, 10) ** 6)))


def _trust_in_spread(fit: Fit) -> float:
    """A long past judges the forecast of link ratios, but not its tail, which explodes as their variance passes 1."""
    return float(np.exp(-(fit.links.variance.sum() ** 2))) if isinstance(fit, DevelopmentFit) else 1.0


def _for_periods(table: Table, horizon: int) -> list[Model]:
    windows = [Product(window=max(length, 3)) for length in (2 * horizon, horizon)]
    return [Calendar() if has_long_past(table) else Product(), *windows, Naive(), Naive(drift=horizon)]


def _for_run_off(table: Table, horizon: int) -> list[Model]:
    cycle = CYCLES.get((table.periods.unit or "", int(table.periods.step)))
    cycle = cycle if cycle and table.period_count >= LEAST_CYCLES * cycle else None
    # The short memories can hold only a short cycle. Weekends matter too much to be averaged over.
    week = cycle if table.periods.unit == "day" else None
    models = [_smooth(cycle, None), _smooth(cycle, max(4 * horizon, LEAST_CYCLES * (cycle or 0)))]
    models.append(_smooth(week, max(horizon, 2 * (week or 0))))
    if table.kind == "amounts":
        models.append(Development())
    return [
        *models,
        *(Naive(4 * horizon, rescale=last, cycle=week) for last in ((3, 7) if week else (1, 3))),
        Naive(horizon, cycle=week),
    ]


def _smooth(cycle: int | None, window: int | None) -> Model:
    return Seasonal(cycle, WALK, window=window) if cycle else Product(WALK, window=window)
