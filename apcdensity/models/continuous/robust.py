"""Draws around a kernel estimate that allow for its bias, and for the error of estimating that bias.

A refit to tables from the kernel fit itself shows little of the bias, as that fit has already lost what the kernel
smooths away. So the tables come from plausible truths, which a penalised fit of the same model supplies.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.description.method import simulated_tables
from apcdensity.models.fit import Fit, Interval, Replicates, Sampling, Scheme
from apcdensity.numerics.lexis import ratio

PLAIN_REFITS = (
    "The {} interval rests on plain refits, which miss most of a kernel's bias. In simulations such 90% bands held as "
    "little as 57% of the points of a speed or a calendar effect. Leave out interval for bands that hold."
)
NO_STAND_IN = "The penalised fit behind the robust draws did not converge, so the intervals are unreliable."


class Truths(NamedTuple):
    """A batch of plausible truths: surfaces of shape (draws, cohorts, ages), and their components."""

    surfaces: Array
    effects: dict[str, Array]


class StandIn(Protocol):
    """A fit whose own bands hold."""

    @property
    def fitted_cells(self) -> Array: ...

    @property
    def converged(self) -> bool: ...

    def simulate(self, sampling: Sampling) -> Array: ...

    def truths(self, sampling: Sampling, values: Array) -> Truths:
        """Its draws, as refits to the given values of the observed cells, of shape (draws, cells)."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustFit(Fit):
    """A fit with a kernel step. With any `interval` but "robust", its draws are plain refits, as in the papers."""

    interval: Interval = "robust"
    warnings_on_draws: tuple[str, ...] = ()

    default_interval: ClassVar[Interval] = "robust"

    @abstractmethod
    def _fit_stand_in(self) -> StandIn: ...

    @abstractmethod
    def _refit(self, sampling: Sampling, tables: Array, retune: bool) -> Replicates:
        """The estimator on tables of shape (draws, cohorts, ages), with its bandwidths picked anew or kept."""

    @abstractmethod
    def _describe_refits(self) -> str: ...

    def for_interval(self, interval: Interval) -> Self:
        if interval != "robust":
            return replace(self, interval=interval, warnings_on_draws=(PLAIN_REFITS.format(interval),))
        # Fitting the stand-in here also spares each worker from it.
        warned = () if self._stand_in.converged else (NO_STAND_IN,)
        is_ready = (self.interval, self.warnings_on_draws) == (interval, warned)
        return self if is_ready else replace(self, interval=interval, warnings_on_draws=warned)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *self.warnings_on_draws)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        if self.interval != "robust":
            return simulated_tables(scheme), self._describe_refits()
        return (
            simulated_tables(scheme),
            "The fitted values there are a plausible truth, drawn from a penalised fit of the same model.",
            "The kernel estimator is fitted to the table with its bandwidths kept, and its error against that truth is "
            "taken from the estimate. The draws therefore hold the kernel's noise, its bias and the doubt about that.",
        )

    def replicate(self, sampling: Sampling) -> Replicates:
        if self.interval != "robust":
            return self._refit(sampling, self.table.on_grid(self.simulate(sampling)), retune=True)
        table, region, stand_in = self.table, sampling.region, self._stand_in
        values, fitted = stand_in.simulate(sampling), stand_in.fitted_cells
        # Data that came out high mean a lower truth. Without that link the noise that both fits share would cancel.
        truths = stand_in.truths(sampling, 2 * fitted - values)
        tables = table.on_grid(ratio(values, fitted)) * table.weights * truths.surfaces
        refits = self._refit(sampling, tables, retune=False)
        true_cells = truths.surfaces[:, region.cells]
        cells = self.surface[region.cells] - refits.stages["estimation"] + true_cells
        effects = {
            name: _less_error(name, estimate, refits.effects[name], truths.effects[name])
            for name, estimate in self.effects.items()
        }
        is_signed = (self.surface[region.cells] < 0).any()
        return Replicates({"estimation": cells if is_signed else _not_negative(cells, true_cells)}, effects)

    @cached_property
    def _stand_in(self) -> StandIn:
        return self._fit_stand_in()


def _less_error(name: str, estimate: Array, refits: Array, truths: Array) -> Array:
    """A kernel can make the other components zero, so only the speed's error is taken as a ratio."""
    return estimate * truths / refits if name == "speed" else estimate - refits + truths


def _not_negative(cells: Array, truths: Array) -> Array:
    """Clip at zero. What that adds would inflate a sparse total, so it is taken from the cells above their truths.

    None goes below its truth, so a wild error in the youngest cohorts cannot pull down the cells that are well known.
    """
    clipped = np.maximum(cells, 0.0)
    excess = np.maximum(clipped - truths, 0.0)
    share = ratio((clipped - cells).sum(axis=1, keepdims=True), excess.sum(axis=1, keepdims=True))
    return np.maximum(clipped - np.minimum(share, 1.0) * excess, 0.0)
