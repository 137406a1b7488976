"""The fit of a model that needs single cells, to a table whose observations span several.

The point forecast comes from the sums spread smoothly. Those cells lack their noise, so the draws come from a second
fit, to cells that have it, and then get the error of the spreading.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.carrying import DRAWN as DRAWN_OF_LATER
from apcdensity.models.description.exhibits import Exhibit, TuningCurve
from apcdensity.models.description.method import Method, sentences
from apcdensity.models.description.options import Prior
from apcdensity.models.fit import REFUSALS, Fit, Interval, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import summing_to_one
from apcdensity.models.forecast.exposure import last_exposures
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.forecast.region import By, Region
from apcdensity.models.spread.single_cells import SingleCells
from apcdensity.models.spread.spreading import Spreading
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table
from apcdensity.table.sums import Sums

STAGE = "spreading"
# Of a log error. Where almost nothing is expected it is barely known, and its exponential would dominate the draws.
LARGEST_SD = 1.0
SPREAD = "For a model that needs single cells, each observation is shared among its cells by a smooth fit to the sums."
SUMMED = "The model is fitted to whole cohort widths that end with the last valuation, interpolated from the others."
AT_RANDOM = "The model refuses cells that are spread smoothly, so it is fitted to one random sharing of each sum."
DRAWN = (
    "The draws come from a fit to the same sums, shared among their cells with random noise. They are centred on the "
    "estimate, and get the further error that a smooth fit has from knowing only the sums."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpreadFit(Fit):
    """What a model of single cells returns for a table of sums. Members that only `inner` has are taken from it.

    Attributes
    ----------
    inner : Fit
        The model's own fit, to the sums spread smoothly.
    noisy : Fit
        Its fit to the sums spread with noise, which makes the draws.
    spreading : Spreading
        The smooth fit to the sums.
    cells : SingleCells
        How the grid of the two fits lies on the table's.
    """

    inner: Fit
    noisy: Fit
    spreading: Spreading
    cells: SingleCells

    @classmethod
    def of(cls, model: Any, table: Table, estimate: Callable[[Table], Fit]) -> "SpreadFit":
        """Spread the sums and fit the model.

        Parameters
        ----------
        model, table
            As in `Fit`.
        estimate : callable
            Fits the model to a table of single cells.

        Returns
        -------
        SpreadFit
            On the table's own grid.
        """
        spreading = Spreading.of(table)
        cells = SingleCells(table, spreading.surface)
        smooth = cells.holding(table.spread(spreading.surface))
        noisy, remarks = _usable(estimate, cells.holding(spreading.noisy(table))), [SPREAD]
        try:
            inner = estimate(smooth)
        except InputError:
            if noisy is None:
                raise
            inner, remarks = noisy, [AT_RANDOM]
        if inner.table.shape != smooth.shape:
            raise InputError(f"{model.name} changes the table's grid, so it cannot take observations of several cells.")
        return cls(
            model=model,
            table=table,
            surface=inner.surface[:, cells.columns] * cells.shares,
            effects=_on_own_axes(cells, inner, inner.effects),
            descriptions=inner.descriptions,
            parameters=min(inner.parameters, len(table.observations)),
            converged=inner.converged and spreading.member.smooth.solution.converged,
            choices=inner.choices,
            remarks=(*remarks, *[SUMMED] * (table.ages_per_cohort > 1), *inner.remarks),
            inner=inner,
            noisy=noisy or inner,
            spreading=spreading,
            cells=cells,
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "inner" not in vars(self):
            raise AttributeError(name)
        return getattr(self.inner, name)

    def __post_init__(self) -> None:
        for name in ("default_interval", "origin_of_draws", "schemes", "libraries"):
            object.__setattr__(self, name, getattr(self.inner, name))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        plain = Fit(**{name: getattr(self.inner, name) for name in ("model", "table", "surface")})
        own = [each for each in self.inner.warnings if each not in plain.warnings]
        return tuple(dict.fromkeys([*super().warnings, *own]))

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return *sentences(self.inner.assumptions), SPREAD

    @cached_property
    def pilot(self) -> Array | None:
        return None if self.inner.pilot is None else self.inner.pilot[:, self.cells.columns] * self.cells.shares

    @cached_property
    def tuning_curve(self) -> TuningCurve | None:
        return self.inner.tuning_curve

    @cached_property
    def tuning(self) -> Mapping[str, float]:
        return self.inner.tuning

    @property
    def holds_last_periods_constant(self) -> bool:
        return self.inner.holds_last_periods_constant

    def exhibits(self) -> Sequence[Exhibit]:
        return self.inner.exhibits()

    def describe_priors(self) -> tuple[Prior, ...]:
        return self.inner.describe_priors()

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return *sentences(self.noisy.describe_draws(scheme)), DRAWN

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return self.noisy.describe_noise(scheme)

    def methods(self, scheme: Scheme | None = None) -> tuple[Method, ...]:
        return super().methods(scheme)[0], *self.inner.methods(scheme)[1:]

    def carried_on(self, table: Table) -> Array:
        if self.table.ages_per_cohort > 1:
            return super().carried_on(table)
        return self.inner.carried_on(self.inner.table.with_later_cohorts(table.shape[0] - cohorts_seen(self.table)))

    def _describe_later(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.inner._describe_later()[0], (DRAWN_OF_LATER,)

    def analytic(
        self,
        by: By | None = None,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        horizon: int | None = None,
        exposure: Any = None,
    ) -> pl.DataFrame:
        raise InputError(
            f"{self.name} has no standard errors from formulas for a table like this one, whose observations span "
            "several cells. Use resample (apcdensity forecast), or a --grain at which they are single."
        )

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.noisy.noise_level

    @property
    def effective_draws(self) -> float:
        return self.noisy.effective_draws

    @property
    def default_scheme(self) -> Scheme:
        return self.noisy.default_scheme

    @property
    def draws_its_own_outcomes(self) -> bool:
        return self.noisy.draws_its_own_outcomes

    def for_interval(self, interval: Interval) -> Self:
        noisy = self.noisy.for_interval(interval)
        return self if noisy is self.noisy else replace(self, noisy=noisy, inner=self.inner.for_interval(interval))

    def draws_in_a_batch(self, region: Region) -> int:
        return self.noisy.draws_in_a_batch(region)

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        is_future = expected.shape[-1] == sampling.region.size
        return self.noisy.realise(expected, sampling) if is_future else super().realise(expected, sampling)

    def replicate(self, sampling: Sampling) -> Replicates:
        region, (inner, where) = sampling.region, self._inner_region(sampling.region)
        refits, shares = self.noisy.replicate(replace(sampling, region=inner)), self.cells.shares[region.cells]
        own, other = self.inner.surface[inner.cells], self.noisy.surface[inner.cells]
        stages = {name: _moved(cells, other, own)[:, where] * shares for name, cells in refits.stages.items()}
        last = list(refits.stages)[-1]
        sources = sampling.rng.standard_normal((sampling.size, len(self.spreading.errors[0])))
        errors = [sources @ each for each in self.spreading.errors]
        stages[STAGE] = stages[last] * self._factors(region, errors)
        noisy, smooth = self.noisy.effects, self.inner.effects
        moved = {name: _moved(each, noisy[name], smooth[name]) for name, each in refits.effects.items()}
        effects = _on_own_axes(self.cells, self.inner, moved)
        for name, error in zip(("cohort", "age"), errors, strict=False):
            if name in effects and self.describe_component(name).is_factor:
                effects[name] = summing_to_one(effects[name] * np.exp(_bounded(error[:, : effects[name].shape[1]])))
        if refits.outcomes is None:
            return Replicates(stages, effects)
        # Noise shrinks with its mean, so that an outcome that was not negative stays so.
        before, outcomes = (cells[:, where] * shares for cells in (refits.stages[last], refits.outcomes))
        return Replicates(stages, effects, _moved(outcomes, before, stages[STAGE]))

    def _factors(self, region: Region, errors: list[Array]) -> Array:
        """The errors of the spreading, with mean 1. Those within a group offset each other, however large they are."""
        logs = _at(region, errors)
        groups, shares, variances = self._groups_of(region)
        of_groups = groups.total(logs * shares)
        within = np.exp(_bounded(logs - of_groups[:, groups.numbers]))
        scale = np.minimum(1.0, ratio(np.array(LARGEST_SD), np.sqrt(variances), otherwise=1.0))
        factors = ratio(np.exp(scale * of_groups - scale**2 * variances / 2), groups.total(within * shares))
        return within * factors[:, groups.numbers]

    def _groups_of(self, region: Region) -> tuple[Sums, Array, Array]:
        """The groups that the region's cells make, their shares, and the variance of each group's log error."""
        if (key := region.cells.tobytes()) not in self._known_groups:
            groups = Region(self.table, region.cells).rows_of("cell") or Sums(np.arange(region.size))
            exposures = last_exposures(self.table)[region.columns]
            shares = groups.shares(self.spreading.surface[region.cells] * exposures)
            variances = (groups.total(_at(region, self.spreading.errors) * shares) ** 2).sum(axis=0)
            self._known_groups[key] = groups, shares, variances
        return self._known_groups[key]

    @cached_property
    def _known_groups(self) -> dict[bytes, tuple[Sums, Array, Array]]:
        return {}

    def _inner_region(self, region: Region) -> tuple[Region, Index]:
        """The cells of the inner grid that hold the region's, and which of them holds each."""
        cells, at = np.zeros(self.inner.table.shape, dtype=bool), (region.rows, self.cells.columns[region.columns])
        cells[at] = True
        return Region(self.noisy.table, cells), (np.cumsum(cells).reshape(cells.shape) - 1)[at]


def _usable(estimate: Callable[[Table], Fit], table: Table) -> Fit | None:
    try:
        fit = estimate(table)
    except REFUSALS:
        return None
    return fit if fit.converged and np.isfinite(fit.surface[fit.future]).all() else None


def _on_own_axes(cells: SingleCells, inner: Fit, effects: Mapping[str, Array]) -> dict[str, Array]:
    return {name: cells.effect(values, inner.describe_component(name).axis) for name, values in effects.items()}


def _at(region: Region, effects: list[Array]) -> Array:
    cohort, age, period = effects
    return cohort.take(region.rows, axis=1) + age.take(region.columns, axis=1) + period.take(region.periods, axis=1)


def _bounded(logs: Array) -> Array:
    return np.clip(logs, -3 * LARGEST_SD, 3 * LARGEST_SD)


def _moved(draws: Array, centre: Array, wanted: Array) -> Array:
    """Draws around another centre. They shrink by a factor and grow by a shift, so that none changes its sign."""
    shrinks = (wanted * centre >= 0) & (np.abs(wanted) < np.abs(centre))
    return draws * np.where(shrinks, ratio(wanted, centre), 1.0) + np.where(shrinks, 0.0, wanted - centre)
