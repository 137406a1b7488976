"""Whether the oldest ages of a run-off table are still developing, beyond any tail that was asked for."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.forecast.tail import GIVEN, SLOWEST_DECAY, Tail, observed_factors
from apcdensity.models.review.companions import MOST_OPEN
from apcdensity.numerics.links.tail_curves import Curve
from apcdensity.table import Table
from apcdensity.table.companions import case_reserves
from apcdensity.table.table import BOUNDED
from apcdensity.wording import roughly

# Shares of the forecast: a likely tail is worth a note from the first on, and a warning from the second.
NOTED_SHARE, WARNED_SHARE = 0.02, 0.06
# The last ages must hold this many events, or one late payment would be taken for a tail.
LEAST_EVENTS = 2


def share_beyond(table: Table, surface: Array, future: Mask, dispersion: float) -> float:
    """Roughly what the cohorts that are forecast would add after the last age, as a share of their forecast."""
    total, last_ages = np.nansum(surface[future]), min(2 * table.ages_per_cohort, table.shape[1] - 1)
    if not table.is_run_off or table.is_of_rates or BOUNDED in table.provenance or not (total > 0 and last_ages):
        return 0.0
    growth = max(_by_factors(table, surface, last_ages, dispersion), open_at_last_age(table))
    return float(np.nan_to_num(growth * np.nansum(surface[future.any(axis=1)]) / total))


def open_at_last_age(table: Table) -> float:
    """The case reserves at the last age, as a share of what was paid by then; 0 if that is past belief."""
    if table.incurred is None:
        return 0.0
    reserves = case_reserves(table)[:, -1]
    paid = table.filled[~np.isnan(reserves)].sum()
    share = float(np.nansum(reserves) / paid) if paid > 0 else 0.0
    return share if share < MOST_OPEN else 0.0


def on_short_tail(table: Table, tail: Tail, share: float) -> list[str]:
    """`share` is that of the tail in the forecast. A factor that was given is the user's own judgement."""
    shortfall = open_at_last_age(table) / (tail.factor - 1) - 1
    if tail.source == GIVEN or shortfall < 0.5 or shortfall * share < WARNED_SHARE:
        return []
    return [
        f"The fitted tail of {tail.factor:.4f} falls short of the case reserves at the last age, which alone give "
        f"{1 + open_at_last_age(table):.4f}. Consider a factor of your own."
    ]


def _by_factors(table: Table, surface: Array, last_ages: int, dispersion: float) -> float:
    """The tail factor less 1."""
    if table.filled[:, -last_ages:].sum() < LEAST_EVENTS * dispersion or not table.filled[:, -1].sum() > 0:
        return 0.0
    factors = observed_factors(table, surface)
    curve = Curve.through(factors, "exponential")
    decay = min(np.exp(curve.slope) if curve else 1.0, SLOWEST_DECAY)
    rise = np.mean((factors[-last_ages:] - 1) * decay ** np.arange(last_ages)[::-1])
    tail = rise * decay / (1 - decay)
    if curve is not None and curve.slope < 0:  # the last factors and the whole curve must both show it
        tail = min(tail, curve.rises.sum())
    return float(np.nan_to_num(tail))


def on_missing_tail(table: Table, share: float) -> str:
    return (
        f"The oldest ages are still developing, and nothing is forecast after the age "
        f"{table.ages.label(table.shape[1] - 1)}. A tail could add about {roughly(100 * share, 1)}% to the forecast: "
        "give --tail exponential or a factor, or --tail 1 if there is none."
    )
