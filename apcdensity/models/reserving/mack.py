"""Mack's standard error of a chain ladder fit, as a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_choice
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.years import periods_in_a_year
from apcdensity.models.reserving.selection import Selection
from apcdensity.models.reserving.triangle import gaps_of
from apcdensity.models.sums import has_every_link
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import mack, one_year
from apcdensity.numerics.links.gaps import INTERPOLATION_SD
from apcdensity.numerics.links.ladder import negligible_in


def mack_frame(
    fit: Fit, selection: Selection, by: Any, level: float, quantiles: Sequence[float], rule: str
) -> pl.DataFrame:
    require_choice("by", by, ("cohort", "total"))
    require_choice("last_variance", rule, mack.RULES)
    probabilities, region, steps = named_probabilities(level, quantiles), fit.region(), steps_of(selection, rule)
    errors, yearly = _errors(selection, steps), _one_year(selection, steps)
    if (tail := fit.tail_cells) is not None:
        cohorts, (table, future, _) = fit.table.shape[0], tail.grid
        region = Region(table, future & (np.arange(len(future)) < cohorts)[:, None])
        links = selection.gaps.ends[:-1] >= 0
        own = mack.Links(steps.factor[links], steps.variance[links], steps.leverage[links], steps.power)
        errors = mack.with_tail(errors, (tail.so_far + tail.to_come)[:cohorts], own, tail.tail.factor)
        yearly = yearly * tail.tail.factor
    if by == "total":
        process, estimation = errors.process.sum(keepdims=True), np.array([errors.shared])
    else:
        process, estimation = errors.process[region.groups(by)], errors.estimation[region.groups(by)]
    estimate, se = region.sum(fit.expected(region), by), np.sqrt(process + estimation)
    columns = {"estimate": estimate, "se": se, "se_process": np.sqrt(process), "se_estimation": np.sqrt(estimation)}
    limits = {name: _quantile(estimate, se, probability) for name, probability in probabilities.items()}
    se_one_year = pl.Series(yearly[-1:] if by == "total" else yearly[region.groups(by)]).fill_nan(None)
    return region.frame(by, columns | limits).with_columns(last_variance=pl.lit(rule), se_one_year=se_one_year)


def mack_exhibit(by_cohort: pl.DataFrame, total: pl.DataFrame) -> Exhibit:
    labels = pl.concat([by_cohort["cohort"].cast(pl.String), pl.Series(["Total"])])
    frame = pl.concat([by_cohort, total], how="diagonal").with_columns(cohort=labels)
    return Exhibit(
        "Mack's error",
        "From Mack's formulas, without draws or discounting. The one-year error is Merz and Wuthrich's.",
        frame.drop("lower", "upper", "last_variance"),
        headings={
            "se": "Standard error",
            "se_process": "Process",
            "se_estimation": "Estimation",
            "se_one_year": "One year",
        },
        is_basis=True,
    )


def steps_of(selection: Selection, rule: str) -> mack.Links:
    """Each link's factor and variance, with the rule in place of a variance that cannot be measured."""
    table, gaps = selection.table, selection.gaps
    links, is_link = mack.links(selection.cumulative, gaps, negligible_in(table.filled)), gaps.ends[:-1] >= 0
    missing = np.isnan(links.variance[is_link])
    if missing.all() and table.shape[1] > 1:
        remedy = "Give last=2 or more." if selection.model.last == 1 else "Observe more cohorts."
        raise InputError(
            f"Mack's error needs two link ratios at some age, and this fit has at most one at each. {remedy}"
        )
    if missing.any():
        links.variance[is_link] = mack.RULES[rule](links.variance[is_link], missing)
    return links


def _errors(selection: Selection, links: mack.Links) -> mack.Errors:
    cumulative, gaps, negligible = selection.cumulative, selection.gaps, negligible_in(selection.table.filled)
    developed = np.cumsum(gaps.ladder(cumulative, negligible).pattern)
    errors = mack.errors(cumulative, gaps.last, *mack.with_interpolated(links, gaps, developed))
    # The interpolation errs too, alike for all cohorts.
    low, high = (gaps.ladder(cumulative, negligible, np.array([side * INTERPOLATION_SD])).ultimate for side in (-1, 1))
    moves = (high - low) / 2
    return errors._replace(estimation=errors.estimation + moves**2, shared=errors.shared + moves.sum() ** 2)


def _one_year(selection: Selection, steps: mack.Links) -> Array:
    """The standard error of each cohort, and last that of the total. NaN where links pass over some ages."""
    table, gaps = selection.table, selection.gaps
    if not has_every_link(table):
        return np.full(table.shape[0] + 1, np.nan)
    is_ahead = np.arange(table.shape[1]) >= gaps.last[:, None]
    revealed = is_ahead & (table.period_index < table.last_period + periods_in_a_year(table))
    averaged = selection.used(gaps_of(table).used | revealed) & np.isnan(np.asarray(gaps.fixed))
    by_cohort, total = one_year.variances(selection.cumulative, gaps.last, steps, revealed[:, :-1], averaged[:, :-1])
    return np.sqrt(np.append(by_cohort, total))


def _quantile(mean: Array, se: Array, probability: float) -> Array:
    """Log-normal, as Mack advises, or normal for a reserve that is not positive."""
    from scipy.special import ndtri

    score, spread = ndtri(probability), np.log1p(ratio(se, mean) ** 2)
    return np.where(mean > 0, mean * np.exp(score * np.sqrt(spread) - spread / 2), mean + score * se)
