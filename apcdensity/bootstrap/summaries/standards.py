"""Direct standardisation: the standard populations, and the weighted mean of the rates."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.summaries.ages import AgeGroups
from apcdensity.bootstrap.summaries.schedules import Measure, rates_of
from apcdensity.errors import ApcWarning, InputError, require_within
from apcdensity.table.frames import as_polars

NAME = "The age-standardised rate"
# Every standard is also published with this as its open group, so a table may end with that group.
USUAL_OPEN_AGE = 85
# A table that ends before this age, without an open group, lacks a part of the old who matter.
NEARLY_ALL_BY = 100


class LacksAgesError(InputError):
    """`ages` is the truncation that the table allows."""

    ages = ""


class Standard(NamedTuple):
    """The first age of each group, and its weight. The last group ends at `end`."""

    starts: Array
    weights: Array
    end: float = np.inf

    def within(self, low: float, end: float) -> "Standard":
        """The truncated standard. A closed group that is cut keeps its share of the weight."""
        ends = np.append(self.starts[1:], self.end)
        starts, cut_ends = np.maximum(self.starts, low), np.minimum(ends, end)
        kept = starts < cut_ends
        if not self.weights[kept].any():
            raise InputError(f"The standard has no weight at the ages from {low:g} to {end - 1:g}.")
        widths = (ends - self.starts)[kept]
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


def standardised_rate(groups: AgeGroups, standard: Any, ages: Any, per: float) -> Measure:
    require_within("per", per, 1e-300, 1e300)
    require_standard(standard)
    chosen = STANDARDS[standard] if isinstance(standard, str) else _own(standard, groups)
    chosen = _matched(chosen if ages is None else chosen.within(*_range_of(ages)), groups)
    ends = np.append(chosen.starts[1:], chosen.end)[chosen.weights > 0]
    starts, weights = chosen.starts[chosen.weights > 0], chosen.weights[chosen.weights > 0]
    overlaps = np.minimum((groups.starts + groups.widths)[:, None], ends) - np.maximum(groups.starts[:, None], starts)
    shares = np.maximum(overlaps, 0) / groups.widths[:, None]
    return Measure(NAME, shares.any(axis=1), partial(_weighted, shares, per * weights / weights.sum()))


def _weighted(shares: Array, weights: Array, events: Array, exposure: Array) -> Array:
    """`shares` has shape (the table's groups, the standard's). Each of the latter gets its events over its exposure."""
    return rates_of(events @ shares, exposure @ shares) @ weights


def _matched(standard: Standard, groups: AgeGroups) -> Standard:
    """The standard with its oldest groups merged into the table's last, if the table has the ages that it needs."""
    weighted = np.flatnonzero(standard.weights)
    low, end = standard.starts[weighted[0]], np.append(standard.starts[1:], standard.end)[weighted[-1]]
    reaches_top = groups.end >= end or (
        np.isinf(end) and (groups.is_open or groups.end > min(USUAL_OPEN_AGE, standard.starts[-1]))
    )
    if groups.starts[0] > low or not reaches_top:
        wanted = f"from {low:g} on" if np.isinf(end) else f"{low:g} to {end - 1:g}"
        own = f"{max(groups.starts[0], low):g}:" + ("" if groups.is_open else f"{groups.end - 1:g}")
        error = LacksAgesError(
            f"{NAME} needs the ages {wanted}, and the table has {groups}. For a truncated rate, give "
            f'ages="{own}" (--standard-ages {own}).'
        )
        error.ages = own
        raise error
    if np.isfinite(end):
        return standard
    if not groups.is_open and groups.end < NEARLY_ALL_BY:
        warnings.warn(
            f"The table ends at the age {groups.end - 1:g}, so its last rates stand for all older ages. "
            "If its last group is an open one, nothing is lacking.",
            ApcWarning,
            stacklevel=2,
        )
    merged = standard.starts > groups.starts[-1]
    weights = standard.weights[~merged]
    return Standard(standard.starts[~merged], np.append(weights[:-1], weights[-1] + standard.weights[merged].sum()))


def _range_of(ages: Any) -> tuple[float, float]:
    """The first age, and the end of the last."""
    try:
        low, high = ages.split(":") if isinstance(ages, str) else ages
        low, high = float(low or 0), np.inf if high in ("", None) else float(high)
    except (TypeError, ValueError):
        low, high = 1, 0
    if not 0 <= low <= high:
        raise InputError(
            f'ages is {ages!r}; give the first and the last age, such as "35:64", or "35:" for no last one.'
        )
    return low, high + 1


def _own(source: Any, groups: AgeGroups) -> Standard:
    """The last group is open if it says so or is the table's last, and otherwise as wide as the one before it."""
    given = as_polars(source)
    frame = pl.DataFrame() if given is None else given.lazy().collect()
    names = {name.strip().casefold(): name for name in frame.columns}
    age = names.get("age", frame.columns[0] if frame.width else "")
    others = [name for name in frame.columns if name not in (age, names.get("age_end"))]
    weight = names.get("weight", others[0] if len(others) == 1 else None)
    if weight is None or frame.is_empty():
        raise InputError("A standard of your own is a table with the columns age, where each group starts, and weight.")
    labels = frame[age].cast(pl.String).str.strip_chars().str.replace(r"^(<|[Uu]nder)\s*", "0-")
    starts, weights = (
        each.cast(pl.Float64, strict=False).to_numpy() for each in (labels.str.extract(r"^(\d+\.?\d*)"), frame[weight])
    )
    if len(bad := np.flatnonzero(~(np.isfinite(starts + weights) & (weights >= 0)))):
        raise InputError(
            f"Row {bad[0] + 1} of the standard, {frame.row(int(bad[0]))}, is not an age and a weight of zero or more."
        )
    if len(np.unique(starts)) < len(starts) or not weights.any():
        raise InputError("The standard must give each age once, and some weight above zero.")
    order = np.argsort(starts)
    starts, last = starts[order], int(order[-1])
    closed = labels.str.extract(r"\d\s*(?:-|\u2013|to)\s*(\d+)") if "age_end" not in names else frame[names["age_end"]]
    stated = closed[last]
    if stated is not None:
        return Standard(starts, weights[order], float(stated) + 1)
    width = starts[-1] - starts[-2] if len(starts) > 1 else groups.widths[-1]
    is_open = "age_end" in names or any(sign in labels[last] for sign in ("+", "over")) or starts[-1] >= USUAL_OPEN_AGE
    is_open |= groups.is_open and starts[-1] >= groups.starts[-1]
    return Standard(starts, weights[order], np.inf if is_open else starts[-1] + width)
