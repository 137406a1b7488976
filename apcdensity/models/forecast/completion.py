"""Each cohort's total over all ages: what was seen, what a fit fills in, and what is to come."""

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.forecast.region import Region
from apcdensity.table import Table


def completed_frame(region: Region, history: Table, surface: Array, expected: Array) -> pl.DataFrame:
    """`region` is the whole future of the fitted table, which may be a window of `history`, or have later cohorts
    or a tail.

    A later cohort that is not forecast up to the last age has no row.
    """
    table = region.table
    rows, columns = history.block_of(table)
    imputed, future = np.zeros((2, history.shape[0] + table.shape[0]))
    ages, fitted_rows = table.observed.any(axis=0), slice(rows.start, rows.start + table.shape[0])
    unseen = ~region.cells & ages & table.observed.any(axis=1, keepdims=True)
    seen = history.observed[rows, columns]
    unseen[: len(seen), : seen.shape[1]] &= ~seen
    if region.exposure is None:
        imputed[fitted_rows] = surface.sum(axis=1, where=unseen)
    future[fitted_rows] = np.bincount(region.rows, expected, minlength=table.shape[0])
    past = history.filled
    if table.spans is not None:
        past, (own_rows, own_columns) = past.copy(), np.nonzero(table.observed)
        past[own_rows + rows.start, own_columns + columns.start] = table.spread(surface)[table.observed]
    past = past / np.where(history.observed, history.weights, 1) if region.holds_rates else past
    cohorts = np.arange(fitted_rows.start, fitted_rows.start + completed_cohorts(region))
    observed = np.append(past.sum(axis=1), np.zeros(len(cohorts)))[cohorts]
    parts = {"observed": observed, "imputed": imputed[cohorts], "future": future[cohorts]}
    parts = {name: years_of_a_rate(region) * sums for name, sums in parts.items()}
    return pl.DataFrame({"cohort": history.cohorts.labels(cohorts), **parts, "estimate": sum(parts.values())})


def years_of_a_rate(region: Region) -> float:
    """A yearly rate of a five-year age group counts five times in its cohort's total. Anything else counts once."""
    table = region.table
    is_rate = table.is_by_period and table.is_of_rates and region.exposure is None
    return float(table.ages.step) if is_rate and table.ages.unit == "year" else 1.0


def completed_cohorts(region: Region) -> int:
    table = region.table
    is_completed = table.observed.any(axis=1) | region.cells[:, np.flatnonzero(table.observed.any(axis=0))[-1]]
    return int(np.flatnonzero(is_completed)[-1]) + 1


def on_imputing(table: Table) -> list[str]:
    """Only for rates, whose completed cohorts are reported."""
    if not (table.is_by_period and table.is_of_rates and table.first_period):
        return []
    return [
        f"The cohorts before {table.cohorts.label(table.first_period)} passed some ages before the data begin. In "
        "their completed totals the model fills those in, without an interval, and may be far off."
    ]
