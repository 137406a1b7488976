"""The classical chain ladder, with the textbook over-dispersed Poisson bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN, simulated_tables
from apcdensity.models.description.options import option
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme, batch_size
from apcdensity.models.forecast.components import Factors
from apcdensity.models.forecast.region import Region
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_connected
from apcdensity.models.reserving.mack import mack_frame
from apcdensity.models.reserving.triangle import gaps_of, last_ages
from apcdensity.models.review.thin_data import unsized_cohorts
from apcdensity.models.sums import has_every_link, is_cumulative, known_links
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import INTERPOLATION_SD, Gaps
from apcdensity.numerics.links.ladder import chain_ladder, negligible_in
from apcdensity.numerics.links.mack import RULES, LastVariance
from apcdensity.numerics.noise import pearson_residuals
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.table import Table
from apcdensity.wording import counted


@dataclass(frozen=True, kw_only=True)
class ChainLadder(Model):
    """Volume-weighted development factors, with no tail. Zero and negative cells are data.

    Where cumulative values are missing, it uses every link whose two values are known. At a valuation off the cycle,
    the pattern is interpolated between the usual ages. On a table that is no run-off triangle (missing increments,
    period x age, exposures) it solves the usual equations: fitted sums by cohort and by age equal the observed ones.

    Parameters
    ----------
    last_variance : {"mack", "log-linear"}, default "mack"
        In Mack's error, the rule for a variance that rests on one link ratio or none: the least of the two variances
        before it and their geometric continuation; or a line through the logarithms of the others.
    window, anchor, future_cohorts : optional
        As in `Model`.

    Notes
    -----
    With C the cumulative amounts, the factor from age k is ``f_k = sum(C[i, k + 1]) / sum(C[i, k])`` over the cohorts i
    that have both. `resample` gives the over-dispersed Poisson bootstrap, and the fit's `mack` gives Mack's error.

    References
    ----------
    England, P. D. and Verrall, R. J. (2002). Stochastic claims reserving in general insurance. British Actuarial
    Journal 8.

    Mack, T. (1993). Distribution-free calculation of the standard error of chain ladder reserve estimates. ASTIN
    Bulletin 23, 213-225.

    Examples
    --------
    >>> round(ChainLadder().fit(Table.from_triangle([[100, 50], [120]])).forecast(by="total").item())
    60
    """

    last_variance: LastVariance = option(
        "mack", "The rule for the last variance in Mack's error.", choices=RULES, command="analytic"
    )

    description = "the chain ladder, with an effect for each cohort and each age"
    assumptions = (SAME_PATTERN, "Each cohort's size is judged from its own cells alone.", NO_CALENDAR)

    def fits_sums(self, table: Table) -> bool:
        return is_cumulative(table)

    def estimate(self, table: Table) -> "ChainLadderFit":
        require_connected(table, "the chain ladder")
        remarks: tuple[str, ...] = ()
        if table.spans is None:
            factors, converged = _Solver(table)(table.filled.sum(axis=1), table.filled.sum(axis=0))
            ages = int(table.observed.any(axis=0).sum())
        else:
            gaps, converged = gaps_of(table), True
            factors = Factors(table, *gaps.ladder(np.cumsum(table.filled, axis=1), negligible_in(table.filled)))
            ages, remarks = int((~gaps.is_interpolated).sum()), _on_interpolation(table, gaps)
        return ChainLadderFit(
            model=self,
            table=table,
            surface=factors.surface(),
            effects=factors.components(),
            parameters=int(table.observed.any(axis=1).sum()) + ages - 1,
            converged=bool(converged),
            remarks=(*remarks, *unsized_cohorts(table, factors.age)),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainLadderFit(Fit):
    """What `ChainLadder.fit` returns."""

    model: ChainLadder

    analytic_title: ClassVar[str] = "Mack's error"

    def development_factors(self) -> pl.DataFrame:
        """The factor from each age to the next.

        Returns
        -------
        polars.DataFrame
            The age at which the link starts, and the factor f_k. It is null where nothing has developed yet.
        """
        developed = np.cumsum(self.effects["age"])
        factors = pl.Series(ratio(developed[1:], developed[:-1], otherwise=np.nan)).fill_nan(None)
        return pl.DataFrame({"age": self.table.ages.labels(np.arange(len(factors))), "factor": factors})

    def mack(
        self,
        by: Literal["cohort", "total"] = "cohort",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        last_variance: LastVariance | None = None,
    ) -> pl.DataFrame:
        """The reserve with Mack's (1993) standard error, and log-normal intervals with the same two moments.

        Parameters
        ----------
        by : {"cohort", "total"}, default "cohort"
            What the reserve is summed by.
        level : float, default 0.9
            The probability that an interval holds.
        quantiles : sequence of float, optional
            Each adds a column, such as q0.995.
        last_variance : {"mack", "log-linear"}, optional
            In place of the model's own.

        Returns
        -------
        polars.DataFrame
            The labels, estimate, se, se_process, se_estimation, lower, upper, the quantiles, and the rule.

        Notes
        -----
        Given C[i, k], the next cumulative amount has mean ``f_k C[i, k]`` and variance ``sigma_k**2 abs(C[i, k])``.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> round(ChainLadder().fit(apcd.read("sample:raa")).mack(by="total")["se"].item(), 2)
        26909.01
        """
        if not is_cumulative(self.table) or self.anchoring is not None:
            raise InputError(
                "Mack's error is that of the plain chain ladder on a run-off triangle: each cohort's cumulative values "
                "known, with no missing increment, window, anchor or exposure. Use resample for other fits."
            )
        return mack_frame(self, by, level, quantiles, last_variance or self.model.last_variance)

    def analytic(
        self,
        by: Any = None,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        horizon: Any = None,
        exposure: Any = None,
    ) -> pl.DataFrame:
        if horizon is not None or exposure is not None:
            raise InputError("Mack's error is of the whole reserve, so it takes no --horizon or --future-exposure.")
        return self.mack(by or "cohort", level, quantiles)

    @property
    def rests_on_link_ratios(self) -> bool:
        table = self.table
        return (self._solver.last_ages is not None if table.spans is None else has_every_link(table)) and table.shape[
            1
        ] > 1

    def surface_without(self, links: Mask) -> Array:
        table = self.table  # an age with no link left gets the factor 1
        cumulative, used = np.cumsum(table.filled, axis=1), known_links(table) & ~links
        factors = ratio((cumulative[:, 1:] * used).sum(axis=0), (cumulative[:, :-1] * used).sum(axis=0), otherwise=1.0)
        growth = np.cumprod(np.where(table.future[:, 1:], factors, 1.0), axis=1)
        shares = np.diff(np.pad(growth, ((0, 0), (2, 0)), constant_values=1.0))
        return np.where(table.future, cumulative[:, -1:] * shares, self.surface)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        refitted = "The chain ladder is fitted to them again, as in the textbook bootstrap."
        moved = f"Interpolated shares of a link get a normal error of {INTERPOLATION_SD} in their log odds."
        return simulated_tables(scheme), refitted, *[moved] * bool(self.table.sums and self._gaps.is_interpolated.any())

    @property
    def default_scheme(self) -> Scheme:
        # Residuals of small counts are too skewed to be swapped between cells.
        return "counts" if self.table.kind == "counts" else "residual"

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """Pearson's dispersion, taken as known. Cohorts and ages that sum to zero tell nothing about it."""
        live = self.table.observed & (self.surface != 0)
        freedom = live.sum() - (live.any(axis=1).sum() + live.any(axis=0).sum() - 1)
        if self.table.spans is not None:
            ages = live.any(axis=0) & ~self._gaps.is_interpolated
            freedom = np.count_nonzero(self.fitted_cells) - (live.any(axis=1).sum() + ages.sum() - 1)
        residuals = pearson_residuals(self.table.observations, self.fitted_cells)
        return float(residuals @ residuals / max(freedom, 1)), np.inf

    def draws_in_a_batch(self, region: Region) -> int:
        return batch_size(max(int(self.table.observed.sum()), region.size))

    def replicate(self, sampling: Sampling) -> Replicates:
        if self.table.spans is not None:
            cumulative = np.cumsum(self.table.on_grid(self.simulate(sampling)), axis=-1)
            errors = sampling.rng.normal(0, INTERPOLATION_SD, (sampling.size, 1))
            factors = Factors(self.table, *self._gaps.ladder(cumulative, self._solver.negligible, errors))
            return Replicates({"estimation": factors.at(sampling.region)}, factors.components())
        by_cohort, by_age = np.split(self._simulated_sums(sampling), [self.table.shape[0]])
        factors, converged = self._solver(by_cohort.T, by_age.T, self.effects["age"])
        factors.cohort[~converged] = np.nan
        cells = factors.cohort.T.take(sampling.region.rows, axis=0)
        cells *= factors.age.T.take(sampling.region.columns, axis=0)
        return Replicates({"estimation": cells.T}, factors.components())

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        return super().realise(expected.T, replace(sampling, dispersion=sampling.dispersion.T)).T

    def _simulated_sums(self, sampling: Sampling) -> Array:
        """Shape (cohorts + ages, draws): the sums that a refit needs. With the draws last, NumPy's loops are long."""
        if sampling.scheme != "residual":
            return self._summing @ self.simulate(sampling).T
        pool = self._residual_pool
        residuals = pool.take(sampling.rng.integers(len(pool), size=(len(self.fitted_cells), sampling.size)))
        fitted_sums, summing_residuals = self._residual_sums
        return fitted_sums + summing_residuals @ residuals

    @cached_property
    def _gaps(self) -> Gaps:
        return gaps_of(self.table)

    @cached_property
    def _solver(self) -> "_Solver":
        return _Solver(self.table)

    @cached_property
    def _summing(self) -> Any:
        from scipy.sparse import csr_array

        rows, columns = np.nonzero(self.table.observed)
        places = np.concatenate([rows, self.table.shape[0] + columns]), np.tile(np.arange(len(rows)), 2)
        return csr_array((np.ones(2 * len(rows)), places), shape=(sum(self.table.shape), len(rows)))

    @cached_property
    def _residual_sums(self) -> tuple[Array, Any]:
        return self._summing @ self.fitted_cells[:, None], (self._summing * np.sqrt(np.abs(self.fitted_cells))).tocsr()


def _on_interpolation(table: Table, gaps: Gaps) -> tuple[str, ...]:
    cohorts = np.flatnonzero(gaps.is_interpolated[gaps.last] & table.future.any(axis=1))
    if not len(cohorts):
        return ()
    first = int(gaps.anchored.argmax())
    longest = max(int((gaps.ends - np.arange(len(gaps.ends))).max()), table.ages_per_cohort)
    if gaps.last[cohorts].min() < first and first >= longest:
        raise InputError(
            f"No link ratio starts before the age {table.ages.label(first)}, so the chain ladder cannot develop the "
            f"cohort {table.cohorts.label(cohorts[-1])}. Add earlier valuations, or use Auto or Product."
        )
    return (
        f"No link ratio starts at the latest age of {counted(len(cohorts), 'cohort')} (last: "
        f"{table.name_cell(cohorts[-1], gaps.last[cohorts[-1]])}), so the pattern is interpolated there.",
    )


class _Solver:
    """From sums by cohort and by age to the factors, and whether they converged."""

    def __init__(self, table: Table) -> None:
        self.table, self.last_ages, self.negligible = table, last_ages(table), negligible_in(table.filled)

    def __call__(self, by_cohort: Array, by_age: Array, start: Array | None = None) -> tuple[Factors, Any]:
        if self.last_ages is None:
            solution = backfit_product(by_cohort, by_age, self.table.weights, start)
            return Factors(self.table, *solution.factors[:2]), solution.converged
        ladder = chain_ladder(by_cohort, by_age, self.last_ages, self.negligible)
        return Factors(self.table, *ladder), np.ones(by_age.shape[:-1], dtype=bool)
