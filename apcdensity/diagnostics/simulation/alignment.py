"""A fit's components on the axes, the scale and the identification of a truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.components import USUAL_COMPONENTS
from apcdensity.numerics.lexis import period_sums, ratio
from apcdensity.simulate import Truth

SHARES = ("cohort", "age")


def scored_scale(name: str, values: Array) -> Array:
    """Cohort and age are scored as densities on [0, 1], as in the papers, so that the grid's size does not matter."""
    return values * values.shape[-1] if name in SHARES else values


@dataclass(frozen=True, eq=False)
class Alignment:
    """Arrays of effects may have leading axes, so that draws are treated as the estimate is."""

    fit: Fit
    truth: Truth

    @cached_property
    def names(self) -> list[str]:
        """The components that both have, in the same sense."""
        return [name for name in self.truth.effects if name in self.fit.effects and self._is_comparable(name)]

    @cached_property
    def moves_trend(self) -> bool:
        """Whether the two differ in where they put a linear trend, which no data can settle.

        A fit that holds its last periods constant, or has no period effect, shares its rule with a truth that does.
        Any difference between those two is an error of the fit.
        """
        is_free = "period" in self.fit.effects and not self.fit.holds_last_periods_constant
        return bool(set(self.names) & {*SHARES, "period"}) and (is_free or self._constant_periods < 2)

    def trend(self, period: Array | None) -> Array:
        """The slope, of shape (..., 1), by which the log period effect is steeper than the truth's."""
        table, true = self.truth.table, self.truth.effects
        points = np.arange(table.period_count)
        reference = np.broadcast_to(true.get("period", 1.0), points.shape)
        if "season" in true and "season" not in self.fit.effects:
            reference = reference * true["season"].take(points + table.first_period, mode="wrap")
        gap = ratio(np.ones(len(points)) if period is None else self.placed("period", period), reference)
        weights = period_sums(table.filled)[points + table.first_period] * (gap > 0)
        if self._constant_periods >= 2:
            weights[..., : -self._constant_periods] = 0.0
        centred = points - ratio(weights @ points, weights.sum(axis=-1))[..., None]
        logs = np.log(np.where(gap > 0, gap, 1.0))
        return ratio((weights * centred * logs).sum(axis=-1), (weights * centred**2).sum(axis=-1))[..., None]

    def aligned(self, effects: Mapping[str, Array]) -> dict[str, Array]:
        """The effects at the truth's points, and NaN at those that a window or a trim leaves out."""
        slope = self.trend(effects.get("period")) if self.moves_trend else 0.0
        return {name: self.placed(name, effects[name], slope) for name in self.names if name in effects}

    def placed(self, name: str, values: Array, slope: Array | float = 0.0) -> Array:
        size = len(self.truth.effects[name]) if name != "period" else self.truth.table.period_count
        points = self._points(name, values.shape[-1])
        values, points = values[..., points < size], points[points < size]
        if name in SHARES:
            values = values * np.exp(slope * (points - points.mean()))
            values = values * ratio(self.truth.effects[name][points].sum(), values.sum(axis=-1, keepdims=True))
        elif name == "period":
            values = values * np.exp(slope * (points[-1] - points))
        elif name == "speed":
            values = values * self.truth.effects[name][points[0]]
        placed = np.full((*values.shape[:-1], size), np.nan)
        placed[..., points] = values
        return placed

    def _points(self, name: str, size: int) -> Index:
        """Where a component's points lie on the truth's axis."""
        own, whole = self.fit.table, self.truth.table
        rows, columns = (part.start for part in whole.block_of(own))
        axis, points = self.fit.describe_component(name).axis, np.arange(size)
        if axis == "season":
            return (points + rows + columns) % size
        periods = rows + columns + own.first_period - whole.first_period
        return points + {"cohort": rows, "age": columns, "period": periods}[axis]

    def _is_comparable(self, name: str) -> bool:
        about = self.fit.describe_component(name)
        is_same_kind = about.is_factor or name not in USUAL_COMPONENTS
        return is_same_kind and (about.axis != "season" or len(self.fit.effects[name]) == len(self.truth.effects[name]))

    @cached_property
    def _constant_periods(self) -> int:
        """On how many last periods the true period effect is constant: the calendar paper's kappa*."""
        period = self.truth.effects.get("period", np.ones(self.truth.table.period_count))
        return int(np.cumprod(np.isclose(period[::-1], period[-1], rtol=1e-12, atol=0)).sum())
