"""Converting between labels (dates, years or plain numbers) and ticks, the whole numbers that time is counted in."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.placing.grains import NAMED, YEAR, Bins, Grain, first_days, months_of, parse_grain
from apcdensity.reading.spelling.dates import EPOCH, settle_order
from apcdensity.reading.spelling.labels import parse_labels
from apcdensity.table import Axis, Label

# Twelve ticks to the unit let plain cohorts 1, 2, 3 develop by quarters or months.
TICKS_PER_UNIT = 12


@dataclass(frozen=True)
class TimeScale:
    """The time scale of a table: the calendar, whose ticks are days, or plain numbers with `per_unit` ticks to a unit.

    On the calendar `per_unit` is None, and the year labelled 2021 starts `year_shift` months after January 2021.
    """

    per_unit: int | None = None
    year_shift: int = 0

    @classmethod
    def for_numbers(cls, numbers: Array) -> "TimeScale":
        """The coarsest ticks on which all the numbers lie."""
        for digits in range(7):
            per_unit = TICKS_PER_UNIT * 10**digits
            if np.abs(numbers * per_unit - np.rint(numbers * per_unit)).max() < (1e-6 if digits else 0.01):
                break
        return cls(per_unit)

    @property
    def is_calendar(self) -> bool:
        return self.per_unit is None

    @property
    def per_year(self) -> int:
        """The size of the grain of one year: 12 months, or the ticks of one unit of plain numbers."""
        return self.per_unit or 12

    def grain_of(self, size: int) -> Grain:
        """A grain of that many months, or of that many ticks for plain numbers."""
        return Grain("month" if self.is_calendar else "tick", size)

    def ticks(self, numbers: Array) -> Index:
        """The ticks of years or plain numbers."""
        numbers = np.nan_to_num(numbers)
        if self.is_calendar:
            return first_days((np.clip(numbers, -9999, 99_999) - 1970) * 12 + self.year_shift)
        return np.rint(np.clip(numbers * self.per_unit, -(2**53), 2**53)).astype(np.intp)

    def grain(self, given: object, option: str = "grain") -> Grain:
        """The grain that the user gave. A bare number is in the labels' units. A plain unit counts as a year."""
        number, unit = parse_grain(given, option)
        if self.is_calendar and (unit or number.is_integer()):
            return Grain.named(unit or "year", int(number))
        if unit and NAMED[unit][0] == "day":
            raise InputError(f"{option} is {given!r}, but the labels are not dates. Give a number, such as 4.")
        size = number * (self.per_unit or 0) * (NAMED[unit][1] / 12 if unit else 1)
        if size < 1 or abs(size - round(size)) > 1e-6:
            raise InputError(f"{option} is {given!r}, which is no whole number of the steps between the labels.")
        return Grain("tick", round(size))

    def name(self, grain: Grain) -> str:
        """The grain as `--grain` takes it."""
        if self.per_unit is not None:
            return f"{grain.size / self.per_unit:g}"
        for name in NAMED:
            if grain == Grain.named(name):
                return name
        letter, size = ("y", 12) if grain.unit == "month" else ("w", 7)
        return f"{grain.size // size}{letter}" if grain.size % size == 0 else f"{grain.size}{grain.unit[0]}"

    def length(self, grain: Grain) -> str:
        """The grain in a sentence."""
        name = self.name(grain)
        return name if name[0].isdecimal() else f"one {name}"

    def label(self, tick: int, as_year: bool = False) -> Label:
        if self.per_unit is not None:
            return plain(tick / self.per_unit)
        if as_year:
            return (int(months_of(tick)) - self.year_shift) // 12 + 1970
        try:
            return EPOCH + timedelta(int(tick))
        except OverflowError as error:
            message = "The table reaches outside the years 1 to 9999. Check the labels and the grain."
            raise InputError(message) from error

    def axis(self, bins: Bins, index: int, name: str, as_years: bool = False) -> Axis:
        """The labels of the bins from that one on."""
        grain = bins.grain
        as_years = as_years and grain.holds(YEAR)
        start = self.label(int(bins.start(index)), as_years)
        if grain.unit == "tick":
            step = plain(grain.size / self.per_year)
            return Axis(start if isinstance(step, int) else float(start), step, None, name)  # type: ignore[arg-type]
        return Axis(start, grain.size // 12, "year", name) if as_years else Axis(start, grain.size, grain.unit, name)

    def span(self, given: object, option: str, options: Options) -> tuple[int, int]:
        """The first and last tick of what the user wrote: a day, a month, a year or a number."""
        text = (given.isoformat()[:10] if isinstance(given, date) else str(given)).strip()
        labels = parse_labels([text], options.date_order or settle_order([text], []))
        if labels.known.size and self.per_unit is not None:
            with suppress(ValueError):
                tick = int(self.ticks(np.array(float(text))))
                return tick, tick
        if labels.known.size and self.is_calendar and labels.are_times:
            first = int(labels.starts[0] if labels.span else self.ticks(labels.starts)[0])
            grain = Grain.named(labels.span or "year")
            return first, int(Bins(grain, int(months_of(first)) if grain.unit == "month" else first).end(0))
        wanted = "a date such as 2021-12-31, or a period such as 2021 or 2021Q4" if self.is_calendar else "a number"
        raise InputError(f"{option} has {text!r}; these labels need {wanted}.")

    def limits(self, option: str, options: Options) -> tuple[float, float]:
        """The first and last tick of the range `cohorts` or `periods`."""
        low, high = options.bounds(option)
        first = -np.inf if low is None else self.span(low, option, options)[0]
        return first, np.inf if high is None else self.span(high, option, options)[1]

    def outside(self, ticks: Index, option: str, options: Options) -> Mask:
        """Which ticks lie outside the range `cohorts` or `periods`."""
        low, high = self.limits(option, options)
        return (ticks < low) | (ticks > high)


def plain(number: float) -> int | float:
    """A Python int if the number is whole, so that labels print without a decimal point."""
    return int(number) if float(number).is_integer() else float(number)
