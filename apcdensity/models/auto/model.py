"""`Auto`, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.models.auto import explanation
from apcdensity.models.auto.baselines import on_distance
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.candidates import fit_candidates, has_long_past
from apcdensity.models.auto.model_error import Surprises
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.auto.weighting import Trial, earned_weights, run_trials
from apcdensity.models.description.method import Method
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.region import Region
from apcdensity.models.holdout import default_horizon
from apcdensity.models.model import Model
from apcdensity.models.reserving.credibility import Credibility
from apcdensity.table import Table


@dataclass(frozen=True)
class Auto(Model):
    """The recommended forecast: a blend of models, weighed by how well each forecast the table's own past.

    Its intervals hold the choice of model and the future calendar effect too. A short run-off triangle has too
    little past to judge by, and gets `Credibility` with as much of `Development` as its data bear. `summary`
    says what was chosen and why.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> Auto().fit(apcd.read("sample:taylor-ashe")).weights["model"].to_list()
    ['Credibility()', 'Development()']
    """

    def estimate(self, table: Table) -> "AutoFit":
        horizon = default_horizon(table)
        members, prior = fit_candidates(table, horizon)
        models, first = [member.model for member in members], members[0]
        is_long = has_long_past(table) and models != [Credibility()]
        trials = run_trials(table, models, horizon) if is_long and table.future.any() else []
        own_sizes = OwnSizes.on(first, horizon) if is_long else None
        blend = Blend(table, tuple(members), earned_weights(trials, prior, horizon), own_sizes)
        holds_all_risks = not is_long and all(member.draws_its_own_outcomes for member in members)
        surprises = None if holds_all_risks else Surprises.learnt(table, trials, blend.weights)
        if surprises is not None and Credibility() in models:  # its draws hold a shock of their own
            surprises = surprises.scaled(1 - prior[models.index(Credibility())])
        surface, region = first.surface.copy(), Region(table, table.future)
        surface[region.cells] = blend.expected(region)
        fit = AutoFit(
            model=self,
            table=table,
            surface=surface,
            effects=first.effects,
            parameters=first.parameters,
            converged=first.converged,
            remarks=tuple(dict.fromkeys(remark for member in members for remark in member.remarks)),
            blend=blend,
            surprises=surprises,
            cuts=len(trials),
            past_errors=_past_errors(trials, horizon, len(members)),
        )
        return replace(fit, choices=explanation.choices(blend, surprises, fit.past_errors, len(trials)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AutoFit(Fit):
    """The future is the blend's. Components and fitted values are those of its first member."""

    blend: Blend
    surprises: Surprises | None
    cuts: int
    past_errors: Array

    @property
    def members(self) -> dict[str, Fit]:
        """The fits that are blended, by name."""
        return {member.name: member for member in self.blend.members}

    @property
    def weights(self) -> pl.DataFrame:
        """Model, weight (in the next periods), far_weight (beyond twice as many) and its error on the past."""
        near, far, _ = self.blend.weights
        errors = pl.Series(self.past_errors).fill_nan(None)
        return pl.DataFrame({"model": list(self.members), "weight": near, "far_weight": far, "past_error": errors})

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *on_distance(self))

    @property
    def rests_on_link_ratios(self) -> bool:
        return all(member.rests_on_link_ratios for member in self.blend.members)

    def surface_without(self, links: Mask) -> Array:
        changes = [member.surface_without(links) - member.surface for member in self.blend.members]
        return self.surface + np.tensordot(self.blend.weights.near, changes, axes=1)

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return explanation.assumptions(self.blend, self.cuts)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return explanation.draws(self.blend, self.surprises, self.cuts)

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        if self.draws_its_own_outcomes:
            return ()
        own = [member.name for member in self.blend.members if self._keeps_own_noise(member)]
        return (*super().describe_noise(scheme), *(f"The draws of {name} keep its own noise instead." for name in own))

    def methods(self, scheme: Scheme | None = None) -> tuple[Method, ...]:
        scheme = scheme or self.default_scheme
        of_members = (
            method if self._keeps_own_noise(member) else method._replace(noise=())
            for member in self.blend.members
            for method in member.methods(scheme)
        )
        return (*super().methods(scheme), *of_members)

    def _keeps_own_noise(self, member: Fit) -> bool:
        """Counts are drawn anew after the surprises, or they would not be whole."""
        return member.draws_its_own_outcomes and (self.surprises is None or self.table.kind != "counts")

    @property
    def draws_its_own_outcomes(self) -> bool:
        return self.surprises is None

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.blend.members[0].noise_level if self.surprises is None else self.blend.noise_level

    @property
    def cell_variances(self) -> Array:
        return self.blend.members[0].cell_variances

    def draws_in_a_batch(self, region: Region) -> int:
        return self.blend.members[0].draws_in_a_batch(region)

    def replicate(self, sampling: Sampling) -> Replicates:
        if self.surprises is None:
            members = self.blend.members
            return self.blend.draw_apart(sampling) if len(members) > 1 else members[0].replicate(sampling)
        mixture = self.blend.draw(sampling, with_components=True)
        narrowing, factors = self.surprises.draw(sampling.rng, sampling.size, sampling.region, self.blend.weights)
        estimate = self.surface[sampling.region.cells]
        stages = {"estimation": estimate + narrowing * mixture.errors}
        stages["choice of model"] = estimate + narrowing * (mixture.cells - estimate)
        cells = stages["calendar effect"] = stages["choice of model"] * factors
        if mixture.own_noise is None or not any(map(self._keeps_own_noise, self.blend.members)):
            return Replicates(stages, mixture.first.effects)
        usual = self.realise(np.nan_to_num(cells), sampling)
        outcomes = np.where(np.isnan(mixture.own_noise), usual, cells + mixture.own_noise)
        return Replicates(stages, mixture.first.effects, outcomes)


def _past_errors(trials: Sequence[Trial], horizon: int, members: int) -> Array:
    """Each member's absolute errors of the sums by period, over the outcomes. NaN with nothing to judge by."""
    near = [trial.holdout.steps <= horizon for trial in trials]
    outcomes = sum(np.abs(trial.holdout.outcomes[cells]).sum() for trial, cells in zip(trials, near, strict=True))
    if not outcomes:
        return np.full(members, np.nan)
    return np.sum([trial.errors(cells)[:, 1] for trial, cells in zip(trials, near, strict=True)], axis=0) / outcomes
