"""The fit of the chain ladder: its factors, Mack's error and its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.description.method import simulated_tables
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme, batch_size
from apcdensity.models.forecast.components import Factors
from apcdensity.models.forecast.region import Region
from apcdensity.models.reserving.link_draws import link_residuals, mack_paths, refitted_inverses
from apcdensity.models.reserving.mack import mack_exhibit, mack_frame, steps_of
from apcdensity.models.reserving.selection import Selection
from apcdensity.models.reserving.triangle import gaps_of, last_ages
from apcdensity.models.sums import has_every_link, is_cumulative, known_links
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import INTERPOLATION_SD, Gaps
from apcdensity.numerics.links.ladder import chain_ladder, negligible_in
from apcdensity.numerics.links.mack import LastVariance
from apcdensity.numerics.noise import pearson_residuals
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.table import Table
from apcdensity.wording import roughly

MATERIALLY_MORE = 1.25


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainLadderFit(Fit):
    """What `ChainLadder.fit` returns."""

    model: Any
    selection: Selection

    analytic_title: ClassVar[str] = "Mack's error"
    refits_quickly = True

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

    def link_ratios(self) -> pl.DataFrame:
        """Each link ratio, and whether the factors use it.

        Returns
        -------
        polars.DataFrame
            Cohort; the age at which the link starts; ratio, which is null from zero; and status: "used", "excluded" or
            "older" than the last few.
        """
        if not is_cumulative(self.table):
            raise InputError(
                "Link ratios need each cohort's cumulative values: no missing increment, window or exposure."
            )
        return self.selection.link_ratios()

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
            The labels, estimate, se, se_process, se_estimation, lower, upper, the quantiles, the rule, and
            se_one_year: Merz and Wuthrich's (2008) error of the change in the ultimate over the next year.

        Notes
        -----
        Given C[i, k], the next cumulative amount has mean ``f_k C[i, k]`` and variance ``sigma_k**2 abs(C[i, k])``;
        under simple averages, ``sigma_k**2 C[i, k]**2``. A tail is one more link, with the variances of the age whose
        factor would be as large. It scales the one-year error, and adds nothing to it. That error is null if some links
        pass over an age, as they do at a valuation off the cycle.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> round(apcd.ChainLadder().fit(apcd.read("sample:raa")).mack(by="total")["se"].item(), 2)
        26909.01
        """
        if not is_cumulative(self.table) or self.anchoring is not None:
            raise InputError(
                "Mack's error is that of the chain ladder on a run-off triangle: each cohort's cumulative values "
                "known, with no missing increment, window, anchor or exposure. Use resample for other fits."
            )
        return mack_frame(self, self.selection, by, level, quantiles, last_variance or self.model.last_variance)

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

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return *self.selection.warnings(), *self._on_first_part_year(), *super().warnings

    def exhibits(self) -> list[Exhibit]:
        found = self.selection.exhibits() if self.table.kind == "amounts" or self.model.link_choices else []
        try:
            return [*found, mack_exhibit(self.mack("cohort"), self.mack("total"))] if found else []
        except InputError:
            return found

    @property
    def rests_on_link_ratios(self) -> bool:
        table = self.table
        return (self._solver.last_ages is not None if table.spans is None else has_every_link(table)) and table.shape[
            1
        ] > 1

    def surface_without(self, links: Mask) -> Array:
        table = self.table  # an age with no link left gets the factor 1
        if self.model.link_choices:
            gaps = replace(self._gaps, used=self._gaps.used & ~np.pad(links, ((0, 0), (0, 1))))
            return Factors(table, *gaps.ladder(self.selection.cumulative, self._solver.negligible)).surface()
        cumulative, used = np.cumsum(table.filled, axis=1), known_links(table) & ~links
        factors = ratio((cumulative[:, 1:] * used).sum(axis=0), (cumulative[:, :-1] * used).sum(axis=0), otherwise=1.0)
        growth = np.cumprod(np.where(table.future[:, 1:], factors, 1.0), axis=1)
        shares = np.diff(np.pad(growth, ((0, 0), (2, 0)), constant_values=1.0))
        return np.where(table.future, cumulative[:, -1:] * shares, self.surface)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        if self.draws_its_own_outcomes:
            return ("Each draw takes every factor from a gamma distribution with Mack's standard error.",)
        refitted = "The chain ladder is fitted to them again, as in the textbook bootstrap."
        if self.model.link_choices:
            refitted = "The same link ratios are averaged again. The dispersion is measured on them alone."
        moved = f"Interpolated shares of a link get a normal error of {INTERPOLATION_SD} in their log odds."
        return simulated_tables(scheme), refitted, *[moved] * bool(self.table.sums and self._gaps.is_interpolated.any())

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        if self.draws_its_own_outcomes:
            return ("Each cohort then grows link by link, with gamma noise that has Mack's variance for that age.",)
        return super().describe_noise(scheme)

    @property
    def draws_its_own_outcomes(self) -> bool:
        return self.model.bootstrap == "mack"

    @property
    def default_scheme(self) -> Scheme:
        # Residuals of small counts are too skewed to be swapped between cells.
        return "counts" if self.table.kind == "counts" else "residual"

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """Pearson's dispersion, taken as known. Cohorts and ages that sum to zero tell nothing about it."""
        if self._link_residuals is not None:
            residuals, freedom = self._link_residuals
            return float(residuals @ residuals / freedom), np.inf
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
        if self.draws_its_own_outcomes:
            return self._by_macks_model(sampling)
        factors = self.refitted(sampling)
        cells = factors.cohort.T.take(sampling.region.rows, axis=0)
        cells *= factors.age.T.take(sampling.region.columns, axis=0)
        return Replicates({"estimation": cells.T}, factors.components())

    def refitted(self, sampling: Sampling) -> Factors:
        """The chain ladder on a batch of simulated tables.

        Parameters
        ----------
        sampling : Sampling
            The request.

        Returns
        -------
        Factors
            The ultimates and the patterns, with the draws first. A refit that did not converge is NaN.
        """
        if self.table.spans is not None or self.model.link_choices:
            cumulative = np.cumsum(self.table.on_grid(self.simulate(sampling)), axis=-1)
            errors = sampling.rng.normal(0, INTERPOLATION_SD, (sampling.size, 1))
            inverses = refitted_inverses(self._gaps, cumulative, self.surface.cumsum(axis=1), self._solver.negligible)
            return Factors(self.table, *self._gaps.ladder_of(cumulative, inverses, errors))
        by_cohort, by_age = np.split(self._simulated_sums(sampling), [self.table.shape[0]])
        factors, converged = self._solver(by_cohort.T, by_age.T, self.effects["age"])
        factors.cohort[~converged] = np.nan
        return factors

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        return super().realise(expected.T, replace(sampling, dispersion=sampling.dispersion.T)).T

    def _on_first_part_year(self) -> list[str]:
        """If each claim grows as t**(p - 1), a filling cohort does as t**p, and its first factor is 2**p - 1."""
        table, width = self.table, self.table.ages_per_cohort
        if table.spans is None or table.shape[1] < 2 * width:
            return []
        age, developed = self._gaps.last[-1], np.cumsum(self.effects["age"])
        if age >= width - 1 or not self._gaps.is_interpolated[age] or not 0 < developed[age] < developed[width - 1]:
            return []
        power = np.log2(1 + np.clip(developed[2 * width - 1] / developed[width - 1], 1, 7))
        so_far, slower = table.filled[-1].sum(), developed[width - 1] * ((age + 1) / width) ** power
        reserve, other = so_far / developed[age] - so_far, so_far / slower - so_far
        return [
            f"The cohort {table.cohorts.label(table.shape[0] - 1)} is sized on an interpolated part of its first year. "
            f"If its payments gather pace as its claims accrue, its reserve of {roughly(reserve)} would be "
            f"{roughly(other)}. Earlier valuations at the same time of year would tell; or use Auto."
        ] * bool(other > MATERIALLY_MORE * reserve > 0)

    def _by_macks_model(self, sampling: Sampling) -> Replicates:
        cumulative, steps = self.selection.cumulative, steps_of(self.selection, self.model.last_variance)
        factors, expected, outcomes = mack_paths(sampling.rng, sampling.size, cumulative[:, -1], self.future, steps)
        inverses = np.pad(ratio(np.ones(1), factors, otherwise=1.0), ((0, 0), (0, 1)))
        effects = Factors(self.table, *self._gaps.ladder_of(cumulative, inverses)).components()
        return Replicates(
            {"estimation": expected[:, sampling.region.cells]}, effects, outcomes[:, sampling.region.cells]
        )

    @cached_property
    def _link_residuals(self) -> tuple[Array, int] | None:
        """None without choices. With one link at each age, all of them tell the dispersion."""
        if not self.model.link_choices:
            return None
        each = (
            link_residuals(gaps, self.selection.cumulative, self._solver.negligible)
            for gaps in (self._gaps, gaps_of(self.table))
        )
        return next((found for found in each if found[1] > 0), None)

    @cached_property
    def _residual_pool(self) -> Array:
        if self._link_residuals is None:
            return super()._residual_pool
        pool = self._link_residuals[0]
        return (pool - pool.mean()) * np.sqrt(self.dispersion) / (pool.std() or 1.0)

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
        return self.selection.gaps

    @cached_property
    def _solver(self) -> "Solver":
        return Solver(self.table)

    @cached_property
    def _summing(self) -> Any:
        from scipy.sparse import csr_array

        rows, columns = np.nonzero(self.table.observed)
        places = np.concatenate([rows, self.table.shape[0] + columns]), np.tile(np.arange(len(rows)), 2)
        return csr_array((np.ones(2 * len(rows)), places), shape=(sum(self.table.shape), len(rows)))

    @cached_property
    def _residual_sums(self) -> tuple[Array, Any]:
        return self._summing @ self.fitted_cells[:, None], (self._summing * np.sqrt(np.abs(self.fitted_cells))).tocsr()


class Solver:
    """From sums by cohort and by age to the factors, and whether they converged."""

    def __init__(self, table: Table) -> None:
        self.table, self.last_ages, self.negligible = table, last_ages(table), negligible_in(table.filled)

    def __call__(self, by_cohort: Array, by_age: Array, start: Array | None = None) -> tuple[Factors, Any]:
        if self.last_ages is None:
            solution = backfit_product(by_cohort, by_age, self.table.weights, start)
            return Factors(self.table, *solution.factors[:2]), solution.converged
        ladder = chain_ladder(by_cohort, by_age, self.last_ages, self.negligible)
        return Factors(self.table, *ladder), np.ones(by_age.shape[:-1], dtype=bool)
