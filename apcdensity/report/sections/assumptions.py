"""What the results rest on, in plain words."""

from collections.abc import Iterator

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.stored import stated_assumptions
from apcdensity.report.document import Block, Points
from apcdensity.report.names import end_of_data
from apcdensity.report.subject import Subject

SAME_PATTERN = "All cohorts share one pattern over the ages, and differ only in size."
SMOOTH = "The effects change smoothly, so a sudden jump is spread over its neighbours."
NO_CALENDAR = "There is no separate calendar effect: a steady past trend, such as inflation, is carried on unchanged."
# By the model's name, which is all that a file of saved draws keeps of it.
MODELS = {
    "ChainLadder": (SAME_PATTERN, "Each cohort's size is judged from its own cells alone.", NO_CALENDAR),
    "Product": (SAME_PATTERN, SMOOTH, NO_CALENDAR),
    "Calendar": (
        "A cell is the product of its cohort's size, a pattern over the ages and an effect of the calendar period.",
        "The calendar effect stays constant in the future. Data cannot tell a steady calendar trend from trends in "
        "cohort and age, so the recent periods (kappa of them) or the chosen normalisation decide which is carried on.",
        SMOOTH,
    ),
    "Seasonal": (
        "A cell is the product of its cohort's size, a pattern over the ages and a season of the calendar period.",
        "The season repeats unchanged in every cycle.",
        SMOOTH,
    ),
    "OperationalTime": (
        "All cohorts follow one pattern over the ages, each at its own speed.",
        "The speed changes smoothly from cohort to cohort, and a cohort keeps its speed in the future.",
        NO_CALENDAR,
    ),
    "Glm": (
        "A cell is made of the effects of age, period and cohort that the design names, with no smoothing.",
        "A period effect, if the design has one, is carried on by the time-series forecaster.",
    ),
    "Bayes": (
        "A cell is the product of the effects that the design names, each of which moves as a random walk.",
        "A period effect, if the design has one, goes on walking in the future with steps like those of the past.",
    ),
    "Auto": ("The forecast combines the models listed under Components, as they suited this table.",),
    "Naive": ("Each age keeps its last observed value.",),
}
UNKNOWN = "The model does not state its assumptions: its author should be asked for them."
SCHEMES = {
    "counts": "Cells are independent counts, Poisson or negative binomial, around the model's values.",
    "gamma": "Cells are independent around the model's values, with gamma noise.",
    "residual": "Cells are independent, and vary around the model's values as the residuals do.",
}
INTERVALS = {
    "percentile": "The limits are percentiles of the draws.",
    "basic": "The limits mirror each refit's error about the estimate (the basic bootstrap).",
    "bias-corrected": "The limits are percentiles of the draws, shifted to correct the smoother's bias.",
}


def assumptions(subject: Subject) -> Iterator[Block]:
    yield Points("The model", _of_model(subject))
    yield Points("What is forecast", list(_of_region(subject)))
    if subject.draws:
        yield Points("The intervals", list(_of_draws(subject, subject.draws)))


def _of_model(subject: Subject) -> list[str]:
    fit = subject.fit
    found = stated_assumptions(fit) or list(MODELS.get(fit.name.split("(")[0], [UNKNOWN]))
    if fit.table.period_count < fit.history.period_count:
        found.append(f"Only the last {fit.table.period_count} periods are fitted: the earlier ones no longer apply.")
    if getattr(fit.model, "anchor", False):
        found.append("The forecast is rescaled to carry on from the last observed values, so their level is to last.")
    return found


def _of_region(subject: Subject) -> Iterator[str]:
    table = subject.fit.table
    cohort, age = table.cohorts.label(table.shape[0] - 1), table.ages.label(table.shape[1] - 1)
    yield f"The data are complete up to {end_of_data(table)}, and will not be revised."
    yield f"Nothing is forecast for cohorts after {cohort}, or beyond the age {age}: there is no tail."
    if not subject.is_whole_future:
        yield f"Only the next {subject.horizon} period(s) are forecast."
    if subject.region.holds_rates:
        yield "The forecast is of the underlying rates. Counts would need future exposures, and vary more by chance."
    if subject.region.exposure is not None:
        yield "The future exposures are taken as known."
    if table.kind == "amounts":
        yield "Amounts are in the unit of the data, and are not discounted."


def _of_draws(subject: Subject, draws: Draws) -> Iterator[str]:
    if subject.fit.origin_of_draws == "posterior":
        yield f"They come from {draws.size:,} draws from the posterior distribution."
    else:
        yield f"They come from {draws.size:,} bootstrap draws. {SCHEMES.get(draws.scheme, '')}".strip()
        yield INTERVALS[draws.interval]
    if subject.has_sums:
        yield f"The sources of uncertainty that they hold are: {', '.join(draws.variance()['source'])}."
    yield "They hold no other risk, such as an error in the data or a change unlike any in the past."
