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
    """Draw from the predictive distribution of a fit.

    By default this is a bootstrap: it simulates tables from the fit, refits the model to each, and adds process noise
    to each forecast. A model may draw in its own way, as from a posterior; `Fit.methods` says how.

    Parameters
    ----------
    fit : Fit
        From `Model.fit`.
    draws : int, default 2000
        How many, at least 2.
    seed : int, optional
        Left out, one is drawn and kept in `Draws.seed`.
    scheme : {"counts", "gamma", "residual"}, optional
        The noise of the simulated tables: Poisson or negative binomial, gamma, or resampled Pearson residuals. Left
        out, `Fit.default_scheme`. A model with its own noise, such as `Credibility`, ignores it.
    interval : {"percentile", "basic", "bias-corrected", "robust"}, optional
        The correction for the estimator's bias; see Notes. Left out, `Fit.default_interval`.
    horizon : int, optional
        Draw only the next so many periods, which is quicker on a large table.
    exposure : frame, array_like, float or "last", optional
        Future exposures, as in `Fit.forecast`.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Draws
        Intervals, bands, quantiles and risk measures.

    Raises
    ------
    InputError
        If every refit fails, or the draws would not fit in memory.

    Warns
    -----
    ApcWarning
        If some refits fail, a few draws dominate the variance, the draws lie far from the estimate, the scheme has no
        effect, or the interval is known to fall short for this fit.

    Notes
    -----
    For an estimate t and its refits t*, "percentile" uses t* as it is, "basic" uses 2 t - t*, and "bias-corrected"
    uses t* - 2 (mean(t*) - t), which keeps the skewness. The last is a shift, and not the BC or BCa interval. Process
    noise is added unchanged. England and Verrall (2002) review the bootstrap for reserves; Lee et al. (2016) use the
    basic interval for a kernel estimator.

    All three miss most of a kernel's bias, and warn of that. "robust", the default of kernel fits, uses t - (t* - u*),
    where u* is a plausible truth from a penalised fit of the same model, and t* is a refit to a table drawn from u*.

    References
    ----------
    England, P. D. and Verrall, R. J. (2002). Stochastic claims reserving in general insurance. *British Actuarial
    Journal* 8, 443-518.

    Lee, Y. K., Mammen, E., Nielsen, J. P. and Park, B. U. (2016). Operational time and in-sample density
    forecasting. *Annals of Statistics*.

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
    result = resample_quietly(fit, int(draws), settle_seed(seed), scheme, interval, horizon, exposure, jobs)
    ignored = f"The scheme does not change the forecast: {fit.name} draws from its own model of the noise."
    for message in [*[ignored] * is_ignored, *result.warnings[len(fit.warnings) :]]:  # fitting has raised the fit's own
        warnings.warn(message, ApcWarning, stacklevel=2)
    return result


def resample_quietly(
    fit: Fit,
    draws: int,
    seed: int,
    scheme: Scheme | None,
    interval: Interval | None,
    horizon: int | None,
    exposure: Any,
    jobs: int = 1,
) -> Draws:
    """`resample` without working out the warnings, which can take refits."""
    scheme, interval = scheme or fit.default_scheme, interval or fit.default_interval
    require_choice(f"The scheme of {fit.name}", scheme, fit.schemes)
    require_choice("interval", interval, get_args(Interval))
    plan = Plan(fit.for_interval(interval), draws, seed, scheme, fit.reach(horizon, exposure), horizon, jobs)
    return Draws(plan, plan.summarise(), interval)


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
