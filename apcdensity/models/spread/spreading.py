"""A smooth fit to a table's sums, which shares each among its cells and knows how uncertain those shares are."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.effects.structure import LEAST_KAPPA, Structure
from apcdensity.models.effects.terms import Member, PenalisedProblem
from apcdensity.models.effects.within_groups import shape_errors
from apcdensity.models.sums import within_one
from apcdensity.numerics.solvers.newton import Cholesky
from apcdensity.table import Axis, Table

_known: WeakKeyDictionary[Table, "Spreading"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Spreading:
    """`member` fits the sizes of the observations. The table's cohorts are every so many `rows` of its grid."""

    problem: PenalisedProblem
    member: Member
    rows: int

    @classmethod
    def of(cls, table: Table) -> "Spreading":
        """Several models of one table share it."""
        if table not in _known:
            square = _on_square_grid(table)
            # A period effect cannot move a share within one period, but keeps its shocks out of the other effects.
            has_periods = within_one(table, "period") and table.period_count > 2 * LEAST_KAPPA
            kappa = LEAST_KAPPA if has_periods else square.period_count
            structure = Structure((kappa, kappa) if has_periods else None)
            _known[table] = cls(*PenalisedProblem.start(square, structure, kappa, "smooth"), table.ages_per_cohort)
        return _known[table]

    @cached_property
    def surface(self) -> Array:
        return self.problem.factors(self.member.log_effects(self.member.smooth.coefficients)).surface()[:: self.rows]

    def noisy(self, table: Table) -> Array:
        """The table's cells as they might have been: the same sums, shared with the noise that single cells have."""
        assert table.sums is not None
        rng = np.random.default_rng(0)  # fixed, so that a fit depends on its table alone
        sums, totals, dispersion = table.sums, table.observations, self.problem.dispersion
        shares = sums.shares((self.surface * table.weights)[table.observed])
        is_counts = table.kind == "counts" and (totals == np.rint(totals)).all() and (totals >= 0).all()
        excess = dispersion - 1 if is_counts else dispersion
        if excess > 0:
            drawn = rng.standard_gamma(np.abs(totals)[sums.numbers] * shares / excess)
            shares = sums.shares(drawn + 1e-200 * shares)
        cells = totals[sums.numbers] * shares
        if is_counts:
            cells = _multinomial(rng, totals, shares, sums.numbers)
        grid = table.values.copy()
        grid[table.observed] = cells
        return grid

    @cached_property
    def errors(self) -> list[Array]:
        """The error that a fit has because only sums are known, as log effects of cohort, age and period.

        Each has a row for every independent standard normal source of error.
        """
        cohort, age, period, _ = self.member.log_effects(self._root)
        shapes = shape_errors(self.problem.table, self.member.log_effects(self.member.smooth.coefficients)[1])
        cohort, period = (np.pad(each, ((0, len(shapes)), (0, 0))) for each in (cohort, period))
        return [cohort[:, :: self.rows], np.vstack([age, shapes]), period]

    @cached_property
    def _root(self) -> Array:
        """Of the posterior covariance given the sums, less that given the cells: the missing information."""
        problem, member = self.problem, self.member
        assert problem.summed is not None
        means = problem.summed.means(member.design.effects(member.smooth.coefficients))
        of_sums, of_cells = (
            Cholesky.of(information(member.design, means) / problem.dispersion, member.smooth.precision).inverse()
            for information in (problem.summed.information, problem.summed.information_of_cells)
        )
        variances, directions = np.linalg.eigh(of_sums - of_cells)
        return (directions * np.sqrt(np.maximum(variances, 0.0))).T[variances > 1e-9 * np.abs(variances).max()]


def _on_square_grid(table: Table) -> Table:
    """The sizes of the values, with empty rows between wide cohorts. A table of zeros is spread evenly."""
    assert table.spans is not None

    def widened(grid: Array, blank: float) -> Array:
        wide = np.full(((len(grid) - 1) * table.ages_per_cohort + 1, grid.shape[1]), blank, dtype=grid.dtype)
        wide[:: table.ages_per_cohort] = grid
        return wide

    sizes = np.abs(table.values) if table.filled.any() else table.values + table.weights
    exposure = None if table.exposure is None else widened(table.exposure, np.nan)
    cells = {"values": widened(sizes, np.nan), "exposure": exposure, "spans": widened(table.spans, -1)}
    cells |= {"premium": None, "incurred": None}
    return replace(table, **cells, cohorts=Axis(), ages_per_cohort=1, source_rows=None)  # type: ignore[arg-type]


def _multinomial(rng: np.random.Generator, totals: Array, shares: Array, numbers: Array) -> Array:
    """Whole cells with the given totals. Each takes a binomial part of what the cells before it have left."""
    order = np.argsort(numbers, kind="stable")
    ranks = np.empty(len(order), dtype=np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    left, unused, cells = totals.astype(np.int64), np.ones(len(totals)), np.zeros(len(shares))
    is_last = ranks == np.bincount(numbers)[numbers] - 1
    for rank in range(ranks.max() + 1):
        at = np.flatnonzero(ranks == rank)
        chances = np.where(is_last[at], 1.0, shares[at] / np.maximum(unused[numbers[at]], shares[at] + 1e-300))
        cells[at] = taken = rng.binomial(left[numbers[at]], chances)
        left[numbers[at]] -= taken
        unused[numbers[at]] -= shares[at]
    return cells
