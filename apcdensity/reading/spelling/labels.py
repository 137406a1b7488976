"""The labels of an axis: numbers, groups such as 50-54, or dates. A column is read as a whole."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.dates import EPOCH, SERIALS, Dated, from_serial, parse_date, part_of_year
from apcdensity.reading.spelling.numbers import looks_like_number
from apcdensity.reading.spelling.remarks import is_partial, without_remark
from apcdensity.reading.spelling.totals import mentions_total

YEARS = (1500, 2500)
LONGEST_LABEL = 80

_NARROW = str.maketrans(names.WIDE_DIGITS)
_NUMBER = r"\d{1,12}(?:[.,]\d{1,18})?"
_PREFIX, _SUFFIX = r"(?P<prefix>[^\W\d_][^\d<>]{0,24}?)?", r"\s*(?:-(?=j))?(?P<suffix>[^\W\d_]{1,10})?\.?"
_SINGLE = re.compile(rf"(?:{_PREFIX}|(?P<sign>[-+]))(?P<low>{_NUMBER}(?:e[-+]\d\d?)?){_SUFFIX}")
_TO = r"\s*(?:-|/|_|to|à|a|bis|tot|(?P<below>bis unter|to under))\s*"
_GROUP = re.compile(rf"{_PREFIX}(?P<low>\d{{1,4}}){_TO}(?P<high>\d{{1,4}}){_SUFFIX}")
_INTERVAL = re.compile(rf"[\[(](?P<low>{_NUMBER}),\s*(?P<high>{_NUMBER})[\])]")
_INFANTS = re.compile(r"(?:aged? )?(?:<|under|less than|unter|moins d[e']|menos de|y_lt)\s*([15])(?:\s*[yja]\w*)?")
_OPEN = re.compile(
    r"\d\s*[^\W\d]*\s*\+(?!\d)|^\d+\s*-$|(?:^|_)[<>≤≥]=?\s*\d|^(?:prior|earlier|older|tail)\b"
    r"|^(?:under|over|before|pre|up to|unter|über|ab|moins de|plus de|menos de)\W*\d|^y_(?:(?:ge|lt)\d|open)"
    r"|\d.*(?:over|older|above|more|plus|under|younger|less|prior|earlier|before|later|inf\W?|mehr|älter|más)$"
)


class Status(IntEnum):
    """What a text in a column of labels is. OPEN is a group such as 85+, and PARTIAL a period marked as incomplete."""

    LABEL = 0
    MISSING = 1
    TOTAL = 2
    OPEN = 3
    REMARK = 4
    UNREADABLE = 5
    PARTIAL = 6


class Numbered(NamedTuple):
    low: float
    high: float
    prefix: str = ""
    suffix: str = ""


@dataclass(frozen=True)
class Labels:
    """The distinct texts of a column, parsed as the labels of an axis.

    Parameters
    ----------
    texts
        The labels as written. The arrays have one element for each.
    status
        The `Status` of each text.
    starts
        The number that each label starts at, or its first day (counted from 1970) if there is a `span`. NaN for a text
        that is no label.
    widths
        The width of a group such as 50-54, and otherwise NaN.
    span
        For dates, the period that one label covers: "day", "week", "month", "quarter" or "half".
    unit
        A unit that the labels spell out, as in "12 months".
    coding
        How numbers were read as dates, if they were, such as "YYYYMMDD".
    """

    texts: Sequence[str]
    status: Index
    starts: Array
    widths: Array
    span: str | None = None
    unit: str | None = None
    coding: str | None = None

    @property
    def known(self) -> Array:
        return self.starts[self.status == Status.LABEL]

    @property
    def are_years(self) -> bool:
        return self.span is None and _mostly_within(self.known, *YEARS)

    @property
    def are_times(self) -> bool:
        return self.span is not None or self.are_years

    @property
    def are_groups(self) -> bool:
        return bool((self.widths > 1).any())

    @property
    def mostly_read(self) -> bool:
        return self.known.size > np.sum(self.status == Status.UNREADABLE)


def parse_labels(texts: Sequence[str], order: str = "dmy", weeks: str = "iso") -> Labels:
    """Read distinct texts as labels of one kind: the kind of most of them.

    Examples
    --------
    >>> parse_labels(["50-54", "55-59", "60+"]).starts.tolist()
    [50.0, 55.0, nan]
    >>> parse_labels(["202111", "202112", "202201"]).span
    'month'
    """
    tidy = _without_points_in_years([_tidy(text) for text in texts])
    dates = [parse_date(text, order, weeks) for text in tidy]
    status = np.array([Status.LABEL if day else _status(text) for text, day in zip(tidy, dates, strict=True)], np.intp)
    wanted = status == Status.LABEL
    numbers = [
        _numbered(text) if want and (not day or day.span == "month") else None
        for text, want, day in zip(tidy, wanted, dates, strict=True)
    ]
    if _are_runs_of_years(numbers, dates) or sum(map(bool, dates)) < sum(map(bool, numbers)) / 2:
        dates = [None] * len(tidy)
    coding = None
    if any(dates):
        dates = [day or _coded(from_serial, number) for day, number in zip(dates, numbers, strict=True)]
    elif found := _coding([number for number in numbers if number], weeks):
        coding, decode = found
        dates = [_coded(decode, number) for number in numbers]
    starts, widths, span, unit = _of_dates(dates) if any(dates) else _of_numbers(numbers)
    status[wanted & np.isnan(starts)] = Status.UNREADABLE
    status[(status == Status.LABEL) & np.array([*map(is_partial, texts)], bool)] = Status.PARTIAL
    return Labels(texts, status, starts, widths, span, unit, coding)


@lru_cache(maxsize=256)
def parse_any_order(texts: tuple[str, ...]) -> Labels:
    """Parse with the order of day and month that reads most labels: a first look, before that order is settled."""
    labels = parse_labels(texts)
    if labels.span is None and not any(text.count("/") == 2 for text in texts):
        return labels
    return max(labels, parse_labels(texts, "mdy"), parse_labels(texts, "ymd"), key=lambda read: read.known.size)


def looks_like_data(text: str) -> bool:
    """Whether a cell holds a number, a date or a group, as opposed to words."""
    text = _tidy(text)
    if not text or not any(map(str.isdecimal, text)):
        return False
    if looks_like_number(text) or re.fullmatch(r"\d+\s*(?:[-/]\s*\d+|\+)", text) or _INTERVAL.fullmatch(text):
        return True
    return bool(parse_date(text) or parse_date(text, "mdy") or parse_date(text, "ymd"))


def stem(text: str) -> tuple[str, str] | None:
    """The words around the number in a label such as "DY3" or "12 months"; None if the text is no such label."""
    number = _numbered(_tidy(text))
    return (number.prefix, number.suffix) if number else None


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub(f"[{names.DASHES}]", "-", text.translate(_NARROW))
    if len(text) == 10 and text.replace("-", "").isdecimal():
        return text
    text = " ".join(text[: LONGEST_LABEL + 1].lower().split()).strip("*†'\"=")
    return without_remark(text)


def _without_points_in_years(texts: list[str]) -> list[str]:
    """Undo thousands separators in years: 2.020 beside 2.021 is a year, but beside 0.250 it is a number."""
    numbers = [text for text in texts if text[:1].isdecimal()]
    if len(numbers) > 1 and all(re.fullmatch(r"(1\.[89]\d|2\.0\d)\d(,0+)?", text) for text in numbers):
        return [text.replace(".", "") for text in texts]
    # Likewise, 202,105 is a year and a week or month.
    if len(numbers) > 1 and all(re.fullmatch(r"(19|20)\d[,. ]\d[0-5]\d", text) for text in numbers):
        return [re.sub(r"(?<=\d)[,. ](?=\d)", "", text) for text in texts]
    return texts


def _status(text: str) -> Status:
    if names.is_missing(text):
        return Status.MISSING
    if text.startswith("#") and not text.endswith(("!", "?", "#")):
        return Status.REMARK
    if mentions_total(text):
        return Status.TOTAL
    return Status.OPEN if _OPEN.search(text) and not _INFANTS.fullmatch(text) else Status.LABEL


def _numbered(text: str) -> Numbered | None:
    if infants := _INFANTS.fullmatch(text):
        return Numbered(0, int(infants[1]) - 1)
    if re.fullmatch(r"[12][, ]\d{3}(?:\.0+)?", text) and YEARS[0] <= int(text[0] + text[2:5]) <= YEARS[1]:
        text = text[0] + text[2:5]  # A year, formatted as an amount.
    found = _INTERVAL.fullmatch(text) or _GROUP.fullmatch(text) or _SINGLE.fullmatch(text)
    if not found:
        return None
    parts = found.groupdict("")
    low = float(parts.get("sign", "") + parts["low"].replace(",", "."))
    high = float(parts["high"].replace(",", ".")) if "high" in parts else np.nan
    if low >= YEARS[0] and high < 100:
        high = low + (high - low) % 100
    high -= bool(parts.get("below"))
    suffix = "" if parts.get("suffix") in ("st", "nd", "rd", "th") else parts.get("suffix", "")
    # "1 Jahr" and "2 Jahre" must have the same suffix.
    suffix = names.UNIT_OF_WORD.get(suffix, suffix.removesuffix("s"))
    return None if high < low else Numbered(low, high, parts.get("prefix", "").strip(" _.:-"), suffix)


def _are_runs_of_years(numbers: list[Numbered | None], dates: list[Dated | None]) -> bool:
    """2010-11 is a month, unless its neighbours are 2011-12 and 2012-13."""
    runs = [number for number in numbers if number and number.low >= YEARS[0] and number.high > number.low]
    if len(runs) < max(2, sum(map(bool, dates))):
        return False
    lengths = {run.high - run.low for run in runs}
    return len(lengths) == 1 and max(lengths) <= 10 and len({run.low for run in runs}) > 1


def _mostly_within(values: Array, low: float, high: float) -> bool:
    """Most and not all, so that one typing error does not change how a column is read."""
    return values.size > 0 and float(np.mean((values >= low) & (values <= high))) > 0.6


def _coded(decode: Callable[[float], Dated | None], number: Numbered | None) -> Dated | None:
    try:
        return decode(number.low) if number and np.isnan(number.high) else None
    except (ValueError, OverflowError):
        return None


def _coding(numbers: list[Numbered], weeks: str) -> tuple[str, Callable[[float], Dated | None]] | None:
    """How the numbers stand for dates, if they do: 20210315, 202103, 20211, 2021.03 or Excel's 44270."""
    values = np.array([number.low for number in numbers])

    if _mostly_within(values, YEARS[0] * 1e4, YEARS[1] * 1e4):
        return "YYYYMMDD", lambda code: Dated(date(int(code // 1e4), int(code // 100 % 100), int(code % 100)), "day")
    for scale, base in ((1, 100), (1, 10), (10, 10), (100, 100)):
        codes = np.round(values * scale, 6)
        if not _mostly_within(values, 1900 * base / scale, 2100 * base / scale) or (codes % 1).any():
            continue
        parts, years = set(codes % base), set(codes // base)
        if parts <= {1, 2, 3, 4} and (base == 10 or (len(years) > 1 and len(parts) == 4)):
            span = "half" if parts == {1, 2} and len(years) > 1 else "quarter"
        elif base == 100 and (scale == 1 or parts <= set(range(1, 13))):
            span = "week" if sum(part > 12 for part in parts) > 2 else "month"
        else:
            continue
        return f"a year and a {span}", _year_and(span, scale, base, weeks)
    return ("Excel's serial dates", from_serial) if _mostly_within(values, *SERIALS) else None


def _year_and(span: str, scale: int, base: int, weeks: str) -> Callable[[float], Dated]:
    return lambda code: part_of_year(round(code * scale) // base, span, round(code * scale) % base, weeks)


def _of_dates(dates: list[Dated | None]) -> tuple[Array, Array, str | None, str | None]:
    span = Counter(day.span for day in dates if day).most_common(1)[0][0]
    starts = np.array([(day.first - EPOCH).days if day and day.span == span else np.nan for day in dates], float)
    return starts, np.full(len(dates), np.nan), span, None


def _of_numbers(numbers: list[Numbered | None]) -> tuple[Array, Array, str | None, str | None]:
    stems = Counter((number.prefix, number.suffix) for number in numbers if number)
    usual = stems.most_common(1)[0][0] if stems else ("", "")
    ends = [number[:2] if number and number[2:] in (usual, ("", "")) else (np.nan, np.nan) for number in numbers]
    lows, highs = np.array(ends, float).reshape(-1, 2).T
    # 50-54 includes its end; 50-55 beside 55-60, and the financial year 2020/21, do not.
    is_group = highs > lows
    meets, adjoins = np.isin(highs, lows), np.isin(highs + 1, lows)
    # Beside the single ages of other years, 50-54 both meets 54 and adjoins 55.
    shared = np.isin(highs[is_group], lows[is_group]).any() or (meets[is_group].any() and not adjoins[is_group].any())
    shared = shared or (np.nanmax(highs - lows, initial=0) == 1 and len(lows) == 1)
    widths = highs - lows + ((not shared) | (adjoins & ~meets))
    return lows, widths, None, names.UNIT_OF_WORD.get(usual[1]) or names.unit_of(" ".join(usual))
