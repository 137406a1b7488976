"""What an actuary adds to a forecast: present values, the one-year view, and the basis of the reserve."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from apcdensity.models.forecast.years import on_period_length, periods_in_a_year
from apcdensity.report.document import Block, Facts, Numbers, Paragraph
from apcdensity.report.numbers import number, percent, rough_number
from apcdensity.report.sections.diagnostics import exhibits
from apcdensity.report.subject import Subject
from apcdensity.wording import counted

USUAL_RISK = 0.995


def present_values(subject: Subject) -> Iterator[Block]:
    discount, shown = subject.discount, subject.for_tables
    if discount is None or not subject.has_sums:
        return
    total, by_period, by_cohort = (
        shown.forecast(by, subject.level, subject.quantiles, discount=discount) for by in ("total", "period", "cohort")
    )
    row = subject.rounded().forecast("total", subject.level, discount=discount).row(0, named=True)
    figures = {"Present value of the total": number(row["estimate"])}
    if subject.draws:
        figures[subject.interval] = f"{rough_number(row['lower'])} to {rough_number(row['upper'])}"
    yield Facts(figures)
    yield Paragraph(f"{discount.in_words(subject.table)} The rates are taken as known.")
    yield Numbers("Discounted total", total)
    region, rows = subject.region, subject.region.rows_of("period")
    periods = region.groups("period") if rows is None else rows.most(region.groups("period"))
    factors = pl.Series("factor", discount.factors(region.table, periods - region.table.last_period))
    caption = "The present value of each period's payments, and the factor that gives it."
    yield Numbers("Discounted by period", by_period.with_columns(factors), caption, subject.headings, total)
    yield Numbers(
        "Discounted by cohort", by_cohort, "The present value for each cohort.", subject.headings, total, True
    )
    if shown.draws and subject.quantiles:
        caption = "The value at risk and the tail value at risk of the present value."
        yield Numbers("Discounted risk", shown.draws.risk(subject.quantiles, discount=discount), caption)
    yield Numbers("Discount rates", pl.DataFrame({"term": discount.terms, "rate": discount.rates}))


def one_year(subject: Subject) -> Iterator[Block]:
    draws, rounded = subject.for_tables.draws, subject.rounded().draws
    if not (subject.has_one_year and draws and rounded):
        return
    level, quantiles, discount = subject.level, subject.quantiles, subject.discount
    highest = max(quantiles, default=USUAL_RISK)
    row = rounded.one_year(level, [highest], discount=discount).row(0, named=True)
    yield Facts(
        {
            f"One-year loss, {percent(highest)} quantile": rough_number(row[f"q{highest:.10g}"]),
            "Standard error": rough_number(row["se"]),
        }
    )
    periods = counted(periods_in_a_year(subject.table), "period")
    yield Paragraph(
        f"The one-year result is the payments of the next year ({periods}) plus the reserve at its end, less today's "
        f"reserve{', all as present values' * bool(discount)}. A loss is positive. The same model sets that reserve "
        f"again: in up to {max(draws.plan.revalued):,} of the draws by a refit, and in the others by a regression on "
        f"those. {on_period_length(subject.table)}".strip()
    )
    total, by_cohort = (draws.one_year(level, quantiles, by=by, discount=discount) for by in ("total", "cohort"))
    headings = subject.headings | {"reserve": "Reserve today", "estimate": "If as forecast"}
    yield Numbers("One-year total", total)
    yield Numbers("One-year by cohort", by_cohort, "The one-year result of each cohort.", headings, total, True)


def basis(subject: Subject) -> Iterator[Block]:
    fit, table = subject.fit, subject.table
    if table.premium is not None or table.incurred is not None:
        yield _cohorts(subject)
    yield from exhibits([each for each in fit.exhibits() if each.is_basis], subject)
    if (cells := fit.tail_cells) is not None:
        tail, region = cells.tail, subject.region
        ages = region.table.ages.labels(fit.table.shape[1] + np.arange(len(tail.shares)))
        half = ages[int(np.searchsorted(np.cumsum(tail.shares), 0.5))]
        yield Paragraph(
            f"The tail is {tail.in_words()}. It adds {number(float(cells.amounts.sum()))} in all, half of it by the "
            f"age {half} and the rest by {ages[-1]}."
        )
        yield Numbers("Tail", pl.DataFrame({"age": ages, "share": tail.shares}))


def _cohorts(subject: Subject) -> Numbers:
    frame, caption = subject.table.latest(), "Each cohort at its latest age."
    if subject.table.premium is not None and subject.is_whole_future and not subject.is_of_rates:
        ultimates = subject.fit.completed().select("cohort", ultimate="estimate")
        frame = frame.join(ultimates, on="cohort", how="left", maintain_order="left")
        frame = frame.with_columns(
            loss_ratio=pl.when(pl.col("premium") > 0).then(pl.col("ultimate") / pl.col("premium"))
        )
        caption += " The loss ratio is the forecast ultimate over the premium."
    return Numbers("Cohorts", frame, caption, subject.headings | {"observed": "Paid"}, from_end=True)
