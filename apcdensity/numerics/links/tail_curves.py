"""Curves through the development factors less 1, which carry them on past the last age."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array

# What log(f - 1) is a straight line in, from the link's number 1, 2, 3 and so on.
CURVES: dict[str, Callable[[Array], Array]] = {"exponential": np.asarray, "inverse-power": np.log}
LINKS_CARRIED = 100
# A factor at or below this has no logarithm to speak of, and is left out.
LEAST_FACTOR = 1.00001
# Of the logarithm of a tail. It stands where too few links are left to measure the scatter.
LARGEST_SD = 1.0


class Curve(NamedTuple):
    """A least-squares line through the `used` ones of so many `links`."""

    name: str
    intercept: float
    slope: float
    used: Array
    links: int

    @classmethod
    def through(cls, factors: Array, name: str) -> "Curve | None":
        """None unless two factors exceed 1."""
        used = np.flatnonzero(np.isfinite(factors) & (factors > LEAST_FACTOR))
        if len(used) < 2:
            return None
        slope, intercept = np.polyfit(CURVES[name](used + 1.0), np.log(factors[used] - 1), 1)
        return cls(name, float(intercept), float(slope), used, len(factors))

    @property
    def rises(self) -> Array:
        """Each further factor less 1."""
        return np.exp(self.intercept + self.slope * self._ahead)

    @property
    def increments(self) -> Array:
        """At each further age, as a share of the cumulative amount at the last one."""
        return np.diff(np.cumprod(1 + self.rises), prepend=1.0)

    def log_sd(self, factors: Array) -> float:
        """Of the tail factor less 1, by the delta method, from the scatter of these factors around the line."""
        kept = self.used[factors[self.used] > LEAST_FACTOR]
        if len(kept) < 3:
            return LARGEST_SD
        design = np.column_stack([np.ones(len(kept)), CURVES[self.name](kept + 1.0)])
        residuals = np.log(factors[kept] - 1) - design @ (self.intercept, self.slope)
        # Two for the line, and two more for the variance of Student's t.
        variance = residuals @ residuals / max(len(kept) - 4, 0.5)
        tail = self.increments.sum()
        gradient = (1 + tail) / tail * (self.rises / (1 + self.rises)) @ np.vander(self._ahead, 2, increasing=True)
        return min(float(np.sqrt(variance * gradient @ np.linalg.solve(design.T @ design, gradient))), LARGEST_SD)

    @property
    def _ahead(self) -> Array:
        return CURVES[self.name](self.links + np.arange(1.0, LINKS_CARRIED + 1))
