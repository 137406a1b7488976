"""The pattern of development of a run-off table, drawn towards a family of smooth curves.

Cells are in units of the dispersion, so they count like events. The link from age j to j + 1 multiplies a cumulative
amount by ``1 + rise[j] - fall[j]``. Given a curve, each rise has a beta-prime prior around the curve's. That prior is
conjugate: the posterior adds the link's increments to one parameter and their cumulative amounts to the other, which
is the chain ladder's factor with a few imaginary events on each side of the fraction. Falls get imaginary
events too, in the proportion that the table shows, so that incurred amounts may go on falling.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio

# The log scale and log shape of the curves, in prior standard deviations. The grid reaches far towards fast curves.
SCORES = np.array(list(product(np.arange(-6, 3.1, 0.5), np.arange(-2, 2.1))))
# A link borrows its proportion of falls from its neighbours. Each step away multiplies their weight by this.
NEARNESS = 0.5
# No link takes away more than this share of a cumulative amount, which keeps cohorts' sizes positive.
LARGEST_FALL = 0.9


class PatternPrior(NamedTuple):
    """Weibull curves with a log-normal scale (in ages) and shape, a heavy tail, and what a link counts as."""

    scale: float
    scale_sd: float
    shape: float
    shape_sd: float
    tail_share: float
    events: float


class Pattern(NamedTuple):
    """`rises` and `falls` have shape (..., ages - 1), and are shares of the cumulative amount before each link."""

    rises: Array
    falls: Array

    @property
    def developed(self) -> Array:
        """The cumulative amount at each age, over its largest value. Shape (..., ages)."""
        growth = np.cumsum(np.log1p(self.rises - self.falls), axis=-1)
        logs = np.concatenate([np.zeros((*growth.shape[:-1], 1)), growth], axis=-1)
        return np.exp(logs - logs.max(axis=-1, keepdims=True))

    @property
    def net(self) -> Array:
        return np.diff(self.developed, prepend=0.0)

    @property
    def recovered(self) -> Array:
        """The part of each age's movements that is negative, as a positive number."""
        developed = self.developed
        return np.concatenate([np.zeros((*developed.shape[:-1], 1)), developed[..., :-1] * self.falls], axis=-1)

    @property
    def gross(self) -> Array:
        """Each age's movements up and down together, to which its variance is proportional."""
        return self.net + 2 * self.recovered


@dataclass(frozen=True, eq=False)
class PatternPosterior:
    """`weights` are the curves'. The other arrays have shape (curves, links), and hold the prior's events too."""

    risen: Array
    fallen: Array
    bases: Array
    weights: Array

    @classmethod
    def of(cls, movements: Array, starts: Array, prior: PatternPrior) -> "PatternPosterior":
        """From the two arrays of `link_parts`."""
        from scipy.special import betaln

        rises = _rises_of_curves(starts.shape[1] + 1, prior)
        prior_risen = prior.events * (1 + rises)
        prior_bases = prior_risen / rises + 1
        risen, bases = prior_risen + np.maximum(movements, 0).sum(axis=0), prior_bases + starts.sum(axis=0)
        evidence = (betaln(risen, bases) - betaln(prior_risen, prior_bases)).sum(axis=1) - (SCORES**2).sum(axis=1) / 2
        weights = np.exp(evidence - evidence.max())
        kept = weights > 1e-9
        usual = _usual_falls(rises[kept], movements, starts)
        fallen = usual * (prior_bases[kept] - 1) + np.maximum(-movements, 0).sum(axis=0)
        return cls(risen[kept], fallen, bases[kept], weights[kept] / weights[kept].sum())

    @property
    def by_curve(self) -> Pattern:
        """The posterior mean under each curve."""
        return _bounded(self.risen / (self.bases - 1), self.fallen / (self.bases - 1))

    @property
    def mean(self) -> Pattern:
        return Pattern(*(self.weights @ part for part in self.by_curve))

    def draw(self, rng: np.random.Generator, size: int) -> Pattern:
        curves: Index = rng.choice(len(self.weights), size, p=self.weights)
        bases = rng.standard_gamma(self.bases[curves])
        return _bounded(rng.standard_gamma(self.risen[curves]) / bases, rng.standard_gamma(self.fallen[curves]) / bases)


def link_parts(cells: Array, observed: Mask, rough: Pattern | None) -> tuple[Array, Array]:
    """Each observed link's increment and the cumulative amount before it, of shape (cohorts, ages - 1).

    After a hole only a part of that amount is seen, so the increment counts by the same part,
    which a `rough` pattern gives.
    """
    sizes = np.ones(cells.shape[1]) if rough is None else rough.gross
    seen = ratio(np.cumsum(observed * sizes, axis=1), np.cumsum(sizes))[:, :-1]
    return seen * cells[:, 1:], np.abs(np.cumsum(cells, axis=1)[:, :-1]) * observed[:, 1:]


def _usual_falls(rises: Array, movements: Array, starts: Array) -> Array:
    """The prior mean of each link's fall, under curves with these `rises`.

    Falls offset the rises in the proportion that nearby links show: hardly at all if amounts are paid, and perhaps
    wholly if they are incurred. One imaginary event draws that proportion towards the table's, and the table's towards
    zero. Where falls outweigh rises the curve does not apply, and the link's own net fall is used.
    """
    up, down = (np.maximum(side * movements, 0).sum(axis=0) for side in (1, -1))
    nearness = NEARNESS ** np.abs(np.subtract.outer(np.arange(len(up)), np.arange(len(up))))
    proportion = (nearness @ down + down.sum() / (up.sum() + 1)) / (nearness @ up + 1)
    own = ratio(np.maximum(down - up, 0), starts.sum(axis=0))
    return np.minimum(proportion, 1) * rises + (1 - 1 / np.maximum(proportion, 1)) * np.minimum(own, LARGEST_FALL)


def _rises_of_curves(ages: int, prior: PatternPrior) -> Array:
    scales, shapes = (np.array([prior.scale, prior.shape]) * np.exp(SCORES * [prior.scale_sd, prior.shape_sd])).T[
        ..., None
    ]
    times = np.arange(1, ages + 1) / scales
    developed = -(1 - prior.tail_share) * np.expm1(-(times**shapes)) + prior.tail_share * times / (1 + times)
    return np.diff(developed) / developed[:, :-1]


def _bounded(rises: Array, falls: Array) -> Pattern:
    return Pattern(rises, np.minimum(falls, rises + LARGEST_FALL))
