"""From a source to a table, or to a table for each segment."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.reading.bundled import PREFIX
from apcdensity.reading.meaning import wide
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.meaning.loading import load
from apcdensity.reading.meaning.outline import with_labels_in_every_row
from apcdensity.reading.meaning.respelling import respelled
from apcdensity.reading.meaning.roles import AXES, find_roles
from apcdensity.reading.meaning.spans import without_uneven_groups
from apcdensity.reading.meaning.split_dates import with_times_joined
from apcdensity.reading.options import Options
from apcdensity.reading.placing import run_off, triangles
from apcdensity.reading.placing.draft import Draft
from apcdensity.reading.placing.lags import has_lifetime_ages, settle_axes
from apcdensity.reading.placing.lexis import planning, tabulating
from apcdensity.reading.placing.lexis.population import Population
from apcdensity.reading.points.binning import binned
from apcdensity.reading.points.columns import find_points
from apcdensity.reading.points.loading import Coordinates, load_points
from apcdensity.reading.sources.raw import RawTable
from apcdensity.reading.sources.source import Source
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.measures import stated_as_rates
from apcdensity.reading.wording import listed, quoted
from apcdensity.table import Kind, Table

Segment = tuple[Any, ...]
Results = dict[Segment, Table | InputError]
Part = TypeVar("Part")


def read_tables(given: Any, options: Options, groups: Sequence[str]) -> Results:
    """A table or an error for each segment. Without groups there is one segment, whose key is ()."""
    source = Source.of(given)
    entries, keys, coordinates = _loaded(source, options, groups)
    if coordinates is None:
        tabulate, entries = _planned(source, entries, groups)
    provenance = {"source": source.name, "sha256": source.fingerprint(), "options": options.given()}
    results: Results = {}
    for number, (key, part) in enumerate(zip(keys or [()], segments_of(entries, len(keys)), strict=True)):
        try:
            with errors_naming(source):
                if number in entries.failed:
                    raise entries.failed[number]
                if not len(part):
                    raise InputError("Every row of this segment is left out.")
                table = _finished(tabulate(part, key), part) if coordinates is None else binned(coordinates, part)
                results[key] = replace(table, provenance={**provenance, **table.provenance})
        except InputError as error:
            results[key] = error
    return results


def _loaded(source: Source, options: Options, groups: Sequence[str]) -> tuple[Entries, list, Coordinates | None]:
    """As `_entries`, with the axes and the kind settled."""
    with errors_naming(source):
        try:
            entries, keys, coordinates = _entries(source, options, groups, scanning=True)
        except pl.exceptions.PolarsError:
            entries, keys, coordinates = _entries(source, options, groups, scanning=False)
        if coordinates is None:
            entries = settle_axes(entries)
            entries = _with_kind(entries if has_lifetime_ages(entries) else without_uneven_groups(entries))
        _note_columns(entries)
    return entries, keys, coordinates


@contextmanager
def errors_naming(source: Source) -> Iterator[None]:
    """Start the message of any error in the block with the name of the file."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if not isinstance(source.content, Path | bytes):
            raise InputError(message[0].upper() + message[1:]) from None
        raise InputError(f"{source.name}{',' if message.startswith('row ') else ':'} {message}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"Cannot read {source.name}: {str(error).splitlines()[0]}") from error


def _entries(
    source: Source, options: Options, groups: Sequence[str], scanning: bool
) -> tuple[Entries, list, Coordinates | None]:
    """The entries, the key of each segment, and the coordinates if the rows are points."""
    notes: list[str] = []
    raw = source.open(options, notes, scanning)
    selecting = [raw.find(name) for name in (*groups, *(kept.column for kept in conditions(options)))]
    if roles := find_points(raw, options, [name for name in selecting if name], notes):
        return load_points(raw, roles, options, [raw.column(name, "group") for name in groups], notes)
    _refuse_grouped_frame(raw, options)
    options = options.with_defaults(raw.defaults)
    raw = with_labels_in_every_row(raw, options, notes)
    named = (options.cohort, options.age, options.period, *groups, *(kept.column for kept in conditions(options)))
    raw = with_times_joined(raw, {raw.find(name) for name in named if name is not None}, notes)
    raw = respelled(raw, options, notes)
    groups = [raw.column(name, "group") for name in groups]
    if _is_column_name(options.exposure):
        raw.column(options.exposure, "exposure (nor a file of that name)")
    reserved = [*groups, *(raw.column(kept.column, "where") for kept in conditions(options) if kept.relation == "=")]
    reserved = [name for name in reserved if name in groups or not names.axis_of(name)]
    if unpivoted := wide.as_long(raw, options, reserved, notes):
        return *load(*unpivoted, options, groups, notes), None
    return *load(raw, find_roles(raw, options, reserved, source.name, notes), options, groups, notes), None


def _refuse_grouped_frame(raw: RawTable, options: Options) -> None:
    """The labels of such a frame are only the first cells of its sums, and it does not say which axes were grouped."""
    ends = [f"{axis}_end" for axis in AXES if f"{axis}_end" in raw.names]
    if ends and {*AXES, "value"} <= set(raw.names) and {options.cohort, options.age, options.period}.isdisjoint(ends):
        raise InputError(
            f"This is the output of a grouped table: its values are sums over several cells, up to {listed(ends)}, and "
            "would be taken for single cells. Read the file that it was made from, or write the groups as labels such "
            "as 60-64 and 85+."
        )


def _is_column_name(exposure: Any) -> bool:
    if not isinstance(exposure, str) or exposure.lower() == "none" or exposure.startswith(PREFIX):
        return False
    return not os.path.exists(os.path.expanduser(exposure))  # noqa: PTH110, PTH111


def _with_kind(entries: Entries) -> Entries:
    """Settle whether the values are counts, amounts or rates. Rates with exposures become counts."""
    values, exposures = entries.values, entries.exposures
    if values is None:
        return entries.with_options(kind=entries.options.kind or "counts")
    kind = entries.options.kind or _implied_kind(entries, values)
    if kind == "rates" and exposures is not None:
        entries.notes.append("The rates are multiplied by the exposures, to give the numbers of events.")
        events = np.where(np.isnan(exposures), 0 * values, values * exposures)
        entries, kind = entries.with_values(events, "the change from rates to numbers of events"), "counts"
    return entries.with_options(kind=kind)


def _implied_kind(entries: Entries, values: Array) -> Kind | None:
    """From a column of units, the name of the value, or a title such as those of the Human Mortality Database."""

    def negative_count(entry: int) -> str:
        return (
            f"{entries.cite(f'{values[entry]:g}', str(entries.roles.value), entry)} is negative, which a count of "
            "people cannot be. If it stands for a missing value, leave the cell empty; if not, give --kind amounts."
        )

    kind = "rates" if stated_as_rates(entries) else names.kind_of(entries.value_name)
    if kind is None and "age" in entries.keys:
        kind = names.kind_of(entries.raw.title.replace("Mortality Database", "").replace("Fertility Database", ""))
        kind = None if kind == "rates" and not np.nansum(values % 1) else kind
    if kind == "counts" and (values < 0).any():
        if has_lifetime_ages(entries):
            entries.refuse(values < 0, negative_count)
        return "amounts"
    return kind


def _note_columns(entries: Entries) -> None:
    roles = entries.roles
    if roles.wide:
        parts = [f"the {'columns' if name == wide.ACROSS else 'rows'} are {axis}s" for axis, name in roles.axes.items()]
        note = f"A wide table: {' and '.join(parts)} (--cohort, --age or --period, with rows or columns)."
    else:
        parts = [f"{role} {quoted(name)}" for role, name in {**roles.axes, **roles.numbers}.items()]
        note = f"Columns: {', '.join(parts)}{'' if roles.value else '; each row is one event'}."
    entries.notes.insert(0, note)


def _planned(
    source: Source, entries: Entries, groups: Sequence[str]
) -> tuple[Callable[[Entries, Segment], Draft], Entries]:
    """Make the decisions that hold for the whole file. Returns the function that tabulates one segment."""
    second, by_age = _exposure_source(entries), has_lifetime_ages(entries)
    population, parts = _population(*second, planning.time_axis(entries), groups) if second and by_age else (None, {})
    with errors_naming(source):
        layout, entries = planning.plan(entries, population) if by_age else run_off.plan(entries)
    tables = read_tables(second[0].content, second[1], groups) if second and population is None else None

    def tabulate(part: Entries, key: Segment) -> Draft:
        if isinstance(layout, run_off.RunOff):
            draft = triangles.tabulate(layout, part)
        else:
            draft = tabulating.tabulate(layout, part, None if population is None else _exposures_of(parts, key))
        return draft if tables is None else draft.with_exposures_from(_exposures_of(tables, key))

    return tabulate, entries


def segments_of(entries: Entries, count: int) -> Iterator[Entries]:
    if entries.segments is None:
        yield entries
        return
    order = np.argsort(entries.segments, kind="stable")
    holes = entries.holes
    for number, chosen in enumerate(np.split(order, np.searchsorted(entries.segments[order], np.arange(1, count)))):
        yield replace(
            entries.take(chosen),
            segments=None,
            notes=list(entries.notes),
            holes=holes and holes.take(np.asarray(holes.segments) == number),
            account=entries.account.of_segment(number),
        )


def _exposure_source(entries: Entries) -> tuple[Source, Options] | None:
    """A separate source of exposures, and those options that apply to it. None without one."""
    options, given = entries.options, entries.options.exposure
    if given is None or entries.roles.exposure or (isinstance(given, str) and given.lower() == "none"):
        return None
    dialect = {name: getattr(options, name) for name in ("separator", "decimal", "date_order", "encoding")}
    source = Source.of(given)
    with errors_naming(source):
        raw = source.open(Options(**dialect), [])
    columns: dict[str, Any] = {**entries.roles.axes, "value": entries.roles.value}
    if set(AXES) <= set(raw.names) and has_lifetime_ages(entries):
        columns |= {axis: axis for axis in entries.roles.axes}
    # A source with both deaths and a population gives its population.
    named = [name for name in raw.names if names.is_exposure(name)]
    if len(named) == 1 and named[0] not in columns.values():
        columns["value"] = named[0]
    shape = ["grain", "age_grain", "year_end", "week_end", "weeks", "ages", "periods", "as_of", "age_unit"]
    shape += ["duplicates", "shared_exposure"]
    second = Options(
        **dialect,
        **{name: getattr(options, name) for name in shape},
        **{role: name for role, name in columns.items() if name and (raw.find(name) or name == wide.ACROSS)},
        where=[str(condition) for condition in conditions(options) if raw.find(condition.column)],
        exposure="none",
        cumulative=False,
        kind="amounts",
    )
    entries.notes.append(f"The exposures come from {source.name}.")
    return source, second


def _population(
    source: Source, options: Options, axis: str, groups: Sequence[str]
) -> tuple[Population | None, dict[Segment, Entries | InputError]]:
    """Exposures by age and that axis, with their own groups, and the entries of each segment. None for any others."""
    entries, keys, coordinates = _loaded(source, options, groups)
    if coordinates or entries.values is None or not has_lifetime_ages(entries) or planning.time_axis(entries) != axis:
        return None, {}
    with errors_naming(source):
        population = planning.read_population(entries)
    parts = enumerate(zip(keys or [()], segments_of(population.entries, len(keys)), strict=True))
    failed = {number: InputError(f"in the exposures, {error}") for number, error in entries.failed.items()}
    return population, {key: failed.get(number, part) for number, (key, part) in parts}


def _exposures_of(parts: Mapping[Segment, Part | InputError], key: Segment) -> Part:
    part = parts.get(key, InputError("The exposures have no such segment."))
    if isinstance(part, InputError):
        raise part
    return part


def _finished(draft: Draft, entries: Entries) -> Table:
    options = entries.options
    # The Human Mortality and Fertility Databases have a few events without exposure at the extreme ages.
    is_database = "Last modified" in entries.raw.title
    if options.kind == "rates" and draft.exposure is not None:
        raise InputError("The values are rates already. Read the counts with these exposures, or the rates without.")
    table = draft.finished(options.allow_dropped or is_database)
    table = replace(table, kind=options.kind, value_name=entries.value_name, notes=(*entries.notes, *table.notes))
    return table if entries.values is None else table.with_notes(f"The values are {table.kind} (--kind).")
