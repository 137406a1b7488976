"""The error that all candidates share: shocks to single periods, and random walks of the calendar and the age profile.

All three multiply the forecast. Their sizes have a prior that is scaled to the grain, and are updated by how far the
blend's back-test errors exceed what its own draws allow. Smaller errors narrow the draws instead: each draw comes from
one member, and the mean of several errs less than one does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.auto.blend import Blend, Weights
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.auto.weighting import Cut
from apcdensity.models.forecast.region import Region
from apcdensity.table import Table

# The three log sizes, in prior standard deviations.
SCORES = np.array(list(product(np.arange(-2.25, 3.8, 0.75), repeat=3)))
# The shares of the draws' own spread that may be kept.
NARROWINGS = np.array([1.0, 0.65, 0.3])
# After an erratic past, such as an outbreak, a log-normal factor would give a mean of no use.
LARGEST_FACTOR = 10.0
# The age profile walks in so many overlapping parts.
AGE_BUMPS = 8
DRAWS_AT_A_CUT = 100
# Trends fade, and so do their errors: these add up to so many years' worth.
DRIFT_YEARS = 40
# Neighbouring cuts share most of their periods, so each counts for less than one.
WORTH_OF_A_CUT = 0.75


class ErrorPrior(NamedTuple):
    """The median sizes for a year, the standard deviation of their logarithms, and the probability of none at all.

    `self_reliant` is the weight of a member whose own draws hold a lasting shock, and are not to be narrowed.
    """

    shock_sd: float
    calendar_sd: float
    age_sd: float
    spread: float
    calm_probability: float
    least_far_step: float
    drift_sd: float = 0.0
    self_reliant: float = 0.0


@dataclass(frozen=True, eq=False)
class ModelError:
    """`sds` has rows of (shock, calendar step, age step). `weights` has shape (narrowings, those rows).

    One more shock moves all periods together, with `lasting` times the variance. Far ahead, the calendar's step is at
    least `least_far_step`, and a year's trend errs by `drift`. A period is `years` long.
    """

    sds: Array
    weights: Array
    ages: int
    lasting: float
    least_far_step: float
    drift: float = 0.0
    years: float = 1.0
    narrowings: Array = field(default_factory=NARROWINGS.copy)

    @classmethod
    def learnt(cls, table: Table, cuts: Sequence[Cut], weights: Weights, prior: ErrorPrior) -> "ModelError":
        root_years = np.sqrt(table.periods.years or 1 / table.ages_per_cohort)
        # In a run-off table the youngest cohorts may be misjudged, which moves all future periods.
        lasting = table.is_run_off * (1 - prior.self_reliant) ** 2
        narrowings = NARROWINGS + prior.self_reliant * (1 - NARROWINGS)
        least_far_step = prior.least_far_step * root_years
        usual = np.array([prior.shock_sd, prior.calendar_sd * root_years, prior.age_sd * root_years])
        sds = usual * np.exp(prior.spread * SCORES)
        log_prior = -(SCORES**2).sum(axis=1) / 2
        if calm := prior.calm_probability:
            sds = np.vstack([sds, usual / 100])
            log_prior = np.append(log_prior, np.log(np.exp(log_prior).sum() * calm / (1 - calm)))
        rng = np.random.default_rng(0)  # fixed, so that a fit depends on its table alone
        evidence = np.zeros((len(NARROWINGS) if cuts else 1, len(sds)))
        for cut in cuts:
            evidence += _log_likelihood(cut, weights, sds**2, lasting, rng, narrowings)
        log_weights = WORTH_OF_A_CUT * evidence + log_prior
        posterior = np.exp(log_weights - log_weights.max())
        posterior /= posterior.sum()
        return cls(sds, posterior, table.shape[1], lasting, least_far_step, prior.drift_sd, root_years**2, narrowings)

    def scaled(self, share: float) -> "ModelError":
        return replace(self, sds=share * self.sds, least_far_step=share * self.least_far_step)

    @property
    def typical(self) -> Array:
        return self.weights.sum(axis=0) @ self.sds

    def draw(self, rng: np.random.Generator, size: int, region: Region, weights: Weights) -> tuple[Array, Array]:
        """The narrowing, and factors with median 1, both of shape (draws, cells).

        The back-test covers h periods. Between h and 2h periods ahead the narrowing shrinks to nothing, and the
        calendar's step rises to `least_far_step` if it was less.
        """
        narrowing, row = np.divmod(rng.choice(self.weights.size, size, p=self.weights.ravel()), len(self.sds))
        shock, calendar, age = self.sds[row].T[..., None]
        steps = region.steps - 1
        noise = rng.standard_normal((size, steps.max(initial=0) + 1, AGE_BUMPS + 2))
        calendar = np.maximum(calendar, self.least_far_step * weights.fading(1 + np.arange(noise.shape[1])))
        by_period = shock * noise[..., 0] + np.cumsum(calendar * noise[..., 1], axis=1)
        by_period += np.sqrt(self.lasting) * shock * rng.standard_normal((size, 1))
        logs = (age[..., None] * np.cumsum(noise[..., 2:], axis=1)) @ _bumps(self.ages).T + by_period[..., None]
        if self.drift:
            trends = self.drift * rng.standard_normal((size, 1, AGE_BUMPS + 1))
            untested = np.maximum(1 + np.arange(noise.shape[1]) - weights.horizon, 0)[:, None] * self.years
            reach = DRIFT_YEARS * np.tanh(untested / DRIFT_YEARS)
            logs += reach * (trends[..., :1] + trends[..., 1:] @ _bumps(self.ages).T)
        kept = 1 - (1 - self.narrowings[narrowing, None]) * (1 - weights.fading(region.steps))
        return kept, np.exp(np.minimum(logs[:, steps, region.columns], np.log(LARGEST_FACTOR)))


def _bumps(ages: int) -> Array:
    """Shape (ages, bumps), with rows of unit length: neighbouring ages move together."""
    bumps = np.exp(-((np.linspace(0, AGE_BUMPS - 1, ages)[:, None] - np.arange(AGE_BUMPS)) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def _log_likelihood(
    cut: Cut,
    weights: Weights,
    variances: Array,
    lasting: float,
    rng: np.random.Generator,
    narrowings: Array = NARROWINGS,
) -> Array | float:
    """Of one cut's errors within the horizon, for each narrowing and each row of `variances`."""
    holdout = replace(cut.holdout, horizon=min(cut.holdout.horizon, weights.horizon))
    fitted = [index for index, fit in enumerate(cut.fits) if fit]
    shares = weights.near[fitted] + 1e-12
    members = tuple(fit for fit in cut.fits if fit)
    fixed = Weights(shares / shares.sum(), shares / shares.sum(), weights.horizon)
    blend = Blend(holdout.past, members, fixed, OwnSizes.on(cut.fits[0], weights.horizon))
    region = holdout.region.on(holdout.past)
    with np.errstate(over="ignore", invalid="ignore"):
        drawn = region.exposed(blend.draw(members[0].sampling(rng, DRAWS_AT_A_CUT, region)).cells)
    drawn, forecast = drawn[np.isfinite(drawn).all(axis=1)], region.exposed(blend.expected(region))
    if len(drawn) < 2 or not forecast.any():
        return 0.0
    drawn, forecast, dispersion = holdout.summed(drawn), holdout.summed(forecast), blend.noise_level[0]
    noise = dispersion * (np.abs(forecast) + dispersion / 10) + (1e-6 * np.abs(forecast).mean()) ** 2
    errors, gaps, steps = holdout.summed(holdout.outcomes) - forecast, drawn - forecast, holdout.last_of(region.steps)
    kept = narrowings[:, None, None] ** 2
    of_cells = _of_cells(
        errors, forecast, kept * (gaps**2).mean(axis=0) + noise, steps, variances * [1 + lasting, 1, 1]
    )
    in_period = (steps[:, None] == np.unique(steps)) * 1.0
    covariance = kept * ((gaps @ in_period).T @ (gaps @ in_period)) / len(gaps) + np.diag(noise @ in_period)
    loadings = (in_period.T * forecast) @ _bumps(holdout.past.shape[1])[holdout.last_of(region.columns)]
    sums, shared = forecast @ in_period, np.minimum.outer(np.unique(steps), np.unique(steps))
    parts = np.array(
        [
            np.diag(sums**2) + lasting * np.outer(sums, sums),
            np.outer(sums, sums) * shared,
            loadings @ loadings.T * shared,
        ]
    )
    return of_cells + _gaussian(errors @ in_period, covariance[:, None] + np.tensordot(variances, parts, axes=1))


def _of_cells(errors: Array, forecast: Array, known: Array, steps: Index, variances: Array) -> Array:
    """The log likelihood of the 200 largest cells. They are correlated, so they count as `AGE_BUMPS` values at most."""
    largest = np.argsort(-np.abs(forecast))[:200]
    errors, forecast, known, steps = (values[..., largest] for values in (errors, forecast, known, steps))
    variance = known + forecast**2 * (variances[:, :1] + variances[:, 1:].sum(axis=1, keepdims=True) * steps)
    return -min(AGE_BUMPS, len(errors)) * (np.log(variance) + errors**2 / variance).mean(axis=-1) / 2


def _gaussian(errors: Array, covariances: Array) -> Array:
    solved = np.linalg.solve(covariances, np.broadcast_to(errors, covariances.shape[:-1])[..., None])[..., 0]
    return -(np.linalg.slogdet(covariances)[1] + solved @ errors) / 2
