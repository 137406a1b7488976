"""The terms and penalties of a penalised fit, and its solution for one kappa."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.effects.knots import age_knots, cohort_knots, period_knots
from apcdensity.models.effects.structure import Structure
from apcdensity.models.forecast.components import Factors
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.seasons import phase_of_periods
from apcdensity.models.sums import summed_cells
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, Triple
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.numerics.solvers.composite import SummedCells, composite_likelihood
from apcdensity.numerics.solvers.design import Basis, Design
from apcdensity.numerics.solvers.newton import Cholesky
from apcdensity.numerics.solvers.poisson import Intensity, intensity_on, poisson_likelihood
from apcdensity.numerics.splines.bases import SmoothBasis, cycle_basis, drifting_basis, walk_basis
from apcdensity.numerics.splines.smoothing import Penalties, Smooth, choose_smoothness, working_dispersion
from apcdensity.table import Table

CohortPrior = Literal["smooth", "random-walk"]

DIRECTIONS = {"level": COHORT, "cohort": COHORT, "age": AGE, "period": PERIOD, "season": PERIOD}
AGE_SCALES: dict[str, Callable[[Array], Array]] = {"age": lambda ages: ages, "log(1 + age)": np.log1p}
# On a larger grid, the dispersion that weighs the penalties is estimated from a subset of the cohorts.
CELLS_FOR_DISPERSION = 2_000_000
FIRST_LOG_WEIGHTS = np.array([0.0, 3.0])
# The starting log weights of the penalties one order higher, relative to that of the second derivative.
RAISED_LOG_WEIGHTS = np.array([-3.0, 4.0])
UNSMOOTHED_LOG_WEIGHTS = np.array([-5.0, -30.0])


@dataclass(frozen=True, eq=False)
class Member:
    """The fit for one kappa. `bases` has an entry for each term of the design, in order."""

    kappa: int
    bases: dict[str, SmoothBasis]
    design: Design
    smooth: Smooth

    def log_effects(self, coefficients: Array) -> list[Array]:
        """The log effects of cohort (with the level), age, period and season, the last two on all periods."""
        effects = {name: coefficients[..., where] @ basis.matrix.T for name, basis, where in self._terms()}
        none = np.zeros((*coefficients.shape[:-1], sum(self.design.shape) - 1))
        cohort = effects["level"] + effects["cohort"]
        return [cohort, effects["age"], effects.get("period", none), effects.get("season", none)]

    def freedom_by_component(self) -> dict[str, float]:
        return {name: self.smooth.freedom[where].sum() for name, _, where in self._terms() if name != "level"}

    def is_smooth(self, name: str) -> bool:
        """Whether a term is long and smooth enough for a penalty of higher order to be tried."""
        points = self.bases[name].matrix.shape[1]
        return points >= 8 and 1.5 < self.freedom_by_component()[name] < points / 2

    def as_start_for(self, bases: dict[str, SmoothBasis]) -> tuple[Array, Array]:
        """The coefficients and weights that come closest to this fit in other bases."""
        effects = {name: (basis, self.smooth.coefficients[where]) for name, basis, where in self._terms()}
        coefficients = []
        for name, basis in bases.items():
            old, values = effects[name]
            if old is not basis and name != "level":
                values = Cholesky.of(basis.matrix.T @ basis.matrix).solve(basis.matrix.T @ (old.matrix @ values))
            coefficients.append(values)
        weights = dict(zip(list(self.bases)[1:], self.smooth.log_weights.reshape(-1, 2), strict=True))
        return np.concatenate(coefficients), np.concatenate([weights[name] for name in list(bases)[1:]])

    def _terms(self) -> list[tuple[str, SmoothBasis, slice]]:
        return list(zip(self.bases, self.bases.values(), self.design.slices, strict=True))


@dataclass(frozen=True, eq=False)
class PenalisedProblem:
    """What the members of one fit share. They share the dispersion so that their marginal likelihoods compare."""

    table: Table
    structure: Structure
    margins: Triple
    intensity: Intensity
    dispersion: float
    cohort_prior: CohortPrior
    summed: SummedCells | None = None
    age_scale: str = "age"
    cohort_order: int = 1
    age_order: int = 1

    @classmethod
    def start(
        cls, table: Table, structure: Structure, kappa: int, cohort_prior: CohortPrior
    ) -> tuple["PenalisedProblem", Member]:
        """Choose the kinds of penalty and the dispersion at the smallest kappa, and return that kappa's fit too."""
        margins = lexis.margins(table.filled)
        rough = Factors(table, *backfit_product(*margins[:2], table.weights, most_sweeps=5).factors[:2])
        dispersion = _dispersion(rough, sum(table.shape) - 1)
        summed = None if table.sums is None else summed_cells(table)
        problem = cls(table, structure, margins, intensity_on(table.weights), dispersion, cohort_prior, summed)
        member = problem.member(kappa, None)
        problem = problem._with_dispersion_of(member)
        member = problem.member(kappa, member)
        if table.is_run_off and table.shape[1] > 2:
            problem, member = problem._with_better_penalty(member, "age", age_scale="log(1 + age)")
        for name in ("age", "cohort") if cohort_prior == "smooth" else ("age",):
            if member.is_smooth(name):
                problem, member = problem._with_better_penalty(member, name, **{f"{name}_order": 2})
        problem = problem._with_dispersion_of(member)
        return problem, problem.member(kappa, member)

    def _with_better_penalty(self, member: Member, term: str, **change: Any) -> tuple["PenalisedProblem", Member]:
        """The problem with another penalty on one term, if that has the higher marginal likelihood."""
        other = replace(self, **change)
        refit = other.member(member.kappa, member, changed_term=term)
        is_better = refit.smooth.solution.converged and refit.smooth.evidence > member.smooth.evidence
        return (other, refit) if is_better else (self, member)

    def member(self, kappa: int, near: Member | None, changed_term: str | None = None) -> Member:
        """The fit for one kappa, starting from a `near` one and sharing its bases but for `changed_term`'s."""
        bases = self._bases(kappa, {} if near is None else {n: b for n, b in near.bases.items() if n != changed_term})
        design = Design(self.table.shape, tuple(Basis(DIRECTIONS[name], basis.matrix) for name, basis in bases.items()))
        if near is None:
            start, log_weights = np.zeros(design.size), np.tile(FIRST_LOG_WEIGHTS, len(bases) - 1)
            start[0] = np.log(self.margins[COHORT].sum() / self.table.weights.sum())
        else:
            start, log_weights = near.as_start_for(bases)
            if changed_term is not None:
                own = log_weights.reshape(-1, 2)[list(bases).index(changed_term) - 1]
                own[:] = own[1] + RAISED_LOG_WEIGHTS if getattr(self, f"{changed_term}_order") == 2 else 0.0
        tuned = np.ones(len(log_weights), dtype=bool)
        if self.structure.season_bandwidth is not None:
            log_weights[-2:], tuned[-2:] = self._season_log_weights(self.structure.season_bandwidth), False
        likelihood = (
            poisson_likelihood(design, design.reduce(self.margins), self.intensity)
            if self.summed is None
            else composite_likelihood(design, self.summed, self.table.observations)
        )
        smooth = choose_smoothness(likelihood, self.dispersion, Penalties.of(bases.values(), tuned), start, log_weights)
        return Member(kappa, bases, design, smooth)

    def factors(self, log_effects: Sequence[Array]) -> Factors:
        return self.structure.factors(self.table, *map(np.exp, log_effects))

    def _with_dispersion_of(self, member: Member) -> "PenalisedProblem":
        factors = self.factors(member.log_effects(member.smooth.coefficients))
        return replace(self, dispersion=_dispersion(factors, member.smooth.freedom.sum()))

    def _bases(self, kappa: int, known: dict[str, SmoothBasis]) -> dict[str, SmoothBasis]:
        cohorts, ages, periods = (np.arange(float(length)) for length in lexis.lengths(self.table.shape))
        if "cohort" not in known:
            knots = cohort_knots(self.table)
            known["cohort"] = (
                drifting_basis(cohorts, knots, self.cohort_order)
                if self.cohort_prior == "smooth"
                else walk_basis(cohorts, knots)
            ).centred(self.margins[COHORT])
        if "age" not in known:
            scale = AGE_SCALES[self.age_scale](ages)
            known["age"] = drifting_basis(scale, age_knots(self.table), self.age_order).centred(self.margins[AGE])
        level = SmoothBasis(np.ones((len(cohorts), 1)), np.zeros((0, 1)))
        bases = {"level": level, "cohort": known["cohort"], "age": known["age"]}
        free_periods = self.table.period_count - kappa
        if free_periods > 0:
            knots = period_knots(self.table, free_periods)
            bases["period"] = drifting_basis(periods, knots, flat_after=True).centred(self.margins[PERIOD])
        if self.structure.cycle is not None:
            cycle = self.structure.cycle
            bases["season"] = known.get("season") or cycle_basis(cycle, phase_of_periods(self.table, cycle))
        return bases

    def _season_log_weights(self, bandwidth: float) -> Array:
        """The weights that smooth the season about as much as a kernel of that half-width."""
        if bandwidth <= 1:
            return UNSMOOTHED_LOG_WEIGHTS
        information = self.margins[PERIOD].sum() / self.dispersion / (self.structure.cycle or 1)
        return np.array([UNSMOOTHED_LOG_WEIGHTS[0], np.log(information * (bandwidth / 2.5) ** 4)])


def _dispersion(factors: Factors, parameters: float) -> float:
    table = factors.table
    if table.sums is not None:
        return working_dispersion(table.observations, table.summed(factors.surface() * table.weights), parameters)
    share = min(CELLS_FOR_DISPERSION / table.values.size, 1.0)
    cells = table.observed & lexis.spread_cohorts(table.shape[0], share)[:, None]
    if not table.values[cells].any():
        cells, share = table.observed, 1.0
    expected = factors.at(Region(table, cells)) * table.weights[cells]
    return working_dispersion(table.values[cells], expected, share * parameters)
