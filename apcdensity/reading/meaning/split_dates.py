"""A time that is split over two columns, such as "MMWR year" and "MMWR week"."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from apcdensity.reading.sources.raw import RawTable, exactly
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted

# The letter that spells each part of a year, and the highest number that it takes.
PARTS = {"week": ("W", 53), "month": ("M", 12), "quarter": ("Q", 4)}


def with_times_joined(raw: RawTable, named: Collection[str | None], notes: list[str]) -> RawTable:
    """Merge each column of years into its column of weeks, months or quarters, unless an option has `named` it."""
    pairs = [(year, part, unit) for year, part, unit in _pairs(raw) if year not in named]
    joined = {name for year, part, _ in pairs for name in (year, part)}
    others = [name for name in raw.names if name not in joined]
    # Beside people's ages or delays in years, the months are strata that add up to the years.
    has_delays = any(names.says(name, names.LAG) and names.unit_of(name) != "year" for name in others)
    if not (has_delays or len(pairs) > 1):
        return raw
    for year, part, unit in pairs:
        label = pl.concat_str(_whole(year), pl.lit(f"-{PARTS[unit][0]}"), _whole(part))
        raw = raw.with_column(pl.coalesce(label, exactly(part).cast(pl.String)).alias(part))
        raw = replace(raw, rows=raw.rows.drop(year), head=raw.head.drop(year))
        notes.append(f"{quoted(year)} and {quoted(part)} are read together, as {unit}s.")
    return raw


def _pairs(raw: RawTable) -> Iterator[tuple[str, str, str]]:
    """Columns whose names differ only in the unit, and whose cells are years and numbers within a year."""
    timed = [name for name in raw.names if names.unit_of(name) and not names.says(name, names.LAG | names.AGE)]
    for year in timed:
        if names.unit_of(year) != "year" or not raw.labels(year).are_years:
            continue
        parts = [
            (name, unit)
            for name in timed
            if (unit := names.unit_of(name)) in PARTS and _subject(name) == _subject(year) and _counts(raw, name, unit)
        ]
        if len(parts) == 1:
            yield year, *parts[0]


def _subject(name: str) -> set[str]:
    """The words of a name without its unit and calendar, so that "onset_year" matches "onset_mmwr_week"."""
    return set(names.words(name)).difference(*names.UNITS.values(), {"mmwr", "iso", "epi", "cdc", "of"})


def _counts(raw: RawTable, name: str, unit: str) -> bool:
    numbers = raw.head[name].drop_nulls().cast(pl.String).cast(pl.Float64, strict=False)
    return len(numbers) > 0 and numbers.is_between(1, PARTS[unit][1]).sum() > 0.9 * len(numbers)


def _whole(name: str) -> pl.Expr:
    return exactly(name).cast(pl.String).str.strip_chars().str.strip_suffix(".0")
