"""Widths of periods, and the bins that they cut time into.

Time is counted in ticks: days since 1970 for dates and years, and small whole steps for plain numbers.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from apcdensity.arrays import Index
from apcdensity.errors import InputError
from apcdensity.reading.long_arrays import gather

NAMED = {"day": ("day", 1), "week": ("day", 7), "month": ("month", 1), "quarter": ("month", 3)}
NAMED |= {"half": ("month", 6), "year": ("month", 12)}
SPELLINGS = {
    "day": "d day daily",
    "week": "w wk week weekly",
    "month": "m mo month monthly",
    "quarter": "q quarter quarterly",
    "half": "h s half halfyear halfyearly semester semiannual",
    "year": "y a yr year yearly annual",
}
WIDEST = 100_000


@dataclass(frozen=True)
class Grain:
    """The width of a period: a number of days or months, or of ticks if the labels are plain numbers."""

    unit: Literal["day", "month", "tick"]
    size: int

    @classmethod
    def named(cls, name: str, times: int = 1) -> "Grain":
        unit: Any = NAMED[name][0]
        return cls(unit, NAMED[name][1] * times)

    @property
    def length(self) -> float:
        """In ticks, on average."""
        return self.size * (365.25 / 12 if self.unit == "month" else 1)

    def holds(self, finer: "Grain") -> bool:
        """Whether a whole number of the finer periods make one of these."""
        return finer == DAY or (self.unit == finer.unit and self.size % finer.size == 0)


DAY, WEEK, MONTH, YEAR = (Grain.named(name) for name in ("day", "week", "month", "year"))


def parse_grain(given: object, option: str) -> tuple[float, str | None]:
    """The number and the unit, if any, of a grain.

    Examples
    --------
    >>> parse_grain("5y", "grain"), parse_grain("Quarterly", "grain")
    ((5.0, 'year'), (1.0, 'quarter'))
    """
    parts = re.fullmatch(r"(\d*\.?\d+)?([a-z]*)", re.sub(r"(?<=.)[-\s_]", "", str(given).lower()))
    if parts and any(parts.groups()) and 0 < (number := float(parts[1] or 1)) <= WIDEST:
        word = parts[2] if len(parts[2]) < 2 else parts[2].removesuffix("s")
        unit = next((name for name, spellings in SPELLINGS.items() if word in spellings.split()), None)
        if not word or (unit and number.is_integer()):
            return number, unit
    raise InputError(f"{option} is {given!r}; give day, week, month, quarter, half or year, or such as 4w and 5y.")


@dataclass(frozen=True)
class Bins:
    """Periods of one grain. Bin 0 starts at `anchor`, in the grain's unit (months count from January 1970)."""

    grain: Grain
    anchor: int = 0

    def index(self, ticks: Any) -> Any:
        """The bin of each tick."""
        ticks = np.asarray(ticks)
        if ticks.size > 1000 and (span := int(ticks.max()) - (lowest := int(ticks.min())) + 1) < ticks.size / 4:
            return gather(self.index(np.arange(lowest, lowest + span)).astype(ticks.dtype), ticks, lowest)
        return ((months_of(ticks) if self.grain.unit == "month" else ticks) - self.anchor) // self.grain.size

    def start(self, index: Any) -> Any:
        """The first tick of each bin."""
        units = np.asarray(index, np.int64) * self.grain.size + self.anchor
        return first_days(units) if self.grain.unit == "month" else units

    def end(self, index: Any) -> Any:
        return self.start(index + 1) - 1

    def start_of(self, ticks: Any) -> Any:
        """The first tick of the bin that holds each tick."""
        return self.start(self.index(ticks))

    def end_of(self, tick: Any) -> int:
        """The last tick of the bin that holds this tick."""
        return int(self.end(self.index(tick)))

    def last_whole(self, end: int) -> int:
        """The last bin that is over by that tick."""
        return int(self.index(end + 1)) - 1


def months_of(days: Any) -> Index:
    return np.asarray(days, np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


def first_days(months: Any) -> Index:
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)
