"""Which link ratios of a table make the factors, under a model's choices, and the tables that show it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.description.summary import listed
from apcdensity.models.reserving.judgement import LinkModel
from apcdensity.models.reserving.triangle import gaps_of
from apcdensity.models.sums import is_cumulative
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import Gaps
from apcdensity.numerics.links.ladder import negligible_in
from apcdensity.table import Table
from apcdensity.table.bookkeeping import was_cut
from apcdensity.wording import counted

# Wider triangles of link ratios are in the workbook alone, and larger ones nowhere.
MOST_AGES_ON_A_PAGE, MOST_LINKS_SHOWN = 25, 40_000
FAR_FROM_THE_DATA = 1.5
AVERAGES = {"volume": "volume-weighted", "simple": "simple"}


@dataclass(frozen=True, eq=False)
class Selection:
    """Masks have the table's shape, and mark a link by the cell at which it starts.

    In a table that was cut, as for a back-test, a choice may concern a link that is not seen yet.
    """

    model: LinkModel
    table: Table

    def __post_init__(self) -> None:
        if self.model.link_choices and not is_cumulative(self.table):
            raise InputError(
                f"With {' and '.join(self.model.link_choices)}, the chain ladder needs each cohort's cumulative "
                "values: no missing increment, exposure or window. In place of a window, give last."
            )

    @cached_property
    def gaps(self) -> Gaps:
        """An age whose factor is set and whose links are all excluded still takes its variance from them."""
        every, used = self._all, self._chosen
        is_empty = every.used.any(axis=0) & ~used.any(axis=0)
        if (lost := is_empty & np.isnan(self._fixed)).any():
            age = self.table.ages.label(lost.argmax())
            raise InputError(f"Every link ratio from the age {age} is left out. Set its factor: --factors {age}=1.0")
        used = np.where(is_empty, every.used, used)
        return replace(every, used=used, simple=self.model.average == "simple", fixed=self._fixed)

    @cached_property
    def cumulative(self) -> Array:
        return np.cumsum(self.table.filled, axis=1)

    def used(self, links: Mask) -> Mask:
        """Of these links, the last few of each age, less the excluded ones."""
        if self.model.last is not None:
            links = links & (np.cumsum(links[::-1], axis=0)[::-1] <= self.model.last)
        return links & ~self._excluded

    def link_ratios(self) -> pl.DataFrame:
        rows, ages = np.nonzero(self._all.used)
        status = np.where(self._chosen, "used", np.where(self._excluded, "excluded", "older"))
        return pl.DataFrame(
            {
                "cohort": self.table.cohorts.labels(rows),
                "age": self.table.ages.labels(ages),
                "ratio": pl.Series(self._ratios[rows, ages]).fill_nan(None),
                "status": status[rows, ages],
            }
        )

    def in_words(self) -> dict[str, str]:
        model, table = self.model, self.table
        if not model.link_choices:
            return {}
        which = "" if model.last is None else f"the last {model.last} of "
        found = {"factors": f"{AVERAGES[model.average]} averages of {which}each age's link ratios"}
        if self._excluded.any():
            found["excluded"] = listed([f"({table.name_cell(*cell)})" for cell in np.argwhere(self._excluded)])
        if model.factors:
            ages = np.flatnonzero(~np.isnan(self._fixed))
            found["set by hand"] = listed(
                [f"{self._fixed[age]:g} from the age {table.ages.label(age)}" for age in ages]
            )
        return {name: words for name, words in found.items() if words}

    def warnings(self) -> list[str]:
        """Of factors set by hand that look like slips."""
        if not self.model.factors:
            return []
        plain = self._factors(self._all)
        with np.errstate(invalid="ignore"):
            is_far = (self._fixed > FAR_FROM_THE_DATA * plain) | (plain > FAR_FROM_THE_DATA * self._fixed)
        return [
            f"The factor from the age {self.table.ages.label(age)} is set to {self._fixed[age]:g}, but the link ratios "
            f"average {plain[age]:.4g}. Check it."
            for age in np.flatnonzero(is_far)
        ]

    def exhibits(self) -> list[Exhibit]:
        table, every = self.table, self._all
        rows, ages = (np.flatnonzero(every.used.any(axis=axis)) for axis in (1, 0))
        if not is_cumulative(table) or not 0 < len(rows) * len(ages) <= MOST_LINKS_SHOWN:
            return []
        names = [f"{table.ages.label(age)}-{table.ages.label(every.ends[age])}" for age in ages]
        ratios = {name: self._ratios[rows, age] for name, age in zip(names, ages, strict=True)}
        left_out = (every.used & ~self._chosen)[rows]
        marked = {name: np.flatnonzero(left_out[:, age]).tolist() for name, age in zip(names, ages, strict=True)}
        caption = "Each cohort's link ratios." + " Those in [brackets] are left out of the factors." * bool(
            left_out.any()
        )
        is_shown, frame = (
            len(ages) <= MOST_AGES_ON_A_PAGE,
            pl.DataFrame({"cohort": table.cohorts.labels(rows), **ratios}),
        )
        return [
            Exhibit("Link ratios", caption * is_shown, frame.fill_nan(None), marked=marked, is_basis=True),
            Exhibit(
                "Development factors",
                "The factor in use for each link, beside the volume-weighted average of all its link ratios.",
                self._factors_frame(names, ages),
                is_basis=True,
            ),
        ]

    def _factors(self, gaps: Gaps) -> Array:
        return ratio(np.ones(1), gaps.inverses(self.cumulative, negligible_in(self.table.filled)), otherwise=np.nan)

    def _factors_frame(self, names: list[str], ages: Any) -> pl.DataFrame:
        plain, chosen = self._factors(self._all)[ages], self._factors(self.gaps)[ages]
        counts = self._chosen.sum(axis=0)[ages]
        averaged = [f"{AVERAGES[self.model.average]} average of {counted(count, 'ratio')}" for count in counts]
        basis = np.where(np.isnan(self._fixed[ages]), averaged, "set by hand")
        return pl.DataFrame({"link": names, "all_ratios": plain, "factor": chosen, "basis": basis}).fill_nan(None)

    @cached_property
    def _all(self) -> Gaps:
        return gaps_of(self.table)

    @cached_property
    def _chosen(self) -> Mask:
        return self.used(self._all.used)

    @cached_property
    def _ratios(self) -> Array:
        before, after = self._all.pairs(self.cumulative)
        return ratio(after, before * (np.abs(before) > negligible_in(self.table.filled)), otherwise=np.nan)

    @cached_property
    def _excluded(self) -> Mask:
        table, excluded = self.table, np.zeros(self.table.shape, dtype=bool)
        for cohort, age in self.model.exclude:
            row, column = self._position("exclude", "cohort", cohort), self._position("exclude", "age", age)
            if 0 <= row < table.shape[0] and 0 <= column < table.shape[1] and self._all.used[row, column]:
                excluded[row, column] = True
            elif min(row, column) < 0 or not was_cut(self.table):
                raise self._no_link(f"exclude names cohort {cohort}, age {age}")
        return excluded

    @cached_property
    def _fixed(self) -> Array:
        fixed = np.full(self.table.shape[1], np.nan)
        for age, factor in (self.model.factors or {}).items():
            column = self._position("factors", "age", age)
            if 0 <= column < len(fixed) and self._all.ends[column] >= 0:
                fixed[column] = factor
            elif column < 0 or not was_cut(self.table):
                raise self._no_link(f"factors names the age {age}", " After the last age, give a tail.")
        return fixed

    def _position(self, name: str, axis: str, label: Any) -> int:
        try:
            return self.table.axes[axis].position(label)
        except InputError as error:
            raise InputError(f"In {name}, the {axis} {error}") from None

    def _no_link(self, named: str, remedy: str = "") -> InputError:
        table, ages = self.table, np.flatnonzero(self._all.ends >= 0)
        there = f"the ages {table.ages.label(ages[0])} to {table.ages.label(ages[-1])}" if len(ages) else "no age"
        return InputError(
            f"{named}, where no link ratio starts. A link is named by its first age: this table has them at {there}, "
            f"for cohorts from {table.cohorts.start} on.{remedy}"
        )
