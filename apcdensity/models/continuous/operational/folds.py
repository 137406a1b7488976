"""The paper's K-fold cross-validation of its two bandwidths, h for phi and g for f1 and f2."""

from collections.abc import Callable
from functools import cache

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.kernel.tuning import event_size
from apcdensity.models.continuous.operational.kernel import KernelGrid
from apcdensity.numerics.kernels.bandwidth import Bandwidth, rescaled
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.speed.derivative_ratio import LEAST_SPEED_BANDWIDTH
from apcdensity.parallel.tasks import run

FOLDS = 10
# Each fold's fit uses only this share of the data, and the best bandwidth shrinks like n**(-1/5).
CORRECTION = (1 - 1 / FOLDS) ** (1 / 5)
GRID_RATIO = 1.5
# As shares of an axis. The paper's best h is up to 2.4, which is almost a global parabola.
WIDEST_FOR_SPEED, WIDEST_FOR_COMPONENTS = 2.7, 1.2
PATIENCE, MOST_ROUNDS = 3, 3


class Folds:
    """The score CV(h, g) of section 6, for the structured estimate. `speed` is phi if it is not to be estimated.

    The paper has one h and one g for both axes. The other estimators choose the half-widths `per_axis`, since a
    steep delay needs a narrow kernel along ages and a wide one along cohorts.
    """

    def __init__(self, grid: KernelGrid, weighted: bool = False, speed: Array | None = None) -> None:
        self.grid, self.held_out = grid, split(grid.cells, event_size(grid.table))
        self.per_axis = weighted or speed is not None
        training = grid.cells - self.held_out
        known = np.ones(len(grid.cells)) if speed is None else grid.pooling.cohort_means(speed)
        self._speeds = cache(lambda h: [known] * FOLDS if h is None else grid.speeds(training, h, weighted))
        self._smoothed = cache(lambda g: grid.smoothed(training, g))
        self._losses = cache(self._score)

    def choose_both(self, h: Bandwidth | None, g: Bandwidth | None) -> tuple[Choice[Bandwidth], Choice[Bandwidth]]:
        """Choose those that are None: each in turn with the other held, until neither moves."""
        for_components = Choice.given(g) if g else self._for_components(h)
        for_speed = Choice.given(h) if h else self._for_speed(for_components.best)
        for _ in range(0 if h or g else MOST_ROUNDS):
            previous, for_components = for_components.best, self._for_components(for_speed.best)
            if for_components.best == previous:
                break
            for_speed = self._for_speed(for_components.best)
        return rescaled(for_speed, 1.0 if h else CORRECTION), rescaled(for_components, 1.0 if g else CORRECTION)

    def choose_for_components(self) -> Choice[Bandwidth]:
        return rescaled(self._for_components(None), CORRECTION)

    def _for_speed(self, g: Bandwidth) -> Choice[Bandwidth]:
        return self._scan(WIDEST_FOR_SPEED, LEAST_SPEED_BANDWIDTH, lambda h: self._losses(h, g))

    def _for_components(self, h: Bandwidth | None) -> Choice[Bandwidth]:
        return self._scan(WIDEST_FOR_COMPONENTS, 1.0, lambda g: self._losses(h, g))

    def _scan(self, widest: float, least: float, losses: Callable[[Bandwidth], Array]) -> Choice[Bandwidth]:
        """Try one share of both axes, from the widest down to `least` blocks; then each axis alone if `per_axis`."""
        (cohorts, ages), blocks = self.grid.table.shape, max(self.grid.cells.shape)
        shares = widest / GRID_RATIO ** np.arange(np.ceil(np.log(widest * blocks / least) / np.log(GRID_RATIO)) + 1)
        along_cohorts, along_ages = (shares * cohorts).tolist(), (shares * ages).tolist()
        tried = _descend(list(zip(along_cohorts, along_ages, strict=True)), losses)
        if self.per_axis:
            tried |= _descend([(width, Choice.among(tried).best[1]) for width in along_cohorts], losses)
            tried |= _descend([(Choice.among(tried).best[0], width) for width in along_ages], losses)
        return Choice.among(tried)

    def _score(self, h: Bandwidth | None, g: Bandwidth) -> Array:
        """What each cohort adds to the score, up to a constant factor."""
        rates = np.array(list(map(self.grid.rates, self._smoothed(g), self._speeds(h)))) / (FOLDS - 1)
        return (rates * (rates * self.grid.exposure - 2 * self.held_out)).sum(axis=(0, 2))


def split(cells: Array, event: float) -> Array:
    """Assign the events of each cell to the folds at random, giving shape (folds, cohorts, ages).

    An amount is split into equal events of about the size `event`. The seed is fixed, so a table has one fit.
    """
    events = np.clip(np.rint(np.abs(cells) / event), cells != 0, 1e15).astype(np.int64)
    by_fold = np.random.default_rng(0).multinomial(events, np.full(FOLDS, 1 / FOLDS))
    return np.moveaxis(by_fold, -1, 0) * (cells / np.maximum(events, 1))


def _descend(candidates: list[Bandwidth], losses: Callable[[Bandwidth], Array]) -> dict[Bandwidth, Array]:
    """Score from the widest on, until several in a row are no better. Minima further down are mostly noise."""
    tried = {}
    for candidate, loss in zip(candidates, run(losses, candidates, title="Choosing a bandwidth"), strict=True):
        tried[candidate] = loss
        if len(tried) - 1 - Choice.among(tried).scores.argmin() >= PATIENCE:
            break
    return tried
