"""Solutions of the backfitting equations: fitted margins equal given margins.

These are equations (3.5)-(3.7) of the calendar paper, and also the Poisson likelihood equations. Two factors are
found by the papers' sweeps. With a third, sweeps can need tens of thousands of rounds, so Newton's method takes over.
"""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics import lexis
from apcdensity.numerics.design import Basis, Design, Points, Term
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, Triple, ratio
from apcdensity.numerics.newton import maximise
from apcdensity.numerics.poisson import intensity_on, poisson_likelihood

MOST_SWEEPS = 20_000
SWEEP_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Backfit:
    """Factors for cohort, age and period. A point whose margin is zero has the factor zero."""

    factors: Triple
    steps: int
    converged: Mask
    identified: bool = True


def backfit_product(
    by_cohort: Array,
    by_age: Array,
    exposure: Array,
    start: Array | None = None,
    *,
    tolerance: float = SWEEP_TOLERANCE,
    most_sweeps: int = MOST_SWEEPS,
) -> Backfit:
    """f1(i) f2(j) for margins of shape (..., cohorts) and (..., ages), of either sign. `start` is a guess of f2."""
    age = np.broadcast_to(1.0 if start is None else start, by_age.shape)
    cohort = ratio(by_cohort, age @ exposure.T)
    sweeps, converged = 0, np.zeros(by_age.shape[:-1], dtype=bool)
    while sweeps < most_sweeps and not converged.all():
        previous, age = age, ratio(by_age, cohort @ exposure)
        cohort = ratio(by_cohort, age @ exposure.T)
        converged = (np.abs(age - previous) <= tolerance * np.abs(age)).all(axis=-1)
        sweeps += 1
    period = np.ones((*by_age.shape[:-1], sum(exposure.shape) - 1))
    return Backfit((cohort, age, period), sweeps, converged)


def backfit_levels(margins: Triple, exposure: Array, levels: Index, start: Triple | None = None) -> Backfit:
    """f1(i) f2(j) f3(level of i + j) for one table. Periods of the same level share one factor."""
    by_level = np.bincount(levels, margins[PERIOD])
    live_cohorts, live_ages, live_periods = margins[COHORT] > 0, margins[AGE] > 0, by_level[levels] > 0
    live = exposure * lexis.product((live_cohorts * 1.0, live_ages * 1.0, live_periods * 1.0))
    # One age and one level stay at 1: the cohorts carry the scale.
    fixed_age, fixed_level = int(margins[AGE].argmax()), int(by_level.argmax())
    free_ages = np.flatnonzero(live_ages & (np.arange(len(live_ages)) != fixed_age))
    free_levels = np.flatnonzero((by_level > 0) & (np.arange(len(by_level)) != fixed_level))
    terms = Points(COHORT, np.flatnonzero(live_cohorts)), Points(AGE, free_ages), _period_term(levels, free_levels)
    design = Design((exposure.shape[0], exposure.shape[1]), terms)

    cohort, age, period = _sweep(margins, live, levels, start)
    age_scale, level_factors = age[fixed_age], period[np.unique(levels, return_index=True)[1]]
    guess = np.concatenate(
        [
            cohort[live_cohorts] * age_scale * level_factors[fixed_level],
            ratio(age[free_ages], age_scale),
            ratio(level_factors[free_levels], level_factors[fixed_level]),
        ]
    )
    likelihood = poisson_likelihood(design, design.reduce(margins), intensity_on(live))
    solution = maximise(likelihood, np.log(np.where(guess > 0, guess, 1.0)), step_tolerance=1e-5)
    cohort, age, period = design.effects(solution.coefficients)
    factors = np.exp(cohort) * live_cohorts, np.exp(age) * live_ages, np.exp(period) * live_periods
    return Backfit(factors, solution.steps, np.asarray(solution.converged), not solution.factor.singular)


def _period_term(levels: Index, free_levels: Index) -> Term:
    members = levels[:, None] == free_levels
    if (members.sum(axis=0) == 1).all():
        return Points(PERIOD, members.argmax(axis=0))
    return Basis(PERIOD, members * 1.0)


def _sweep(margins: Triple, exposure: Array, levels: Index, start: Triple | None) -> Triple:
    """A few of the papers' sweeps, which bring Newton's method close."""
    ages = exposure.shape[1]
    age, period = (np.ones(ages), np.ones(len(levels))) if start is None else start[1:]
    age, period = (np.where(factor > 0, factor, factor.mean()) for factor in (age, period))
    seen = exposure * lexis.along_diagonals(period, ages)
    cohort, age, _ = backfit_product(margins[COHORT], margins[AGE], seen, age, most_sweeps=3).factors
    expected = lexis.period_sums(exposure * cohort[:, None] * age)
    return cohort, age, ratio(np.bincount(levels, margins[PERIOD]), np.bincount(levels, expected))[levels]
