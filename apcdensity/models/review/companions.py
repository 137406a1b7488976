"""Doubts about a table's premiums and incurred amounts, in words."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.description.summary import listed
from apcdensity.numerics.links.outstanding import steps_known
from apcdensity.numerics.links.premiums import LEAST_PREMIUMS
from apcdensity.table import Table
from apcdensity.wording import counted, roughly

LEAST_STEPS = 3
# Old cohorts whose case reserves are so many times their payments suggest another unit.
MOST_OPEN = 1.5


def cohorts_in_words(table: Table, chosen: Mask) -> str:
    return f"the cohort{'s' * (int(chosen.sum()) > 1)} {listed(table.cohorts.labels(np.flatnonzero(chosen)).to_list())}"


def on_premiums(table: Table, trust: Array, dispersion: float, outcome: str) -> tuple[str, ...]:
    """`outcome` says what becomes of a premium that is doubted."""
    premium, found = np.asarray(table.premium), _on_earned_so_far(table)
    if trust.max() < 0.5:
        are_few = (premium > 0).sum() < LEAST_PREMIUMS
        why = f"fewer than {LEAST_PREMIUMS} are positive" if are_few else "they do not follow the cohorts' sizes"
        return (
            *found,
            f"The premiums cannot be confirmed: {why}. Each {outcome}. Check that they belong to these cohorts.",
        )
    is_material = (premium > 0) | (table.filled.sum(axis=1) > dispersion)
    if (doubted := (trust < trust.max() / 4) & is_material & table.observed.any(axis=1)).any():
        found += (
            f"The premium and the amounts of {cohorts_in_words(table, doubted)} disagree. The premium {outcome}.",
        )
    return found


def on_open_cohort(table: Table) -> list[str]:
    if table.kind != "amounts" or _share_elapsed(table) >= 1:
        return []
    return [
        f"The cohort {table.cohorts.label(table.shape[0] - 1)} is not over yet. It is forecast whole, so its reserve "
        "includes claims that have yet to occur."
    ]


def why_unusable(table: Table, given: Array, kept: Array) -> str:
    """Why these case reserves can tell nothing, if they cannot. `kept` are those that are not out of line."""
    if not np.nan_to_num(given).any():
        return "they equal the paid ones, and so hold no case reserve"
    if np.nansum(given) < -np.nansum(table.incurred - given) / 2 < 0:
        return "they lie far below the paid ones. They must be cumulative, in the same unit, and include the payments"
    return "too few are known at two successive ages" * bool(steps_known(kept).sum() < LEAST_STEPS)


def on_wild_reserves(table: Table, given: Array, kept: Array) -> tuple[str, ...]:
    wild = np.isnan(kept) & ~np.isnan(given)
    if not wild.any():
        return ()
    row, age = map(int, np.unravel_index(np.where(wild, np.abs(given), 0).argmax(), wild.shape))
    return (
        f"{counted(wild.sum(), 'case reserve is', 'case reserves are')} far out of line, and left out (largest: "
        f"{roughly(given[row, age])} at {table.name_cell(row, age)}). Check the incurred amounts.",
    )


def on_unit(still_open: float) -> tuple[str, ...]:
    return (
        f"The oldest cohorts' case reserves are {roughly(still_open, 2)} times their payments. Check that the incurred "
        "amounts have the unit of the paid ones; if so, the forecast needs a tail.",
    ) * (still_open > MOST_OPEN)


def _share_elapsed(table: Table) -> float:
    """Of the youngest cohort's own width."""
    return (table.last_period + 1 - int(table.period_index[-1, 0])) / table.ages_per_cohort if table.is_run_off else 1.0


def _on_earned_so_far(table: Table) -> tuple[str, ...]:
    elapsed, premium = _share_elapsed(table), np.asarray(table.premium)
    if elapsed >= 1 or len(premium) < 2 or not 0 < premium[-1] < np.sqrt(elapsed) * premium[-2]:
        return ()
    return (
        f"The premium of the cohort {table.cohorts.label(len(premium) - 1)} looks earned to date, but the cohort is "
        "forecast whole. Give the premium that it will have earned at its end.",
    )
