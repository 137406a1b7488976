"""One date or dated period, in its common spellings."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from epiweeks import Week

from apcdensity.errors import InputError
from apcdensity.reading.wording import quoted

EPOCH = date(1970, 1, 1)
EXCEL_EPOCH = date(1899, 12, 30)
SERIALS = (10_000, 80_000)  # 1927 to 2119
# Two-digit years below this are in the 2000s, as in POSIX.
CENTURY_PIVOT = 69

MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}

TIME_OF_DAY = (
    r"(?i)(?:t|,?\s+|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,4}|[+-]\d\d:?(?:\d\d)?)?"
)
_TIME = re.compile(TIME_OF_DAY + r"(?=$|\s\d{4}$)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:/\d{4}-\d\d-\d\d)?")
_YEAR_LAST = re.compile(r"(\d\d?)\s?[-/. ]\s?(\d\d?)\s?[-/. ]\s?(\d{4}|\d\d)\.?")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "fy", "ay", "cy", "年", "月", "日"}
_PARTS = {"q": "quarter", "qtr": "quarter", "quarter": "quarter", "t": "quarter", "h": "half", "s": "half"}
_PARTS |= {"m": "month", "w": "week", "wk": "week", "kw": "week", "week": "week", "ew": "week"}
MONTHS_IN = {"month": 1, "quarter": 3, "half": 6, "year": 12}


class Dated(NamedTuple):
    """A period: its first day, and whether it is a day, week, month, quarter or half."""

    first: date
    span: str


def parse_date(text: str, order: str = "dmy", weeks: str = "iso") -> Dated | None:
    """The period that the text names, or None. A bare number is never a date here.

    Examples
    --------
    >>> parse_date("Q3 2021")
    Dated(first=datetime.date(2021, 7, 1), span='quarter')
    >>> parse_date("01/02/2020 14:30", "mdy").first
    datetime.date(2020, 1, 2)
    """
    try:
        if iso := _ISO.fullmatch(text):
            return Dated(date(*map(int, iso.groups())), "day")
        text = _without_time(text)
        if numbers := _YEAR_LAST.fullmatch(text):
            parts = dict(zip(order if len(numbers[3]) == 2 or order != "ymd" else "", numbers.groups(), strict=True))
            return Dated(date(_year(parts["y"]), int(parts["m"]), int(parts["d"])), "day")
        if re.fullmatch(r"[\d.,]+", text) and text.count(".") < 2:
            return None
        tokens = re.findall(r"\d+|[^\W\d_]+|[^-/.,'_\s]", text)
        return _from_tokens([token for token in tokens if token not in _FILLERS], weeks)
    except (ValueError, OverflowError):
        return None


def part_of_year(year: int, span: str, number: int, weeks: str = "iso") -> Dated:
    """A numbered week, month, quarter or half of a year. ValueError if the year has none with that number."""
    if span == "week":
        return Dated(Week(year, number, "cdc" if weeks == "mmwr" else "iso").startdate(), span)
    return Dated(date(year, (number - 1) * MONTHS_IN[span] + 1, 1), span)


def from_serial(number: float) -> Dated | None:
    """The day with this serial number in Excel, if it is a plausible one."""
    return Dated(EXCEL_EPOCH + timedelta(int(number)), "day") if SERIALS[0] <= number <= SERIALS[1] else None


def settle_order(texts: Iterable[str], notes: list[str], hints: Iterable[str] = ()) -> str:
    """Whether the dates have the day or the month first. Other cells of the file, `hints`, decide if `texts` cannot."""
    votes = _votes(texts)
    if not any(votes.values()):
        return "dmy"
    if not votes["dmy"] and not votes["mdy"]:
        votes |= {order: found for order, found in _votes(hints).items() if order != "either"}
        if bool(votes["dmy"]) == bool(votes["mdy"]):
            raise InputError(
                f"The date {quoted(votes['either'][0])} can be read day first or month first, and no date in the file "
                "settles which. Give --date-order dmy or --date-order mdy."
            )
    order = max(("dmy", "mdy"), key=lambda order: len(votes[order]))
    first = "day" if order == "dmy" else "month"
    notes.append(f"Dates are read {first} first, because of {quoted(votes[order][0])} (--date-order).")
    return order


def has_short_year(text: str) -> bool:
    dated = parse_date(text) or parse_date(text, "mdy")
    return dated is not None and not re.search(r"\d{4}", text)


def _votes(texts: Iterable[str]) -> dict[str, list[str]]:
    votes: dict[str, list[str]] = {"dmy": [], "mdy": [], "either": []}
    for text in texts:
        if not _ISO.match(text) and _YEAR_LAST.fullmatch(_without_time(text)):
            day_first, month_first = parse_date(text, "dmy"), parse_date(text, "mdy")
            if day_first != month_first:
                votes["either" if day_first and month_first else "dmy" if day_first else "mdy"].append(text)
    return votes


def _without_time(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", text.lower())).strip()


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < CENTURY_PIVOT else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _from_tokens(tokens: list[str], weeks: str) -> Dated | None:
    shape = "".join(map(_symbol, tokens))
    numbers = [token for token in tokens if token.isdecimal()]
    if shape in ("Ynn", "Yn", "nY"):
        year, month, *day = map(int, numbers[::-1] if shape == "nY" else numbers)
        return Dated(date(year, month, *day or [1]), "day" if day else "month")
    if shape in ("nMY", "nMn", "MnY", "Mnn", "YMn", "MY", "YM", "Mn"):
        written, *days = numbers if shape[0] == "Y" else numbers[::-1]
        first = date(_year(written), MONTHS[tokens[shape.index("M")]], int(days[0]) if days else 1)
        return Dated(first, "day" if days else "month")
    if shape in ("YPn", "YnP", "PnY", "Pnn", "nPY", "nPn"):
        year_first = shape[0] == "Y" or (shape == "nPn" and len(numbers[0]) == 2 and len(numbers[1]) == 1)
        written, number = numbers if year_first else numbers[::-1]
        return part_of_year(_year(written), _PARTS[tokens[shape.index("P")]], int(number), weeks)
    return None


def _symbol(token: str) -> str:
    """Y: a year. n: a small number. M: a month's name. P: a part of the year, such as Q."""
    if token.isdecimal():
        return {1: "n", 2: "n", 4: "Y"}.get(len(token), "?")
    return "M" if token in MONTHS else "P" if token in _PARTS else "?"
