"""The forecast by period and by cohort, and the measures of risk."""

from collections.abc import Iterator
from functools import partial

from apcdensity.report.document import Block, Numbers, Picture
from apcdensity.report.numbers import percent
from apcdensity.report.plots.forecasts import plot_completed
from apcdensity.report.subject import Subject

COMPLETED = {"imputed": "Filled in", "future": "To come", "estimate": "Completed"}


def forecast(subject: Subject) -> Iterator[Block]:
    if subject.region.size and subject.is_of_rates:
        yield from _cells(subject)
    if subject.has_sums:
        yield from _sums(subject)
    if subject.region.size and subject.is_whole_future:
        yield from _completed(subject)
    draws = subject.for_tables.draws
    if subject.has_sums and draws and subject.quantiles and not subject.is_of_rates:
        caption = "The value at risk is the total's quantile; the tail value at risk is the mean from there on."
        yield Numbers("Risk", draws.risk(subject.quantiles), caption)


def _sums(subject: Subject) -> Iterator[Block]:
    total = None if subject.is_of_rates else subject.forecast_table("total")
    remark = " Estimates add up to the total; limits and quantiles do not." if subject.draws else ""
    by_period, by_cohort = subject.forecast_table("period"), subject.forecast_table("cohort")
    remark = "" if subject.is_of_rates else remark
    remark += " A partial period lacks the young ages of later cohorts." * ("partial" in by_period.columns)
    yield Numbers("By period", by_period, f"To come in each period.{remark}", subject.headings, total)
    is_cut = "partial" in by_cohort.columns
    caption = "To come for each cohort." + " A partial one is forecast only up to the last period." * is_cut
    yield Numbers("By cohort", by_cohort, caption, subject.headings, total, from_end=not is_cut)
    if subject.draws and not subject.is_of_rates:
        yield Numbers("Peak", subject.draws.peak(subject.level))


def _cells(subject: Subject) -> Iterator[Block]:
    cells = subject.forecast_table("cell")
    first = cells.filter(period=cells["period"].min()).sort("age")
    caption = f"The rates of {first['period'][0]}. The .xlsx report has those of every future cell."
    yield Numbers("Next period", first.drop("period", "period_end", strict=False), caption, subject.headings)
    yield Numbers("By cell", cells)


def _completed(subject: Subject) -> Iterator[Block]:
    """For counts by period and age, cohort totals are of little use, so only the workbook has them."""
    draws, is_run_off = subject.draws, subject.table.is_run_off
    frame = subject.for_tables.completed(subject.level)
    if not frame["imputed"].abs().sum():
        frame = frame.drop("imputed")
    caption = "Each cohort's total over all ages." if is_run_off or subject.is_of_rates else ""
    headings = subject.headings | COMPLETED
    yield Numbers("Completed cohorts", frame.drop("mean", strict=False), caption, headings, from_end=True)
    if is_run_off and not subject.is_of_rates and (draws or subject.exposure is None):
        band = f", with the {percent(subject.level)} interval" if draws else ""
        yield Picture(
            partial(plot_completed, subject.source, level=subject.level),
            f"Each cohort's total so far and in the end{band}. The gap is still to come.",
        )
