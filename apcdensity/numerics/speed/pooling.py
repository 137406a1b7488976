"""Pooling neighbouring cells into blocks, for estimators whose cost grows with every cell."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class Pooling:
    """Block k of a direction covers the points from ``edges[k]`` up to, but without, ``edges[k + 1]``."""

    cohort_edges: Index
    age_edges: Index

    def sum(self, cells: Array) -> Array:
        """From shape (..., cohorts, ages) to the blocks."""
        for axis, edges in ((-1, self.age_edges), (-2, self.cohort_edges)):
            if len(edges) <= cells.shape[axis]:
                cells = np.add.reduceat(cells, edges[:-1], axis=axis)
        return cells

    def cohort_means(self, values: Array) -> Array:
        """The mean over each block of cohorts, for values of shape (..., cohorts)."""
        return np.add.reduceat(values, self.cohort_edges[:-1], axis=-1) / np.diff(self.cohort_edges)

    def on_cohorts(self, values: Array) -> Array:
        """From one value for each block of cohorts back to every cohort, linearly."""
        cohorts = np.arange(float(self.cohort_edges[-1]))
        return np.interp(cohorts, self.cohort_means(cohorts), values)
