"""What a table of paid amounts may hold beside them: each cohort's premium, and the cumulative incurred amounts."""

from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.table.grids import frozen_grid, read_only

# `table` is a `Table` throughout, which imports this.


def checked_premium(table: Any) -> Array:
    """Zero and negative premiums are data: net of reinsurance, real books have them."""
    try:
        premium = np.array(table.premium, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The premiums must be numbers, one for each cohort: {error}.") from error
    if premium.shape != table.shape[:1]:
        raise InputError(
            f"The premiums have shape {premium.shape}, but the table has {table.shape[0]} cohorts. Give one for each."
        )
    unusable = table.observed.any(axis=1) & ~np.isfinite(premium)
    if unusable.any():
        raise InputError(
            f"The premium of the cohort {table.cohorts.label(unusable.argmax())} is {premium[unusable][0]}. Give a "
            "number, or 0 if it is not known."
        )
    return read_only(premium)


def checked_incurred(table: Any) -> Array:
    incurred = frozen_grid(table.incurred, "incurred amounts")
    if incurred.shape != table.shape:
        raise InputError(f"The incurred amounts have shape {incurred.shape}, but the values {table.shape}.")
    later = ~np.isnan(incurred) & (table.period_index > table.last_period)
    for cells, fault in ((np.isinf(incurred), "is infinite"), (later, "lies after the last period of the values")):
        if cells.any():
            cell = table.name_cell(*np.argwhere(cells)[0])
            raise InputError(f"The incurred amount at {cell} {fault}. Correct or remove it.")
    return incurred


def require_same_date(table: Any) -> None:
    """For a new table. A cut of one may well end where no incurred amount is known."""
    if table.incurred is None:
        return
    known = table.period_index[~np.isnan(table.incurred)]
    if not known.size:
        raise InputError("The incurred amounts are all missing. Leave them out.")
    if known.max() < table.last_period:
        raise InputError(
            f"The incurred amounts end in the period {table.periods.label(known.max())}, but the values in "
            f"{table.periods.label(table.last_period)}. Give both as of one date (--as-of)."
        )


def case_reserves(table: Any) -> Array:
    """Incurred less paid so far, of shape (cohorts, ages). It is NaN where either is not known."""
    return np.where(table.known_cumulative, table.incurred - np.cumsum(table.filled, axis=1), np.nan)


def last_observed_ages(table: Any) -> Index:
    return table.shape[1] - 1 - table.observed[:, ::-1].argmax(axis=1)


def latest_case_reserves(table: Any) -> Array:
    """Each cohort's, at its last observed age."""
    return case_reserves(table)[np.arange(table.shape[0]), last_observed_ages(table)]


def latest_frame(table: Any) -> pl.DataFrame:
    rows = np.flatnonzero(table.observed.any(axis=1))
    ages = last_observed_ages(table)[rows]
    columns = {"observed": table.filled[rows].sum(axis=1)}
    if table.incurred is not None:
        columns |= {"incurred": table.incurred[rows, ages], "case_reserve": latest_case_reserves(table)[rows]}
    if table.premium is not None:
        columns["premium"] = table.premium[rows]
    labels = {"cohort": table.cohorts.labels(rows), "age": table.ages.labels(ages)}
    return pl.DataFrame(labels | columns).fill_nan(None)


def beside_observations(table: Any) -> list[pl.Series]:
    """Columns for the rows of `Table.to_frame`: the cohort's premium, and the incurred amount at each one's end."""
    cells = np.flatnonzero(table.observed)
    rows, ages = np.divmod(cells if table.sums is None else table.sums.most(cells), table.shape[1])
    found = [] if table.premium is None else [pl.Series("premium", table.premium[rows])]
    return found + (
        [] if table.incurred is None else [pl.Series("incurred", table.incurred[rows, ages]).fill_nan(None)]
    )


def in_words(table: Any) -> str:
    """Such as " with premiums", or nothing."""
    held = {"exposures": table.exposure, "premiums": table.premium, "incurred amounts": table.incurred}
    names = [name for name, values in held.items() if values is not None]
    return f" with {' and '.join(names)}" * bool(names)
