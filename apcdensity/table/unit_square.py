"""The grid that turns points (x, y) of the papers' triangle x + y <= 1 into the cells of a table, and back."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index


@dataclass(frozen=True)
class UnitGrid:
    """`bins` cohorts and as many ages. Cell (i, j) is centred on x = i w and y = j w, for the width w = 1/(bins - 1/2).

    As with dates, x and x + y are binned and then subtracted. So the last period is whole and ends on x + y = 1, and
    the future cells fill the rest of the square but for an area of w^2 / 8. With w = 1 / bins they would miss a strip
    of half a cell, which is 1 / bins of the forecast.

    The first cohort and the first age reach half outside the square. That cannot be avoided: a table has more observed
    cells than future ones, while the two halves of the square are equal.

    Examples
    --------
    >>> UnitGrid(3).cells(np.array([0.1, 0.5, 1.0]), np.array([0.8, 0.05, 0.0]))
    (array([0, 1, 2]), array([2, 0, 0]))
    """

    bins: int

    @property
    def width(self) -> float:
        return 1 / (self.bins - 1 / 2)

    def cells(self, x: Array, y: Array) -> tuple[Index, Index]:
        """The cohort and the age of each point of the triangle. The line x + y = 1 belongs to the last period."""
        cohort, period = (np.minimum(at / self.width + 1 / 2, self.bins - 1).astype(np.intp) for at in (x, x + y))
        return cohort, period - cohort

    def multiples(self) -> Array:
        """Each cell's area over that of its part with x >= 0 and y >= 0, of shape (bins, bins)."""
        multiples = np.ones((self.bins, self.bins))
        multiples[0] = multiples[:, 0] = 2
        multiples[0, 0] = 8
        return multiples

    def corners(self) -> list[tuple[Array, Array]]:
        """The x and y of the cells' four corners, moved into the square. Each has shape (bins, bins)."""
        cohort, age = np.indices((self.bins, self.bins)) * self.width
        sides = (-self.width / 2, self.width / 2)
        return [(np.maximum(cohort + a, 0), np.maximum(age + b - a, 0)) for a in sides for b in sides]

    def scatter(self, cohort: Index, age: Index, rng: np.random.Generator) -> tuple[Array, Array]:
        """A point (x, y) in each of these cells, uniform over the cell's part of the square."""
        along, across = rng.uniform(-1 / 2, 1 / 2, (2, len(cohort)))
        along = np.where(cohort == 0, np.abs(along), along)
        across = np.where(cohort + age == 0, np.abs(across), across)
        y = age + across - along
        # Swapping the offsets in x and x + y mirrors a point within its cell.
        is_outside = (y < 0) | (y * self.width > 1)
        along, across = np.where(is_outside, across, along), np.where(is_outside, along, across)
        return (cohort + along) * self.width, (age + across - along) * self.width
