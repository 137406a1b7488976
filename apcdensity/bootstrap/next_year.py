"""A run-off table a year from now, in one draw, and the model's forecast from it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import ApcWarning
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import Region
from apcdensity.models.forecast.years import periods_in_a_year
from apcdensity.models.holdout import covered
from apcdensity.models.model import as_model, attempt_converged
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import outstanding
from apcdensity.table import Table
from apcdensity.table.companions import case_reserves, latest_case_reserves

# The largest correlation of next year's case reserve with what is paid after it.
MOST_FORESIGHT = 0.9


@dataclass(frozen=True, eq=False)
class NextYear:
    """`region` is the fit's whole future. Arrays by cohort have the rows of the fit's `history`."""

    fit: Fit
    region: Region

    @cached_property
    def is_within(self) -> Mask:
        """Which of the region's cells fall in the year."""
        table = self.region.table
        return self.region.periods <= table.bands("period").last(table.last_period + periods_in_a_year(table))

    @cached_property
    def rows(self) -> Index:
        return self.region.rows + self.fit.history.block_of(self.fit.table)[0].start

    def by_cohort(self, cells: Array, chosen: Mask) -> Array:
        """From shape (draws, cells of the region), the sums of the chosen ones."""
        sums = np.zeros((self.fit.history.shape[0], len(cells)))
        np.add.at(sums, self.rows[chosen], cells[:, chosen].T)
        return sums.T

    def case_reserves(self, cells: Array, rng: np.random.Generator) -> Array:
        """At the year's end, for the expected cells in the first row and the draws in the others; NaN where unknown.

        They scatter as the past ones did. If that scatter is news, it foretells as much of each draw's later payments.
        """
        table = self.fit.history
        if table.incurred is None:
            return np.zeros((len(cells), 0))
        dispersion = outstanding.usable_dispersion(self.fit.dispersion, table.filled)
        ultimate = table.filled.sum(axis=1) + self.by_cohort(cells[:1], np.ones(self.region.size, dtype=bool))[0]
        past = outstanding.bounded(case_reserves(table), ultimate, dispersion)
        weights = outstanding.recency((table.last_period - table.period_index) * table.period_years)
        staying = outstanding.Rates.of(table.filled, past, weights, dispersion).open
        expected = self._latest_reserves * np.prod(np.where(self._revealed[:, 1:], staying, 1.0), axis=1)
        variance = outstanding.misfit(past, past, staying, dispersion) * self._revealed.sum(axis=1)
        variation = np.sqrt(ratio(variance, np.abs(expected) + dispersion / 2))
        later = self.by_cohort(cells[1:], ~self.is_within & self._is_in_table)
        foresight = np.minimum(ratio(variation * np.abs(later.mean(axis=0)), later.std(axis=0)), MOST_FORESIGHT)
        scores = foresight * _normal_scores(later) + np.sqrt(1 - foresight**2) * rng.standard_normal(later.shape)
        spread = np.sqrt(np.log1p(variation**2))
        return np.vstack([expected, expected * np.exp(spread * scores - spread**2 / 2)])

    def reserved(self, cells: Array, reserves: Array) -> Array | str:
        """The cells after the year, as the model forecasts them from one draw's table; or why it does not."""
        history, is_later = self.fit.history, ~self.is_within
        with warnings.catch_warnings(action="ignore", category=ApcWarning):
            refit = attempt_converged(as_model(self.fit.model).fit_quietly, self._table(cells, reserves))
        if isinstance(refit, str):
            return refit
        forecast, in_table = np.zeros(self.region.size), is_later & self._is_in_table
        own, shared = covered(refit, Region(history, self._on_grid(in_table)))
        forecast[np.flatnonzero(in_table)[shared]] = refit.expected(own)
        if self.fit.tail_cells and refit.tail_cells:  # the tail gets a new size, and keeps its dates
            amounts, beyond = np.zeros(history.shape[0]), ~self._is_in_table
            amounts[history.block_of(refit.table)[0]] = refit.tail_cells.amounts
            ages = self.region.columns[beyond] - self.fit.table.shape[1]
            forecast[beyond] = amounts[self.rows[beyond]] * self.fit.tail_cells.shares[self.region.rows[beyond], ages]
        return forecast[is_later]

    def _table(self, cells: Array, reserves: Array) -> Table:
        table, revealed = self.fit.history, self._revealed
        values, incurred = table.values.copy(), table.incurred
        values[revealed] = cells[self.is_within & self._is_in_table]
        if incurred is not None:
            shares = ratio(np.cumsum(revealed, axis=1), revealed.sum(axis=1, keepdims=True))
            between = self._latest_reserves[:, None] + shares * (reserves - self._latest_reserves)[:, None]
            incurred = np.where(revealed, np.nancumsum(values, axis=1) + between, incurred)
        return replace(table, values=values, incurred=incurred, spans=self._spans, source_rows=None, notes=())

    @cached_property
    def _spans(self) -> Index | None:
        """The year's cells are seen in the groups in which the table is published."""
        table, revealed = self.fit.history, self._revealed
        if table.spans is None:
            return None
        spans = table.spans.copy()
        keys = np.arange(revealed.sum()) if table.groups is None else table.groups.keys(table.positions(revealed))
        spans[revealed] = spans.max() + 1 + keys
        return spans

    @cached_property
    def _latest_reserves(self) -> Array:
        return latest_case_reserves(self.fit.history)

    @cached_property
    def _is_in_table(self) -> Mask:
        return self.region.columns < self.fit.table.shape[1]

    @cached_property
    def _revealed(self) -> Mask:
        return self._on_grid(self.is_within & self._is_in_table)

    def _on_grid(self, chosen: Mask) -> Mask:
        history, grid = self.fit.history, np.zeros(self.fit.history.shape, dtype=bool)
        grid[self.rows[chosen], self.region.columns[chosen] + history.block_of(self.fit.table)[1].start] = True
        return grid


def _normal_scores(values: Array) -> Array:
    from scipy.special import ndtri

    return ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))
