"""A run-off table as cumulative amounts and their link ratios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.models.requirements import TAKES_ANY_CELL, refuse_cells
from apcdensity.models.sums import known_links
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.gaps import Gaps
from apcdensity.numerics.links.regression import LinkFit, Links
from apcdensity.numerics.splines.bases import knots_from
from apcdensity.table import Table
from apcdensity.wording import counted

MOST_LINKS = 250_000
WALK_KNOTS = 40, 20
# The largest share of the movements that may start or end at a cumulative amount of zero or less.
MOST_LEFT_OUT = 0.05
# A small cohort's links are noisier, but by no more than at this share of the usual volume.
LEAST_VOLUME = 0.3


def last_ages(table: Table) -> Index | None:
    """Each cohort's last observed age, if all are observed from the first age without a hole or an exposure."""
    seen = table.observed.sum(axis=1)
    is_triangle = table.exposure is None and np.array_equal(table.observed, np.arange(table.shape[1]) < seen[:, None])
    return np.maximum(seen - 1, 0) if is_triangle else None


def gaps_of(table: Table) -> Gaps:
    return Gaps.of(table.known_cumulative, table.ages_per_cohort)


@dataclass(frozen=True, eq=False)
class Triangle:
    """The cumulative view of a table. Column j of a link array is the link from age j to age j + 1."""

    table: Table
    cumulative: Array
    usable: Mask

    @classmethod
    def of(cls, table: Table) -> "Triangle":
        if last_ages(table) is None:
            raise InputError(
                f"Development needs every cohort from its first age on, with no holes or exposures. {TAKES_ANY_CELL}"
            )
        if table.observed.sum() > MOST_LINKS:
            raise InputError(f"Development takes up to {MOST_LINKS:,} observed cells. Use a coarser grain.")
        cumulative = np.cumsum(table.filled, axis=1)
        positive = table.observed & (cumulative > 1e-12 * np.abs(table.filled).sum(axis=1, keepdims=True))
        triangle = cls(table, cumulative, positive[:, :-1] & positive[:, 1:] & known_links(table))
        movements = np.abs(table.filled[:, 1:])
        if movements[triangle.left_out].sum() > MOST_LEFT_OUT * movements.sum():
            refuse_cells(table, table.known_cumulative & ~positive, "Development", "positive cumulative amounts")
        links = triangle.usable.sum(axis=0)
        # Without its early diagonals a triangle may have few links at each age, and yet three to spare in all.
        if links.max(initial=0) < 3 and (table.spans is None or np.maximum(links - 1, 0).sum() < 3):
            raise InputError(f"Development needs three positive link ratios at some age. {TAKES_ANY_CELL}")
        return triangle

    @property
    def left_out(self) -> Mask:
        return known_links(self.table) & ~self.usable

    @cached_property
    def log_ratios(self) -> Array:
        return np.log(self.cumulative[:, 1:][self.usable] / self.cumulative[:, :-1][self.usable])

    @cached_property
    def usual_volume(self) -> Array:
        return ratio((self.cumulative[:, :-1] * self.usable).sum(axis=0), self.usable.sum(axis=0))

    @cached_property
    def walk_basis(self) -> Array:
        """Shape (periods, steps): ramps that make a random walk of unit variance a period, constant in the future."""
        table = self.table
        knots = table.last_period - knots_from(table.last_period, *WALK_KNOTS)[::-1]
        periods = np.arange(table.period_index[-1, -1] + 1)
        return (np.clip(periods[:, None], knots[:-1], knots[1:]) - knots[1:]) / np.sqrt(np.diff(knots))

    def links(self) -> Links:
        rows, ages = np.nonzero(self.usable)
        features = np.column_stack([rows, self.walk_basis[self.table.period_index[rows, ages + 1]]])
        volume = self.cumulative[rows, ages] / self.usual_volume[ages]
        return Links(self.log_ratios, ages, volume, features, self.usable.shape[1])

    def trend_shifts(self, links: LinkFit, coefficients: Array) -> Array:
        """Shape (..., cohorts, links): the change of each link's log increment from its age's level."""
        return coefficients[..., 0, None, None] * (np.arange(self.table.shape[0])[:, None] - links.centre[:, 0])

    def shifts(self, links: LinkFit, coefficients: Array, future_walk: Array | float = 0.0) -> Array:
        walk = coefficients[..., 1:] @ self.walk_basis.T + future_walk
        centre = coefficients[..., 1:] @ links.centre[:, 1:].T
        return self.trend_shifts(links, coefficients) + walk[..., self.table.period_index[:, 1:]] - centre[..., None, :]

    def path(self, growth: Array) -> Array:
        """The cumulative amounts with these log link ratios that pass through each cohort's latest one."""
        logs = np.concatenate([np.zeros((*growth.shape[:-1], 1)), np.cumsum(growth, axis=-1)], axis=-1)
        latest = logs[..., np.arange(self.table.shape[0]), np.maximum(self.table.observed.sum(axis=1) - 1, 0)]
        return self.cumulative[:, -1:] * np.exp(logs - latest[..., None])

    def increments(self, growth: Array) -> Array:
        return np.diff(self.path(growth), prepend=0.0)

    def variances(self, links: LinkFit, growth: Array) -> Array:
        volume = ratio(np.abs(self.path(growth)[..., :-1]), self.usual_volume, otherwise=1.0)
        return links.variance / np.maximum(volume, LEAST_VOLUME)

    def remarks(self) -> tuple[str, ...]:
        table, found = self.table, []
        if self.left_out.any():
            found.append(f"The fit leaves out {counted(self.left_out.sum(), 'link ratio')} from or to zero or less.")
        empty = np.flatnonzero(table.future.any(axis=1) & (self.cumulative[:, -1] == 0))
        if len(empty):
            found.append(
                f"{counted(len(empty), 'cohort has', 'cohorts have')} nothing yet (first: "
                f"{table.cohorts.label(empty[0])}), and link ratios forecast nothing from nothing. "
                "The model Credibility sizes a cohort by its neighbours."
            )
        return tuple(found)
