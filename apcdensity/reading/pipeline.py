"""From a source to a table, or to a table for each segment."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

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
from apcdensity.reading.meaning.roles import find_roles
from apcdensity.reading.meaning.split_dates import with_times_joined
from apcdensity.reading.options import Options
from apcdensity.reading.placing import lexis, run_off, triangles
from apcdensity.reading.placing.draft import Draft
from apcdensity.reading.placing.lags import has_lifetime_ages, settle_axes
from apcdensity.reading.points.binning import binned
from apcdensity.reading.points.columns import find_points
from apcdensity.reading.points.loading import Coordinates, load_points
from apcdensity.reading.sources.source import Source
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.measures import stated_as_rates
from apcdensity.reading.wording import quoted
from apcdensity.table import Kind, Table

Results = dict[tuple[Any, ...], Table | InputError]


def read_tables(given: Any, options: Options, groups: Sequence[str]) -> Results:
    """A table or an error for each segment. Without groups there is one segment, whose key is ()."""
    source = Source.of(given)
    with _errors_naming(source):
        try:
            entries, keys, coordinates = _entries(source, options, groups, scanning=True)
        except pl.exceptions.PolarsError:
            entries, keys, coordinates = _entries(source, options, groups, scanning=False)
        if coordinates is None:
            entries = _with_kind(settle_axes(entries))
        _note_columns(entries)
        if coordinates is None:
            tabulate, entries = _planned(entries)
    exposures = _exposure_tables(entries, groups)
    provenance = {"source": source.name, "sha256": source.fingerprint(), "options": options.given()}
    results: Results = {}
    for number, (key, part) in enumerate(zip(keys or [()], _segments(entries, len(keys)), strict=True)):
        try:
            with _errors_naming(source):
                if number in entries.failed:
                    raise entries.failed[number]
                if not len(part):
                    raise InputError("Every row of this segment is left out.")
                if coordinates is None:
                    table = _finished(_with_exposures(tabulate(part), exposures, key), part)
                else:
                    table = binned(coordinates, part)
                results[key] = replace(table, provenance={**provenance, **table.provenance})
        except InputError as error:
            results[key] = error
    return results


@contextmanager
def _errors_naming(source: Source) -> Iterator[None]:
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


def _planned(entries: Entries) -> tuple[Callable[[Entries], Draft], Entries]:
    """Make the decisions that hold for the whole file. Returns the function that tabulates one segment."""
    if has_lifetime_ages(entries):
        ages, entries = lexis.plan(entries)
        return partial(lexis.tabulate, ages), entries
    delays, entries = run_off.plan(entries)
    return partial(triangles.tabulate, delays), entries


def _segments(entries: Entries, count: int) -> Iterator[Entries]:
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


def _exposure_tables(entries: Entries, groups: Sequence[str]) -> Results | None:
    """The tables of a separate source of exposures, read with those options that apply to it. None without one."""
    options, given = entries.options, entries.options.exposure
    if given is None or entries.roles.exposure or (isinstance(given, str) and given.lower() == "none"):
        return None
    dialect = {name: getattr(options, name) for name in ("separator", "decimal", "date_order", "encoding")}
    source = Source.of(given)
    with _errors_naming(source):
        raw = source.open(Options(**dialect), [])
    columns: dict[str, Any] = {**entries.roles.axes, "value": entries.roles.value}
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
    return read_tables(source.content, second, groups)


def _with_exposures(draft: Draft, exposures: Results | None, key: tuple[Any, ...]) -> Draft:
    if exposures is None:
        return draft
    exposure = exposures.get(key, InputError("The exposures have no such segment."))
    if isinstance(exposure, InputError):
        raise exposure
    return draft.with_exposures_from(exposure)


def _finished(draft: Draft, entries: Entries) -> Table:
    options = entries.options
    # The Human Mortality and Fertility Databases have a few events without exposure at the extreme ages.
    is_database = "Last modified" in entries.raw.title
    if options.kind == "rates" and draft.exposure is not None:
        raise InputError("The values are rates already. Read the counts with these exposures, or the rates without.")
    table = draft.finished(options.allow_dropped or is_database)
    table = replace(table, kind=options.kind, value_name=entries.value_name, notes=(*entries.notes, *table.notes))
    return table if entries.values is None else table.with_notes(f"The values are {table.kind} (--kind).")
