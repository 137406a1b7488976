"""What the results rest on, in plain words."""

from collections.abc import Iterator

import numpy as np

from apcdensity.bootstrap.draws import Draws
from apcdensity.models.description.method import Method
from apcdensity.report.document import Block, Points
from apcdensity.report.names import end_of_data
from apcdensity.report.subject import Subject
from apcdensity.wording import counted

INTERVALS = {
    "percentile": "The limits are percentiles of the draws.",
    "basic": "The limits reflect each refit about the estimate (the basic bootstrap).",
    "bias-corrected": "The limits are percentiles of the draws, shifted to correct the smoother's bias.",
    "robust": "The limits are percentiles of the draws, each of which is corrected for the smoother's bias.",
}


def assumptions(subject: Subject) -> Iterator[Block]:
    draws = subject.draws
    own, *candidates = subject.fit.methods(draws.scheme if draws else None)
    yield Points("The model", own.assumptions)
    yield Points("What is forecast", list(_of_region(subject)))
    if draws:
        yield Points("The intervals", list(_of_draws(subject, draws, own)))
    for candidate in candidates:
        drawn = _how_drawn(subject, candidate) if draws else ()
        yield Points(f"Candidate {candidate.name}", [*candidate.assumptions, *drawn])
    for method in (own, *candidates):
        priors = [f"{name} = {value:g}. {meaning} {reason}" for name, value, meaning, reason in method.priors]
        yield Points(f"Priors of {method.name}", priors)


def _how_drawn(subject: Subject, method: Method) -> tuple[str, ...]:
    """Rates without exposures have no outcomes, and so no noise."""
    return method.draws if subject.holds_rates else (*method.draws, *method.noise)


def _of_region(subject: Subject) -> Iterator[str]:
    table = subject.fit.table
    youngest = max(table.shape[0] - 1, int(subject.region.rows.max(initial=0)))
    cohort, age = table.cohorts.label(youngest), table.ages.label(table.shape[1] - 1)
    is_open = table.bands("age").open_above and table.bands("age").starts[-1] < table.shape[1]
    yield f"The data are complete up to {end_of_data(table)}, and will not be revised."
    beyond = (
        f". The open group is taken to end at the age {age}"
        if is_open
        else f", or beyond the age {age}: there is no tail"
    )
    if subject.fit.tail_cells is not None:
        beyond = f". The tail runs from the age {age} to {table.ages.label(subject.region.table.shape[1] - 1)}"
    yield f"Nothing is forecast for cohorts after {cohort}{beyond}."
    if not subject.is_whole_future:
        yield f"The forecast reaches only {counted(subject.horizon or 0, 'period')} ahead."
    if subject.holds_rates:
        yield "The forecast is of the underlying rates. Counts would need future exposures, and vary more by chance."
    if subject.region.exposure is not None:
        given, last = subject.region, subject.fit.reach(subject.horizon, "last")
        are_last = np.all(given.exposure == np.asarray(last.exposure)[given.cells[last.cells]])
        yield "The future exposures are taken as known." + " They stay at their last observed values." * bool(are_last)
    if subject.discount is not None:
        yield f"Only the present values and any one-year view are discounted. {subject.discount.in_words(table)}"
    elif table.kind == "amounts":
        yield "Amounts are in the unit of the data, and are not discounted."


def _of_draws(subject: Subject, draws: Draws, method: Method) -> Iterator[str]:
    yield f"They come from {draws.size:,} draws."
    yield from _how_drawn(subject, method)
    yield INTERVALS[draws.interval]
    if subject.has_sums:
        yield f"The sources of uncertainty that they hold are: {', '.join(draws.variance()['source'])}."
    yield "They hold no other risk, such as an error in the data or a change unlike any in the past."
