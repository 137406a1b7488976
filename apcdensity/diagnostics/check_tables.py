"""The small tables on which `check_model` tries a model. Only the first is square, which hides a transposition."""

from dataclasses import replace

import numpy as np

from apcdensity.table import Axis, Table


def usual_tables() -> dict[str, Table]:
    return {
        "a square triangle of amounts": _table(8, 8, amounts=True),
        "a run-off of counts with more cohorts than ages": _table(26, 5),
        "a run-off with exposures": _table(9, 6, exposed=True),
        "counts by period and age": _table(7, 10, by_period=True),
        "counts by period and age with exposures": _table(14, 6, by_period=True, exposed=True),
        "counts by period and age with some zeros": _table(9, 8, by_period=True, exposed=True, size=1.0),
    }


def long_tables() -> dict[str, Table]:
    """For a model that refuses all the others, such as one with a season of 52 weeks."""
    return {
        "a long run-off of amounts": _table(110, 12, amounts=True),
        "a long table by period and age with exposures": _table(60, 30, by_period=True, exposed=True),
    }


def tables_with_premiums() -> dict[str, Table]:
    """For a model that refuses a table without them. The loss ratio is about 0.7, and case reserves close slowly."""
    found = {}
    for name, table in (("a triangle", _table(8, 8, amounts=True)), ("a trapezoid", _table(12, 6, amounts=True))):
        ultimates = table.values[:, 0] * table.values[0].sum() / table.values[0, 0]
        incurred = 0.3 * np.cumsum(table.values, axis=1) + 0.7 * ultimates[:, None]
        premium = np.polyval(np.polyfit(np.arange(len(ultimates)), ultimates, 1), np.arange(len(ultimates))) / 0.7
        found[f"{name} with premiums and incurred amounts"] = replace(table, premium=premium, incurred=incurred)
    return found


def _table(
    periods: int, ages: int, by_period: bool = False, exposed: bool = False, amounts: bool = False, size: float = 400
) -> Table:
    """Poisson cells with effects of cohort, age and period. The first has about the mean `size`."""
    rng, first = np.random.default_rng(periods), ages - 1 if by_period else 0
    cohort, age = np.indices((first + periods, ages))
    pattern = np.exp((1.5 if by_period else -2.5) * age / ages)
    exposure = np.rint(1e6 * rng.uniform(0.7, 1.3, cohort.shape)) if exposed else None
    means = size * pattern * np.exp(0.3 * cohort / len(cohort) + 0.05 * np.sin(cohort + age))
    counts = rng.poisson(means if exposure is None else means * exposure / 1e6)
    is_seen = (first <= cohort + age) & (cohort + age < first + periods)
    values = np.where(is_seen, counts * (137.51 if amounts else 1), np.nan)
    return Table(values, Axis(1900), Axis(0), Axis(1900), exposure, "amounts" if amounts else "counts")
