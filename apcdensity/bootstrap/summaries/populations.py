"""Standard populations: the published ones, and a user's own."""

import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.summaries.ages import AgeGroups
from apcdensity.errors import InputError
from apcdensity.table.frames import as_polars

# Every standard is also published with this as its open group, so a table may end with that group.
USUAL_OPEN_AGE = 85


class Standard(NamedTuple):
    """The first age of each group, and its weight. The last group ends at `end`."""

    starts: Array
    weights: Array
    end: float = np.inf

    @property
    def ends(self) -> Array:
        return np.append(self.starts[1:], self.end)

    def within(self, low: float, end: float) -> "Standard":
        """The truncated standard. A closed group that is cut keeps its share of the weight."""
        starts, cut_ends = np.maximum(self.starts, low), np.minimum(self.ends, end)
        kept = starts < cut_ends
        if not self.weights[kept].any():
            raise InputError(f"The standard has no weight at the ages from {low:g} to {end - 1:g}.")
        widths = (self.ends - self.starts)[kept]
        shares = np.where(np.isinf(widths), 1.0, np.minimum((cut_ends - starts)[kept], 1e9) / widths)
        return Standard(starts[kept], self.weights[kept] * shares, min(self.end, end))


def _by_fives(weights: str, infants_apart: bool = False) -> Standard:
    values = np.array(weights.split(), dtype=float)
    starts = 5.0 * np.arange(len(values) - infants_apart)
    return Standard(np.insert(starts, 1, 1) if infants_apart else starts, values)


STANDARDS = {
    # Segi (1960), as modified by Doll, Payne and Waterhouse (1966).
    "world": _by_fives("12000 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 500 500"),
    # Eurostat (2013), Revision of the European Standard Population.
    "europe-2013": _by_fives(
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
        infants_apart=True,
    ),
    # The standard million of the National Center for Health Statistics (Anderson and Rosenberg, 1998).
    "us-2000": _by_fives(
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 17842 "
        "15508",
        infants_apart=True,
    ),
}


def require_standard(standard: Any) -> None:
    if standard not in STANDARDS if isinstance(standard, str) else as_polars(standard) is None:
        shown = repr(standard) if isinstance(standard, str) else f"a {type(standard).__name__}"
        raise InputError(f"standard is {shown}; give one of {', '.join(STANDARDS)}, or a table of ages and weights.")


def own_standard(source: Any, groups: AgeGroups) -> Standard:
    """A plain label ends where the next starts. The last is open from 85 on, or else as wide as the one before."""
    rows = sorted(_rows_of(source))
    starts, ends, weights = np.array(rows).T
    if np.isnan(ends[-1]):
        is_open = starts[-1] >= USUAL_OPEN_AGE or (groups.is_open and starts[-1] >= groups.starts[-1])
        ends[-1] = (
            np.inf if is_open else 2 * starts[-1] - starts[-2] if len(rows) > 1 else starts[0] + groups.widths[-1]
        )
    ends[:-1] = np.where(np.isnan(ends[:-1]), starts[1:], ends[:-1])
    # "40-45" before "45-50" names the age at which the group ends, and not its last one.
    if len(rows) > 1 and (ends[:-1] == starts[1:] + 1).all():
        ends -= 1
    if (ends[:-1] > starts[1:]).any() or (ends <= starts).any() or not weights.any():
        raise InputError("The standard must give each age once, and some weight above zero.")
    gaps = np.flatnonzero(ends[:-1] < starts[1:])
    return Standard(np.insert(starts, gaps + 1, ends[gaps]), np.insert(weights, gaps + 1, 0.0), ends[-1])


def _rows_of(source: Any) -> list[tuple[float, float, float]]:
    """Each group's start, its end (NaN if that is not stated) and its weight."""
    given = as_polars(source)
    frame = pl.DataFrame() if given is None else given.lazy().collect()
    names = {name.strip().casefold(): name for name in frame.columns}
    age = names.get("age", frame.columns[0] if frame.width else "")
    others = [name for name in frame.columns if name not in (age, names.get("age_end"))]
    weight = names.get("weight", others[0] if len(others) == 1 else None)
    if weight is None or frame.is_empty():
        raise InputError("A standard of your own is a table with the columns age, where each group starts, and weight.")
    labels = [str(label) for label in frame[age]]
    if "age_end" in names:
        labels = [f"{a}+" if z is None else f"{a}-{z}" for a, z in zip(labels, frame[names["age_end"]], strict=True)]
    weights = frame[weight].cast(pl.Float64, strict=False).to_numpy()
    rows = [(*_edges(label), each) for label, each in zip(labels, weights, strict=True)]
    for number, (start, _, each) in enumerate(rows):
        if not (start >= 0 and 0 <= each < np.inf):
            raise InputError(
                f"Row {number + 1} of the standard, {frame.row(number)}, is not an age and a weight of 0 or more."
            )
    return rows


def _edges(label: str) -> tuple[float, float]:
    text, numbers = label.strip().lower(), [float(each) for each in re.findall(r"\d+(?:\.\d+)?", label)]
    if len(numbers) != 1:
        return (numbers[0], numbers[1] + 1) if len(numbers) == 2 else (np.nan, np.nan)
    if re.match("<|under", text):
        return 0.0, numbers[0] + text.startswith("<=")
    if re.search(r"[+>\u2265]|over|older|above|more|plus", text):
        return numbers[0] + bool(re.match(">(?!=)", text)), np.inf
    return numbers[0], np.nan
