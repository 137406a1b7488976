"""A source's tables, each with its premiums and incurred amounts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from apcdensity.errors import InputError
from apcdensity.reading.companions import incurred, premiums
from apcdensity.reading.companions.origin import Origin
from apcdensity.reading.options import Options
from apcdensity.reading.pipeline import Results, errors_naming, read_tables
from apcdensity.reading.sources.source import Source
from apcdensity.table import Table
from apcdensity.table.table import with_periods_per_year

READERS = {"premium": premiums.reader, "incurred": incurred.reader}


def read_with_companions(given: Any, options: Options, groups: Sequence[str]) -> Results:
    source, origins = Source.of(given), []
    if names := [name for name in READERS if getattr(options, name) is not None]:
        with errors_naming(source):
            raw = source.open(options, [])
            origins = [Origin.of(name, source, raw, options, groups) for name in names]
        source = replace(source, hidden=tuple(column for origin in origins for column in origin.hidden))
    results = read_tables(source, options, groups)
    tables = {key: each for key, each in results.items() if isinstance(each, Table)}
    if not tables:
        return results
    first = next(iter(tables.values()))
    if origins and first.is_by_period:
        raise InputError(f"--{origins[0].name} goes with a run-off table, and this one is of ages by period.")
    joins = [(origin, READERS[origin.name](origin, first)) for origin in origins]
    for key, table in tables.items():
        try:
            for origin, join in joins:
                table = join(table.with_notes(origin.note), key)
            results[key] = with_periods_per_year(table, options.periods_per_year)
        except InputError as error:
            results[key] = error
    return results
