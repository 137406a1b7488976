"""What some models need of a table, each with the message that says what to do instead."""

import math

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.models.forecast.seasons import season_count, season_of_periods
from apcdensity.numerics import lexis
from apcdensity.table import Table

TAKES_ANY_CELL = "ChainLadder and Auto (--model chain-ladder, --model auto) take such tables."


def require_equal_widths(table: Table, model: str) -> None:
    if table.ages_per_cohort != 1:
        months = round(12 * (table.cohorts.years or 1))
        grain = {1: "month", 3: "quarter", 12: "year"}.get(months, "with the cohorts' width")
        raise InputError(
            f"{model} needs cohorts and ages of equal width, but a cohort here spans {table.ages_per_cohort} ages. "
            f"Read the table with --grain {grain}, or use the chain ladder."
        )


def require_positive_sums(table: Table, model: str, directions: int = 2) -> None:
    """No cohort or age (or, with three directions, period) may sum to less than zero, and something must be seen."""
    if (table.filled < 0).any():
        rows, columns = np.indices(table.shape, sparse=True)
        places = zip(("cohort", "age", "period"), (rows, columns, table.period_index), strict=True)
        for (name, place), sums in list(zip(places, lexis.margins(table.filled), strict=True))[:directions]:
            refuse_cells(table, (sums[place] < 0) & (table.filled < 0), model, f"each {name} to sum to zero or more")
    if not table.filled.any():
        raise InputError(f"Every observed cell is zero, so {model} has nothing to fit. {TAKES_ANY_CELL}")


def refuse_cells(table: Table, cells: Mask, model: str, need: str) -> None:
    """Name the first of the cells, if there is any, as the reason why the model cannot be fitted."""
    if cells.any():
        row, column = np.argwhere(cells)[0]
        raise InputError(
            f"{model} needs {need}, but the cell at {table.name_cell(row, column)} is "
            f"{table.values[row, column]:,.10g}. {TAKES_ANY_CELL}"
        )


def require_connected(table: Table, model: str) -> None:
    if not lexis.is_connected(table.observed):
        raise InputError(
            f"The mask of observed cells does not identify {model}: it falls into parts that share no cohort or age, "
            "so their sizes cannot be compared. Observe more periods (a longer window), or fit the parts apart."
        )


def require_two_of_each(table: Table) -> None:
    """Smoothness can share a sum among its cells, but cannot stand in for a second valuation or age group."""
    if table.sums is None:
        return
    last_ages = table.sums.most(np.nonzero(table.observed)[1])
    if len(table.period_ends) < 2 or (table.shape[1] > 1 and len(np.unique(last_ages)) < 2):
        what = "in one period" if len(table.period_ends) < 2 else "at one age"
        raise InputError(
            f"Every observation is a sum that ends {what}, so the cohorts' sizes cannot be told from the pattern over "
            "the ages. No model is identified: it takes a second valuation and a second age."
        )


def require_cycles(table: Table, cycle: float) -> None:
    if table.period_count < 2 * cycle:
        raise InputError(
            f"Too few cycles to identify the season: a cycle of {cycle} needs at least {math.ceil(2 * cycle)} periods, "
            f"and the table has {table.period_count}. Use a shorter cycle, or a model without a season."
        )


def require_every_season(table: Table, cycle: float) -> None:
    seasons = season_of_periods(table, cycle)
    if len(np.unique(seasons[table.first_period : table.last_period + 1])) < season_count(table, cycle):
        raise InputError(
            f"With a cycle of {cycle}, some positions in it have not been observed yet, and the kernel needs each. "
            "Use the default smoother, or a whole number of periods."
        )
