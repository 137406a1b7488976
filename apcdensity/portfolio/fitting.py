"""Fitting and resampling every segment of a portfolio."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from apcdensity.bootstrap.resampling import resample, settle_seed
from apcdensity.bootstrap.result import Result
from apcdensity.errors import InputError, require_whole
from apcdensity.models.auto import Auto
from apcdensity.models.fit import Interval, Scheme
from apcdensity.models.model import Model, as_model
from apcdensity.portfolio.portfolio import Portfolio, checked_correlation
from apcdensity.portfolio.segments import Tables, each_segment, parts_of
from apcdensity.table import Table

USUAL_CORRELATION = 0.25


def fit_portfolio(
    tables: Tables,
    model: Model | None = None,
    *,
    group: str | Sequence[str] | None = None,
    draws: int = 2000,
    seed: int | None = None,
    correlation: Any = USUAL_CORRELATION,
    scheme: Scheme | None = None,
    interval: Interval | None = None,
    horizon: int | None = None,
    exposure: Any = None,
    jobs: int = 1,
) -> Portfolio:
    """Fit and resample each segment of a portfolio separately.

    Parameters
    ----------
    tables : dict of key to Table
        A table for each segment, as from `read_groups`. A key is a label or a tuple of labels.
    model : Model, optional
        Left out, `Auto`.
    group : str or sequence of str, optional
        The name of the column that holds the keys, or a name for each part of a tuple. Left out, "segment".
    draws : int, default 2000
        For each segment; 0 gives estimates alone.
    seed : int, optional
        A segment's draws depend on this seed and its key, and not on the other segments.
    correlation : float or array_like, default 0.25
        Assumed between the segments' totals: one number from 0 to 1, or a matrix in the order of `tables`.
    scheme, interval : str, optional
        As in `resample`.
    horizon : int, optional
        Forecast only the next so many periods.
    exposure : frame, array_like, float, "last" or dict, optional
        Future exposures as in `Fit.forecast`, or a dict of them by segment.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Portfolio
        Each segment's results, and their sum.

    Raises
    ------
    InputError
        If every segment fails.

    Warns
    -----
    ApcWarning
        For each segment that fails and is left out, and for the warnings of the others.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> tables = {name: apcd.read(f"sample:{name}") for name in ("taylor-ashe", "barnett-zehnwirth")}
    >>> portfolio = fit_portfolio(tables, apcd.ChainLadder(), seed=1)
    >>> portfolio.forecast(by="total")["segment"].to_list()
    ['taylor-ashe', 'barnett-zehnwirth']
    >>> round(portfolio.combined()["estimate"].item())
    23958616
    """
    model, seed = Auto() if model is None else model, settle_seed(seed)
    require_whole("draws", draws, least=2 if draws else 0)
    require_whole("horizon", horizon)
    assumed = checked_correlation(correlation, len(tables) if isinstance(tables, Mapping) else 0)
    drawing = {"draws": draws, "scheme": scheme, "interval": interval}
    fit_segment = partial(_fit_segment, as_model(model), seed, horizon, exposure, drawing)
    segments = each_segment(fit_segment, tables, group, jobs)
    if isinstance(assumed, np.ndarray):
        fitted = [key in segments.results for key in tables]
        assumed = assumed[np.ix_(fitted, fitted)]
    return Portfolio(segments, model, draws, seed, assumed)


def _fit_segment(
    model: Model, seed: int, horizon: int | None, exposure: Any, drawing: dict[str, Any], key: Any, table: Table
) -> Result:
    if isinstance(exposure, Mapping):
        exposure = exposure.get(key, InputError("The future exposures have none for this segment."))
    if isinstance(exposure, InputError):
        raise exposure
    fit = model.fit(table)
    if not np.isfinite(fit.expected(fit.reach(horizon, exposure))).all():
        raise InputError(f"The forecast of {fit.name} is not finite.")
    if not drawing["draws"]:
        return Result(fit, None, horizon, exposure)
    # Python's own hash differs between processes.
    digest = hashlib.sha256(repr([seed, *map(str, parts_of(key))]).encode()).digest()
    draws = resample(fit, seed=int.from_bytes(digest[:7]), horizon=horizon, exposure=exposure, **drawing)
    return Result(fit, draws, horizon, exposure)
