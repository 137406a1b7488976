"""Where open age groups end on the grid."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.spans import OLDEST_AGE
from apcdensity.reading.options import Options
from apcdensity.reading.placing.boxes import TOLERANCE, Extents
from apcdensity.reading.placing.draft import age_limits
from apcdensity.reading.placing.lexis.ages import AgeGroups

# A density that starts level with the adjacent group's, and falls to zero as a cubic, needs this many times the
# cells that a level one would.
STRETCH = 4
# Open groups are not drawn out beyond the ages from 0 to 104.
YOUNGEST, OLDEST = 0.0, 105.0
# A range of --ages that reaches this age is taken to hold an open top group.
NEARLY_ALL = 99


class Amounts(NamedTuple):
    """What an open group's length is judged from. `totals` has an element for each entry; None counts them."""

    entries: Entries
    ages: AgeGroups
    totals: Array | None


@dataclass(frozen=True)
class AgeGrid:
    """Cells of `width` years, of which number 0 starts at the age `first`."""

    first: float
    width: float

    def mirrored(self) -> "AgeGrid":
        return AgeGrid(-self.first, self.width)

    def edge_below(self, ages: Any) -> Any:
        return self.first + np.floor((ages - self.first) / self.width + TOLERANCE) * self.width

    def edge_above(self, ages: Any) -> Any:
        return -self.mirrored().edge_below(-ages)

    def extents(self, ages: AgeGroups, ends: tuple[float, float]) -> Extents:
        """The labels in cells. Open ones stop at `ends`, but have at least one cell."""
        with np.errstate(invalid="ignore"):
            lows = np.where(
                np.isneginf(ages.lows), np.fmin(ends[0], self.edge_above(ages.highs) - self.width), ages.lows
            )
            highs = np.where(np.isposinf(ages.highs), np.fmax(ends[1], self.edge_below(lows) + self.width), ages.highs)
        return Extents(*(np.nan_to_num((edges - self.first) / self.width) for edges in (lows, highs)))


def asked_ends(options: Options) -> tuple[float, float]:
    """The youngest and the oldest age that --open-ages, or else --ages, gives to open groups; infinite if neither."""
    (low, high), (youngest, oldest) = age_limits(options), age_limits(options, "open_ages")
    if any(np.isfinite(end) and not YOUNGEST <= end <= OLDEST_AGE for end in (youngest, oldest)) or youngest > oldest:
        raise InputError(f"open_ages is {options.open_ages!r}; give ages from 0 to {OLDEST_AGE}, as in 12:99.")
    if np.isinf(youngest) and -np.inf < low <= YOUNGEST:
        youngest = YOUNGEST
    return youngest, high if np.isinf(oldest) and NEARLY_ALL <= high <= OLDEST_AGE else oldest


def find_ends(own: Amounts, exposures: Amounts | None, grid: AgeGrid) -> tuple[float, float]:
    """The ages between which the values lie, once their open groups are given an end."""
    youngest, oldest = asked_ends(own.entries.options)
    bottom, top = natural_ends(exposures or own, grid)
    bottom = grid.edge_above(youngest if np.isfinite(youngest) else max(bottom, YOUNGEST))
    top = grid.edge_below(oldest + 1) if np.isfinite(oldest) else top
    # An open group holds all the ages that the labels of other periods name.
    cells = grid.extents(own.ages, (bottom, top)).take(own.entries.keys["age"].used)
    return grid.first + cells.firsts.min() * grid.width, grid.first + cells.stops.max() * grid.width


def natural_ends(amounts: Amounts, grid: AgeGrid) -> tuple[float, float]:
    mirrored = amounts._replace(ages=amounts.ages.mirrored())
    return -_top(mirrored, grid.mirrored(), -YOUNGEST), _top(amounts, grid, OLDEST)


def _top(amounts: Amounts, grid: AgeGrid, limit: float) -> float:
    entries, ages, totals = amounts
    key, ticks = entries.keys["age"], entries.ticks["time"]
    top = grid.edge_above(ages.highs[key.used & np.isfinite(ages.highs)].max(initial=-np.inf))
    for edge in np.unique(ages.lows[key.used & np.isposinf(ages.highs)]):
        sizes = np.ones(len(entries)) if totals is None else np.abs(np.nan_to_num(totals))
        inside = key.spread(np.isposinf(ages.highs) & (ages.lows == edge))
        beside = key.spread(ages.are_closed & np.isclose(ages.highs, edge))
        beside &= (ticks >= ticks[inside].min()) & (ticks <= ticks[inside].max())
        total, density = sizes[inside].sum(), (sizes[beside] / ages.widths[key.codes[beside]]).sum()
        length = STRETCH * total / density if density else np.inf if total else 0.0
        end = min(grid.edge_above(edge + length), grid.edge_below(limit))
        top = max(top, end, grid.edge_below(edge) + grid.width)
    return float(top)
