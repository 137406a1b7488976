"""Whether some rows are the sums of others: the arithmetic behind the search for totals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Index, Mask

# Fewer sums than these could agree by chance.
FEWEST_SUMS = 3
MOST_LEVELS, MOST_NUMBERS = 400, 20_000_000


@dataclass(frozen=True, eq=False)
class Comparison:
    """Supposed totals, compared with the sums of their parts.

    The arrays have an element for each entry. The entries of one of the `groups` differ only in their `levels` of one
    column, and `is_total` marks the supposed totals. A value is NaN if it is not known.
    """

    groups: Index
    levels: Index
    values: Array
    is_total: Mask

    def _sum(self, weights: Array | Mask) -> Array:
        return np.bincount(self.groups, weights)

    @cached_property
    def has_total(self) -> Mask:
        return self._sum(self.is_total & ~np.isnan(self.values)) > 0

    @cached_property
    def comparable(self) -> Mask:
        return self.has_total & (self._sum(~self.is_total) > 0) & (self._sum(np.isnan(self.values)) == 0)

    @cached_property
    def totals(self) -> Array:
        return self._sum(np.where(self.is_total, self.values, 0))[self.comparable]

    @cached_property
    def parts(self) -> Array:
        return self._sum(np.where(self.is_total, 0, self.values))[self.comparable]

    @cached_property
    def terms(self) -> Array:
        """How many parts of each sum are not zero."""
        return self._sum(~self.is_total & (self.values != 0))[self.comparable]

    @property
    def is_informative(self) -> bool:
        """Whether agreement would be evidence: enough sums have several terms, and few parts lack a total."""
        orphans = ~self.has_total & (self._sum(np.abs(np.nan_to_num(self.values))) > 0)
        orphans &= self._sum(self.is_total) == 0
        return bool((self.terms >= 2).sum() >= max(FEWEST_SUMS, 10 * orphans.sum()))

    @property
    def share(self) -> float:
        """The sum of the parts as a share of the totals."""
        whole = np.abs(self.totals).sum()
        return float(np.abs(self.parts).sum() / whole) if whole else 1.0 if not self.parts.any() else np.inf

    @property
    def gap(self) -> float:
        """The differences, cell by cell, as a share of the totals."""
        return float(np.abs(self.totals - self.parts).sum() / (np.abs(self.totals).sum() or np.nan))

    @property
    def dominates(self) -> bool:
        """Whether hardly any part is larger than its total."""
        totals = self._sum(np.where(self.is_total, np.abs(self.values), 0))
        larger = ~self.is_total & self.has_total[self.groups] & (np.abs(self.values) > totals[self.groups])
        return bool((self._sum(larger) > 0).sum() <= 0.1 * self.has_total.sum())

    def agree(self, times: int = 1, unit: float | None = None) -> Mask:
        """Which sums equal `times` their total, up to rounding to `unit` (by default, that of the values)."""
        unit = rounding_unit(self.values) if unit is None else unit
        slack = unit * (self.terms + times) / 2 + 1e-9 * np.abs(self.parts)
        return np.abs(times * self.totals - self.parts) <= slack

    def are_proportional(self, unit: float) -> bool:
        """Whether each part has the same share in every group. Agreement in all groups is then a single coincidence."""
        chosen = ~self.is_total & self.comparable[self.groups]
        values, levels = self.values[chosen], self.levels[chosen]
        sums = np.bincount(self.groups[chosen], values)[self.groups[chosen]]
        shares = np.bincount(levels, values * sums)[levels] / np.maximum(np.bincount(levels, sums**2)[levels], 1e-300)
        return bool((np.abs(values - shares * sums) <= 2 * unit + 1e-9 * np.abs(sums)).all())


def rounding_unit(values: Array) -> float:
    """The unit that the values are rounded to, such as 0.01 for cents. It is 0 for whole numbers, taken as exact."""
    some = values[~np.isnan(values)][:10_000]
    for decimals in range(7):
        if np.allclose(some, some.round(decimals), rtol=1e-14, atol=0):
            return 10.0**-decimals if decimals else 0.0
    return 0.0


def subtotals(groups: Index, levels: Index, values: Array) -> list[int]:
    """Each level that is the sum of some others in every group.

    From the smallest level up, each is fitted by least squares to the smaller ones that are no sums themselves.
    """
    used, levels = np.unique(levels, return_inverse=True)
    if not 3 <= len(used) <= MOST_LEVELS or (groups.max() + 1) * len(used) > MOST_NUMBERS:
        return []
    grid = np.zeros((groups.max() + 1, len(used)))
    np.add.at(grid, (groups, levels), values)
    grid = grid[~np.isnan(grid).any(axis=1)]
    products, unit = grid.T @ grid, rounding_unit(values)
    basis: list[int] = []
    sums, copies = [], []
    for level in np.argsort(np.abs(grid).sum(axis=0)).tolist():
        weights, _, rank, _ = np.linalg.lstsq(products[np.ix_(basis, basis)], products[basis, level], rcond=1e-13)
        parts = np.array(basis, np.intp)[np.rint(weights) == 1]
        if rank == len(basis) and _is_sum(grid[:, level], grid[:, parts], unit):
            sums.append(level)
        elif len(parts) == 1 and np.array_equal(grid[:, level], grid[:, parts[0]]):
            copies.append(level)
        elif grid[:, level].any():
            basis.append(level)
    # Among subtotals, a copy is the subtotal of a single part, such as a city that is a region too.
    copies = [level for level in copies if sums and len(np.unique(grid[:, level])) > FEWEST_SUMS]
    return used[sums + copies].tolist()


def _is_sum(total: Array, parts: Array, unit: float) -> bool:
    slack = unit * (parts.shape[1] + 1) / 2 + 1e-9 * np.abs(total)
    if ((parts != 0).sum(axis=1) >= 2).sum() < FEWEST_SUMS + 2 or (np.abs(total - parts.sum(axis=1)) > slack).any():
        return False
    # Parts in fixed shares could be rounded into agreement.
    return bool(np.linalg.svd(parts, compute_uv=False)[1] > unit * np.sqrt(parts.size))
