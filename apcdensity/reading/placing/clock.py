"""How ticks are written: as dates, years or plain numbers."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.placing.grains import NAMED, YEAR, Bins, Grain, first_days, months_of, parse_grain
from apcdensity.reading.spelling.dates import EPOCH, settle_order
from apcdensity.reading.spelling.labels import parse_labels
from apcdensity.table import Axis, Label

# Twelve ticks to the unit let plain cohorts 1, 2, 3 develop by quarters or months.
TICKS_PER_UNIT = 12


@dataclass(frozen=True)
class Clock:
    """`per` ticks make one unit of plain numbers; it is None for the calendar.

    The year labelled 2021 starts `year_shift` months after January 2021.
    """

    per: int | None = None
    year_shift: int = 0

    @classmethod
    def for_numbers(cls, numbers: Array) -> "Clock":
        """The coarsest ticks on which all the numbers lie."""
        for digits in range(7):
            per = TICKS_PER_UNIT * 10**digits
            if np.abs(numbers * per - np.rint(numbers * per)).max() < (1e-6 if digits else 0.01):
                break
        return cls(per)

    def ticks(self, numbers: Array) -> Index:
        """Of years or plain numbers."""
        numbers = np.nan_to_num(numbers)
        if self.per is None:
            return first_days((np.clip(numbers, -9999, 99_999) - 1970) * 12 + self.year_shift)
        return np.rint(np.clip(numbers * self.per, -(2**53), 2**53)).astype(np.intp)

    def grain(self, given: object, option: str = "grain") -> Grain:
        """A bare number counts the units of the labels, and a plain unit passes for a year."""
        number, unit = parse_grain(given, option)
        if self.per is None and (unit or number.is_integer()):
            return Grain.named(unit or "year", int(number))
        if unit and NAMED[unit][0] == "day":
            raise InputError(f"{option} is {given!r}, but the labels are not dates. Give a number, such as 4.")
        size = number * (self.per or 0) * (NAMED[unit][1] / 12 if unit else 1)
        if size < 1 or abs(size - round(size)) > 1e-6:
            raise InputError(f"{option} is {given!r}, which is no whole number of the steps between the labels.")
        return Grain("tick", round(size))

    def name(self, grain: Grain) -> str:
        """As `--grain` takes it."""
        if self.per is not None:
            return f"{grain.size / self.per:g}"
        for name in NAMED:
            if grain == Grain.named(name):
                return name
        letter, size = ("y", 12) if grain.unit == "month" else ("w", 7)
        return f"{grain.size // size}{letter}" if grain.size % size == 0 else f"{grain.size}{grain.unit[0]}"

    def label(self, tick: int, as_year: bool = False) -> Label:
        if self.per is not None:
            return self._number(tick)
        if as_year:
            return (int(months_of(tick)) - self.year_shift) // 12 + 1970
        try:
            return EPOCH + timedelta(int(tick))
        except OverflowError as error:
            raise InputError(
                "The table reaches outside the years 1 to 9999. Check the labels and the grain."
            ) from error

    def axis(self, bins: Bins, index: int, name: str, as_years: bool = False) -> Axis:
        """The labels of the bins from that one on."""
        grain = bins.grain
        as_years = as_years and grain.holds(YEAR)
        start = self.label(int(bins.start(index)), as_years)
        if grain.unit == "tick":
            step = self._number(grain.size)
            return Axis(start if isinstance(step, int) else float(start), step, None, name)  # type: ignore[arg-type]
        return Axis(start, grain.size // 12, "year", name) if as_years else Axis(start, grain.size, grain.unit, name)

    def span(self, given: object, option: str, options: Options) -> tuple[int, int]:
        """The first and last tick of what the user wrote: a day, a month, a year or a number."""
        text = (given.isoformat()[:10] if isinstance(given, date) else str(given)).strip()
        labels = parse_labels([text], options.date_order or settle_order([text], []))
        if labels.known.size and self.per is not None:
            try:
                tick = int(self.ticks(np.array(float(text))))
            except ValueError:
                pass
            else:
                return tick, tick
        if labels.known.size and self.per is None and labels.are_times:
            first = int(labels.starts[0] if labels.span else self.ticks(labels.starts)[0])
            grain = Grain.named(labels.span or "year")
            return first, int(Bins(grain, int(months_of(first)) if grain.unit == "month" else first).end(0))
        wanted = "a date such as 2021-12-31, or a period such as 2021 or 2021Q4" if self.per is None else "a number"
        raise InputError(f"{option} has {text!r}; these labels need {wanted}.")

    def limits(self, option: str, options: Options) -> tuple[float, float]:
        """The first and last tick of the range `cohorts` or `periods`."""
        low, high = options.bounds(option)
        return (
            -np.inf if low is None else self.span(low, option, options)[0],
            np.inf if high is None else self.span(high, option, options)[1],
        )

    def _number(self, ticks: int) -> int | float:
        whole, rest = divmod(int(ticks), self.per or 1)
        return ticks / (self.per or 1) if rest else whole
