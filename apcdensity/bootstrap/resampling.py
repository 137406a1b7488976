"""The bootstrap's entry point."""

import secrets
import warnings
from functools import partial
from typing import Any, get_args

from apcdensity.arrays import Array
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.intervals import corrected_outcomes
from apcdensity.bootstrap.plan import Plan, cell_stages
from apcdensity.errors import ApcWarning, require_choice, require_type, require_whole
from apcdensity.models.fit import Fit, Interval, Scheme
from apcdensity.models.forecast.region import Region


def resample(
    fit: Fit,
    draws: int = 2000,
    seed: int | None = None,
    *,
    scheme: Scheme | None = None,
    interval: Interval | None = None,
    horizon: int | None = None,
    exposure: Any = None,
    jobs: int = 1,
) -> Draws:
    """Simulate tables from the fit, refit the model to each, and add process noise to each forecast.

    Parameters
    ----------
    seed
        Left out, one is drawn and kept in `Draws.seed`. The same seed gives the same draws for any `jobs`.
    scheme
        The noise of the simulated tables: "counts" (Poisson or negative binomial), "gamma" (amounts and rates) or
        "residual" (resampled Pearson residuals). Left out, it suits the data. A model with noise of its own, such
        as `Credibility`, has no use for it.
    interval
        "percentile", "basic" or "bias-corrected". Left out, it is the one that corrects the model's smoothing bias.
    horizon
        Draw only the next so many periods, which is quicker on a large table.
    exposure
        Future exposures, as in `Fit.forecast`.
    jobs
        The number of processes; -1 uses every core.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe"))
    >>> total = resample(fit, seed=1).forecast(by="total")
    >>> round(total["se"].item() / 1e6)
    3
    """
    require_type("resample", fit, Fit, remedy="Call model.fit(table) first.")
    require_whole("draws", draws, least=2)
    is_ignored = scheme is not None and fit.draws_its_own_outcomes
    scheme, interval = scheme or fit.default_scheme, interval or fit.default_interval
    require_choice(f"The scheme of {fit.name}", scheme, fit.schemes)
    require_choice("interval", interval, get_args(Interval))
    plan = Plan(fit, int(draws), settle_seed(seed), scheme, fit.region(horizon, exposure), horizon, jobs)
    result = Draws(plan, plan.summarise(), interval)
    ignored = f"The scheme does not change the forecast: {fit.name} draws from its own model of the noise."
    for message in [*[ignored] * is_ignored, *result.warnings[len(fit.warnings) :]]:  # fitting has raised the fit's own
        warnings.warn(message, ApcWarning, stacklevel=2)
    return result


def settle_seed(seed: int | None) -> int:
    """The seed as given, or a new one."""
    require_whole("seed", seed, least=0)
    return secrets.randbits(32) if seed is None else int(seed)


def draw_region(fit: Fit, region: Region, draws: int, seed: int) -> Array:
    """Outcomes of shape (draws, cells) for any part of the future, with the fit's default scheme and interval."""
    plan = Plan(fit, draws, seed, fit.default_scheme, region)
    plan.require_room(2 * region.size)
    refits, outcomes = plan.collect(partial(cell_stages, last=2)).values()
    return corrected_outcomes(refits, outcomes, fit.expected(region), fit.default_interval)
