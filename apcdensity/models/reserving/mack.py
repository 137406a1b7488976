"""Mack's standard error of a chain ladder fit, as a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError, require_choice
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import mack
from apcdensity.numerics.links.ladder import negligible_in


def mack_frame(fit: Fit, last_age: Index, by: Any, level: float, quantiles: Sequence[float], rule: str) -> pl.DataFrame:
    require_choice("by", by, ("cohort", "total"))
    require_choice("last_variance", rule, mack.RULES)
    probabilities, region = named_probabilities(level, quantiles), fit.region()
    errors = _errors(fit.table.filled, last_age, rule)
    if by == "total":
        process, estimation = errors.process.sum(keepdims=True), np.array([errors.shared])
    else:
        process, estimation = errors.process[region.groups(by)], errors.estimation[region.groups(by)]
    estimate, se = region.sum(fit.expected(region), by), np.sqrt(process + estimation)
    columns = {"estimate": estimate, "se": se, "se_process": np.sqrt(process), "se_estimation": np.sqrt(estimation)}
    limits = {name: _quantile(estimate, se, probability) for name, probability in probabilities.items()}
    return region.frame(by, columns | limits).with_columns(last_variance=pl.lit(rule))


def _errors(increments: Array, last_age: Index, rule: str) -> mack.Errors:
    cumulative = np.cumsum(increments, axis=1)
    links = mack.links(cumulative, last_age, negligible_in(increments))
    missing = np.isnan(links.variance)
    if missing.any():
        if missing.all():
            raise InputError(
                "Mack's error needs two link ratios at some age, and this table has at most one at each. "
                "Observe more cohorts."
            )
        links = links._replace(variance=mack.RULES[rule](links.variance, missing))
    return mack.errors(cumulative, last_age, links)


def _quantile(mean: Array, se: Array, probability: float) -> Array:
    """Log-normal, as Mack advises, or normal for a reserve that is not positive."""
    from scipy.special import ndtri

    score, spread = ndtri(probability), np.log1p(ratio(se, mean) ** 2)
    return np.where(mean > 0, mean * np.exp(score * np.sqrt(spread) - spread / 2), mean + score * se)
