"""Numbered weeks. ISO weeks start on Monday and MMWR weeks on Sunday, and they have a week 53 in different years."""

import re
from collections.abc import Sequence

import numpy as np

from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import Labels, Status, parse_labels
from apcdensity.reading.wording import quoted

CALENDARS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
# If this many weeks are listed and no other is absent, week 53 is unlikely to be absent by chance.
FEWEST_WEEKS = 8
SATURDAY = 6


def settle_calendar(
    columns: Sequence[str], title: str, texts: Sequence[str], options: Options, notes: list[str]
) -> str:
    """The calendar of some columns of numbered weeks: by a week 53 that only one has, else by their names."""
    read = {calendar: parse_labels(sorted(set(texts)), weeks=calendar) for calendar in CALENDARS}
    named = _named(" ".join([*columns, title])) or ("mmwr" if options.last_weekday == SATURDAY else None)
    unreadable = {calendar: (labels.status == Status.UNREADABLE).sum() for calendar, labels in read.items()}
    absent = {calendar: _absent_weeks(labels) for calendar, labels in read.items()}
    likelier = named or ("mmwr" if re.search(r"\b(epi|ew\b)", " ".join(names.words(" ".join(columns)))) else "iso")
    (other,) = CALENDARS.keys() - {likelier}
    if unreadable["iso"] != unreadable["mmwr"] and not named:
        chosen = min(CALENDARS, key=unreadable.__getitem__)
    elif named or absent[likelier] <= absent[other]:
        chosen = likelier
    elif absent[other] == 0 and read[other].known.size >= FEWEST_WEEKS:
        chosen = other
    elif _skips_only_week_53(read[likelier], read[other]):
        raise InputError(
            f"{quoted(columns[0])} passes the end of a year that has 53 {likelier.upper()} weeks but 52 "
            f"{other.upper()} weeks, and has no week 53. Give --weeks iso or --weeks mmwr."
        )
    else:
        chosen = likelier
    notes.append(f"The weeks are read as {CALENDARS[chosen]} (--weeks).")
    return chosen


def _named(name: str) -> str | None:
    text = " ".join(names.words(name))
    return "mmwr" if re.search(r"mmwr|\bcdc", text) else "iso" if re.search(r"\biso(\b|w|y)|\bkw\b", text) else None


def _absent_weeks(labels: Labels) -> int:
    return int((np.diff(np.unique(labels.known)) / 7 - 1).sum())


def _skips_only_week_53(longer: Labels, shorter: Labels) -> bool:
    """Whether week 1 follows week 52 at once in one calendar, and not in the other."""
    steps, others = (np.diff(np.unique(labels.known)) for labels in (longer, shorter))
    return len(steps) == len(others) and bool(((steps == 14) & (others == 7)).any())
