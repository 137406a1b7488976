"""The opening: the estimate, its interval and the high quantiles."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from apcdensity.bootstrap.intervals import describe
from apcdensity.models.exposure import last_observed_rows
from apcdensity.report.document import Block, Headline, Numbers, Paragraph, Picture
from apcdensity.report.names import value_name
from apcdensity.report.numbers import decimals_for, number, percent
from apcdensity.report.plots.forecasts import plot_completed, plot_forecast, plot_next_period, plot_total
from apcdensity.report.subject import Subject

NO_DRAWS = "These are point forecasts. No draws were made, so there are no intervals."


def answer(subject: Subject) -> Iterator[Block]:
    if not subject.region.size:
        yield Paragraph("Every cohort has reached the last age, so there is nothing to forecast.")
    elif subject.is_of_rates:
        yield from _rates(subject)
    else:
        yield from _total(subject)


def _total(subject: Subject) -> Iterator[Block]:
    total, draws, table = subject.forecast("total"), subject.draws, subject.table
    periods = subject.region.labels("period")["period"]
    span = f"in {periods[0]}" if len(periods) == 1 else f"from {periods[0]} to {periods[-1]}"
    yield _headline(subject, total)
    yield Paragraph(
        f"This is the total ({value_name(table)}) still to come {span}, for the cohorts and ages in the data. "
        f"The data so far sum to {number(float(table.filled.sum()))}. {_reading(subject)} {_peak(subject)}".strip()
    )
    yield Numbers("Answer", total)
    shown = subject.plotted_horizon
    fan = partial(plot_forecast, subject.result, level=subject.level, horizon=shown)
    yield Picture(
        fan if draws else partial(fan, exposure=subject.exposure),
        "The observed sums by period, then the forecast. Cohorts that have not begun are not forecast."
        + (f" Only the first {shown} periods of the forecast are drawn." if shown != subject.horizon else ""),
    )
    if draws:
        yield Picture(
            partial(plot_total, draws, level=subject.level, quantiles=sorted(subject.quantiles)[-1:]),
            f"The total in each of the {draws.size:,} draws, which include the chance variation of the outcome.",
        )


def _rates(subject: Subject) -> Iterator[Block]:
    """One figure for the next period: rates with exposures are averaged, and others are summed over the ages."""
    fit, draws, region = subject.fit, subject.draws, subject.fit.region(1)
    period, last = (fit.table.periods.label(fit.table.last_period + ahead) for ahead in (1, 0))
    ages = region.labels("cell")["age"]
    if region.size:
        weights, meaning = np.ones(region.size), f"the sum of the rates in {period}"
        if fit.table.exposure is not None:
            weights = fit.table.exposure[last_observed_rows(fit.table)[region.columns], region.columns]
            weights, meaning = weights / weights.sum(), f"the rate in {period}, at the exposures of {last},"
        columns = {"estimate": np.array([fit.expected(region) @ weights])}
        if draws:
            samples = draws.samples("cell", horizon=1) @ weights[:, None]
            columns |= describe(samples, subject.level, subject.quantiles)
        yield _headline(subject, pl.DataFrame(columns))
        yield Paragraph(f"This is {meaning} over the ages {ages.min()!s} to {ages.max()!s}. {_reading(subject)}")
        yield Numbers("Answer", pl.DataFrame(columns))
        yield Picture(partial(plot_next_period, subject.result, level=subject.level), "The next period's rates by age.")
    if subject.is_whole_future:
        yield Picture(
            partial(plot_completed, subject.result, level=subject.level),
            "Each cohort's rates summed over all ages. Ages that it passed before the data begin are filled in by "
            "the model.",
        )


def _headline(subject: Subject, frame: pl.DataFrame) -> Headline:
    row = frame.row(0, named=True)
    shown = partial(number, decimals=decimals_for([row["estimate"]]))
    figures = {"Estimate": shown(row["estimate"])}
    if subject.draws:
        figures[subject.interval] = f"{shown(row['lower'])} to {shown(row['upper'])}"
        figures |= {f"{percent(p)} quantile": shown(row[f"q{p:.10g}"]) for p in subject.quantiles}
    return Headline(figures)


def _reading(subject: Subject) -> str:
    if not subject.draws:
        return NO_DRAWS
    what = "underlying rate" if subject.region.holds_rates else "outcome"
    return (
        f"If the assumptions below hold, the {what} lies in the interval with probability {percent(subject.level)}, "
        "and below each quantile with the probability that names it."
    )


def _peak(subject: Subject) -> str:
    """Only a peak that lies inside the forecast is one."""
    periods, draws = subject.region.labels("period")["period"], subject.draws
    peak = subject.fit.peak(subject.horizon, exposure=subject.exposure).row(0, named=True)
    if peak["period"] in (periods[0], periods[-1]):
        return ""
    text = f"The expected path peaks in {peak['period']} at {number(peak['estimate'])}"
    if not draws:
        return f"{text}."
    limits = draws.peak(subject.level).row(0, named=True)
    return (
        f"{text} ({subject.interval}s: {limits['period_lower']} to {limits['period_upper']}, "
        f"and {number(limits['lower'])} to {number(limits['upper'])})."
    )
