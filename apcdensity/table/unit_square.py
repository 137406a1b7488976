"""The grid that turns points (x, y) of the papers' triangle x + y <= 1 into the cells of a table, and back."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index


@dataclass(frozen=True)
class UnitGrid:
    """`bins` cohorts and as many ages, in square cells of the width 1 / (bins + 1/2).

    At that width the line x + y = 1 cuts an eighth off each cell of the last period, and leaves an eighth of each cell
    of the next. Those corners are counted with the last period, so its cells are whole to 1 part in 8 bins.
    At a width of 1 / bins the line would halve the last period. The grid ends half a cell short of the square.

    Examples
    --------
    >>> UnitGrid(3).cells(np.array([0.1, 0.5, 1.0]), np.array([0.8, 0.05, 0.0]))
    (array([0, 1, 2]), array([2, 0, 0]))
    """

    bins: int

    @property
    def width(self) -> float:
        return 1 / (self.bins + 1 / 2)

    def cells(self, x: Array, y: Array) -> tuple[Index, Index]:
        """The cohort and the age of each point of the triangle."""
        (cohort, along), (age, across) = (np.divmod(at / self.width, 1) for at in (x, y))
        # Corner k is shared between the cohorts k - 1 and k, as k to bins - k, so that all cells gain alike.
        is_corner = cohort + age >= self.bins
        goes_left = along / np.maximum(along + across, 1e-300) * self.bins < cohort
        cohort = np.where(is_corner, np.minimum(cohort - goes_left, self.bins - 1), cohort).astype(np.intp)
        return cohort, np.minimum(age.astype(np.intp), self.bins - 1 - cohort)

    def corners(self) -> list[tuple[Array, Array]]:
        """The x and y of the cells' four corners. Each has shape (bins, bins)."""
        cohort, age = np.indices((self.bins, self.bins))
        return [((cohort + a) * self.width, (age + b) * self.width) for a in (0, 1) for b in (0, 1)]

    def scatter(self, cohort: Index, age: Index, rng: np.random.Generator) -> tuple[Array, Array]:
        """A point (x, y) in each of these cells, uniform over all that `cells` counts in it."""
        x, y, todo = np.empty(len(cohort)), np.empty(len(cohort)), np.arange(len(cohort))
        is_last = cohort + age == self.bins - 1
        while len(todo):
            steps = rng.random((2, len(todo))) * np.where(is_last[todo], 1.5, 1.0)
            x[todo], y[todo] = (cohort[todo] + steps[0]) * self.width, (age[todo] + steps[1]) * self.width
            rows, columns = self.cells(x[todo], y[todo])
            is_astray = (x[todo] + y[todo] > 1) | (rows != cohort[todo]) | (columns != age[todo])
            todo = todo[is_last[todo] & is_astray]
        return x, y
