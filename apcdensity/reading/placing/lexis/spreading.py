"""Spreading exposures that are given for groups over the cells: smoothly across the ages, and evenly over time."""

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.reading.placing.boxes import Boxes

# At the last closed edge the density is extrapolated, but not below this share of its group's mean.
LEAST_AT_AN_END = 0.1
# Newton's steps for the tilt of an open group, and its largest size on the log scale, for a cell.
TILTING_STEPS, STEEPEST = 6, 0.5


def spread(boxes: Boxes, totals: Array, openness: Index, by_period: bool) -> Array:
    """The exposure of each piece of the boxes. `openness` is 1 for a box that is open above, and -1 below.

    The cumulative exposure over the closed groups of a period is interpolated by monotone cubics (Fritsch and Butland,
    1984). In an open group the density starts at that of the edge, and falls as a power of the distance to the end.
    If the rows are periods, an open top group then follows the cohorts that entered it.
    """
    pieces = boxes.pieces
    box, shares = pieces.box, pieces.stop - pieces.start
    if (boxes.across.counts > 1).any():
        left, right = (ratios[box] for ratios in _edge_ratios(boxes, totals, openness != 0))
        beyond = [_share_beyond(at, left, right, openness[box]) for at in (pieces.start, pieces.stop)]
        shares = np.maximum(beyond[0] - beyond[1], 0)
    amounts = totals[box] * shares * (pieces.height / boxes.down.lengths[box])
    if by_period:
        is_top = (openness > 0) & (boxes.across.counts > 1) & (totals > 0)
        for edge in np.unique(boxes.across.firsts[is_top]):
            _follow_cohorts(boxes, amounts, (is_top & (boxes.across.firsts == edge))[box], int(edge))
    return amounts


def _follow_cohorts(boxes: Boxes, amounts: Array, chosen: Mask, edge: int) -> None:
    """Reshape the chosen pieces, of open groups that start at the column `edge`, and keep each group's total.

    The people at an age are those who were below the edge so many periods ago, times the usual share that survives,
    tilted to the group's total. From one period's edge alone, a small cohort there would make the whole group older.
    """
    pieces = boxes.pieces
    rows, below = pieces.row - pieces.row.min(), pieces.column == edge - 1
    entering = np.bincount(rows[below], amounts[below], rows.max() + 1)
    if not len(known := np.flatnonzero(entering > 0)):
        return
    past, box = pieces.column[chosen] - edge + 1, np.unique(pieces.box[chosen], return_inverse=True)[1]
    entered = np.interp(rows[chosen] - past, known, entering[known]) * pieces.height[chosen]
    usual = entered * np.bincount(past, amounts[chosen])[past] / np.bincount(past, entered)[past]
    totals, tilts = np.bincount(box, amounts[chosen]), np.zeros(box.max() + 1)
    for _ in range(TILTING_STEPS):
        tilted = usual * np.exp(tilts[box] * past)
        sums = np.bincount(box, tilted)
        tilts = np.clip(tilts + np.log(totals / sums) * sums / np.bincount(box, tilted * past), -STEEPEST, STEEPEST)
    amounts[chosen] = tilted * (totals / sums)[box]


def _share_beyond(at: Array, left: Array, right: Array, openness: Index) -> Array:
    rest = 1 - at
    closed = rest**2 * (3 - 2 * rest) + right * rest * at**2 - left * rest**2 * at
    above, below = rest ** np.maximum(left, 1), 1 - at ** np.maximum(right, 1)
    return np.select([openness > 0, openness < 0], [above, below], closed)


def _edge_ratios(boxes: Boxes, totals: Array, is_open: Mask) -> tuple[Array, Array]:
    """The density at the lower and at the upper edge of each box, as a multiple of its mean."""
    order = np.lexsort((boxes.across.lows, boxes.down.lows))
    ages, is_open = boxes.across.take(order), is_open[order]
    widths = ages.lengths
    means = totals[order] / widths
    is_positive = means > 0
    means = np.where(is_positive, means, 1.0)
    meet = (np.diff(boxes.down.lows[order]) == 0) & np.isclose(ages.highs[:-1], ages.lows[1:])
    meet &= is_positive[:-1] & is_positive[1:]
    lower, upper = widths[:-1] + 2 * widths[1:], 2 * widths[:-1] + widths[1:]
    between = (lower + upper) / (lower / means[:-1] + upper / means[1:])
    between[~meet | is_open[:-1] | is_open[1:]] = np.nan
    left, right = np.append(np.nan, between), np.append(between, np.nan)
    # Where no closed group adjoins, the density is a straight line.
    left, right = (
        np.where(
            np.isnan(own), np.fmax(2 * means - np.where(np.isnan(other), means, other), LEAST_AT_AN_END * means), own
        )
        for own, other in ((left, right), (right, left))
    )
    left[1:] = np.where(meet & is_open[1:], right[:-1], left[1:])
    right[:-1] = np.where(meet & is_open[:-1], left[1:], right[:-1])
    back = np.argsort(order)
    return (left / means)[back], (right / means)[back]
