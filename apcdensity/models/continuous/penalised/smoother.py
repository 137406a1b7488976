"""The default smoother: Poisson likelihood with a roughness penalty on each log component."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.continuous.robust import Truths
from apcdensity.models.description.exhibits import TuningCurve
from apcdensity.models.description.method import simulated_tables
from apcdensity.models.description.options import Prior, call_of, check_options, option, prior, priors_of
from apcdensity.models.effects.structure import LEAST_KAPPA, Structure
from apcdensity.models.effects.terms import CohortPrior, Member, PenalisedProblem
from apcdensity.models.effects.within_groups import shape_errors
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme, batch_size
from apcdensity.models.forecast.components import Factors
from apcdensity.models.forecast.exposure import last_exposures
from apcdensity.models.forecast.region import Region
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_connected
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.splines.smoothing import soft_capped
from apcdensity.table import Table
from apcdensity.table.sums import Sums

KAPPA_SHARES = (0.04, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
# A kappa this far below the best in log marginal likelihood ends the search: longer ones only constrain more.
EVIDENCE_CUTOFF = 12.0
# A refit needs only sums of a simulated table. Over this many cells they are normal, and are drawn directly.
CELLS_FOR_NORMAL_SCORE = 2000
# Marginal likelihood smooths away curvature that is too slight to detect, and bands from that fit would exclude it.
# So the draws are undersmoothed by this many degrees of freedom.
EXTRA_FREEDOM = {"cohort": 1.5, "age": 1.5, "period": 1.5, "season": 0.0}
# Likewise a slight change may go undetected in the constant periods, so some draws take the next shorter kappa.
SHARE_OF_SHORTER_KAPPA = 0.25


@dataclass(frozen=True)
class Penalised:
    """The default smoother: penalised splines, with their smoothness chosen by marginal likelihood.

    Parameters
    ----------
    cohort_prior : {"smooth", "random-walk"}, default "smooth"
        "smooth" extends a local trend of the cohort effect to the youngest cohorts, which have few observed cells.
        "random-walk" shrinks them towards the last level instead, which is safer for a nowcast.
    no_calendar : float, default 0.5
        The prior probability that there is no calendar effect. The rest is shared among the values of kappa, in
        proportion to kappa.

    See Also
    --------
    Kernel : The published smoother.

    Notes
    -----
    With n a cell and mu its expected value, the estimate maximises::

        sum(n log mu - mu) / dispersion - sum_g (w1 J_m(g) + w2 J_(m+1)(g)) / 2

    Here g runs over log f1, log f2 and log f3, and J_m is the integrated square of the m-th derivative. The order m, 1
    or 2, and the weights w1 and w2 of each component maximise the Laplace approximation of the marginal likelihood.
    Overall slopes are not penalised, so the penalty cannot move a trend between the effects. The dispersion is
    estimated. With a calendar effect, the log effects are averaged over kappa by posterior probability.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.Product(smoother=Penalised()).fit(apcd.read("sample:mesothelioma"))
    >>> fit.parameters < sum(fit.table.shape) / 2
    True
    """

    cohort_prior: CohortPrior = option(
        "smooth", "Penalised: what the youngest cohorts are shrunk towards.", choices=get_args(CohortPrior)
    )
    no_calendar: float = prior(
        0.5,
        "The probability that there is no calendar effect.",
        "Even odds, so that the marginal likelihood decides.",
        (0.001, 0.999),
    )

    def __post_init__(self) -> None:
        check_options(self)

    def __repr__(self) -> str:
        return call_of(self).replace("cohort_prior=", "")

    def estimate(self, model: Model, table: Table, structure: Structure) -> "PenalisedFit":
        """Fit a model's factors. The models call this; users call `Model.fit`.

        Parameters
        ----------
        model : Model
            The model that uses this smoother.
        table : Table
            Already cut to the window.
        structure : Structure
            The effects beside cohort and age: a calendar effect with its range of kappa, or a season.

        Returns
        -------
        PenalisedFit
            The average over the values of kappa.

        Raises
        ------
        InputError
            If the observed cells fall into parts that share no cohort or age.
        """
        require_connected(table, model.name)
        kappas = _kappas(structure, table)
        problem, first = PenalisedProblem.start(table, structure, kappas[0], self.cohort_prior)
        members = [first]
        for kappa in kappas[1:]:
            members.append(problem.member(kappa, members[-1]))
            if members[-1].smooth.evidence < max(member.smooth.evidence for member in members) - EVIDENCE_CUTOFF:
                break
        weights = _posterior(members, kappas, table.period_count, self.no_calendar)
        effects = [member.log_effects(member.smooth.coefficients) for member in members]
        factors = problem.factors([weights @ np.array(each) for each in zip(*effects, strict=True)])
        fit = PenalisedFit(
            model=model,
            table=table,
            surface=factors.surface(),
            effects=factors.components(),
            parameters=float(weights @ [member.smooth.freedom.sum() for member in members]),
            converged=all(m.smooth.solution.converged for m, w in zip(members, weights, strict=True) if w > 1e-3),
            smoother=self,
            problem=problem,
            factors=factors,
            members=tuple(members),
            weights=weights,
        )
        return replace(fit, choices=_choices(fit))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalisedFit(Fit):
    """What `Product`, `Calendar` and `Seasonal` return with `Penalised`: an average of fits, one for each kappa.

    Attributes
    ----------
    members : tuple of Member
        The fit for each kappa, smallest first. There is only one if kappa is given or the model has none.
    weights : numpy.ndarray
        Their posterior probabilities.
    factors : Factors
        f1, f2 and f3 from the averaged log effects, before they are scaled as components.
    smoother : Penalised
        The smoother that made the fit.
    problem : PenalisedProblem
        What the members share: the data's margins, the dispersion and the kinds of penalty.
    """

    smoother: Penalised
    problem: PenalisedProblem
    factors: Factors
    members: tuple[Member, ...]
    weights: Array

    @property
    def kappa_curve(self) -> pl.DataFrame:
        """A frame of kappa, score (the log marginal likelihood below the best) and weight (its posterior share)."""
        evidence = np.array([member.smooth.evidence for member in self.members])
        kappas = [member.kappa for member in self.members]
        return pl.DataFrame({"kappa": kappas, "score": evidence.max() - evidence, "weight": self.weights})

    @cached_property
    def tuning_curve(self) -> TuningCurve | None:
        return TuningCurve(self.kappa_curve, "Log evidence below the best") if len(self.members) > 1 else None

    @property
    def holds_last_periods_constant(self) -> bool:
        return self.problem.structure.normalisation is None

    def describe_priors(self) -> tuple[Prior, ...]:
        includes_no_calendar = len(self.members) > 1 and self.members[-1].kappa == self.table.period_count
        return priors_of(self.smoother) if includes_no_calendar else ()

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        youngest = "the last level" if self.problem.cohort_prior == "random-walk" else "the local trend"
        return (
            *super().assumptions,
            "The effects are penalised for roughness, so a sudden jump is spread over its neighbours.",
            f"The youngest cohorts, which have few observed cells, are shrunk towards {youngest}.",
            *([] if self.table.spans is None else ["An observation of several cells has the sum of their means."]),
        )

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        normal = "Each draw simulates the sums of independent cells, which are normal in a table this large."
        kappa = "Each draw picks kappa by the fit's posterior weights, and a quarter take the next shorter one."
        shape = "Inside each age group the curve is tilted and bent at random, as much as it bends between the groups."
        return (
            normal if self._draws_sums_directly(scheme) else simulated_tables(scheme),
            "It refits by one Newton step, with a weaker penalty that is centred on a draw from its prior. The draws "
            "therefore include the smoother's bias.",
            *([kappa] if len(self.members) > 1 else []),
            *([shape] if len(self._shape_errors) else []),
        )

    def _draws_sums_directly(self, scheme: Scheme) -> bool:
        return self._has_normal_score and scheme != "residual"

    def replicate(self, sampling: Sampling) -> Replicates:
        factors = self.refit_factors(sampling)
        cells = soft_capped(factors.at(sampling.region), self.surface[sampling.region.cells])
        return Replicates({"estimation": cells}, self._capped_components(factors))

    def truths(self, sampling: Sampling, values: Array) -> Truths:
        """Whole surfaces as plausible truths, for the robust draws of a kernel fit.

        Parameters
        ----------
        sampling, values
            As in `refit_factors`.

        Returns
        -------
        Truths
            The surfaces, of shape (draws, cohorts, ages), and their components.
        """
        factors = self.refit_factors(sampling, values)
        return Truths(soft_capped(factors.surface(), self.surface), self._capped_components(factors))

    def _capped_components(self, factors: Factors) -> dict[str, Array]:
        cohort, age = soft_capped(factors.cohort, self.factors.cohort), soft_capped(factors.age, self.factors.age)
        return replace(factors, cohort=cohort, age=age).components()

    def refit_factors(self, sampling: Sampling, values: Array | None = None) -> Factors:
        """Refit the factors to simulated data, each draw by one Newton step.

        Parameters
        ----------
        sampling : Sampling
            The request.
        values : numpy.ndarray, optional
            The simulated values of the observed cells, of shape (draws, cells). Left out, they are drawn here.

        Returns
        -------
        Factors
            Each has shape (draws, points). `replicate` then compresses extremely large values.
        """
        if values is None and not self._draws_sums_directly(sampling.scheme):
            values = self.simulate(sampling)
        margins = None if values is None else self._noise_margins(values)
        chosen = sampling.rng.choice(len(self.members), sampling.size, p=self.weights)
        chosen = np.maximum(chosen - (sampling.rng.random(sampling.size) < SHARE_OF_SHORTER_KAPPA), 0)
        shapes = self.members[0].log_effects(self.members[0].smooth.coefficients)
        effects = [np.empty((sampling.size, len(effect))) for effect in shapes]
        for index in np.unique(chosen):
            member, draws = self.members[index], chosen == index
            if margins is None:
                noise = member.smooth.score_noise(sampling.rng, sampling.dispersion[draws] / self.problem.dispersion)
            else:
                noise = member.design.reduce(margins)[draws]
            extra = np.array([EXTRA_FREEDOM[name] for name in member.bases if name != "level"])
            coefficients = member.smooth.refit(sampling.rng, noise, extra)
            for effect, drawn in zip(effects, member.log_effects(coefficients), strict=True):
                effect[draws] = drawn
        factors = self.problem.factors(effects)
        return self._reshaped(sampling.rng, factors) if len(self._shape_errors) else factors

    def _reshaped(self, rng: np.random.Generator, factors: Factors) -> Factors:
        """With the error of the age curve inside the age groups."""
        bands, exposure = self.table.bands("age").number(np.arange(self.table.shape[1])), last_exposures(self.table)
        groups, errors = Sums(bands - bands[0]), self._shape_errors
        age = factors.age * np.exp(rng.standard_normal((len(factors.age), len(errors))) @ errors)
        restoring = lexis.ratio(groups.total(factors.age * exposure), groups.total(age * exposure))
        return replace(factors, age=age * restoring[:, groups.numbers])

    @cached_property
    def _shape_errors(self) -> Array:
        return shape_errors(self.table, np.log(np.maximum(self.factors.age, 1e-300)))

    def draws_in_a_batch(self, region: Region) -> int:
        cells = region.size + 4 * sum(self.table.shape) if self._has_normal_score else self.table.values.size
        return batch_size(cells, least=100)

    @property
    def _has_normal_score(self) -> bool:
        return len(self.fitted_cells) >= CELLS_FOR_NORMAL_SCORE

    def _noise_margins(self, values: Array) -> Triple:
        table = self.table
        noise = table.on_grid(values - self.fitted_cells) / self.problem.dispersion
        if table.sums is not None:  # the score shares a sum's residual as the fit does, and not evenly
            even, fitted = (table.sums.shares((each * table.weights)[table.observed]) for each in (1, self.surface))
            noise[:, table.observed] *= fitted / even
        return lexis.margins(noise)


def _kappas(structure: Structure, table: Table) -> list[int]:
    """The candidates, shortest first. A kappa that covers all periods is no calendar effect."""
    periods, shortest = table.period_count, table.last_period - table.period_ahead(-LEAST_KAPPA)
    if structure.kappas is None:
        return [periods]
    least, most = structure.kappas[0] or shortest, structure.kappas[1] or periods
    return sorted({min(max(round(share * periods), least), most, periods) for share in KAPPA_SHARES})


def _posterior(members: list[Member], kappas: list[int], periods: int, no_calendar: float) -> Array:
    """The prior of a kappa grows with it, since a short one leaves the trend of the forecast to a few periods."""
    step = (1 - no_calendar) / (sum(kappa for kappa in kappas if kappa < periods) or 1)
    odds = np.array([no_calendar if m.kappa == periods else step * m.kappa for m in members])
    evidence = np.array([member.smooth.evidence for member in members])
    weights = odds * np.exp(evidence - evidence.max())
    return weights / weights.sum()


def _choices(fit: PenalisedFit) -> dict[str, str]:
    best = fit.members[fit.weights.argmax()]
    freedom = ", ".join(f"{name} {value:.1f}" for name, value in best.freedom_by_component().items())
    choices = {"smoothness": f"by marginal likelihood; degrees of freedom: {freedom}"}
    if fit.problem.age_scale != "age":
        choices["age penalty"] = f"on {fit.problem.age_scale}, which has the higher marginal likelihood"
    if raised := [name for name in ("cohort", "age") if getattr(fit.problem, f"{name}_order") == 2]:
        choices["penalty order"] = f"second and third differences for {' and '.join(raised)}, by marginal likelihood"
    structure, periods = fit.problem.structure, fit.table.period_count
    if structure.normalisation:
        choices["calendar trend"] = f"fixed by the normalisation {structure.normalisation}"
    elif structure.kappas is not None:
        shares = [
            f"{'no calendar effect' if member.kappa == periods else member.kappa} ({weight:.0%})"
            for weight, member in sorted(zip(fit.weights, fit.members, strict=True), key=lambda pair: -pair[0])
            if weight >= 0.05
        ]
        averaged = f"averaged by marginal likelihood: {', '.join(shares)}"
        choices["kappa"] = f"{best.kappa}, as given" if structure.fixes_kappa else averaged
    return choices
