"""The canonical parameter of Kuang, Nielsen and Nielsen, and the detrended effects that display it.

Both are invariant to moving a linear trend between the effects.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.models.discrete.glm import reference
from apcdensity.models.discrete.glm.estimates import Estimates
from apcdensity.models.forecast.components import component_frame, component_labels
from apcdensity.numerics.lexis import NAMES, PERIOD, Triple
from apcdensity.numerics.solvers import glm


@dataclass(frozen=True, eq=False)
class Canonical:
    """Equations (3) and (4) of the paper: the predictor of one cell, the slopes from it, and second differences."""

    estimates: Estimates

    @cached_property
    def origin(self) -> tuple[int, int, int]:
        """The cohort, age and period of that cell: a triangle's corner, or else the middle of the first diagonal."""
        table = self.estimates.table
        has_next = table.observed[:-1, :-1] & table.observed[1:, :-1] & table.observed[:-1, 1:]
        cells = np.argwhere(has_next if has_next.any() else table.observed)
        cohort, age = cells[np.abs(cells - (table.first_period + 1) // 2).sum(axis=1).argmin()]
        return int(cohort), int(age), int(cohort + age)

    @cached_property
    def bends(self) -> dict[int, Index]:
        """For each free effect, the points at which a second difference ends."""
        free = [each for each in NAMES if each in self.estimates.form.free]
        return {each: observed_range(self.estimates, each)[2:] for each in free}

    def values(self, effects: Triple) -> Array:
        level = sum(effect[..., [at]] for effect, at in zip(effects, self.origin, strict=True))
        # A step in age or cohort is also a step in period.
        slopes = [
            sum(_step(effects[each], self.origin[each]) for each in {direction, PERIOD})
            for direction in self.estimates.form.slopes
        ]
        bends = [np.diff(effects[each], 2)[..., points - 2] for each, points in self.bends.items()]
        return np.concatenate([level, *slopes, *bends], axis=-1)

    def labels(self) -> pl.DataFrame:
        table = self.estimates.table
        parts = [("level", PERIOD, [self.origin[PERIOD]])]
        parts += [(f"{NAMES[each]} slope", each, [self.origin[each]]) for each in self.estimates.form.slopes]
        parts += [(f"{NAMES[each]} second difference", each, list(points)) for each, points in self.bends.items()]
        frames = [
            pl.DataFrame({"at": table.axes[NAMES[each]].labels(points)}).select(parameter=pl.lit(name), at="at")
            for name, each, points in parts
        ]
        if not all(frame["at"].dtype.is_numeric() for frame in frames):
            frames = [frame.cast({"at": pl.String}) for frame in frames]
        return pl.concat(frames, how="vertical_relaxed")

    def frame(self, level: float) -> pl.DataFrame:
        columns = self.estimates.interval(self.estimates.contrasts(self.values), level)
        return self.labels().hstack(pl.DataFrame(columns).fill_nan(None))

    def matrix(self) -> Array:
        """The design matrix of the observed cells, whose coefficients are `values`."""
        rows, columns = np.nonzero(self.estimates.table.observed)
        places = rows, columns, rows + columns
        blocks: list[Any] = [np.ones((len(rows), 1))]
        blocks += [(places[each] - self.origin[each])[:, None] for each in self.estimates.form.slopes]
        for each, points in self.bends.items():
            # A second difference bends the effect at its middle point, on the side away from the origin.
            beyond = places[each][:, None] - (points - 1)
            blocks.append(np.maximum(np.where(points - 1 > self.origin[each], beyond, -beyond), 0))
        return np.hstack(blocks)

    def to_statsmodels(self) -> Any:
        estimates, labels = self.estimates, self.labels()
        if estimates.table.spans is not None:
            raise InputError("statsmodels has no model for observations that span several cells, as some here do.")
        reference.require_room(int(estimates.table.observed.sum()), len(labels))
        matrix, start = self.matrix(), None
        if (estimates.table.filled < 0).any():  # its own start would be the logarithm of a negative number
            predictors = glm.predictors(estimates.effects)[estimates.table.observed]
            start = np.linalg.lstsq(matrix, predictors)[0].astype(float)
        names = [f"{parameter} {at}" for parameter, at in labels.rows()]
        return reference.fit_statsmodels(estimates.data, matrix, start, names, estimates.scale or 1.0)


def detrended(estimates: Estimates, level: float) -> pl.DataFrame:
    if not estimates.form.free:
        raise InputError("The design has only straight lines, so nothing is left after detrending. See canonical().")
    columns = {}
    for direction in estimates.form.free:
        first = estimates.table.first_period if direction == PERIOD else 0
        points = np.arange(first, observed_range(estimates, direction)[-1] + 1)
        ends = np.flatnonzero(estimates.known[direction])[[0, -1]]
        contrasts = estimates.contrasts(partial(_above_chord, direction, points, ends))
        columns[NAMES[direction]] = estimates.interval(contrasts, level)
    return component_frame(partial(component_labels, estimates.table), columns).fill_nan(None)


def observed_range(estimates: Estimates, direction: int) -> Index:
    seen = np.flatnonzero(estimates.data.counts[direction])
    return np.arange(seen[0], seen[-1] + 1)


def _step(effect: Array, at: int) -> Array:
    return effect[..., [min(at + 1, effect.shape[-1] - 1)]] - effect[..., [at]]


def _above_chord(direction: int, points: Index, ends: Index, effects: Triple) -> Array:
    effect, share = effects[direction], (points - ends[0]) / max(ends[1] - ends[0], 1)
    return effect[..., points] - effect[..., ends[:1]] * (1 - share) - effect[..., ends[1:]] * share
