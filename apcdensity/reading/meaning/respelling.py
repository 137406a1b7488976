"""Labels that only their column's name, or the table around them, can explain: 2021-05 as a week, 83-87 as years."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import RawTable, exactly
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted

_YEAR_AND_NUMBER = r"^\s*((?:19|20)\d\d)(?:(?:[-/_ ]|[-/_ ]?[Ss][Ee]? ?)(\d\d?)|\.?(\d\d))\s*$"
# S and SE stand for semaine and semana epidemiológica.
_NUMBER_AND_YEAR = r"^\s*(?:[Ss][Ee]? ?)?(\d\d?)[-/_ ]((?:19|20)\d\d)\s*$"
_SHORT_YEARS = re.compile(r"X?(\d\d)\s?[-.\u2013]\s?(\d\d)")
# Periods with two digits end before 2040.
LAST_SHORT_YEAR = 39


def respelled(raw: RawTable, options: Options, notes: list[str]) -> RawTable:
    given = {raw.find(name) for name in (options.cohort, options.period) if name is not None}
    for name in raw.names:
        is_time = name in given or names.axis_of(name) in ("cohort", "period", "time")
        if not is_time or raw.head[name].dtype.is_temporal() or not (texts := raw.texts(name)):
            continue
        column = exactly(name).cast(pl.String)
        if _are_weeks(name, texts, options):
            year_first = column.str.replace(_YEAR_AND_NUMBER, "${1}-W${2}${3}")
            raw = raw.with_column(year_first.str.replace(_NUMBER_AND_YEAR, "${2}-W${1}"))
        elif sum(bool(_SHORT_YEARS.fullmatch(text)) for text in texts) > len(texts) / 2:
            every = raw.rows.select(column.drop_nulls().unique(maintain_order=True)).collect().to_series()
            if full := _with_centuries(every.to_list(), notes):
                raw = raw.with_column(column.replace(full))
    if _has_ages_down_the_side(raw, options) and (full := _with_centuries(raw.names, notes)):
        raw = replace(raw, rows=raw.rows.rename(full), head=raw.head.rename(full))
    return raw


def _are_weeks(name: str, texts: list[str], options: Options) -> bool:
    is_named = options.weeks is not None or names.says(name, names.WEEK)
    coded = [text for text in texts if re.match(f"{_YEAR_AND_NUMBER}|{_NUMBER_AND_YEAR}", text)]
    return is_named and len(coded) > len(texts) / 2 and not names.says(name, names.ONLY_VALUE)


def _has_ages_down_the_side(raw: RawTable, options: Options) -> bool:
    """Whether the rows are ages, so that columns such as 83-87 must be years."""
    if sum(bool(_SHORT_YEARS.fullmatch(name)) for name in raw.names) < 2 or options.age == "columns":
        return False
    others = [name for name in raw.names if not _SHORT_YEARS.fullmatch(name)]
    sides = [raw.labels(name) for name in others]
    if any(side.are_times for side in sides):
        return False
    is_named = any(names.says(name, names.AGE) for name in others) or options.period == "columns"
    return is_named or any(side.are_groups for side in sides) or _passes_a_century(raw.names)


def _passes_a_century(texts: Sequence[str]) -> bool:
    ends = [int(end) for text in texts if (found := _SHORT_YEARS.fullmatch(text)) for end in found.groups()]
    return any(earlier > 90 and later < 10 for earlier, later in pairwise(ends))


def _with_centuries(texts: Sequence[str], notes: list[str]) -> dict[str, str]:
    """Four-digit years for labels such as 98-02. On a circle of 100 years, the longest gap follows the last period."""
    spans = {text: (int(found[1]), int(found[2])) for text in texts if (found := _SHORT_YEARS.fullmatch(text.strip()))}
    starts = sorted({low for low, _ in spans.values()})
    if len(starts) < 2 or any((high - low) % 100 > 10 for low, high in spans.values()):
        return {}
    last = max(starts, key=lambda start: min((other - start) % 100 for other in starts if other != start))
    year = last + (2000 if last <= LAST_SHORT_YEAR else 1900)
    firsts = {text: year - (last - low) % 100 for text, (low, _) in spans.items()}
    full = {text: f"{firsts[text]}-{firsts[text] + (high - low) % 100}" for text, (low, high) in spans.items()}
    text = next(iter(full))
    notes.append(f"Two-digit years are given a century: {quoted(text)} is read as {full[text]}.")
    return full
