"""The order of a report, with every warning that its making raised."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from apcdensity.diagnostics.comparison import Comparison
from apcdensity.errors import ApcWarning, InputError
from apcdensity.report.baselines import beside_baselines
from apcdensity.report.document import Block, Document, Paragraph, Points, Section
from apcdensity.report.names import end_of_data
from apcdensity.report.sections import answer, assumptions, comparison, components, diagnostics, forecast, origins
from apcdensity.report.subject import Subject

DIAGNOSTICS = "Diagnostics and warnings"


def compose(subject: Subject, title: str | None, compare: bool | Comparison) -> Document:
    compared = _comparison(subject, compare)
    parts: dict[str, Callable[[Subject], Iterable[Block]]] = {"Answer": answer.answer, "Forecast": forecast.forecast}
    if compared is not None:
        parts["Comparison"] = partial(comparison.comparison, compared=compared)
        parts["Back-test"] = partial(comparison.backtest, compared=compared)
    parts |= {
        "Components": components.components,
        DIAGNOSTICS: diagnostics.diagnostics,
        "Assumptions": assumptions.assumptions,
        "Data": origins.data,
        "To reproduce": origins.reproduce,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApcWarning)
        sections = {name: _blocks(part, subject) for name, part in parts.items()}
    raised = [str(each.message) for each in caught if issubclass(each.category, ApcWarning)]
    found = _gather_warnings(subject, [block for blocks in sections.values() for block in blocks], raised)
    sections = {name: [block for block in blocks if not _is_warning(block)] for name, blocks in sections.items()}
    sections[DIAGNOSTICS].insert(0, found)
    if isinstance(found, Points):
        sections["Answer"].insert(1, replace(found, title="Read with care"))  # next to the opening figures
    kept = [Section(name, blocks) for name, blocks in sections.items() if blocks]
    return Document(title or _title(subject), f"{subject.fit.name}, on data up to {end_of_data(subject.table)}", kept)


def _comparison(subject: Subject, compare: bool | Comparison) -> Comparison | None:
    if isinstance(compare, Comparison):
        return compare
    if not compare:
        return None
    with warnings.catch_warnings(action="ignore", category=ApcWarning):
        compared = beside_baselines(subject)
    failed = [f"{name} did not converge." for name, fit in compared.fits.items() if not fit.converged]
    return replace(compared, notes=(*compared.notes, *failed))


def _blocks(part: Callable[[Subject], Iterable[Block]], subject: Subject) -> list[Block]:
    """A section that cannot be finished says why, and the rest of the report stands."""
    blocks = []
    try:
        for block in part(subject):
            if not isinstance(block, Points) or block.items:
                blocks.append(block)
    except InputError as error:
        blocks.append(Paragraph(f"The rest of this section is left out. {error}"))
    return blocks


def _gather_warnings(subject: Subject, blocks: list[Block], raised: list[str]) -> Block:
    found = list(subject.result.warnings)
    found += [item for block in blocks if isinstance(block, Points) and block.is_warning for item in block.items]
    unique = list(dict.fromkeys(found + raised))
    return Points("Warnings", unique, is_warning=True) if unique else Paragraph("No check raised a warning.")


def _is_warning(block: Block) -> bool:
    return isinstance(block, Points) and block.is_warning


def _title(subject: Subject) -> str:
    source = subject.table.provenance.get("source")
    return f"Forecast from {PurePath(str(source)).name}" if source else "Forecast"
