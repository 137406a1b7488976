"""The paper's two kernel steps on a table: phi from derivatives, then f1 and f2 by backfitting."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.operational.curves import Clock, Curves
from apcdensity.numerics.kernels.bandwidth import Bandwidth
from apcdensity.numerics.kernels.choice import Choice, draws_by_value
from apcdensity.numerics.kernels.pilot import Pilot
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.speed.derivative_ratio import LEAST_SPEED_BANDWIDTH, backfit_transformed, derivative_ratio
from apcdensity.numerics.speed.pooling import Pooling
from apcdensity.table import Table

# A larger table is pooled to at most so many blocks a side. The paper's bandwidths span many of them.
MOST_CELLS, MOST_BLOCKS = 90_000, 200
CELLS_OF_KEPT_PILOTS = 1_000_000


def block_widths(table: Table) -> list[int]:
    """The cohorts and the ages in one block."""
    return [math.ceil(length / MOST_BLOCKS) if table.values.size > MOST_CELLS else 1 for length in table.shape]


class KernelGrid:
    """The steps for one table's support. They take pooled cells, and bandwidths in periods of the table."""

    def __init__(self, table: Table, ridge: float = 0.0) -> None:
        self.ridge = ridge
        self.table, self.clock, self.widths = table, Clock.of(table), block_widths(table)
        edges = (np.append(np.arange(0, n, width), n) for n, width in zip(table.shape, self.widths, strict=True))
        self.pooling = Pooling(*edges)
        self.cells, self.exposure = self.pooling.sum(table.filled), self.pooling.sum(table.weights)
        self._times = self.clock.start / self.widths[1] + np.arange(self.cells.shape[1]) + 0.5
        self._pilots: dict[tuple[Bandwidth, int], Pilot] = {}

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

    def _pilot(self, bandwidth: Bandwidth, degree: int) -> Pilot:
        if (bandwidth, degree) not in self._pilots:
            if len(self._pilots) * self.exposure.size > CELLS_OF_KEPT_PILOTS:
                self._pilots.clear()
            least = LEAST_SPEED_BANDWIDTH if degree == 2 else 1.0
            cohorts, ages = (max(width / block, least) for width, block in zip(bandwidth, self.widths, strict=True))
            self._pilots[bandwidth, degree] = Pilot(self.exposure, (cohorts, ages), degree, self.ridge)
        return self._pilots[bandwidth, degree]


class RatioSpeed:
    """Phi by the derivative ratio."""

    converged = True

    def __init__(self, grid: KernelGrid, bandwidths: Choice[Bandwidth], weighted: bool) -> None:
        self.grid, self.bandwidths, self.weighted = grid, bandwidths, weighted
        self.speed = self._estimate(grid.cells[None], bandwidths.best)[0]
        self.freedom = {"speed": _smoother_trace(grid.table.shape[0], bandwidths.best[0]) - 1}
        self.choices = {"speed bandwidth": _describe(bandwidths)}

    def redraw_speed(self, rng: np.random.Generator, tables: Array, retune: bool) -> Array:
        speeds, pooled = np.empty(tables.shape[:2]), self.grid.pooling.sum(tables)
        for bandwidth, draws in draws_by_value(self.bandwidths.redraw(rng, len(tables), retune)):
            speeds[draws] = self._estimate(pooled[draws], bandwidth)
        return speeds

    def _estimate(self, pooled: Array, bandwidth: Bandwidth) -> Array:
        by_block = self.grid.speeds(pooled, bandwidth, self.weighted)
        return np.array([self.grid.pooling.on_cohorts(speed) for speed in by_block])


class KernelCurves:
    """f1 and f2 from a local linear pilot, given phi."""

    tail_rule = "is held at its last value"

    def __init__(self, grid: KernelGrid, bandwidths: Choice[Bandwidth], speed: Array) -> None:
        self.grid, self.bandwidths = grid, bandwidths
        self.curves, self.converged = grid.curves(grid.smoothed(grid.cells, bandwidths.best), speed)
        cohort, age = map(_smoother_trace, grid.table.shape, bandwidths.best)
        self.freedom = {"cohort": cohort, "age": age - 1}
        self.choices = {"bandwidth": _describe(bandwidths)}

    def redraw(self, rng: np.random.Generator, tables: Array, speeds: Array, retune: bool) -> Iterator[Curves | None]:
        """Refits to tables of shape (draws, cohorts, ages); None for one that does not converge."""
        smoothed = self.grid.pooling.sum(tables).copy()
        for bandwidth, draws in draws_by_value(self.bandwidths.redraw(rng, len(tables), retune)):
            smoothed[draws] = self.grid.smoothed(smoothed[draws], bandwidth)
        for table, speed in zip(smoothed, speeds, strict=True):
            curves, converged = self.grid.curves(table, speed)
            yield curves if converged else None


def _describe(bandwidths: Choice[Bandwidth]) -> str:
    how = "by ten-fold cross-validation, rescaled" if bandwidths.is_tuned else "as given"
    return "{:.4g} cohorts by {:.4g} ages, ".format(*bandwidths.best) + how


def _smoother_trace(points: int, bandwidth: float) -> float:
    """Approximately the trace of a local linear smoother, in which a point counts K(0) / bandwidth."""
    return float(points) if bandwidth <= 1 else min(points, max(0.75 * points / bandwidth + 1, 2.0))
