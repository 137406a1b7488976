"""Small pieces of English that messages share."""

from collections.abc import Sequence
from typing import SupportsInt


def counted(number: SupportsInt, noun: str, plural: str | None = None) -> str:
    """The number and its noun.

    >>> counted(1, "cut"), counted(1200, "row"), counted(2, "cohort has", "cohorts have")
    ('1 cut', '1,200 rows', '2 cohorts have')
    """
    return f"{int(number):,} {noun if int(number) == 1 else plural or noun + 's'}"


def last_periods(number: int) -> str:
    """
    >>> last_periods(1), last_periods(5)
    ('the last period', 'the last 5 periods')
    """
    return "the last period" if number == 1 else f"the last {number:,} periods"


def joined(words: Sequence[object]) -> str:
    """A list as in a sentence.

    >>> joined([2019, 2020, 2021]), joined([2019])
    ('2019, 2020 and 2021', '2019')
    """
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def roughly(value: float, digits: int = 3) -> str:
    """A number with so many significant digits, and with separators.

    >>> roughly(18680855.6), roughly(0.012345), roughly(3.04, digits=2)
    ('18,700,000', '0.0123', '3')
    """
    return f"{float(f'{value:.{digits}g}'):z,.15g}"
