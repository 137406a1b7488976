"""The fit of a method that sizes cohorts by their premiums, and its draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import cohort_and_age
from apcdensity.models.reserving.ladder_fit import ChainLadderFit
from apcdensity.models.review.companions import cohorts_in_words, on_premiums
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.premiums import LEAST_PREMIUMS, Book, excess_variance, trust_in
from apcdensity.wording import roughly

# Of a cohort's own loss ratio: the least and the largest coefficient of variation.
SCATTER = 0.05, 1.0
# The loss ratio is queried if the amounts so far differ by this factor from what it implies, beyond chance.
FAR_APART = 1.5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PremiumFit(Fit):
    """What `BornhuetterFerguson.fit` and `CapeCod.fit` return. `ladder` is the fit that gives the pattern."""

    model: Any
    ladder: ChainLadderFit
    book: Book
    tail_factor: float

    refits_quickly = True

    def loss_ratios(self) -> pl.DataFrame:
        """Each cohort's loss ratio, as the method expects it and as the cohort's own amounts show it.

        Returns
        -------
        polars.DataFrame
            Cohort; premium; developed, the share of the pattern seen; expected_ratio; and the chain ladder's own_ratio.
        """
        premium, so_far, seen = self.book
        columns = {"premium": premium, "developed": seen, "expected_ratio": self._expected}
        labels = self.table.cohorts.labels(np.arange(len(premium)))
        own = ratio(so_far, premium * seen, otherwise=np.nan)
        return pl.DataFrame({"cohort": labels, **columns, "own_ratio": own}).fill_nan(None)

    def development_factors(self) -> pl.DataFrame:
        """The factor from each age to the next.

        Returns
        -------
        polars.DataFrame
            As for the chain ladder.
        """
        return self.ladder.development_factors()

    def exhibits(self) -> list[Exhibit]:
        caption = "The loss ratio that sizes each cohort, beside the one that the chain ladder gives it."
        return [Exhibit("Loss ratios", caption, self.loss_ratios(), is_basis=True), *self.ladder.selection.exhibits()]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        (premium, so_far, seen), found = self.book, []
        implied, so_far = float((self._expected * premium * seen).sum()), so_far * (premium > 0)
        gap = abs(so_far.sum() - implied)
        if gap > (1 - 1 / FAR_APART) * max(so_far.sum(), implied) and gap**2 > 9 * self.dispersion * abs(implied):
            found.append(
                f"The loss ratio implies {roughly(implied)} so far, but the table has {roughly(so_far.sum())}: its own "
                f"loss ratio is {roughly(float(ratio(so_far.sum(), premium @ seen)))}. Check the unit of both."
            )
        dispersion = max(self.dispersion, 1e-9 * np.abs(so_far).max(), 1e-300)
        # A cohort without a premium has a warning of its own.
        trust = trust_in(premium, ratio(so_far, seen), seen, dispersion)
        trust = np.where(premium > 0, trust, trust.max())
        if (premium > 0).sum() >= LEAST_PREMIUMS:
            found += on_premiums(self.table, trust, dispersion, "is used as it is")
        if (lacking := (premium == 0) & (self.book.so_far != 0) & self.future.any(axis=1)).any():
            found.append(
                f"There is no premium for {cohorts_in_words(self.table, lacking)}, so the chain ladder stands in."
            )
        found += self.ladder.selection.warnings()
        return *found, *super().warnings

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            *self.ladder.describe_draws(scheme),
            f"The method is applied to each such table. All loss ratios then share a log-normal error of "
            f"{self.model.loss_ratio_sd:.0%}, and each cohort's has its own of {self._scatter:.0%}.",
        )

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return self.ladder.describe_noise(scheme)

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.ladder.noise_level

    @property
    def default_scheme(self) -> Scheme:
        return self.ladder.default_scheme

    def replicate(self, sampling: Sampling) -> Replicates:
        refit, table, model = self.ladder.refitted(sampling), self.table, self.model
        pattern = ratio(refit.age, refit.age.sum(axis=1, keepdims=True)) / self.tail_factor
        # Simulated tables lie around the chain ladder's fit, whose sums by cohort are the table's.
        book = Book(self.book.premium, refit.cohort * (refit.age @ table.observed.T), pattern @ table.observed.T)
        shared = _log_normal(sampling.rng, model.loss_ratio_sd, (sampling.size, 1))
        own, past = _log_normal(sampling.rng, self._scatter, (2, *book.seen.shape))
        uncertain = model._loss_ratios(table, book._replace(so_far=book.so_far * past)) * shared * own
        sizes = {
            "estimation": model._sizes(book, model._loss_ratios(table, book)),
            "loss ratio": model._sizes(book, uncertain),
        }
        rows, columns = sampling.region.rows, sampling.region.columns
        sizes = {name: np.broadcast_to(each, book.seen.shape) for name, each in sizes.items()}
        stages = {name: each[:, rows] * pattern[:, columns] for name, each in sizes.items()}
        return Replicates(stages, cohort_and_age(sizes["loss ratio"], pattern))

    def _before_tail(self) -> Array:
        """The tail is a part of the expected ultimate, whatever has been paid so far."""
        return self.surface.sum(axis=1, where=~self.future)

    @cached_property
    def _expected(self) -> Array:
        return self.model._loss_ratios(self.table, self.book)

    @cached_property
    def _scatter(self) -> float:
        """Around the expected loss ratios, brought to the table's level: its error is the shared one."""
        premium, so_far, seen = self.book
        level = ratio(so_far.sum(), (self._expected * premium * seen).sum())
        return float(np.clip(np.sqrt(excess_variance(self.book, level * self._expected, self.dispersion)), *SCATTER))


def _log_normal(rng: np.random.Generator, variation: float, shape: tuple[int, ...]) -> Array:
    """With the mean 1."""
    variance = np.log1p(variation**2)
    return rng.lognormal(-variance / 2, np.sqrt(variance), shape)
