"""The one-year view: each draw's payments of the next year, and the reserve that the model would then set."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.bootstrap.next_year import NextYear
from apcdensity.bootstrap.samples import Samples
from apcdensity.errors import ApcWarning, InputError, require_whole
from apcdensity.models.forecast.years import warn_of_period_length
from apcdensity.numerics.lexis import ratio
from apcdensity.parallel.tasks import run

REFITS, LEAST_REFITS = 200, 50
# Shares of the refits: for draws taken as they come, for those with the oddest year, and for the worst results.
AS_THEY_COME, ODDEST, WORST = 0.7, 0.1, 0.16
MOST_BANDS = 12
MOST_CELLS_UNASKED = 5_000_000


def lack_of_one_year(draws: Samples) -> str | None:
    """Why these draws have no one-year view, if they have none."""
    fit = draws.fit
    if fit.history.is_by_period or fit.table.is_of_rates:
        return "The one-year view is of a reserve, so it needs a run-off table without exposures."
    if fit.later is not None:
        return "The one-year view is of the reserve for the cohorts seen. Leave out future_cohorts."
    if not draws.plan.region.size:
        return "There is nothing to forecast, so there is no one-year view."
    return None if draws.is_whole_future else "The one-year view needs the whole future. Resample without a horizon."


def is_at_hand(draws: Samples) -> bool:
    """Whether the one-year view has been worked out, or is usual for these draws and takes only seconds."""
    is_quick = draws.fit.refits_quickly and draws.plan.region.size * draws.size <= MOST_CELLS_UNASKED
    is_usual = is_quick and draws.fit.table.kind == "amounts" and lack_of_one_year(draws) is None
    return is_usual or bool(draws.plan.revalued)


def revalued(draws: Samples, refits: int | None = None) -> Array:
    """Shape (1 + draws, cells): outcomes within the year, then the new forecast. Row 0 is for the year as forecast."""
    require_whole("refits", refits, LEAST_REFITS)
    if reason := lack_of_one_year(draws):
        raise InputError(reason)
    known, region = draws.plan.revalued, draws.plan.region
    warn_of_period_length(region.table)
    refits = refits or max(known, default=REFITS)
    if refits not in known:
        draws.plan.require_model()
        cells = np.vstack([draws.fit.expected(region), draws.samples("cell", fine=True)])
        year = NextYear(draws.fit, region)
        if not year.is_within.all():
            rng = np.random.default_rng([draws.seed, 1])
            cells[:, ~year.is_within] = _Reserves(year, cells, rng, draws.plan.jobs).of_all(refits)
        known[refits] = cells
    return known[refits]


@dataclass(eq=False)
class _Reserves:
    """The model is refitted for some draws. A regression on the year's news carries their reserves to the others."""

    year: NextYear
    cells: Array
    rng: np.random.Generator
    jobs: int
    refitted: dict[int, Array] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)

    def of_all(self, refits: int) -> Array:
        size, first = len(self.cells), int(AS_THEY_COME * refits)
        self._refit(np.arange(size), size if size <= refits + 1 else first + 1)
        usual = [draw for draw in self.refitted if draw]
        if len(self.failures) > len(usual):
            raise InputError(f"The model cannot be refitted to next year's table. {next(iter(self.failures.values()))}")
        if size > refits + 1:
            oddness = np.abs(ratio(self._shared - self._shared.mean(axis=0), self._shared.std(axis=0))).max(axis=1)
            self._refit(np.argsort(-oddness), int(ODDEST * refits))
            order = np.argsort(self._predicted().sum(axis=1) + self.cells[:, self.year.is_within].sum(axis=1))
            self._refit(order[::-1], int(WORST * refits))
            self._refit(order, refits + 1 - len(self.refitted) - len(self.failures))
        if len(self.failures) > len(self.refitted) / 20:
            warnings.warn(
                f"{len(self.failures)} of the refits to next year's table failed, and the others stand in for them, so "
                f"the one-year risk may be too low. {next(iter(self.failures.values()))}",
                ApcWarning,
                stacklevel=4,
            )
        reserves = self._predicted()
        # What the regression misses is added back, from the refits of ordinary draws.
        misses = np.array([self.refitted[draw] for draw in usual]) - reserves[usual]
        widening = np.sqrt(len(self.refitted) / max(len(self.refitted) - self._shared.shape[1] - 1, 1))
        reserves[1:] += widening * misses[self.rng.integers(len(usual), size=size - 1)]
        reserves[list(self.refitted)] = list(self.refitted.values())
        return reserves

    def _refit(self, order: Index, count: int) -> None:
        """The first so many of these draws that have not been tried."""
        chosen = order[~np.isin(order, [*self.refitted, *self.failures])][:count].tolist()
        tasks = [(self.cells[draw], self._case_reserves[draw]) for draw in chosen]
        for draw, found in zip(
            chosen, run(_Refit(self.year), tasks, title="Re-reserving", jobs=self.jobs), strict=True
        ):
            results: Any = self.failures if isinstance(found, str) else self.refitted
            results[draw] = found

    def _predicted(self) -> Array:
        """A cohort's reserve is regressed on its own news, and on that of the bands of cohorts."""
        rows, known = self.year.rows[~self.year.is_within], list(self.refitted)
        targets, predicted = np.array(list(self.refitted.values())), np.empty((len(self.cells), len(rows)))
        for row in np.unique(rows):
            news = np.column_stack([self._shared, *(each[:, row] for each in self._news)])
            design = np.column_stack([np.ones(len(news)), ratio(news - news.mean(axis=0), news.std(axis=0))])
            predicted[:, rows == row] = design @ np.linalg.lstsq(design[known], targets[:, rows == row], rcond=1e-8)[0]
        return predicted

    @cached_property
    def _case_reserves(self) -> Array:
        return self.year.case_reserves(self.cells, self.rng)

    @cached_property
    def _news(self) -> list[Array]:
        """By draw and cohort: the year's payments, and any case reserves at its end."""
        payments = self.year.by_cohort(self.cells, self.year.is_within)
        return [payments, np.nan_to_num(self._case_reserves)] if self._case_reserves.size else [payments]

    @cached_property
    def _shared(self) -> Array:
        """The news summed over bands of cohorts that vary about alike. Few cohorts each make their own."""
        weights = np.sqrt(self._news[0].std(axis=0))
        bands = np.arange(len(weights))
        if len(weights) > MOST_BANDS:
            bands = (
                np.minimum(ratio(MOST_BANDS * (np.cumsum(weights) - weights / 2), weights.sum()), MOST_BANDS - 1) // 1
            )
        return np.hstack([each @ (bands[:, None] == np.unique(bands)) for each in self._news])


@dataclass(frozen=True)
class _Refit:
    year: NextYear

    def __call__(self, task: tuple[Array, Array]) -> Array | str:
        return self.year.reserved(*task)
