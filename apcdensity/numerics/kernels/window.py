"""Kernel sums along one axis, as matrix products over the band where the kernel is not zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array


def epanechnikov(u: Array) -> Array:
    return 0.75 * np.maximum(1 - u**2, 0.0)


def kernel_weights(bandwidth: float) -> Array:
    """The kernel on the grid, from its left end to its right, summing to 1."""
    reach = int(np.ceil(max(bandwidth, 1.0))) - 1
    weights = epanechnikov(np.arange(-reach, reach + 1) / max(bandwidth, 1.0))
    return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Window:
    """The weights u**p K(u), with u = (source - target) / bandwidth, for a block of targets at a time.

    The weights depend only on the distance, so one small matrix serves every block of a long axis.
    """

    length: int
    bandwidth: float
    highest_power: int

    @cached_property
    def reach(self) -> int:
        """How far the farthest source with any weight lies."""
        return int(min(np.ceil(max(self.bandwidth, 1.0)), self.length)) - 1

    @cached_property
    def block(self) -> int:
        """Short blocks waste few products on zeros, long ones few calls."""
        return min(self.length, 32 if self.length <= 256 else 128)

    def blocks(self, targets: slice) -> Iterator[slice]:
        for start in range(targets.start, targets.stop, self.block):
            yield slice(start, min(start + self.block, targets.stop))

    def sources(self, targets: slice) -> slice:
        return slice(max(targets.start - self.reach, 0), min(targets.stop + self.reach, self.length))

    def matrix(self, power: int, block: slice) -> Array:
        """Of shape (the block's targets, their sources)."""
        sources, first = self.sources(block), block.start - self.reach
        return self._band[power, : block.stop - block.start, sources.start - first : sources.stop - first]

    def sum_along_rows(self, values: Array, power: int, targets: slice) -> Array:
        """Weighted sums at the targets, for values of shape (..., sources of the targets)."""
        rows, first = values.reshape(-1, values.shape[-1]), self.sources(targets).start
        sums = np.empty((len(rows), targets.stop - targets.start))
        for block in self.blocks(targets):
            sources = _shifted(self.sources(block), first)
            np.matmul(rows[:, sources], self.matrix(power, block).T, out=sums[:, _shifted(block, targets.start)])
        return sums.reshape(*values.shape[:-1], -1)

    @cached_property
    def _band(self) -> Array:
        extent = self.block + self.reach
        u = np.arange(-extent, extent + 1) / max(self.bandwidth, 1.0)
        distances = np.arange(-self.reach, extent) - np.arange(self.block)[:, None]
        weights = u ** np.arange(self.highest_power + 1)[:, None] * epanechnikov(u)
        return weights.take(distances + extent, axis=1)


def _shifted(part: slice, origin: int) -> slice:
    return slice(part.start - origin, part.stop - origin)
