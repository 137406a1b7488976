"""`Auto`, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.auto import explanation
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.candidates import fit_candidates, has_long_past
from apcdensity.models.auto.surprises import Surprises
from apcdensity.models.auto.trials import Trial, earned_weights, run_trials
from apcdensity.models.development import DevelopmentFit
from apcdensity.models.fit import Fit, Replicates, Sampling
from apcdensity.models.holdout import default_horizon
from apcdensity.models.model import Model
from apcdensity.models.region import Region
from apcdensity.table import Table


@dataclass(frozen=True)
class Auto(Model):
    """The recommended forecast: a blend of models, weighed by how well each forecast the table's own past.

    Its intervals hold the choice of model and the future calendar effect too. A short run-off triangle has too
    little past to judge by, and gets `Development`. `summary` says what was chosen and why.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> Auto().fit(apcd.read("sample:taylor-ashe")).weights["model"].to_list()
    ['Development()']
    """

    def estimate(self, table: Table) -> "AutoFit":
        horizon = default_horizon(table)
        members = fit_candidates(table, horizon)
        models, first = [member.model for member in members], members[0]
        trials = run_trials(table, models, horizon) if has_long_past(table) and table.future.any() else []
        blend = Blend(table, tuple(members), earned_weights(trials, models, horizon))
        stands_alone = len(members) == 1 and isinstance(first, DevelopmentFit)
        surprises = None if stands_alone else Surprises.learnt(table, trials, blend.weights)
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
            past_errors=_past_errors(trials, horizon, len(members)),
        )
        return replace(fit, choices=explanation.choices(blend, surprises, fit.past_errors, len(trials)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AutoFit(Fit):
    """The future is the blend's. Components and fitted values are those of its first member."""

    blend: Blend
    surprises: Surprises | None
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

    @property
    def assumptions(self) -> tuple[str, ...]:
        return explanation.assumptions(self.blend, self.surprises)

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.blend.noise_level

    @property
    def cell_variances(self) -> Array:
        return self.blend.members[0].cell_variances

    def draws_in_a_batch(self, region: Region) -> int:
        return self.blend.members[0].draws_in_a_batch(region)

    def replicate(self, sampling: Sampling) -> Replicates:
        if self.surprises is None:
            return self.blend.members[0].replicate(sampling)
        mixture = self.blend.draw(sampling, with_components=True)
        narrowing, factors = self.surprises.draw(sampling.rng, sampling.size, sampling.region, self.blend.weights)
        estimate = self.surface[sampling.region.cells]
        stages = {"estimation": estimate + narrowing * mixture.errors}
        stages["choice of model"] = estimate + narrowing * (mixture.cells - estimate)
        cells = stages["calendar effect"] = stages["choice of model"] * factors
        if mixture.own_noise is None:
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
