"""A regression of log link ratios on their age, a trend across cohorts and a random walk across periods.

The log link ratio of cohort i into age j has the mean ``level[j] + sensitivity[j] * (trend * i + walk[period])``,
centred within each age, and the variance ``variance[j] / volume``. Trend and walk so multiply the increment. They have
Gaussian priors, so their posterior is a ridge regression; it is averaged over a few sizes of the walk.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.solvers.newton import Cholesky, Evaluation, maximise

# The sizes of the walk, as multiples of the prior one, and their log prior weights.
WALK_MULTIPLES = 2.0 ** np.arange(-3, 2)
WALK_LOG_PRIOR = -(np.log2(WALK_MULTIPLES) ** 2) / 2
LEAST_VARIANCE = 1e-14


class LinkPrior(NamedTuple):
    """The priors of `Development`, under its names, with the two standard deviations for one cohort and one period."""

    trend_sd: float
    calendar_sd: float
    error_df: float
    variance_df: float
    variance_decay: float
    variance_decay_sd: float


class Links(NamedTuple):
    """A row for each observed link. `features` holds its cohort, then the walk's basis at its period."""

    log_ratio: Array
    age: Index
    volume: Array
    features: Array
    ages: int

    def sum_by_age(self, values: Array) -> Array:
        return np.bincount(self.age, values, minlength=self.ages)


class Ridge(NamedTuple):
    """The posterior of the trend and the walk, for one size of the walk."""

    mean: Array
    factor: Cholesky
    evidence: float


@dataclass(frozen=True, eq=False)
class LinkFit:
    """`level`, `variance`, `freedom`, `information` and `centre` have a row for each age."""

    level: Array
    variance: Array
    freedom: Array
    information: Array
    centre: Array
    ridges: tuple[Ridge, ...]
    weights: Array
    residuals: Array
    leverage: Array

    @property
    def size(self) -> Array:
        return sensitivity(self.level)

    @property
    def coefficients(self) -> Array:
        return self.weights @ np.array([ridge.mean for ridge in self.ridges])

    @property
    def covariance(self) -> Array:
        gaps = np.array([ridge.mean for ridge in self.ridges]) - self.coefficients
        within = np.tensordot(self.weights, [ridge.factor.inverse() for ridge in self.ridges], axes=1)
        return within + (gaps.T * self.weights) @ gaps

    def draw_coefficients(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Posterior draws of shape (draws, features), and each draw's multiple of the prior walk."""
        chosen = rng.choice(len(self.ridges), size, p=self.weights)
        drawn = rng.standard_normal((size, self.centre.shape[1]))
        for index in np.unique(chosen):
            mean, factor, _ = self.ridges[index]
            drawn[chosen == index] = mean + factor.solve(drawn[chosen == index] @ np.tril(factor.lower).T)
        return drawn, WALK_MULTIPLES[chosen]


def sensitivity(level: Array) -> Array:
    """How far a log link ratio moves with the log of its increment. An age where amounts fall is left alone."""
    return -np.expm1(-np.maximum(level, 0.0))


def fit_links(links: Links, prior: LinkPrior) -> LinkFit:
    """Two rounds of reweighting: variances from the residuals, then the regression with outliers weighted down."""
    level = ratio(links.sum_by_age(links.volume * links.log_ratio), links.sum_by_age(links.volume))
    residuals, leverage = links.log_ratio - level[links.age], np.zeros(len(links.age))
    for _ in range(2):
        freedom = np.maximum(links.sum_by_age(1 - leverage) - 1, 0.0)
        variance = _shrunk_variances(links.sum_by_age(links.volume * residuals**2), freedom, prior)
        precision = links.volume / variance[links.age]
        precision *= (prior.error_df + 1) / (prior.error_df + precision * residuals**2)
        fit = _regress(links, precision, variance, freedom + prior.variance_df, prior)
        residuals, leverage = fit.residuals, fit.leverage
    return fit


def _regress(links: Links, precision: Array, variance: Array, freedom: Array, prior: LinkPrior) -> LinkFit:
    """Centring by the same weights makes the levels independent of the other coefficients."""
    information = links.sum_by_age(precision)
    shares = precision / information[links.age]
    level = links.sum_by_age(shares * links.log_ratio)
    centre = np.column_stack([links.sum_by_age(shares * feature) for feature in links.features.T])
    design = sensitivity(level)[links.age, None] * (links.features - centre[links.age])
    deviations = links.log_ratio - level[links.age]
    gram, score = (design.T * precision) @ design, design.T @ (precision * deviations)
    ridges = tuple(
        _ridge(gram, score, np.append(prior.trend_sd, np.full(len(score) - 1, multiple * prior.calendar_sd)))
        for multiple in WALK_MULTIPLES
    )
    log_weights = WALK_LOG_PRIOR + [ridge.evidence for ridge in ridges]
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    residuals = deviations - design @ (weights @ np.array([ridge.mean for ridge in ridges]))
    leverage = precision * (ridges[weights.argmax()].factor.solve(design) * design).sum(axis=1)
    return LinkFit(level, variance, freedom, information, centre, ridges, weights, residuals, leverage)


def _ridge(gram: Array, score: Array, prior_sd: Array) -> Ridge:
    prior_sd = np.maximum(prior_sd, 1e-12)  # zero holds a coefficient at zero
    factor = Cholesky.of(gram, prior_sd**-2.0)
    mean = factor.solve(score)
    return Ridge(mean, factor, float(mean @ score - factor.log_determinant()) / 2 - float(np.log(prior_sd).sum()))


def _shrunk_variances(squares: Array, freedom: Array, prior: LinkPrior) -> Array:
    """Each age's variance, pulled towards an exponential decay. The last ages have too few links to tell alone."""
    own = ratio(squares, freedom) + LEAST_VARIANCE
    weights = freedom / 2 / (1 + freedom / prior.variance_df)
    design = np.column_stack([np.ones(len(own)), np.linspace(0.0, 1.0, len(own))])
    offset = -prior.variance_decay * design[:, 1]

    def gamma_likelihood(coefficients: Array) -> Evaluation:
        log_curve = offset + design @ coefficients
        excess = weights * own * np.exp(-log_curve)
        value = -float(weights @ log_curve + excess.sum())
        return Evaluation(value, design.T @ (excess - weights), lambda: (design.T * excess) @ design)

    start = np.array([np.log(weights @ (own * np.exp(-offset)) / weights.sum()), 0.0])
    coefficients = maximise(gamma_likelihood, start, np.array([0.0, prior.variance_decay_sd**-2])).coefficients
    return (squares + prior.variance_df * np.exp(offset + design @ coefficients)) / (freedom + prior.variance_df)
