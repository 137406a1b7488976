"""A weighted combination of fits of one table, and draws from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.auto.fading import Fading, surface_on
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.fit import Fit, Replicates, Sampling
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.forecast.region import Region
from apcdensity.table import Table

# This share of the median total is added to each before the logarithm, or one zero would make their mean zero.
OFFSET = 0.1
NEGLIGIBLE_SHARE = 1e-3


class Weights(NamedTuple):
    """`near` holds up to `horizon` periods ahead and `far` from twice that on. Between them they fade linearly."""

    near: Array
    far: Array
    horizon: int

    def fading(self, steps: Index) -> Array:
        return np.clip(steps / self.horizon - 1, 0.0, 1.0)

    def combine(self, forecasts: Array, steps: Index) -> Array:
        """One forecast from several, of shape (members, cells).

        Over the near periods it sums to the geometric mean of their totals. A model that overshoots does so by a
        factor, and would dominate an arithmetic mean.
        """
        totals = forecasts @ (steps <= self.horizon)
        offset = OFFSET * np.median(totals)
        near = self.near @ forecasts
        if totals.min() >= 0 and offset > 0 and self.near @ totals > 0:
            near *= (np.exp(self.near @ np.log(totals + offset)) - offset) / (self.near @ totals)
        return near + self.fading(steps) * (self.far @ forecasts - near)


class Mixture(NamedTuple):
    """A batch of draws, each from one member.

    `errors` are the members' own errors, without the differences between them. `own_noise` is the process noise of
    a member that draws its own, and NaN in the draws of the others.
    """

    cells: Array
    errors: Array
    first: Replicates
    own_noise: Array | None


@dataclass(frozen=True, eq=False)
class Blend:
    """Each member forecasts the whole future of `table`, though it may have been fitted to a window of it."""

    table: Table
    members: tuple[Fit, ...]
    weights: Weights
    own_sizes: OwnSizes | None = None
    fading: Fading | None = None

    def weight_of(self, kind: type) -> float:
        """The near weight of the members whose model is of this class."""
        return float(self.weights.near[[isinstance(member.model, kind) for member in self.members]].sum())

    def surfaces(self, table: Table) -> tuple[Array, Array]:
        """The members' surfaces on the table's grid, which may have later cohorts, and the factors that fade them."""
        surfaces = np.array([surface_on(table, member) for member in self.members])
        if self.fading is None:
            return surfaces, np.ones(surfaces.shape)
        return surfaces, self.fading.factors(table, self.members, surfaces)

    def with_later_cohorts(self, table: Table) -> "Blend":
        """On a grid with rows for later cohorts, to which each member carries on by its own rule."""
        later = table.shape[0] - cohorts_seen(table)
        return replace(self, table=table, members=tuple(replace(each, cohorts_ahead=later) for each in self.members))

    @cached_property
    def _faded(self) -> Array:
        return self.surfaces(self.table)[1]

    @cached_property
    def overruled(self) -> Array:
        """Shape (members, cohorts): how much of each forecast is replaced by that from the cohort's own size."""
        if self.own_sizes is None:
            return np.zeros((len(self.members), self.table.shape[0]))
        return np.array([self.own_sizes.shares(member) for member in self.members])

    def forecasts(self, region: Region) -> Array:
        """Shape (members, cells), before any exposures."""
        forecasts = np.array([member.expected(_on_grid_of(member, region)) for member in self.members])
        if self.fading is not None:
            forecasts *= self._faded[:, region.rows, region.columns]
        if self.own_sizes is not None:
            forecasts += self.overruled[:, region.rows] * (self.own_sizes.expected(region) - forecasts)
        return forecasts

    def expected(self, region: Region) -> Array:
        return self.weights.combine(self.forecasts(region), region.steps)

    @property
    def noise_level(self) -> tuple[float, float]:
        """That of the member with the median dispersion. A poor fit takes its own misfit for noise."""
        order = np.argsort([member.dispersion for member in self.members])
        return self.members[order[np.searchsorted(np.cumsum(self.weights.near[order]), 0.5 - 1e-9)]].noise_level

    def draw(self, sampling: Sampling, with_components: bool = False) -> Mixture:
        """Pick a member for each draw, by weight. With components, the first member is refitted in every draw."""
        region, pick = sampling.region, sampling.rng.random(sampling.size)
        near, far = (np.searchsorted(np.cumsum(w)[:-1], pick, side="right") for w in self.weights[:2])
        fading = self.weights.fading(region.steps)
        cells, centres = np.zeros((2, sampling.size, region.size))
        first, own_noise, forecasts = Replicates({}), None, self.forecasts(region)
        for index, member in enumerate(self.members):
            used = (near == index) | (far == index) & fading.any() | (with_components and index == 0)
            if not used.any():
                continue
            refits = _draws_of(member, int(used.sum()), sampling)
            drawn = list(refits.stages.values())[-1]
            if refits.outcomes is not None:
                own_noise = np.full(cells.shape, np.nan) if own_noise is None else own_noise
                own_noise[near == index] = (refits.outcomes - drawn)[near[used] == index]
            if self.fading is not None:
                drawn = drawn * self._faded[index, region.rows, region.columns]
            if self.own_sizes is not None and self.overruled[index].max() > NEGLIGIBLE_SHARE:
                own = self.own_sizes.draw(sampling.rng, len(drawn), region)
                drawn = drawn + self.overruled[index, region.rows] * (own - drawn)
            share = (near[used] == index)[:, None] * (1 - fading) + (far[used] == index)[:, None] * fading
            cells[used] += np.where(share > 0, share * drawn, 0.0)
            centres[used] += share * forecasts[index]
            if index == 0:
                first = refits
        return Mixture(cells, cells - centres, first, own_noise)

    def draw_apart(self, sampling: Sampling) -> Replicates:
        """For members that each draw their own outcomes: every draw is wholly one member's.

        The members' stages are centred on the blend's forecast. The last stage adds the differences between them.
        """
        region, size = sampling.region, sampling.size
        if len(self.members) == 1:
            return _draws_of(self.members[0], size, sampling)
        chosen = sampling.rng.choice(len(self.members), size, p=self.weights.near)
        parts = []
        for index, member in enumerate(self.members):
            used = (chosen == index) | (index == 0)  # the first member gives the components of every draw
            parts.append((_draws_of(member, int(used.sum()), sampling), used))
        names = max((list(refits.stages) for refits, _ in parts), key=len)
        stages = {name: np.empty((size, region.size)) for name in [*names, "choice of model"]}
        outcomes, shifts = np.empty((size, region.size)), self.expected(region) - self.forecasts(region)
        for (refits, used), shift in zip(parts, shifts, strict=True):
            cells = next(iter(refits.stages.values()))
            for name in names:
                cells = refits.stages.get(name, cells)
                stages[name][used] = cells + shift
            stages["choice of model"][used], outcomes[used] = list(refits.stages.values())[-1], refits.outcomes
        return Replicates(stages, parts[0][0].effects, outcomes)


def _on_grid_of(member: Fit, region: Region) -> Region:
    """The same cells without exposures, which the blend applies once for all members."""
    has_later = region.rows.max(initial=0) >= cohorts_seen(region.table)
    own = region.on(member.later.table if has_later and member.later else member.table)
    return own if own.exposure is None else replace(own, exposure=None)


def _draws_of(member: Fit, size: int, sampling: Sampling) -> Replicates:
    """A member's own draws, after its anchor."""
    region = _on_grid_of(member, sampling.region)
    stages, effects, outcomes = member.replicate_reach(member.sampling(sampling.rng, size, region, sampling.scheme))
    anchored = {name: member.adjusted(cells, region) for name, cells in stages.items()}
    return Replicates(anchored, effects, None if outcomes is None else member.adjusted(outcomes, region))
