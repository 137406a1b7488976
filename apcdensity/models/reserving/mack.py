"""Mack's standard error of a chain ladder fit, as a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_choice
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.reserving.triangle import gaps_of
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import mack
from apcdensity.numerics.links.gaps import INTERPOLATION_SD
from apcdensity.numerics.links.ladder import negligible_in
from apcdensity.table import Table


def mack_frame(fit: Fit, by: Any, level: float, quantiles: Sequence[float], rule: str) -> pl.DataFrame:
    require_choice("by", by, ("cohort", "total"))
    require_choice("last_variance", rule, mack.RULES)
    probabilities, region = named_probabilities(level, quantiles), fit.region()
    errors = _errors(fit.table, rule)
    if by == "total":
        process, estimation = errors.process.sum(keepdims=True), np.array([errors.shared])
    else:
        process, estimation = errors.process[region.groups(by)], errors.estimation[region.groups(by)]
    estimate, se = region.sum(fit.expected(region), by), np.sqrt(process + estimation)
    columns = {"estimate": estimate, "se": se, "se_process": np.sqrt(process), "se_estimation": np.sqrt(estimation)}
    limits = {name: _quantile(estimate, se, probability) for name, probability in probabilities.items()}
    return region.frame(by, columns | limits).with_columns(last_variance=pl.lit(rule))


def _errors(table: Table, rule: str) -> mack.Errors:
    cumulative, gaps, negligible = (
        np.cumsum(table.filled, axis=1),
        gaps_of(table),
        negligible_in(table.filled),
    )
    links, is_link = mack.links(cumulative, gaps, negligible), gaps.ends[:-1] >= 0
    missing = np.isnan(links.variance[is_link])
    if missing.all() and table.shape[1] > 1:
        raise InputError(
            "Mack's error needs two link ratios at some age, and this table has at most one at each. "
            "Observe more cohorts."
        )
    if missing.any():
        links.variance[is_link] = mack.RULES[rule](links.variance[is_link], missing)
    developed = np.cumsum(gaps.ladder(cumulative, negligible).pattern)
    errors = mack.errors(cumulative, gaps.last, *mack.with_interpolated(links, gaps, developed))
    # The interpolation errs too, alike for all cohorts.
    low, high = (gaps.ladder(cumulative, negligible, np.array([side * INTERPOLATION_SD])).ultimate for side in (-1, 1))
    moves = (high - low) / 2
    return errors._replace(estimation=errors.estimation + moves**2, shared=errors.shared + moves.sum() ** 2)


def _quantile(mean: Array, se: Array, probability: float) -> Array:
    """Log-normal, as Mack advises, or normal for a reserve that is not positive."""
    from scipy.special import ndtri

    score, spread = ndtri(probability), np.log1p(ratio(se, mean) ** 2)
    return np.where(mean > 0, mean * np.exp(score * np.sqrt(spread) - spread / 2), mean + score * se)
