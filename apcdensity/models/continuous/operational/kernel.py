"""The paper's two kernel steps on a table: phi from derivatives, then f1 and f2 by backfitting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.operational.curves import Clock, Curves
from apcdensity.numerics.kernels.bandwidth import Bandwidth
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.kernels.pilot import Pilot
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.speed.derivative_ratio import backfit_transformed, derivative_ratio
from apcdensity.numerics.speed.pooling import Pooling
from apcdensity.table import Table

# A larger table is pooled to at most so many blocks a side. The paper's bandwidths span many of them.
MOST_CELLS, MOST_BLOCKS = 90_000, 200
CELLS_OF_KEPT_PILOTS = 1_000_000
# In a corner, a parabola needs three points with weight.
LEAST_SPEED_BANDWIDTH = 2.5


@dataclass(frozen=True, eq=False)
class KernelGrid:
    """The steps for one table's support. They take pooled cells, and bandwidths in periods of the table."""

    table: Table
    _pilots: dict[tuple[Bandwidth, int], Pilot] = field(default_factory=dict, init=False)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.table)

    @cached_property
    def widths(self) -> tuple[int, int]:
        """The cohorts and the ages in one block."""
        cohorts, ages = (-(-length // MOST_BLOCKS) for length in self.table.shape)
        return (cohorts, ages) if self.table.values.size > MOST_CELLS else (1, 1)

    @cached_property
    def pooling(self) -> Pooling:
        return Pooling.even(self.table.shape, self.widths)

    @cached_property
    def exposure(self) -> Array:
        return self.pooling.sum(self.table.weights)

    @cached_property
    def cells(self) -> Array:
        return self.pooling.sum(self.table.filled)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.widths == (1, 1):
            return ()
        return ("The kernel works on blocks of {} cohorts by {} ages, as the table is large.".format(*self.widths),)

    def speeds(self, tables: Array, bandwidth: Bandwidth, weighted: bool) -> Array:
        """Phi by block of cohorts, for pooled tables of shape (..., cohorts, ages)."""
        return derivative_ratio(self._pilot(bandwidth, degree=2), tables, self._times, weighted)

    def smoothed(self, tables: Array, bandwidth: Bandwidth) -> Array:
        return self._pilot(bandwidth, degree=1).smooth(tables)

    def rates(self, smoothed: Array, speed: Array) -> Array:
        """The structured estimate on the blocks, from one smoothed table and phi by block."""
        return self._backfit(smoothed, speed)[0]

    def curves(self, smoothed: Array, speed: Array) -> tuple[Curves, bool]:
        """The functions on the table's own grid, given phi there, and whether backfitting converged."""
        _, cohort, (times, age), converged = self._backfit(smoothed, self.pooling.cohort_means(speed))
        pattern: Callable[..., Any] = partial(np.interp, xp=times * self.widths[1], fp=age)
        return Curves(self.clock, self.pooling.on_cohorts(cohort), speed, pattern), converged

    def _backfit(self, smoothed: Array, speed: Array) -> tuple[Array, Array, tuple[Array, Array], bool]:
        times, solution = backfit_transformed(smoothed, self.exposure, self._times[0] - 0.5, speed)
        cohort, age, _ = solution.factors
        rates = cohort[:, None] * np.interp(speed[:, None] * self._times, times, age)
        # Constraint (4.6): the fitted total is the observed one.
        scale = ratio(smoothed.sum(), (rates * self.exposure).sum())
        return rates * scale, cohort * scale, (times, age), bool(solution.converged)

    @cached_property
    def _times(self) -> Array:
        return self.clock.start / self.widths[1] + np.arange(self.exposure.shape[1]) + 0.5

    def _pilot(self, bandwidth: Bandwidth, degree: int) -> Pilot:
        if (bandwidth, degree) not in self._pilots:
            if len(self._pilots) * self.exposure.size > CELLS_OF_KEPT_PILOTS:
                self._pilots.clear()
            least = LEAST_SPEED_BANDWIDTH if degree == 2 else 1.0
            cohorts, ages = (max(width / block, least) for width, block in zip(bandwidth, self.widths, strict=True))
            self._pilots[bandwidth, degree] = Pilot(self.exposure, (cohorts, ages), degree)
        return self._pilots[bandwidth, degree]


@dataclass(frozen=True, eq=False)
class RatioSpeed:
    """Phi by the derivative ratio."""

    grid: KernelGrid
    bandwidths: Choice[Bandwidth]
    weighted: bool

    converged = True

    @cached_property
    def speed(self) -> Array:
        return self._estimate(self.grid.cells[None], self.bandwidths.best)[0]

    @property
    def freedom(self) -> dict[str, float]:
        return {"speed": _freedom(self.grid.table.shape[0], self.bandwidths.best[0]) - 1}

    @property
    def choices(self) -> dict[str, str]:
        return {"speed bandwidth": _describe(self.bandwidths)}

    def redraw_speed(self, rng: np.random.Generator, tables: Array) -> Array:
        speeds, pooled = np.empty(tables.shape[:2]), self.grid.pooling.sum(tables)
        for bandwidth, draws in _redrawn(self.bandwidths, rng, len(tables)):
            speeds[draws] = self._estimate(pooled[draws], bandwidth)
        return speeds

    def _estimate(self, pooled: Array, bandwidth: Bandwidth) -> Array:
        return np.array(
            [self.grid.pooling.on_cohorts(one) for one in self.grid.speeds(pooled, bandwidth, self.weighted)]
        )


@dataclass(frozen=True, eq=False)
class KernelCurves:
    """f1 and f2 from a local linear pilot, given phi."""

    grid: KernelGrid
    bandwidths: Choice[Bandwidth]
    speed: Array

    rule = "is held at its last value"

    @property
    def curves(self) -> Curves:
        return self._solution[0]

    @property
    def converged(self) -> bool:
        return self._solution[1]

    @property
    def freedom(self) -> dict[str, float]:
        cohort, age = map(_freedom, self.grid.table.shape, self.bandwidths.best)
        return {"cohort": cohort, "age": age - 1}

    @property
    def choices(self) -> dict[str, str]:
        return {"bandwidth": _describe(self.bandwidths)}

    def redraw(self, rng: np.random.Generator, tables: Array, speeds: Array | None) -> Iterator[Curves | None]:
        """Refits to tables of shape (draws, cohorts, ages); None for one that does not converge."""
        smoothed = self.grid.pooling.sum(tables).copy()
        for bandwidth, draws in _redrawn(self.bandwidths, rng, len(tables)):
            smoothed[draws] = self.grid.smoothed(smoothed[draws], bandwidth)
        for draw, table in enumerate(smoothed):
            curves, converged = self.grid.curves(table, self.speed if speeds is None else speeds[draw])
            yield curves if converged else None

    @cached_property
    def _solution(self) -> tuple[Curves, bool]:
        return self.grid.curves(self.grid.smoothed(self.grid.cells, self.bandwidths.best), self.speed)


def _describe(bandwidths: Choice[Bandwidth]) -> str:
    how = "by ten-fold cross-validation, rescaled" if len(bandwidths.candidates) > 1 else "as given"
    return "{:.4g} cohorts by {:.4g} ages, ".format(*bandwidths.best) + how


def _redrawn(
    bandwidths: Choice[Bandwidth], rng: np.random.Generator, size: int
) -> Iterator[tuple[Bandwidth, list[int]]]:
    """Each bandwidth that the cross-validation might have picked, with the draws in which it did."""
    picks = bandwidths.redraw(rng, size)
    for bandwidth in sorted(set(picks)):
        yield bandwidth, [draw for draw, pick in enumerate(picks) if pick == bandwidth]


def _freedom(points: int, bandwidth: float) -> float:
    """Approximately the trace of a local linear smoother, in which a point counts K(0) / bandwidth."""
    return float(points) if bandwidth <= 1 else min(points, max(0.75 * points / bandwidth + 1, 2.0))
