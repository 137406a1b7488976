"""Solutions of the backfitting equations: fitted margins equal given margins.

These are equations (3.5)-(3.7) of the calendar paper, and also the Poisson likelihood equations. Two factors are
found by the papers' sweeps. With a third, sweeps can need tens of thousands of rounds, so Newton's method takes over.
"""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, Triple, ratio
from apcdensity.numerics.solvers.design import Basis, Design, Points, Term, Weights
from apcdensity.numerics.solvers.matrix_free import Root, match_totals
from apcdensity.numerics.solvers.newton import maximise
from apcdensity.numerics.solvers.poisson import Intensity, intensity_on, poisson_likelihood

MOST_SWEEPS = 20_000
SWEEP_TOLERANCE = 1e-12
# Newton's method converges quadratically, so the step after one this short is lost in rounding.
STEP_TOLERANCE = 1e-5
MOST_POINTS_FOR_A_MATRIX = 2500
# Where the pilot is zero, rounding can leave this much of the total.
NEGLIGIBLE_SHARE = 1e-15


@dataclass(frozen=True, eq=False)
class Backfit:
    """Factors for cohort, age and period. A point whose margin is zero has the factor zero."""

    factors: Triple
    steps: int
    converged: Mask
    identified: bool = True


@np.errstate(over="ignore", invalid="ignore")  # sweeps that diverge are reported as not converged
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


def chain_ladder_cells(values: Array, exposure: Array, most_sweeps: int, tolerance: float = SWEEP_TOLERANCE) -> Array:
    """The fitted cells of one table under free cohort and age effects."""
    solved = backfit_product(values.sum(1), values.sum(0), exposure, tolerance=tolerance, most_sweeps=most_sweeps)
    return np.outer(solved.factors[COHORT], solved.factors[AGE]) * exposure


def backfit_levels(margins: Triple, exposure: Array, levels: Index, start: Triple | None = None) -> Backfit:
    """f1(i) f2(j) f3(level of i + j) for one table. Periods of the same level share one factor."""
    if not margins[AGE].max() > 0:
        return Backfit((np.zeros(len(exposure)), np.zeros(exposure.shape[1]), np.ones(len(levels))), 0, np.array(True))
    # With a short delay, most ages of a long triangle lie beyond the last event, and need no work.
    ages = int(np.flatnonzero(margins[AGE] > 0)[-1]) + 1
    periods = len(exposure) + ages - 1

    def cut(each: Triple) -> Triple:
        return each[COHORT], each[AGE][:ages], each[PERIOD][:periods]

    with np.errstate(over="ignore", invalid="ignore"):
        solved = _solve_levels(cut(margins), exposure[:, :ages], levels[:periods], start and cut(start))
    cohort, age, period = solved.factors
    by_level = np.zeros(levels.max() + 1)
    by_level[levels[:periods]] = period
    return replace(solved, factors=(cohort, np.pad(age, (0, exposure.shape[1] - ages)), by_level[levels]))


def _solve_levels(margins: Triple, exposure: Array, levels: Index, start: Triple | None) -> Backfit:
    by_level = np.bincount(levels, margins[PERIOD])
    least = NEGLIGIBLE_SHARE * by_level.sum()
    positive = margins[COHORT] > least, margins[AGE] > least, by_level[levels] > least
    whole = intensity_on(exposure)

    def intensity(factors: Triple) -> Weights:
        return whole(
            (factors[COHORT] * positive[COHORT], factors[AGE] * positive[AGE], factors[PERIOD] * positive[PERIOD])
        )

    # One age and one level stay at 1: the cohorts carry the scale.
    fixed_age, fixed_level = int(margins[AGE].argmax()), int(by_level.argmax())
    free_ages = np.flatnonzero(positive[AGE] & (np.arange(exposure.shape[1]) != fixed_age))
    free_levels = np.flatnonzero((by_level > least) & (np.arange(len(by_level)) != fixed_level))
    terms = Points(COHORT, np.flatnonzero(positive[COHORT])), Points(AGE, free_ages), _period_term(levels, free_levels)
    design = Design((exposure.shape[0], exposure.shape[1]), terms)

    cohort, age, level = _sweep(margins, intensity, levels, start)
    guess = np.concatenate(
        [
            cohort[positive[COHORT]] * age[fixed_age] * level[fixed_level],
            ratio(age[free_ages], age[fixed_age]),
            ratio(level[free_levels], level[fixed_level]),
        ]
    )
    root = _newton(design, design.reduce(margins), intensity, np.log(np.where(guess > 0, guess, 1.0)))
    effects = design.effects(root.coefficients)
    cohort, age, period = (np.exp(effect) * is_positive for effect, is_positive in zip(effects, positive, strict=True))
    return Backfit((cohort, age, period), root.steps, np.asarray(root.converged), not root.singular)


def _newton(design: Design, totals: Array, intensity: Intensity, start: Array) -> Root:
    if design.size > MOST_POINTS_FOR_A_MATRIX:
        return match_totals(design, totals, intensity, start, STEP_TOLERANCE)
    solution = maximise(poisson_likelihood(design, totals, intensity), start, step_tolerance=STEP_TOLERANCE)
    return Root(solution.coefficients, solution.steps, solution.converged, solution.factor.singular)


def _period_term(levels: Index, free_levels: Index) -> Term:
    members = levels[:, None] == free_levels
    if (members.sum(axis=0) == 1).all():
        return Points(PERIOD, members.argmax(axis=0))
    return Basis(PERIOD, members * 1.0)


def _sweep(margins: Triple, intensity: Intensity, levels: Index, start: Triple | None) -> Triple:
    """A few of the papers' sweeps, which bring Newton's method close: the factors of cohorts, ages and levels."""
    guess = [np.ones(len(margin)) for margin in margins] if start is None else start
    cohort, age, period = (np.where(factor > 0, factor, factor.mean()) for factor in guess)
    for _ in range(3 if start is None else 1):
        cohort = cohort * ratio(margins[COHORT], intensity((cohort, age, period)).margins[COHORT])
        age = age * ratio(margins[AGE], intensity((cohort, age, period)).margins[AGE])
    expected = intensity((cohort, age, np.ones(len(levels)))).margins[PERIOD]
    return cohort, age, ratio(np.bincount(levels, margins[PERIOD]), np.bincount(levels, expected))
