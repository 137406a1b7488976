"""Cohorts' sizes from their premiums. Arrays have the cohorts last, and leading axes are a batch."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio

# Log loss ratios of one book usually lie within this of their median, apart from chance.
USUAL_SPREAD = 0.3
# A premium keeps half of its trust where its loss ratio is so many standard deviations out.
OUT_OF_LINE = 2.5
# The premiums count in full if the second share of them is in line, and not at all below the first.
SHARES_IN_LINE = 0.5, 0.8
LEAST_PREMIUMS = 3


class Book(NamedTuple):
    """By cohort: the premium, the amount so far, and the share of its pattern that this has been through."""

    premium: Array
    so_far: Array
    seen: Array


def nearby_sums(values: Array, decay: float) -> Array:
    """At each position the sum of all values, each times `decay` to the power of its distance.

    Examples
    --------
    >>> nearby_sums(np.array([4.0, 0.0, 8.0]), 0.5).tolist()
    [6.0, 6.0, 9.0]
    """
    earlier, later = np.array(values.T, dtype=float), np.array(values.T[::-1], dtype=float)
    for position in range(1, len(earlier)):
        earlier[position] += decay * earlier[position - 1]
        later[position] += decay * later[position - 1]
    return (earlier + later[::-1]).T - values


def cape_cod(book: Book, decay: float, weights: Array | float = 1.0) -> Array:
    """Each cohort's loss ratio: the amounts of the cohorts around it, over the premium that they have used up."""
    return ratio(nearby_sums(weights * book.so_far, decay), nearby_sums(weights * book.premium * book.seen, decay))


def trust_in(premium: Array, ultimate: Array, seen: Array, dispersion: float) -> Array:
    """From 0 to 1: how well each premium agrees with the size that the cohort's own amounts show."""
    usable = (premium > 0) & (seen > 0)
    if usable.sum() < LEAST_PREMIUMS:
        return np.zeros(len(premium))
    premiums, trust = premium[usable], np.zeros(len(premium))
    in_events = np.minimum(seen[usable], 1.0) / dispersion
    events = np.maximum(ultimate[usable], 0) * in_events
    logs = np.log((events + 0.5) / in_events / premiums)
    order = np.argsort(logs)
    weights = np.cumsum(1 / (USUAL_SPREAD**2 + 1 / (events + 0.5))[order])
    median = logs[order][np.searchsorted(weights, weights[-1] / 2)]
    # The fewer of the seen and the expected events set the noise, so that one large claim does not blame a premium.
    variances = USUAL_SPREAD**2 + 1 / (np.minimum(events, np.exp(median) * premiums * in_events) + 0.5)
    trust[usable] = 0.5 ** (((logs - median) ** 2 / variances / OUT_OF_LINE**2) ** 2)
    return trust * np.interp(trust[usable].mean(), SHARES_IN_LINE, (0.0, 1.0))


def excess_variance(book: Book, loss_ratios: Array, dispersion: float, weights: Array | float = 1.0) -> float:
    """The squared coefficient of variation of the cohorts' true loss ratios around these, beyond chance."""
    expected = np.maximum(loss_ratios * book.premium * book.seen, 0)
    # A cohort counts by its precision: equally once it holds some twenty events, whatever its size.
    weights = weights * (expected > 0) / (expected + 20 * dispersion + 1e-300) ** 2
    excess = (book.so_far - expected) ** 2 - dispersion * expected
    return max(float(ratio((weights * excess).sum(), (weights * expected**2).sum())), 0.0)
