"""The fit of `Auto`: a blend of fits, and its draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.models.auto import explanation
from apcdensity.models.auto.baselines import on_distance
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.candidates import LEAST_RUN_OFF_PERIODS
from apcdensity.models.auto.informed import Informed
from apcdensity.models.auto.model_error import ModelError
from apcdensity.models.carrying import ASSUMED, DRAWN
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.description.method import Method
from apcdensity.models.description.options import Prior
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.forecast.region import Region
from apcdensity.models.reserving.recent_ladder import RecentLadder
from apcdensity.table import Table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AutoFit(Fit):
    """What `Auto.fit` returns. The future is the blend's. Components and fitted values are its first member's."""

    blend: Blend
    model_error: ModelError | None
    cuts: int
    past_errors: Array
    priors_in_force: tuple[Prior, ...]
    left_out: tuple[str, ...]
    informed: Informed | None = None

    @property
    def surprises(self) -> ModelError | None:
        """Another name for `model_error`."""
        return self.model_error

    @property
    def members(self) -> dict[str, Fit]:
        """The fits that are blended, by name."""
        return {member.name: member for member in self.blend.members}

    @property
    def weights(self) -> pl.DataFrame:
        """A frame of model, weight (within the back-test's horizon), far_weight (from twice that on) and past_error."""
        near, far, _ = self.blend.weights
        errors = pl.Series(self.past_errors).fill_nan(None)
        return pl.DataFrame({"model": list(self.members), "weight": near, "far_weight": far, "past_error": errors})

    @property
    def sources(self) -> pl.DataFrame | None:
        """The total to come as premiums and incurred amounts are added: source, estimate, change and weight.

        It is before any anchor or tail, and None if the paid amounts alone were used.
        """
        return None if self.informed is None else self.informed.frame()

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        # Where weekdays and recent delays matter, the plain chain ladder is expected to differ.
        is_nowcast = self.blend.weight_of(RecentLadder) > 0.5
        doubts = self.informed.warnings if self.informed else ()
        return (*super().warnings, *self.left_out, *doubts, *([] if is_nowcast else on_distance(self)))

    def carried_on(self, table: Table) -> Array:
        # Each member carries on by its own rule, unless the youngest cohort's own size has overruled them.
        surface, blend, seen = super().carried_on(table), self.blend, cohorts_seen(self.table)
        if (blend.weights.near @ blend.overruled)[seen - 1] > explanation.NOTABLE_SHARE:
            return surface
        later = np.multiply(*blend.surfaces(table))[:, seen:]
        steps = table.period_index[seen:] - table.last_period
        surface[seen:] = blend.weights.combine(later.reshape(len(later), -1), steps.ravel()).reshape(steps.shape)
        return surface

    def _describe_later(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        drawn = "Each model draws the cohorts not yet seen by its own rule." if self._draws_later_by_member else DRAWN
        return ("Each model carries on to the cohorts not yet seen, and they are blended like the others.",), (drawn,)

    def describe_priors(self) -> tuple[Prior, ...]:
        return self.priors_in_force

    def exhibits(self) -> list[Exhibit]:
        found = [exhibit for member in self.blend.members for exhibit in member.exhibits()]
        caption = "The total to come as each source is added, before any tail, and the weight that the source got."
        return (
            [Exhibit("Sources of the forecast", caption, self.sources, is_basis=True), *found]
            if self.informed
            else found
        )

    @property
    def effective_draws(self) -> float:
        return min(member.effective_draws for member in self.blend.members)

    @property
    def refits_quickly(self) -> bool:
        """Not if next year's table would be long enough for a back-test."""
        table, is_yearly = self.table, self.table.period_years >= 1
        is_short = is_yearly and table.period_count + 1 < LEAST_RUN_OFF_PERIODS
        return is_short and all(member.refits_quickly for member in self.blend.members)

    @property
    def holds_last_periods_constant(self) -> bool:
        return self.blend.members[0].holds_last_periods_constant

    @property
    def rests_on_link_ratios(self) -> bool:
        is_of_links = all(member.rests_on_link_ratios and member.anchoring is None for member in self.blend.members)
        return is_of_links and not (self.informed and self.informed.sources.steps[-1].weight > 0.5)

    def surface_without(self, links: Mask) -> Array:
        changes = [member.surface_without(links) - member.surface for member in self.blend.members]
        return self.surface + np.tensordot(self.blend.weights.near, changes, axes=1)

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return explanation.assumptions(self.blend, self.cuts) + (self.informed.assumptions() if self.informed else ())

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        of_sources = self.informed.describe_draws() if self.informed else ()
        return explanation.draws(self.blend, self.model_error, self.cuts) + of_sources

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        if self.draws_its_own_outcomes:
            return ()
        own = [member.name for member in self.blend.members if self._keeps_own_noise(member)]
        return (*super().describe_noise(scheme), *(f"The draws of {name} keep its own noise instead." for name in own))

    def methods(self, scheme: Scheme | None = None) -> tuple[Method, ...]:
        scheme = scheme or self.default_scheme
        is_used = {ASSUMED: bool(self.later), DRAWN: bool(self.later) and self._draws_later_by_member}
        unused = {sentence for sentence, used in is_used.items() if not used}
        of_members = (
            method._replace(
                assumptions=tuple(each for each in method.assumptions if each not in unused),
                draws=tuple(each for each in method.draws if each not in unused),
                noise=method.noise if self._keeps_own_noise(member) else (),
            )
            for member in self.blend.members
            for method in member.methods(scheme)
        )
        return (*super().methods(scheme), *of_members)

    def _keeps_own_noise(self, member: Fit) -> bool:
        """Counts are drawn anew after the model error, or they would not be whole."""
        return member.draws_its_own_outcomes and (self.model_error is None or self.table.kind != "counts")

    @property
    def draws_its_own_outcomes(self) -> bool:
        return self.model_error is None

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.blend.members[0].noise_level if self.model_error is None else self.blend.noise_level

    @property
    def cell_variances(self) -> Array:
        return self.blend.members[0].cell_variances

    def draws_in_a_batch(self, region: Region) -> int:
        return self.blend.members[0].draws_in_a_batch(region)

    def replicate(self, sampling: Sampling) -> Replicates:
        if self.informed is None:
            return self._replicate(self.blend, self.surface, sampling)
        return self.informed.replicate(self._replicate(self.blend, self.informed.sources.surface, sampling), sampling)

    def replicate_reach(self, sampling: Sampling) -> Replicates:
        # The model error grows with the horizon. A later cohort cannot borrow it from one that was seen.
        if not self._draws_later_by_member or (later := self._later_of(sampling.region)) is None:
            return super().replicate_reach(sampling)
        return self._replicate(self._wider_blend, later.surface, sampling)

    @property
    def _draws_later_by_member(self) -> bool:
        return self.table.is_by_period and self.model_error is not None

    @cached_property
    def _wider_blend(self) -> Blend:
        assert self.later is not None
        return self.blend.with_later_cohorts(self.later.table)

    def _replicate(self, blend: Blend, surface: Array, sampling: Sampling) -> Replicates:
        if self.model_error is None:
            return blend.draw_apart(sampling)
        mixture = blend.draw(sampling, with_components=True)
        narrowing, factors = self.model_error.draw(sampling.rng, sampling.size, sampling.region, blend.weights)
        estimate = surface[sampling.region.cells]
        stages = {"estimation": estimate + narrowing * mixture.errors}
        stages["choice of model"] = estimate + narrowing * (mixture.cells - estimate)
        cells = stages["calendar effect"] = stages["choice of model"] * factors
        if mixture.own_noise is None or not any(map(self._keeps_own_noise, self.blend.members)):
            return Replicates(stages, mixture.first.effects)
        usual = self.realise(np.nan_to_num(cells), sampling)
        outcomes = np.where(np.isnan(mixture.own_noise), usual, cells + mixture.own_noise)
        return Replicates(stages, mixture.first.effects, outcomes)
