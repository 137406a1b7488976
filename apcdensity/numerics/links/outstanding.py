"""Future payments from case reserves. Grids have the shape (cohorts, ages), with NaN where a reserve is not known.

At each age a share of the case reserve is paid, and another share is still open at the next age (Dahms 2008). Both
are measured on the table, so case reserves that are always too low or too high give the same forecast.
"""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.premiums import nearby_sums

# A case reserve is held to this multiple of the share of its cohort that is usual, plus a few large claims.
# One of twice that size is taken for an error.
LARGEST_MULTIPLE, LARGE_CLAIMS = 4.0, 30.0
# Each age's shares are drawn towards its neighbours', which count as so many events.
NEIGHBOUR_EVENTS, NEARNESS = 2.0, 0.35
# Before any event is seen, this share of a case reserve is paid at each age and the rest stays open.
USUAL_PAYMENT = 0.35
# For each year, a past period's weight in the shares falls by this factor.
RATE_DECAY = 0.6


class Rates(NamedTuple):
    """For each age but the last: the shares of its case reserve that are `paid` and still `open` at the next."""

    paid: Array
    open: Array

    @classmethod
    def of(cls, payments: Array, reserves: Array, weights: Array, dispersion: float) -> "Rates":
        """`weights` are those of the cells at which the steps end."""
        used = steps_known(reserves) * weights[:, 1:]
        filled, events = np.nan_to_num(reserves), NEIGHBOUR_EVENTS * dispersion
        bases = (np.abs(filled[:, :-1]) * used).sum(axis=0)

        def shares(after: Array, usual: float, most: float) -> Array:
            sums = (after[:, 1:] * used).sum(axis=0)
            overall = min((sums.sum() + dispersion * usual) / (bases.sum() + dispersion), most)
            nearby = (nearby_sums(sums, NEARNESS) + events * overall) / (nearby_sums(bases, NEARNESS) + events)
            return (sums + events * nearby) / (bases + events)

        return cls(shares(payments, USUAL_PAYMENT, np.inf), np.maximum(shares(filled, 1 - USUAL_PAYMENT, 1.0), 0))

    @property
    def to_pay(self) -> Array:
        """For each age, the payments up to the last age for a unit of case reserve."""
        payments = np.zeros(len(self.paid) + 1)
        for age in reversed(range(len(self.paid))):
            payments[age] = self.paid[age] + self.open[age] * payments[age + 1]
        return payments


def usable_dispersion(dispersion: float, payments: Array) -> float:
    """An exact fit has none, but the shares need a unit in which to count events."""
    return max(dispersion, 1e-9 * float(np.abs(payments).max()))


def recency(years_ago: Array) -> Array:
    return RATE_DECAY ** np.maximum(years_ago, 0)


def steps_known(reserves: Array) -> Mask:
    return ~np.isnan(reserves[:, :-1]) & ~np.isnan(reserves[:, 1:])


def bounded(reserves: Array, ultimate: Array, dispersion: float, least: Array | float = 0.0) -> Array:
    """With those far beyond their age's median share of the `ultimate` cut back, and the wildest made unknown.

    No cohort is held to a size below `least`.
    """
    sizes = np.maximum(ultimate, 0)[:, None]
    shares = np.ma.masked_invalid(np.where(sizes > 0, ratio(reserves, sizes), np.nan))
    usual = np.abs(np.ma.median(shares, axis=0).filled(0.0))
    # An old age has too few cohorts for a median of its own to expose one of them.
    usual = np.where(shares.count(axis=0) < 3, np.minimum(usual, np.median(usual)), usual)
    sizes = np.maximum(sizes.T, least).T
    limit = LARGEST_MULTIPLE * np.maximum(usual, np.append(usual[0], usual[:-1])) * sizes + LARGE_CLAIMS * dispersion
    kept = np.clip(reserves, -limit / LARGEST_MULTIPLE, limit)
    return np.where(np.abs(reserves) > 2 * np.abs(kept), np.nan, kept)


def developed(incurred: Array, weights: Array, dispersion: float) -> Array:
    """For each age, the incurred amount as a share of that at the last age, by the chain ladder."""
    used, filled = steps_known(incurred) * weights[:, 1:], np.nan_to_num(incurred)
    before, after = ((each * used).sum(axis=0) + dispersion for each in (filled[:, :-1], filled[:, 1:]))
    inverses = np.clip(ratio(before, after, otherwise=1.0), 1e-3, 5.0)
    return np.clip(np.append(np.cumprod(inverses[::-1])[::-1], 1.0), 0.02, 1.5)


def usual_for(reserves: Array, sizes: Array, weights: Array) -> Array:
    """The case reserves that cohorts of these sizes usually have at each age."""
    used = ~np.isnan(reserves) * weights
    return np.outer(sizes, ratio((np.nan_to_num(reserves) * used).sum(axis=0), sizes @ used))


def misfit(values: Array, reserves: Array, shares: Array, dispersion: float) -> float:
    """The dispersion of the next age's `values` around these shares of the case reserves."""
    known = steps_known(reserves)
    expected = (shares * reserves[:, :-1])[known]
    weights = 1 / (np.abs(expected) + dispersion / 2)
    return float(ratio(weights @ (values[:, 1:][known] - expected) ** 2, weights @ np.abs(expected)))
