"""How premiums and incurred amounts move the default's forecast from the paid amounts, cohort by cohort."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.description.summary import listed
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links import outstanding, premiums
from apcdensity.numerics.links.premiums import Book
from apcdensity.table import Table
from apcdensity.table.companions import case_reserves, last_observed_ages
from apcdensity.wording import counted, roughly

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
# Old cohorts whose case reserves are so many times their payments suggest another unit.
MOST_OPEN = 1.5
LEAST_STEPS = 3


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
        latest = case_reserves(self.table)[self._latest]
        oldest = np.flatnonzero(~np.isnan(latest))[: max(len(latest) // 3, 1)]
        return max(float(ratio(latest[oldest].sum(), self._so_far[oldest].sum())), 0.0)

    @property
    def in_case_reserves(self) -> float:
        """The share of the forecast that claims already known make up. It is 1 without incurred amounts."""
        if self.table.incurred is None:
            return 1.0
        latest = np.nansum(case_reserves(self.table)[self._latest], where=self.table.future.any(axis=1))
        return float(ratio(latest, np.abs(self.steps[-1].reserves).sum()))

    def _with_premiums(self) -> Step:
        """Towards the Cape Cod forecast, the more so the less a cohort's own amounts say of its size."""
        premium, trust, paid = np.nan_to_num(np.asarray(self.table.premium)), self._trust, self._to_come
        book = Book(premium, self._so_far, self._seen)
        loss_ratios = np.maximum(premiums.cape_cod(book, self._decay, trust), 0)
        between = LEAST_SPREAD**2 + premiums.excess_variance(book, loss_ratios, self.dispersion, trust)
        expected = np.maximum(loss_ratios * premium * self._seen, 0)
        own = 1 / (expected / self.dispersion + 0.5) + (SPEED_SD * (1 - self._seen)) ** 2
        # As under Student's t, a cohort that is far from its premium shows that its own loss ratio differs.
        gaps = np.log((np.maximum(self._so_far, 0) + self.dispersion / 2) / (expected + self.dispersion / 2))
        between = between + np.maximum(gaps**2 - own - between, 0) / SPREAD_FREEDOM
        weights = trust * self.shares[0] * own / (own + between)
        cape_cod = loss_ratios * premium * (self.table.future @ self._pattern)
        weight = float(ratio(weights @ np.abs(paid), np.abs(paid).sum()))
        return Step("premiums", paid + weights * (cape_cod - paid), weight, self._on_premiums())

    def _with_incurred(self, before: Array) -> Step:
        table, dispersion, name = self.table, self.dispersion, "incurred amounts"
        given = case_reserves(table)
        # An incurred amount of zero beside real payments is a blank.
        is_blank = (np.asarray(table.incurred) == 0) & (given < -dispersion)
        kept = outstanding.bounded(np.where(is_blank, np.nan, given), self._so_far + self._to_come, dispersion)
        if why := _unusable(np.asarray(table.incurred), given, kept):
            return Step(name, before, warnings=(f"The incurred amounts are not used: {why}.",))
        weights = outstanding.recency((table.last_period - table.period_index) * table.period_years)
        reserves = kept + USUAL_SHARE * (outstanding.usual_for(kept, self._sizes(kept, weights), weights) - kept)
        rates = outstanding.Rates.of(table.filled, reserves, weights, dispersion)
        own = reserves[self._latest] * rates.to_pay[self._latest[1]]
        own = np.where(np.isnan(own) | ~table.future.any(axis=1), before, own)
        theirs, ours = (max(each.sum(), 0) + 2 * dispersion for each in (own, before))
        gap = np.log(theirs / ours) / np.hypot(FAR_APART, 4 * self.noise)
        misfit = outstanding.misfit(table.filled, reserves, rates.paid, dispersion) / dispersion
        trust = 1 / (1 + gap**4) / (1 + (misfit / POOR_FIT) ** 4)
        trust /= max(np.abs(own - before).sum() / ours / LARGEST_MOVE, 1.0)
        found = self._on_case_reserves(given, kept)
        if trust < 0.5:
            why = "explain the past payments poorly"
            if abs(gap) > misfit / POOR_FIT:
                why = f"give {roughly(own.sum())} to come, against {roughly(before.sum())} without them"
            found += (f"The incurred amounts {why}, so they get only {self.shares[1] * trust:.0%} of the weight.",)
        return Step(name, before + self.shares[1] * trust * (own - before), float(self.shares[1] * trust), found)

    def _sizes(self, reserves: Array, weights: Array) -> Array:
        """Each cohort's eventual incurred amount: from its premium as far as that is trusted, or else its own."""
        incurred, ultimate = reserves + np.cumsum(self.table.filled, axis=1), self._so_far + self._to_come
        seen = outstanding.developed(incurred, weights, self.dispersion)[self._latest[1]]
        so_far = np.where(np.isnan(incurred[self._latest]), seen * ultimate, incurred[self._latest])
        sizes = so_far + (1 - seen) * np.maximum(ultimate, 0)
        if self.table.premium is not None:
            book = Book(np.nan_to_num(self.table.premium), so_far, seen)
            sizes += self._trust * (premiums.cape_cod(book, self._decay, self._trust) * book.premium - sizes)
        return np.maximum(sizes, 0)

    def _on_premiums(self) -> tuple[str, ...]:
        premium, trust = np.asarray(self.table.premium), self._trust
        if trust.max() < 0.5:
            why = "they do not follow the cohorts' sizes" if (premium > 0).sum() >= 3 else "fewer than 3 are positive"
            return (f"The premiums get little or no weight: {why}. Check that they belong to these cohorts.",)
        is_material = (premium > 0) | (self._so_far > self.dispersion)
        doubted = np.flatnonzero((trust < trust.max() / 4) & is_material & self.table.observed.any(axis=1))
        if not len(doubted):
            return ()
        return (
            f"The premium of {listed(self.table.cohorts.labels(doubted).to_list())} is out of line with the amounts, "
            "and gets little or no weight. Check it.",
        )

    def _on_case_reserves(self, given: Array, kept: Array) -> tuple[str, ...]:
        found, wild = [], np.isnan(kept) & ~np.isnan(given)
        if wild.any():
            row, age = map(int, np.unravel_index(np.where(wild, np.abs(given), 0).argmax(), wild.shape))
            found.append(
                f"{counted(wild.sum(), 'case reserve is', 'case reserves are')} far out of line, and left out (largest: "
                f"{roughly(given[row, age])} at {self.table.name_cell(row, age)}). Check the incurred amounts."
            )
        if self.still_open > MOST_OPEN and self.noise < 0.2:
            found.append(
                f"The oldest cohorts' case reserves are {roughly(self.still_open, 2)} times their payments. Check that the "
                "incurred amounts have the unit of the paid ones; if so, the forecast needs a tail."
            )
        return tuple(found)

    @cached_property
    def _trust(self) -> Array:
        premium = np.nan_to_num(np.asarray(self.table.premium))
        return premiums.trust_in(premium, self._ultimate, self._seen, self.dispersion)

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


def _unusable(incurred: Array, given: Array, kept: Array) -> str:
    """Why these case reserves can tell nothing, if they cannot."""
    if not np.nan_to_num(given).any():
        return "they equal the paid ones, and so hold no case reserve"
    if np.nansum(given) < -np.nansum(incurred - given) / 2 < 0:
        return "they lie far below the paid ones. They must be cumulative, in the same unit, and include the payments"
    return "too few are known at two successive ages" * bool(outstanding.steps_known(kept).sum() < LEAST_STEPS)
