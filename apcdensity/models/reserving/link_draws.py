"""Draws of the chain ladder that go link by link: under an actuary's choices, or by Mack's model."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import Gaps
from apcdensity.numerics.links.mack import Links
from apcdensity.numerics.noise import draw_amounts


def link_residuals(gaps: Gaps, cumulative: Array, negligible: float) -> tuple[Array, int]:
    """Pearson residuals of the links in use, and their degrees of freedom.

    For over-dispersed Poisson cells, ``after - f before`` has the dispersion times ``after (f - 1)`` as its variance.
    Unlike the cells' residuals, these know nothing of an excluded link, or of a factor that was set by hand.
    """
    factors = ratio(np.ones(1), replace(gaps, fixed=None).inverses(cumulative, negligible))
    before, after = gaps.pairs(cumulative)
    variances = np.abs(after * (factors - 1))
    live = (variances > negligible) & (factors != 0)
    live &= live.sum(axis=0) > 1
    return (after - factors * before)[live] / np.sqrt(variances[live]), int(live.sum() - live.any(axis=0).sum())


def refitted_inverses(gaps: Gaps, simulated: Array, fitted: Array, negligible: float) -> Array:
    """One over the factors of simulated cumulative tables. They lie around those of `fitted`, set or averaged.

    A simple average divides by the fitted amounts: a simulated one near zero would give a ratio of any size.
    """
    gaps = replace(gaps, fixed=None)
    if not gaps.simple:
        return gaps.inverses(simulated, negligible)
    factors, (before, after) = ratio(np.ones(1), gaps.inverses(fitted, negligible)), gaps.pairs(simulated)
    sizes = gaps.pairs(fitted)[0]
    errors = ratio(ratio(after - factors * before, sizes).sum(axis=-2), np.count_nonzero(sizes, axis=0))
    return ratio(np.ones(1), factors + errors, otherwise=1.0)


def mack_paths(rng: np.random.Generator, size: int, latest: Array, ahead: Array, steps: Links) -> tuple[Array, ...]:
    """Drawn factors, of shape (draws, links); then the expected increments and their outcomes, on the table's grid.

    `ahead` marks the future cells. Factors and cumulative amounts are gamma, with Mack's two moments.
    """
    means = np.tile(steps.factor, (size, 1))
    factors = draw_amounts(rng, means, ratio(steps.variance * steps.leverage, np.abs(steps.factor)))
    expected, outcomes = np.tile(latest[:, None], (2, size, 1, ahead.shape[1]))
    for age in range(1, ahead.shape[1]):
        rows, factor = ahead[:, age], factors[:, age - 1, None]
        before = outcomes[:, rows, age - 1]
        dispersion = ratio(steps.variance[age - 1] * np.abs(before) ** (steps.power - 1), np.abs(factor))
        expected[:, rows, age] = factor * expected[:, rows, age - 1]
        outcomes[:, rows, age] = draw_amounts(rng, factor * before, dispersion)
    return factors, np.diff(expected, prepend=0.0), np.diff(outcomes, prepend=0.0)
