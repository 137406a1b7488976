"""What no candidate foresees: shocks to single periods, a calendar random walk, and a walk of the age profile.

All three multiply the forecast. Their sizes have a prior that is scaled to the grain, and are updated by how far the
blend's errors on the table's past exceed what its own draws allow. Errors that fall short of that narrow the draws
instead: each draw comes from one member, and the mean of several errs less than one does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.auto.blend import Blend, Weights
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.auto.weighting import Trial
from apcdensity.models.forecast.region import Region
from apcdensity.models.reserving.development import WALK_SD
from apcdensity.table import Table

# The prior median of a shock, and of a year's step of each walk. Run-off amounts take `WALK_SD` for the calendar's.
USUAL_SD = 0.02
# In a run-off table the shocks are larger at any grain, and one more lasts: the youngest cohorts may be misjudged.
RUN_OFF_SHOCK = 0.1
# The sizes are log-normal with this spread, on a grid of standard scores.
SPREAD = 1.1
SCORES = np.array(list(product(np.arange(-2.25, 3.8, 0.75), repeat=3)))
# The prior probability that a table of ages by period has next to none of the three, if its past can say so.
CALM = 0.5
# The shares of the draws' own spread that may be kept.
NARROWINGS = np.array([1.0, 0.65, 0.3])
# With no past to narrow it, the wide prior's upper end would dominate the draws.
UNTRIED_SPREAD = 0.5
# After an erratic past, such as an outbreak, a log-normal factor would give a mean of no use.
LARGEST_FACTOR = 10.0
AGE_BUMPS = 8
TRIAL_DRAWS = 100
# Neighbouring cuts share most of their periods, so each counts for less than one.
WORTH_OF_A_CUT = 0.75


@dataclass(frozen=True, eq=False)
class Surprises:
    """`sds` has rows of (shock, calendar step, age step). `weights` has shape (narrowings, those rows).

    `lasting` is 1 if one more shock moves all periods together, and otherwise 0.
    """

    sds: Array
    weights: Array
    ages: int
    lasting: float
    usual_step: float

    @classmethod
    def learnt(cls, table: Table, trials: Sequence[Trial], weights: Weights) -> "Surprises":
        root_years = np.sqrt(table.periods.years or 1 / table.ages_per_cohort)
        calendar = WALK_SD if table.is_run_off and table.kind == "amounts" else USUAL_SD
        shock, lasting = (RUN_OFF_SHOCK, 1.0) if table.is_run_off else (USUAL_SD, 0.0)
        usual_step = USUAL_SD * root_years
        usual = np.array([shock, calendar * root_years, usual_step])
        sds = usual * np.exp((SPREAD if trials else UNTRIED_SPREAD) * SCORES)
        log_prior = -(SCORES**2).sum(axis=1) / 2
        if trials and not table.is_run_off:
            sds = np.vstack([sds, usual / 100])
            log_prior = np.append(log_prior, np.log(np.exp(log_prior).sum() * CALM / (1 - CALM)))
        rng = np.random.default_rng(0)  # fixed, so that a fit depends on its table alone
        evidence = np.zeros((len(NARROWINGS) if trials else 1, len(sds)))
        for trial in trials:
            evidence += _log_likelihood(trial, weights, sds**2, lasting, rng)
        log_weights = WORTH_OF_A_CUT * evidence + log_prior
        posterior = np.exp(log_weights - log_weights.max())
        return cls(sds, posterior / posterior.sum(), table.shape[1], lasting, usual_step)

    def scaled(self, share: float) -> "Surprises":
        return replace(self, sds=share * self.sds, usual_step=share * self.usual_step)

    @property
    def typical(self) -> Array:
        return self.weights.sum(axis=0) @ self.sds

    def draw(self, rng: np.random.Generator, size: int, region: Region, weights: Weights) -> tuple[Array, Array]:
        """The narrowing, and factors with median 1, both of shape (draws, cells).

        The past was tried only up to the horizon. Beyond it the narrowing fades, and no calendar is taken to be calm.
        """
        narrowing, row = np.divmod(rng.choice(self.weights.size, size, p=self.weights.ravel()), len(self.sds))
        shock, calendar, age = self.sds[row].T[..., None]
        steps = region.steps - 1
        noise = rng.standard_normal((size, steps.max(initial=0) + 1, AGE_BUMPS + 2))
        calendar = np.maximum(calendar, self.usual_step * weights.fading(1 + np.arange(noise.shape[1])))
        by_period = shock * noise[..., 0] + np.cumsum(calendar * noise[..., 1], axis=1)
        by_period += self.lasting * shock * rng.standard_normal((size, 1))
        logs = (age[..., None] * np.cumsum(noise[..., 2:], axis=1)) @ _bumps(self.ages).T + by_period[..., None]
        kept = 1 - (1 - NARROWINGS[narrowing, None]) * (1 - weights.fading(region.steps))
        return kept, np.exp(np.minimum(logs[:, steps, region.columns], np.log(LARGEST_FACTOR)))


def _bumps(ages: int) -> Array:
    """Shape (ages, bumps), with rows of unit length: neighbouring ages move together."""
    bumps = np.exp(-((np.linspace(0, AGE_BUMPS - 1, ages)[:, None] - np.arange(AGE_BUMPS)) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def _log_likelihood(
    trial: Trial, weights: Weights, variances: Array, lasting: float, rng: np.random.Generator
) -> Array | float:
    """Of one cut's errors within the horizon, for each narrowing and each row of `variances`."""
    holdout = replace(trial.holdout, horizon=min(trial.holdout.horizon, weights.horizon))
    fitted = [index for index, fit in enumerate(trial.fits) if fit]
    shares = weights.near[fitted] + 1e-12
    members = tuple(fit for fit in trial.fits if fit)
    fixed = Weights(shares / shares.sum(), shares / shares.sum(), weights.horizon)
    blend = Blend(holdout.past, members, fixed, OwnSizes.on(trial.fits[0], weights.horizon))
    region = holdout.region.on(holdout.past)
    with np.errstate(over="ignore", invalid="ignore"):
        drawn = region.exposed(blend.draw(members[0].sampling(rng, TRIAL_DRAWS, region)).cells)
    drawn, forecast = drawn[np.isfinite(drawn).all(axis=1)], region.exposed(blend.expected(region))
    if len(drawn) < 2 or not forecast.any():
        return 0.0
    dispersion = blend.noise_level[0]
    noise = dispersion * (np.abs(forecast) + dispersion / 10) + (1e-6 * np.abs(forecast).mean()) ** 2
    errors, gaps, steps = holdout.outcomes - forecast, drawn - forecast, region.steps
    kept = NARROWINGS[:, None, None] ** 2
    of_cells = _of_cells(
        errors, forecast, kept * (gaps**2).mean(axis=0) + noise, steps, variances * [1 + lasting, 1, 1]
    )
    in_period = (steps[:, None] == np.unique(steps)) * 1.0
    covariance = kept * ((gaps @ in_period).T @ (gaps @ in_period)) / len(gaps) + np.diag(noise @ in_period)
    loadings = (in_period.T * forecast) @ _bumps(holdout.past.shape[1])[region.columns]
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
    """The cells move together, so they count as no more values than there are bumps. Large cells count most."""
    largest = np.argsort(-np.abs(forecast))[:200]
    errors, forecast, known, steps = (values[..., largest] for values in (errors, forecast, known, steps))
    variance = known + forecast**2 * (variances[:, :1] + variances[:, 1:].sum(axis=1, keepdims=True) * steps)
    return -min(AGE_BUMPS, len(errors)) * (np.log(variance) + errors**2 / variance).mean(axis=-1) / 2


def _gaussian(errors: Array, covariances: Array) -> Array:
    solved = np.linalg.solve(covariances, np.broadcast_to(errors, covariances.shape[:-1])[..., None])[..., 0]
    return -(np.linalg.slogdet(covariances)[1] + solved @ errors) / 2
