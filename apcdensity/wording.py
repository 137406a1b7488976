"""Small pieces of English that messages share."""

from collections.abc import Sequence
from typing import SupportsInt


def counted(number: SupportsInt, noun: str, plural: str | None = None) -> str:
    """The number and its noun.

    >>> counted(1, "cut"), counted(1200, "row"), counted(2, "cohort has", "cohorts have")
    ('1 cut', '1,200 rows', '2 cohorts have')
    """
    return f"{int(number):,} {noun if int(number) == 1 else plural or noun + 's'}"


def joined(words: Sequence[object]) -> str:
    """A list as in a sentence.

    >>> joined([2019, 2020, 2021]), joined([2019])
    ('2019, 2020 and 2021', '2019')
    """
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last
