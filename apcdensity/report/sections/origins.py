"""The data as they were read, and what is needed to make the report again."""

import hashlib
import platform
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version

import numpy as np

from apcdensity import __version__
from apcdensity.report.document import Block, Code, Facts, Numbers, Paragraph, Picture, Points
from apcdensity.report.names import axis_name, users_word
from apcdensity.report.numbers import number
from apcdensity.report.plots.maps import plot_data
from apcdensity.report.subject import Subject
from apcdensity.table import Axis, Table, companions

LIBRARIES = ("numpy", "scipy", "polars", "matplotlib")


def data(subject: Subject) -> Iterator[Block]:
    table = subject.table
    cells = table.as_published(table.observations)
    spanned = "" if table.spans is None else f" as sums over {table.observed.sum():,} cells"
    axes = {
        "cohort": _span(table.cohorts, 0, table.shape[0]),
        "age": _span(table.ages, 0, table.shape[1]),
        "period": _span(table.periods, table.first_period, table.period_count),
    }
    kind = f"{table.kind}{companions.in_words(table)}"
    yield Facts(
        {
            "values": f"{kind}{users_word(table.value_name, 'value')}, which sum to {number(float(cells.sum()))}",
            **{f"{axis}s": f"{span}{users_word(axis_name(table, axis), axis)}" for axis, span in axes.items()},
            "cells": f"{len(cells):,} observed{spanned}, of which {(cells == 0).sum():,} are zero and "
            f"{(cells < 0).sum():,} negative; {subject.region.size:,} forecast",
        }
    )
    yield Picture(
        partial(plot_data, table),
        "The value of each observed cell, not cumulated, and the region to forecast."
        + " A sum of several cells is shown spread evenly over them." * bool(spanned),
    )
    yield Numbers("Account", table.account(), "Where the source's total went. The first line is the sum of the others.")
    yield Points("Notes on the data", table.notes)
    yield Numbers("Data", table.to_frame().with_columns(companions.beside_observations(table)))


def reproduce(subject: Subject) -> Iterator[Block]:
    provenance, draws = subject.table.provenance, subject.draws
    options = provenance.get("options") or {}
    facts = {
        "input": provenance.get("source"),
        "SHA-256 of the input": provenance.get("sha256"),
        "options of reading": ", ".join(f"{name}={value!r}" for name, value in options.items()) or None,
        "SHA-256 of the cells": cells_hash(subject.table),
        "model": subject.fit.name,
        "horizon": subject.horizon,
        "discount": subject.discount,
        "future exposures": None if subject.exposure is None else "given; the workbook lists them",
    }
    if draws:
        facts |= {"draws": draws.plan.draws, "seed": draws.seed, **draws.settings, "level": subject.level}
    libraries = LIBRARIES + tuple(subject.fit.libraries)
    versions = [f"apcdensity {__version__}", f"Python {platform.python_version()}", *map(_version, libraries)]
    yield Paragraph("The same input, options, seed and versions give the same figures.")
    yield Facts({name: fact for name, fact in facts.items() if fact is not None} | {"versions": ", ".join(versions)})
    if subject.command:
        yield Code(subject.command)
    if subject.exposure is not None:
        yield Numbers("Future exposures", subject.exposure)


def cells_hash(table: Table) -> str:
    """Of the labels and all the numbers, so it is the same whatever file or frame they came from."""
    digest = hashlib.sha256()
    for column in (*table.to_frame(), *companions.beside_observations(table)):
        digest.update(np.ascontiguousarray(column.to_physical().fill_null(-1).to_numpy() + 0.0, dtype="<f8").tobytes())
    return digest.hexdigest()


def _span(axis: Axis, first: int, count: int) -> str:
    step = f", {axis.step:g} {axis.unit}{'s' * (axis.step != 1)} apart" if axis.unit else ""
    return f"{count:,}, from {axis.label(first)} to {axis.label(first + count - 1)}{step}"


def _version(library: str) -> str:
    try:
        return f"{library} {version(library)}"
    except ImportError:
        return f"no {library}"
