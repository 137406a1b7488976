"""The keywords of `read`, checked."""

import calendar
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any

from apcdensity.errors import InputError, require_choice, require_whole
from apcdensity.table import MAX_CELLS, Kind

CHOICES = {
    "cumulative": (True, False),
    "kind": ("counts", "amounts", "rates"),
    "age_unit": ("day", "week", "month", "quarter", "half", "year"),
    "absent": ("zero", "unobserved"),
    "duplicates": ("refuse", "sum", "sum-all"),
    "shared_exposure": (True, False),
    "weeks": ("iso", "mmwr"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
}
SYNONYMS = {".": "point", ",": "comma", "cdc": "mmwr"} | {f"{unit}s": unit for unit in CHOICES["age_unit"]}

Range = str | Sequence[Any] | None


@dataclass(frozen=True)
class Options:
    """See `apcdensity.read`."""

    cohort: str | None = None
    age: str | None = None
    period: str | None = None
    value: str | None = None
    exposure: Any = None
    premium: Any = None
    incurred: Any = None
    cumulative: bool | None = None
    count: bool = False
    kind: Kind | None = None
    age_unit: str | None = None
    absent: str | None = None
    duplicates: str | None = None
    shared_exposure: bool | None = None
    allow_dropped: bool = False
    grain: str | float | None = None
    age_grain: str | float | None = None
    periods_per_year: float | None = None
    bins: int | None = None
    as_of: Any = None
    year_end: str | int | None = None
    week_end: str | int | None = None
    weeks: str | None = None
    cohorts: Range = None
    ages: Range = None
    periods: Range = None
    open_ages: Range = None
    max_delay: int | None = None
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    sheet: str | int | None = None
    range: str | None = None
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            given = getattr(self, name)
            if isinstance(given, str):
                given = SYNONYMS.get(given.lower(), given.lower())
                object.__setattr__(self, name, given)
            if given is not None:
                require_choice(name, given, choices)
        require_whole("max_delay", self.max_delay, 0)
        require_whole("bins", self.bins, 2)
        if self.bins is not None and self.bins > math.isqrt(MAX_CELLS):
            raise InputError(f"bins is {self.bins}; a table holds at most {math.isqrt(MAX_CELLS):,} cells a side.")
        require_whole("header", self.header, 0)
        if self.count and (self.value is not None or self.cumulative):
            raise InputError("--count counts the rows, so it cannot go with --value or --cumulative.")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        names = [field.name for field in fields(cls)]
        for name in keywords.keys() - names:
            nearest = "".join(f" Did you mean {near}?" for near in get_close_matches(name, names, 1))
            raise TypeError(f"read() has no keyword {name!r}.{nearest}")
        return cls(**keywords)

    def given(self) -> dict[str, Any]:
        """The keywords that are not at their default, converted to what JSON can hold."""
        pairs = ((field, getattr(self, field.name)) for field in fields(self))
        given = {field.name: value for field, value in pairs if value is not field.default}
        return json.loads(json.dumps(given, skipkeys=True, default=lambda value: str(value)[:200]))

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Options":
        return replace(self, **{name: value for name, value in defaults.items() if getattr(self, name) is None})

    def bounds(self, name: str) -> tuple[str | None, str | None]:
        """The two ends of the range `cohorts`, `ages`, `periods` or `open_ages`, as text."""
        given = getattr(self, name)
        if given is None:
            return None, None
        if isinstance(given, range) and given:
            given = given[0], given[-1]
        ends = given.replace("..", ":").split(":") if isinstance(given, str) else given
        if not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(f"{name} is {given!r}; give FROM:TO, such as 25:89. Either end may be left out.")
        low, high = (None if end is None else str(end).strip() or None for end in ends)
        return low, high

    @property
    def last_month(self) -> int | None:
        """The month that ends the year, 1 to 12."""
        return _position("year_end", self.year_end, calendar.month_name[1:])

    @property
    def last_weekday(self) -> int | None:
        """The day that ends the week, 1 (Monday) to 7."""
        return _position("week_end", self.week_end, calendar.day_name[:])


def _position(option: str, given: object, names: Sequence[str]) -> int | None:
    if given is None:
        return None
    text = str(given).strip().lower()
    for number, name in enumerate(names, 1):
        if text.lstrip("0") == str(number) or (len(text) >= 3 and name.lower().startswith(text)):
            return number
    raise InputError(f"{option} is {given!r}; give a name such as {names[5]}, or a number from 1 to {len(names)}.")
