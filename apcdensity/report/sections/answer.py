"""The opening: the estimate, its interval and the high quantiles."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from apcdensity.bootstrap.intervals import describe
from apcdensity.bootstrap.precision import errors_of, rounded
from apcdensity.bootstrap.summaries.ages import AgeGroups, in_years
from apcdensity.bootstrap.summaries.life_table import looks_like_mortality
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.holdout import published_width
from apcdensity.report.document import Block, Headline, Numbers, Paragraph, Picture, Points
from apcdensity.report.names import users_word
from apcdensity.report.numbers import decimals_for, number, percent, rough_number
from apcdensity.report.plots.forecasts import plot_completed, plot_forecast, plot_next_period, plot_total
from apcdensity.report.subject import Subject
from apcdensity.table import Table

NO_DRAWS = "These are point forecasts. No draws were made, so there are no intervals."


def answer(subject: Subject) -> Iterator[Block]:
    if not subject.region.size:
        yield Paragraph("There is nothing to forecast.")
    elif subject.is_of_rates:
        yield from _rates(subject)
    else:
        yield from _total(subject)
    yield Points("Notes on the forecast", [note for note in subject.fit.notes if note not in subject.table.notes])


def _total(subject: Subject) -> Iterator[Block]:
    total, draws, table = subject.forecast_table("total"), subject.draws, subject.table
    periods, is_partial = subject.region.labels("period"), "partial" in total.columns
    first, last = periods.item(0, 0), periods.item(-1, -1)
    span = f"period {first}" if first == last else f"periods {first} to {last}"
    yield _headline(subject, subject.rounded().forecast("total", subject.level, subject.quantiles))
    yield Paragraph(
        f"This is the total still to come in the {span}, beside {number(float(table.filled.sum()))} observed so far. "
        + "It is partial: it lacks the young ages of cohorts that are not forecast. " * is_partial
        + _how_to_read(subject)
    )
    if subject.discount is not None:
        present = subject.fit.forecast("total", subject.horizon, exposure=subject.exposure, discount=subject.discount)
        yield Paragraph(f"These figures are not discounted. The estimate's present value is {number(present.item())}.")
    if subject.fit.has_peak_ahead(subject.horizon, exposure=subject.exposure):
        yield Paragraph(_peak(subject))
    yield Numbers("Answer", total)
    shown = subject.plotted_horizon
    fan = partial(plot_forecast, subject.source, level=subject.level, horizon=shown)
    yield Picture(
        fan if draws else partial(fan, exposure=subject.exposure),
        "The observed sums by period, then the forecast"
        + (", which leaves out later cohorts." if subject.fit.later is None else ".")
        + " The periods on either side of the last valuation may be shorter than the others." * _has_short_period(table)
        + (f" Only the first {shown} periods of the forecast are drawn." if shown != subject.horizon else ""),
    )
    if draws:
        yield Picture(
            partial(plot_total, draws, level=subject.level, quantiles=sorted(subject.quantiles)[-1:]),
            f"The total in each of the {draws.size:,} draws, which include the chance variation of the outcome.",
        )


def _has_short_period(table: Table) -> bool:
    return table.period_ahead(1) - table.last_period < 0.9 * published_width(table)


def _rates(subject: Subject) -> Iterator[Block]:
    table, draws, cells = subject.fit.table, subject.draws, subject.next_period
    if cells.height:
        columns = {"estimate": np.array([subject.headline_estimate(subject.fit)])}
        errors = {}
        if draws:
            samples = draws.samples("cell", horizon=1) @ cells.select("weight").to_numpy()
            errors = errors_of(samples, named_probabilities(subject.level, subject.quantiles), draws.independent)
            columns |= describe(samples, subject.level, subject.quantiles)
        ages = f"in {cells['period'][0]} over the ages {cells['age'].sort()[0]} {_to_oldest(cells)}"
        weighted = f"the rate per unit of exposure {ages}, weighted as in {table.periods.label(table.last_period)}"
        meaning = f"the sum of the rates {ages}" if table.exposure is None else weighted
        yield _headline(subject, rounded(pl.DataFrame(columns), errors))
        yield Paragraph(f"This is {meaning}. {_how_to_read(subject)}")
        yield Numbers("Answer", pl.DataFrame(columns))
        yield Picture(partial(plot_next_period, subject.source, level=subject.level), "The next period's rates by age.")
    if subject.is_whole_future and not _is_of_deaths(subject.table):
        yield Picture(
            partial(plot_completed, subject.source, level=subject.level),
            "Each cohort's rates summed over all ages. Ages that it passed before the data begin are filled in by "
            "the model, and taken as known.",
        )


def _is_of_deaths(table: Table) -> bool:
    """A cohort's sum of death rates is swamped by the oldest ages, and means little."""
    return table.is_by_period and in_years(table) and looks_like_mortality(table, AgeGroups.of(table, "A summary"))


def _to_oldest(cells: pl.DataFrame) -> str:
    ends = cells["age_end" if "age_end" in cells.columns else "age"]
    return "and above" if ends.has_nulls() else f"to {ends.sort()[-1]}"


def _headline(subject: Subject, frame: pl.DataFrame) -> Headline:
    row = frame.row(0, named=True)
    decimals = 0 if abs(row["estimate"]) >= 100 else decimals_for([row["estimate"]])
    shown = partial(rough_number, decimals=decimals)
    what = "Estimate for the next period" if subject.is_of_rates else "Estimated total to come"
    what += ", without later cohorts" * bool(row.get("partial"))
    figures = {what + users_word(subject.table.value_name, "value"): number(row["estimate"], decimals)}
    if subject.draws:
        figures[subject.interval] = f"{shown(row['lower'])} to {shown(row['upper'])}"
        figures |= {f"{percent(p)} quantile": shown(row[f"q{p:.10g}"]) for p in subject.quantiles}
    return Headline(figures)


def _how_to_read(subject: Subject) -> str:
    if not subject.draws:
        return NO_DRAWS
    what = "underlying rate" if subject.holds_rates else "outcome"
    return (
        f"If the assumptions below hold, the {what} has a {percent(subject.level)} chance of lying in the interval, "
        "and each quantile is a figure that it stays below with the chance stated. Limits and quantiles are rounded "
        "to the digits that the draws support."
    )


def _peak(subject: Subject) -> str:
    peak = subject.rounded().peak(subject.level).row(0, named=True)
    text = f"The expected path peaks in {peak['period']} at {number(peak['estimate'])}."
    if not subject.draws:
        return text
    return (
        f"{text} The {subject.interval} is {peak['period_lower']} to {peak['period_upper']} for its period, "
        f"and {rough_number(peak['lower'])} to {rough_number(peak['upper'])} for its size."
    )
