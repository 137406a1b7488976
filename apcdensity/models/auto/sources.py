"""How premiums and incurred amounts move the default's forecast from the paid amounts, cohort by cohort."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apcdensity.arrays import Array, Index
from apcdensity.models.review import companions
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import outstanding, premiums
from apcdensity.numerics.links.premiums import Book
from apcdensity.table import Table
from apcdensity.table.companions import case_reserves, last_observed_ages, latest_case_reserves
from apcdensity.wording import roughly

# For each year between two cohorts, one's weight in the other's loss ratio falls by this factor.
LOSS_RATIO_DECAY = 0.75
# This share of each case reserve is replaced by the usual one for a cohort of its size.
USUAL_SHARE = 0.4
# The least standard deviation of a log loss ratio around its neighbours', and that of a young cohort's speed.
LEAST_SPREAD, SPEED_SD = 0.05, 0.1
# The incurred amounts keep half of their weight at this log ratio of two reserves, which grows with the noise, and
# where they explain the past payments so many times worse than the paid amounts do.
FAR_APART, POOR_FIT = 0.6, 20.0
# At full weight, they move the cohorts' reserves by no more than this multiple of the total.
LARGEST_MOVE = 3.0
SPREAD_FREEDOM = 2.0
# From this `noise` on, one open claim may well exceed all that an old cohort has paid.
THIN = 0.2
# A case reserve is judged against its own cohort's size, or that of so many cohorts around it if that is larger.
NEIGHBOURS = 5


class Step(NamedTuple):
    """The reserves by cohort after a source is added, its weight in them, and any doubts about it."""

    name: str
    reserves: Array
    weight: float = 0.0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sources:
    """`surface` is the forecast from the paid amounts alone, and `shares` the largest weights of the other two."""

    table: Table
    surface: Array
    dispersion: float
    shares: tuple[float, float]

    @cached_property
    def steps(self) -> list[Step]:
        steps = [Step("paid amounts", self._to_come)]
        if self.table.premium is not None:
            steps.append(self._with_premiums())
        if self.table.incurred is not None:
            steps.append(self._with_incurred(steps[-1].reserves))
        return steps

    @cached_property
    def moves(self) -> Array:
        """What is added to each future cell. A cohort's move is spread over time as its forecast is."""
        future = self.table.future
        sizes = np.abs(self.surface) * future
        sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, future)
        return ratio(sizes, sizes.sum(axis=1, keepdims=True)) * (self.steps[-1].reserves - self._to_come)[:, None]

    @property
    def noise(self) -> float:
        """The chance variation of the reserve, as a share of it."""
        return float(np.sqrt(self.dispersion / (np.abs(self._to_come).sum() + self.dispersion)))

    @property
    def still_open(self) -> float:
        """The case reserves of the most developed third of the cohorts, as a share of what they have paid."""
        if self.table.incurred is None:
            return 0.0
        latest = latest_case_reserves(self.table)
        oldest = np.flatnonzero(~np.isnan(latest))[: max(len(latest) // 3, 1)]
        return max(float(ratio(latest[oldest].sum(), self._so_far[oldest].sum())), 0.0)

    @property
    def in_case_reserves(self) -> float:
        """The share of the forecast that claims already known make up. It is 1 without incurred amounts."""
        if self.table.incurred is None:
            return 1.0
        latest = np.nansum(latest_case_reserves(self.table), where=self.table.future.any(axis=1))
        return float(ratio(latest, np.abs(self.steps[-1].reserves).sum()))

    def _with_premiums(self) -> Step:
        """Towards the Cape Cod forecast, the more so the less a cohort's own amounts say of its size."""
        trust, paid, book = self._trust, self._to_come, Book(self._premium, self._so_far, self._seen)
        between = LEAST_SPREAD**2 + premiums.excess_variance(book, self._loss_ratios, self.dispersion, trust)
        expected = np.maximum(self._loss_ratios * book.premium * book.seen, 0)
        own = 1 / (expected / self.dispersion + 0.5) + (SPEED_SD * (1 - self._seen)) ** 2
        # As under Student's t, a cohort that is far from its premium shows that its own loss ratio differs.
        gaps = np.log((np.maximum(self._so_far, 0) + self.dispersion / 2) / (expected + self.dispersion / 2))
        between = between + np.maximum(gaps**2 - own - between, 0) / SPREAD_FREEDOM
        weights = trust * self.shares[0] * own / (own + between)
        weight = float(ratio(weights @ np.abs(paid), np.abs(paid).sum()))
        doubts = companions.on_premiums(self.table, self._confirmed, self.dispersion, "gets little or no weight")
        return Step("premiums", paid + weights * (self._cape_cod - paid), weight, doubts)

    def _with_incurred(self, before: Array) -> Step:
        table, dispersion, name, kept = self.table, self.dispersion, "incurred amounts", self._kept
        if self._unusable:
            return Step(name, before, warnings=(f"The incurred amounts are not used: {self._unusable}.",))
        reserves = kept + USUAL_SHARE * (outstanding.usual_for(kept, self._sizes(), self._recency) - kept)
        rates = outstanding.Rates.of(table.filled, reserves, self._recency, dispersion)
        # At an age where no case reserve is known, as after a window, the payments' own forecast stands.
        is_measured = outstanding.steps_known(kept).any(axis=0)
        own = reserves[self._latest] * rates._replace(paid=rates.paid * is_measured).to_pay[self._latest[1]]
        own += (self.surface * table.future)[:, 1:] @ ~is_measured
        own = np.where(np.isnan(own) | ~table.future.any(axis=1), before, own)
        # Where they bear out a premium that the payments do not, it is the payments that are odd.
        rival = before + (self._confirmed - self._trust) * (self._cape_cod - before)
        theirs, ours = (max(each.sum(), 0) + 2 * dispersion for each in (own, rival))
        gap = np.log(theirs / ours) / np.hypot(FAR_APART, 4 * self.noise)
        misfit = outstanding.misfit(table.filled, reserves, rates.paid, dispersion) / dispersion
        trust = 1 / (1 + gap**4) / (1 + (misfit / POOR_FIT) ** 4)
        trust /= max(np.abs(own - rival).sum() / ours / LARGEST_MOVE, 1.0)
        found = companions.on_wild_reserves(table, case_reserves(table), kept)
        found += companions.on_unit(self.still_open) if self.noise < THIN else ()
        if trust < 0.5:
            why = "explain the past payments poorly"
            if abs(gap) > misfit / POOR_FIT:
                why = f"give {roughly(own.sum())} to come, against {roughly(before.sum())} without them"
            found += (f"The incurred amounts {why}, so they get only {self.shares[1] * trust:.0%} of the weight.",)
        return Step(name, before + self.shares[1] * trust * (own - before), float(self.shares[1] * trust), found)

    def _sizes(self) -> Array:
        """Each cohort's eventual incurred amount: from its premium as far as that is trusted, or else its own."""
        book, trust = self._incurred_book, self._confirmed
        own = book.so_far + (1 - book.seen) * np.maximum(self._ultimate, 0)
        return np.maximum(own + trust * (premiums.cape_cod(book, self._decay, trust) * book.premium - own), 0)

    @cached_property
    def _kept(self) -> Array:
        """The case reserves that are in line. An incurred amount of zero beside real payments is a blank."""
        given = case_reserves(self.table)
        given[(self.table.incurred == 0) & (given < -self.dispersion)] = np.nan
        around = np.median(sliding_window_view(np.pad(self._ultimate, NEIGHBOURS // 2, "reflect"), NEIGHBOURS), axis=1)
        return outstanding.bounded(given, self._ultimate, self.dispersion, around)

    @cached_property
    def _unusable(self) -> str:
        return companions.why_unusable(self.table, case_reserves(self.table), self._kept)

    @cached_property
    def _incurred_book(self) -> Book:
        incurred = self._kept + np.cumsum(self.table.filled, axis=1)
        seen = outstanding.developed(incurred, self._recency, self.dispersion)[self._latest[1]]
        latest = incurred[self._latest]
        return Book(self._premium, np.where(np.isnan(latest), seen * self._ultimate, latest), seen)

    @cached_property
    def _recency(self) -> Array:
        return outstanding.recency((self.table.last_period - self.table.period_index) * self.table.period_years)

    @cached_property
    def _premium(self) -> Array:
        return np.zeros(self.table.shape[0]) if self.table.premium is None else np.nan_to_num(self.table.premium)

    @cached_property
    def _loss_ratios(self) -> Array:
        return np.maximum(premiums.cape_cod(Book(self._premium, self._so_far, self._seen), self._decay, self._trust), 0)

    @cached_property
    def _cape_cod(self) -> Array:
        return self._loss_ratios * self._premium * (self.table.future @ self._pattern)

    @cached_property
    def _confirmed(self) -> Array:
        """The trust in each premium, by the paid or by the incurred amounts."""
        if self.table.incurred is None or self._unusable or not self._trust.any():
            return self._trust
        _, so_far, seen = self._incurred_book
        return np.maximum(self._trust, premiums.trust_in(self._premium, so_far / seen, seen, self.dispersion))

    @cached_property
    def _trust(self) -> Array:
        return premiums.trust_in(self._premium, self._ultimate, self._seen, self.dispersion)

    @cached_property
    def _ultimate(self) -> Array:
        return self._so_far + self.surface.sum(axis=1, where=~self.table.observed)

    @cached_property
    def _to_come(self) -> Array:
        return self.surface.sum(axis=1, where=self.table.future)

    @cached_property
    def _so_far(self) -> Array:
        return self.table.filled.sum(axis=1)

    @cached_property
    def _pattern(self) -> Array:
        return ratio(self.surface.sum(axis=0), self.surface.sum())

    @cached_property
    def _seen(self) -> Array:
        return self.table.observed @ self._pattern

    @cached_property
    def _latest(self) -> tuple[Index, Index]:
        return np.arange(self.table.shape[0]), last_observed_ages(self.table)

    @property
    def _decay(self) -> float:
        return LOSS_RATIO_DECAY ** (self.table.period_years * self.table.ages_per_cohort)
