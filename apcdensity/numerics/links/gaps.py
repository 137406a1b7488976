"""The chain ladder on cumulative values that are known only at some ages of each cohort. Leading axes are a batch.

A link joins two successive known values of a cohort. Each age uses its shortest links, so where there are links to
the next age the factor is the usual one. The pattern is interpolated at the ages from which no link starts, as at a
last valuation off the cycle: a link that only ends there would make a cohort's own latest value cancel out.
"""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.ladder import Ladder

# The standard deviation of the log odds of a share of a link that is interpolated. It is a judgement, which lets the
# first nine months of a year hold 65% to 83% of it.
INTERPOLATION_SD = 0.3


@dataclass(frozen=True, eq=False)
class Gaps:
    """`used` marks the known values that start a link in use, and `ends` has the age at which each age's links end.

    It is -1 where none starts. From the `anchored` ages such links lead all the way to the last age. A cohort
    is still filling during its first `width` ages. A factor is a `simple` or a volume-weighted average of the links in
    use, unless `fixed` has a number for its age.
    """

    last: Index
    used: Mask
    ends: Index
    anchored: Mask
    width: int
    simple: bool = False
    fixed: Array | None = None

    @classmethod
    def of(cls, known: Mask, width: int = 1) -> "Gaps":
        ages = known.shape[1]
        following = np.minimum.accumulate(np.where(known, np.arange(ages), ages)[:, ::-1], axis=1)[:, ::-1]
        reached = np.where(known, np.pad(following[:, 1:], ((0, 0), (0, 1)), constant_values=ages), ages)
        ends, anchored = np.full(ages, -1), np.arange(ages) == ages - 1
        for age in reversed(range(ages - 1)):
            targets = np.unique(reached[reached[:, age] < ages, age])
            if len(targets):
                anchored[age] = anchored[targets].any()
                ends[age] = targets[anchored[targets].argmax()]
        last = np.where(known, np.arange(ages), 0).max(axis=1)
        return cls(last, reached == ends, ends, anchored, width)

    @property
    def is_interpolated(self) -> Mask:
        return (self.ends < 0) & ~self.anchored

    def pairs(self, cumulative: Array) -> tuple[Array, Array]:
        """The values at the start and at the end of each link in use, and zero elsewhere."""
        return cumulative * self.used, cumulative[..., self.ends] * self.used

    def ladder(self, cumulative: Array, negligible: float, errors: Array | None = None) -> Ladder:
        """As `chain_ladder`. `errors`, of shape (..., 1), move the log odds of the interpolated shares."""
        return self.ladder_of(cumulative, self.inverses(cumulative, negligible), errors)

    def inverses(self, cumulative: Array, negligible: float) -> Array:
        """One over each age's factor. A link from zero has no ratio, and counts only by volume."""
        before, after = self.pairs(cumulative)
        if self.simple:
            has_ratio = np.abs(before) > negligible
            before, after, negligible = has_ratio * 1.0, ratio(after, before * has_ratio), 0.0
        before, after = before.sum(axis=-2), after.sum(axis=-2)
        before = np.where(np.abs(before) > negligible, before, 0.0)
        inverses = ratio(before, np.where(np.abs(after) > negligible, after, 1e-12 * before), otherwise=1.0)
        return inverses if self.fixed is None else np.where(np.isnan(self.fixed), inverses, 1 / self.fixed)

    def ladder_of(self, cumulative: Array, inverses: Array, errors: Array | None = None) -> Ladder:
        developed = np.ones(inverses.shape)
        for linked in (self.anchored, ~self.anchored):
            for age in np.flatnonzero(linked & (self.ends >= 0))[::-1]:
                developed[..., age] = developed[..., self.ends[age]] * inverses[..., age]
            if linked is self.anchored and not linked.all():
                developed[..., ~linked] = _between(developed, linked, self.width, errors)
        latest = cumulative[..., np.arange(len(self.last)), self.last]
        return Ladder(ratio(latest, developed[..., self.last]), np.diff(developed, prepend=0.0))


def _between(developed: Array, known: Mask, width: int, errors: Array | None) -> Array:
    """The pattern at the other ages, on a curve from zero through the known ones that never overshoots them."""
    from scipy.interpolate import PchipInterpolator

    ages, wanted = np.append(-1, np.flatnonzero(known)), np.flatnonzero(~known)
    values = np.concatenate([np.zeros((*developed.shape[:-1], 1)), np.nan_to_num(developed[..., known])], axis=-1)
    with np.errstate(over="ignore"):
        curve = PchipInterpolator(ages, values, axis=-1)(wanted)
    if ages[1] < width:  # a part of a cohort has had less time than the whole, so it holds no more than its share
        filling = wanted < ages[1]
        line = values[..., 1:2] * (wanted[filling] + 1) / (ages[1] + 1)
        curve[..., filling] = np.where(np.abs(curve[..., filling]) > np.abs(line), line, curve[..., filling])
    if errors is None:
        return curve
    following = np.searchsorted(ages, wanted)
    low, rise = values[..., following - 1], values[..., following] - values[..., following - 1]
    share = np.clip(ratio(curve - low, rise), 0.0, 1.0)
    return low + rise * share / (share + (1 - share) * np.exp(-errors))
