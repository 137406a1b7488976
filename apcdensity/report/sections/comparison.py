"""The fit beside other models, and how they all did on the table's own past."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from apcdensity.diagnostics.candidates import NAIVE
from apcdensity.diagnostics.comparison import Comparison
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit
from apcdensity.models.model import as_model
from apcdensity.report.document import Block, Numbers, Paragraph, Picture, Points
from apcdensity.report.numbers import percent
from apcdensity.report.plots.backtests import plot_backtest, plot_calibration
from apcdensity.report.plots.components import plot_component
from apcdensity.report.plots.forecasts import plot_forecast
from apcdensity.report.subject import Subject

OVERVIEW = {
    "difference": "Against this report",
    "deviance": "Poisson deviance",
    "parameters": "Effective parameters",
}
OVERLAID = {
    "cohort": "The cohort effects",
    "age": "The age effects",
    "period": "The period effects, without their linear trend",
}
LEAST_OUTCOMES, LEAST_OUTCOMES_TO_WARN = 30, 8
# Errors within one cut are correlated, so these thresholds warn only of a clear failure.
SHORTFALL_OF_COVERAGE, EXCESS_OF_ERROR, NEGLIGIBLE_ERROR = 0.175, 1.25, 0.001


def comparison(subject: Subject, compared: Comparison) -> Iterator[Block]:
    yield Paragraph("Differences between models show a risk that one model's interval may miss.")
    described = {name: as_model(fit.model).description for name, fit in compared.fits.items()}
    yield Points("The models", [f"{name}: {words}." for name, words in described.items() if words])
    caption = "The headline figure under each model, and how closely each fits the data."
    if len({fit.reach(compared.horizon).size for fit in compared.fits.values()}) > 1:
        caption += " They do not all forecast the same cells."
    yield Numbers("Comparison", _overview(subject, compared), caption, OVERVIEW)
    if subject.has_sums and not subject.is_of_rates:
        yield Numbers("Comparison by period", compared.forecasts("period"))
        horizon = subject.plotted_horizon if compared.horizon == subject.horizon else None
        yield Picture(partial(plot_forecast, compared, horizon=horizon), "Each model's forecast by period.")
    for component, caption in OVERLAID.items():
        having = [fit for fit in compared.fits.values() if component in fit.effects]
        if sum(fit.describe_component(component).is_factor for fit in having) > 1:
            yield Picture(
                partial(plot_component, compared, component),
                f"{caption}, under one identification. Dots are discrete fits; extreme ones may lie off the scale.",
            )
    elsewhere = {*subject.table.notes, *(compared.backtest.notes if compared.backtest else ())}
    yield Points("Notes", [note for note in compared.notes if note not in elsewhere])


def backtest(subject: Subject, compared: Comparison) -> Iterator[Block]:
    tested = compared.backtest
    if tested is None:
        return
    scores = tested.scores()
    has_intervals = scores["coverage"].is_not_null().any()
    yield Paragraph(
        "The table was cut at past periods. Each model was fitted and tuned on what was known then, and scored on "
        f"what came next. {_scores_in_words(subject, scores, tested.level)}".strip()
    )
    shown = ["error", "bias", *["coverage", "crps"] * has_intervals]
    headings = {"error": "Error", "bias": "Bias", "coverage": f"Inside {percent(tested.level)}", "crps": "CRPS"}
    yield Numbers(
        "Back-test",
        scores.select("model", "outcomes", *shown),
        "Error (absolute) and bias (forecast less outcome) are shares of the outcomes' sum."
        + " So is CRPS, which scores the whole distribution; lower is better." * has_intervals,
        headings,
    )
    errors = {f"{name}_se": headings[name] for name in shown}
    if any(scores[name].count() for name in errors):
        caption = "From the variation over the cuts, allowing for their overlap. With few cuts they are rough."
        yield Numbers("Back-test standard errors", scores.select("model", *errors), caption, errors)
    yield Numbers("Back-test outcomes", tested.outcomes)
    yield Picture(partial(plot_backtest, tested), "The error at each distance from the cut.")
    if has_intervals and scores["outcomes"][0] >= LEAST_OUTCOMES_TO_WARN:
        yield Picture(
            partial(plot_calibration, tested),
            "Well calibrated intervals lie on the diagonal. Below it they were too narrow, and above it too wide.",
        )
    yield Points("Notes", [note for note in tested.notes if note not in subject.table.notes])
    yield Points("Warnings", list(_warnings(subject, scores, tested.level)), is_warning=True)


def _overview(subject: Subject, compared: Comparison) -> pl.DataFrame:
    figures = pl.Series("estimate", [_figure(subject, fit) for fit in compared.fits.values()], pl.Float64)
    own = _figure(subject, subject.fit)
    columns = [figures, (figures / own - 1).alias("difference")] if own else [figures]
    overview = compared.overview().select("model", *columns, "deviance", "parameters")
    return overview.select(column for column in overview if column.is_not_null().any())


def _figure(subject: Subject, fit: Fit) -> float | None:
    try:
        return subject.headline_estimate(fit)
    except InputError:  # it forecasts cells whose exposure was not given
        return None


def _warnings(subject: Subject, scores: pl.DataFrame, level: float) -> Iterator[str]:
    rows = {row["model"]: row for row in scores.drop_nulls("error").iter_rows(named=True)}
    own, naive = rows.get(subject.fit.name), rows.get(NAIVE.name)
    if own is None or own["outcomes"] < LEAST_OUTCOMES_TO_WARN:
        return
    if own["coverage"] is not None and own["coverage"] < level - SHORTFALL_OF_COVERAGE:
        yield f"In the back-test, the {percent(level)} intervals held only {own['coverage']:.0%} of the outcomes."
    if naive and own["error"] > EXCESS_OF_ERROR * naive["error"] and own["error"] > NEGLIGIBLE_ERROR:
        yield f"In the back-test, the error was {own['error']:.1%}, against the naive forecast's {naive['error']:.1%}."


def _scores_in_words(subject: Subject, scores: pl.DataFrame, level: float) -> str:
    scored = scores.drop_nulls("error")
    if subject.fit.name not in scored["model"]:
        return ""
    own = scored.row(by_predicate=pl.col("model") == subject.fit.name, named=True)
    text = f"The reported model's error was {own['error']:.1%}"
    if own["coverage"] is not None:
        text += f", and its {percent(level)} intervals held {own['coverage']:.0%} of {own['outcomes']:,} outcomes"
    others = scored.filter(pl.col("model") != subject.fit.name).sort("error")
    if others.height:
        text += f". The error of the best other model, {others['model'][0]}, was {others['error'][0]:.1%}"
    return f"{text}." + " So few outcomes are only a rough guide." * (own["outcomes"] < LEAST_OUTCOMES)
