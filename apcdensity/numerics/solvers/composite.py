"""The Poisson log likelihood of sums of cells under an additive design on the log scale: the composite link model.

See Thompson and Baker (1981) and Eilers (2007). The score is that of the table in which each sum is spread by the
present fit. The information is Fisher's, which has only what the sums tell.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.solvers.design import CellWeights, Design
from apcdensity.numerics.solvers.newton import Evaluation, Likelihood

# A sum whose mean is this small a share of the average adds nothing to the information. Long tails are full of them.
NEGLIGIBLE = 1e-9
LEAST_MEAN = 1e-300


@dataclass(frozen=True, eq=False)
class SummedCells:
    """Cells of a grid, each with its exposure and the number of the sum that it belongs to.

    A sum that is known to be zero says as much of each of its cells, so its cells may be marked as `known`.
    """

    shape: tuple[int, int]
    rows: Index
    columns: Index
    exposure: Array
    numbers: Index
    known: Mask | bool = False

    def means(self, effects: Triple) -> Array:
        """Of the cells, for effects on the log scale with any leading axes."""
        cohort, age, period = (effect.take(at, axis=-1) for effect, at in zip(effects, self._points, strict=True))
        return self.exposure * np.exp(cohort + age + period)

    def total(self, cells: Array) -> Array:
        return np.bincount(self.numbers, cells)

    def margins(self, cells: Array) -> Triple:
        sizes = zip(self._points, lexis.lengths(self.shape), strict=True)
        cohort, age, period = (np.bincount(at, cells, size).astype(float) for at, size in sizes)
        return cohort, age, period

    def information(self, design: Design, means: Array) -> Array:
        """Fisher's, at these means of the cells. Single cells need only their margins, as in a table without sums."""
        is_single, totals = self._is_single, self.total(means)
        used = ~is_single & (totals > NEGLIGIBLE * totals.mean())[self.numbers]
        roots = self.slopes(design, means / np.sqrt(np.maximum(totals, LEAST_MEAN))[self.numbers], used)
        information = roots.T @ roots
        if is_single.any():
            information += self.information_of_cells(design, means * is_single)
        return information

    def information_of_cells(self, design: Design, means: Array) -> Array:
        """What it would be if every cell were known."""
        grid = np.zeros(self.shape)
        grid[self.rows, self.columns] = means
        return design.information(CellWeights(grid))

    def slopes(self, design: Design, cells: Array, used: Any = slice(None)) -> Array:
        """Shape (sums, coefficients): each sum of `cells` times their rows of the design. Only those of `used`."""
        numbers = self.numbers[used]
        present = np.bincount(numbers) > 0
        numbers, count = (np.cumsum(present) - 1)[numbers], int(present.sum())
        margins: list[Any] = [None] * 3
        for direction in {term.direction for term in design.terms}:
            size = lexis.lengths(self.shape)[direction]
            flat = np.bincount(numbers * size + self._points[direction][used], cells[used], count * size)
            margins[direction] = flat.reshape(count, size).astype(float, copy=False)  # an empty count is of integers
        return design.reduce((margins[0], margins[1], margins[2]))

    @cached_property
    def _points(self) -> tuple[Index, Index, Index]:
        return self.rows, self.columns, self.rows + self.columns

    @cached_property
    def _is_single(self) -> Any:
        return (np.bincount(self.numbers) == 1)[self.numbers] | self.known


def composite_likelihood(design: Design, cells: SummedCells, values: Array) -> Likelihood:
    """`values` has one for each sum."""

    def evaluate(coefficients: Array) -> Evaluation:
        means = cells.means(design.effects(coefficients))
        totals = np.maximum(cells.total(means), LEAST_MEAN)
        return Evaluation(
            value=float(values @ np.log(totals) - totals.sum()),
            score=design.reduce(cells.margins(means / totals[cells.numbers] * (values - totals)[cells.numbers])),
            information=partial(cells.information, design, means),
        )

    return evaluate
