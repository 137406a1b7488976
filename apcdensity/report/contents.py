"""Assembling the report's sections in order, and collecting their warnings."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import TypeGuard

from apcdensity.diagnostics.comparison import Comparison
from apcdensity.errors import ApcWarning, InputError
from apcdensity.report.baselines import beside_baselines
from apcdensity.report.document import Block, Document, Paragraph, Points, Section
from apcdensity.report.names import end_of_data
from apcdensity.report.sections import (
    answer,
    assumptions,
    comparison,
    components,
    diagnostics,
    forecast,
    origins,
    reserve,
    summaries,
)
from apcdensity.report.subject import Subject

DIAGNOSTICS = "Diagnostics and warnings"


def compose(subject: Subject, title: str | None, compare: bool | Comparison) -> Document:
    compared = beside_baselines(subject) if compare is True else compare
    # These are generators, so their work is done below, while warnings are recorded.
    parts = {
        "Answer": answer.answer(subject),
        "Summary of the rates": summaries.summaries(subject),
        "Forecast": forecast.forecast(subject),
        "Present values": reserve.present_values(subject),
        "One-year view": reserve.one_year(subject),
        "Basis of the forecast": reserve.basis(subject),
        "Comparison": comparison.comparison(subject, compared) if compared else (),
        "Back-test": comparison.backtest(subject, compared) if compared else (),
        "Components": components.components(subject),
        DIAGNOSTICS: diagnostics.diagnostics(subject),
        "Assumptions": assumptions.assumptions(subject),
        "Data": origins.data(subject),
        "To reproduce": origins.reproduce(subject),
    }
    with warnings.catch_warnings(record=True, action="always", category=ApcWarning) as caught:
        sections = {name: list(_blocks(part)) for name, part in parts.items()}
    messages = list(subject.source.warnings)
    messages += [item for blocks in sections.values() for block in blocks if _is_warning(block) for item in block.items]
    messages += [str(each.message) for each in caught if issubclass(each.category, ApcWarning)]
    sections = {name: [block for block in blocks if not _is_warning(block)] for name, blocks in sections.items()}
    found = Points("Warnings", list(dict.fromkeys(messages)), is_warning=True)
    sections[DIAGNOSTICS].insert(0, found if messages else Paragraph("No check raised a warning."))
    if messages:
        sections["Answer"].insert(1, replace(found, title="Read with care"))  # next to the opening figures
    kept = [Section(name, blocks) for name, blocks in sections.items() if blocks]
    return Document(title or _title(subject), f"{subject.fit.name}, on data up to {end_of_data(subject.table)}", kept)


def _blocks(section: Iterable[Block]) -> Iterator[Block]:
    """Drop empty lists. If the section fails, end it with the reason, so that the rest of the report is written."""
    try:
        yield from (block for block in section if not isinstance(block, Points) or block.items)
    except InputError as error:
        yield Paragraph(f"The rest of this section is left out. {error}")


def _is_warning(block: Block) -> TypeGuard[Points]:
    return isinstance(block, Points) and block.is_warning


def _title(subject: Subject) -> str:
    source = subject.table.provenance.get("source")
    return f"Forecast from {PurePath(str(source)).name}" if source else "Forecast"
