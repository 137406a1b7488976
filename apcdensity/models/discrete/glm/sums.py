"""The discrete model on observations that span several cells: whether they identify it, and its solution."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.discrete.glm.designs import Form
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import pearson_residuals
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.composite import SummedCells, composite_likelihood
from apcdensity.numerics.solvers.design import Design, Points, Term
from apcdensity.numerics.solvers.glm import Cells
from apcdensity.numerics.solvers.newton import Cholesky, Evaluation, maximise
from apcdensity.table import Table

# The sums say almost nothing of an effect near zero, and a plain step would overshoot it. This share of the
# information that single cells would have shortens such steps, and leaves the solution as it is.
DAMPING = 0.02
# A direction is as good as unidentified if the sums keep less than this share of what single cells would tell of it.
LEAST_INFORMATION = 1e-3
MOST_REFIT_STEPS, REFIT_TOLERANCE = 40, 1e-3


def cells_within(table: Table, used: Mask) -> tuple[SummedCells, Array]:
    """Those cells, and the values of the observations that have one."""
    assert table.spans is not None
    present, numbers = np.unique(table.spans[used], return_inverse=True)
    rows, columns = np.nonzero(used)
    return SummedCells(table.shape, rows, columns, table.weights[used], numbers), table.observations[present]


def unidentified(table: Table, form: Form) -> int:
    """How many parameters the sums leave open, although the cells would not. Empty rows need none."""
    if table.spans is None:
        return 0
    data = Cells(glm.LOG, np.abs(table.filled), table.weights)
    interior = data.only(glm.predictors(data.limits(form.free)) == 0)
    if not interior.used.any():
        return 0
    design, cells = form.design(interior.counts), cells_within(table, interior.used)[0]
    even = np.ones(len(cells.rows))
    sizes, directions = np.linalg.eigh(cells.information_of_cells(design, even))
    scaled = (directions / np.sqrt(np.maximum(sizes, 1e-300)))[:, sizes > 1e-11 * sizes[-1]]
    return int((np.linalg.eigvalsh(scaled.T @ cells.information(design, even) @ scaled) < LEAST_INFORMATION).sum())


def solve_sums(table: Table, design: Design, used: Mask, start: Array) -> tuple[Array, bool]:
    cells, values = cells_within(table, used)
    likelihood = composite_likelihood(design, cells, values)

    def damped(coefficients: Array) -> Evaluation:
        return likelihood(coefficients)._replace(information=lambda: _damped(design, cells, coefficients))

    solution = maximise(damped, start, gain_tolerance=1e-13 * np.abs(values).sum())
    # An effect whose estimate is zero is approached ever more slowly, long after the fitted values have settled.
    gain = solution.factor.solve(score := likelihood(solution.coefficients).score) @ score
    fitted = cells.total(cells.means(design.effects(solution.coefficients)))
    scale = max(np.mean(pearson_residuals(values, fitted) ** 2), least_scale(values))
    return solution.coefficients, solution.converged or bool(gain < 0.01 * scale)


def least_scale(values: Array) -> float:
    """The dispersion that a fit is judged by even if it is exact."""
    return float(1e-4 * np.abs(values).mean())


def refit_sums(table: Table, design: Design, tables: Cells, start: Array, used: Mask) -> tuple[Array, Mask]:
    """As `refit_all`, for tables with the same sums of cells. The information is that at `start`, rescaled."""
    cells = cells_within(table, used)[0]
    factor, values = Cholesky.of(_damped(design, cells, start)), table.summed(tables.response)
    sizes = replace(design, terms=tuple(_positive(term) for term in design.terms))
    usual = sizes.reduce(cells.margins(cells.means(design.effects(start))))
    coefficients, before = np.tile(start, (len(values), 1)), np.zeros(values.shape)
    for _ in range(MOST_REFIT_STEPS):
        means = tables.moments(design, coefficients).mean
        totals = table.summed(means)
        if (np.abs(totals - before).sum(axis=1) < REFIT_TOLERANCE * np.abs(totals - values).sum(axis=1)).all():
            break
        score = _reduced(design, means * ratio(values - totals, totals)[:, table.spans])
        scale = np.sqrt(np.minimum(ratio(usual, _reduced(sizes, means)), 4.0))
        coefficients, before = coefficients + np.clip(scale * factor.solve(scale * score), -1.0, 1.0), totals
    return coefficients, np.isfinite(coefficients).all(axis=1)


def _reduced(design: Design, cells: Array) -> Array:
    """Sums by period are the slowest, and are worked out only for a design that has such a term."""
    has_periods = any(term.direction == lexis.PERIOD for term in design.terms)
    return design.reduce((cells.sum(axis=-1), cells.sum(axis=-2), lexis.period_sums(cells) if has_periods else cells))


def _damped(design: Design, cells: SummedCells, coefficients: Array) -> Array:
    means = cells.means(design.effects(coefficients))
    return cells.information(design, means) + DAMPING * cells.information_of_cells(design, means)


def _positive(term: Term) -> Term:
    """The term whose sums of the means are the diagonal of the information."""
    return term if isinstance(term, Points) else replace(term, matrix=term.matrix**2)
