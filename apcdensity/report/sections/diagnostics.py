"""Whether the model suits the data, and whether the draws can be trusted."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.precision import with_rounded_limits
from apcdensity.diagnostics.predictive_check import predictive_check
from apcdensity.diagnostics.residuals import Along, residuals
from apcdensity.errors import InputError
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.report.document import Block, Numbers, Paragraph, Picture, Points
from apcdensity.report.plots.maps import plot_residuals
from apcdensity.report.plots.style import canvas
from apcdensity.report.subject import Subject

AXES: tuple[Along, ...] = ("period", "cohort", "age")
NEGLIGIBLE_RESIDUAL = 0.01


def diagnostics(subject: Subject) -> Iterator[Block]:
    yield from _residuals(subject)
    yield from exhibits([each for each in subject.fit.exhibits() if not each.is_basis], subject)
    if subject.draws:
        yield from _predictive_check(subject, subject.draws)
    if subject.has_sums and (draws := subject.for_tables.draws):
        yield from _draws(subject, draws)


def exhibits(shown: Sequence[Exhibit], subject: Subject) -> Iterator[Block]:
    for exhibit in shown:
        if exhibit.frame is not None:
            headings = {**(subject.headings if exhibit.is_basis else {}), **exhibit.headings}
            yield Numbers(exhibit.title, exhibit.frame, exhibit.caption, headings, marked=exhibit.marked)
        if exhibit.draw is not None:
            yield Picture(partial(_plot, exhibit), exhibit.caption)


def _plot(exhibit: Any, ax: Any) -> Any:
    exhibit.draw(canvas(ax, exhibit.title))
    return ax


def _residuals(subject: Subject) -> Iterator[Block]:
    yield Numbers("Residuals", residuals(subject.fit))
    yield Picture(
        partial(plot_residuals, subject.fit),
        "Observed less fitted, in standard deviations. Stripes or patches of one colour are structure that the model "
        "misses.",
    )
    for axis in AXES:
        sums = residuals(subject.fit, axis)
        yield Numbers(f"Residuals by {axis}", sums)
        # Many models reproduce the sums along an axis exactly, which leaves nothing to draw.
        if (sums["residual"].abs() > NEGLIGIBLE_RESIDUAL).any():
            caption = (
                f"The residual of each {axis}'s sum. About 19 in 20 should lie in the grey band, without a pattern."
            )
            yield Picture(partial(plot_residuals, subject.fit, axis), caption)


def _predictive_check(subject: Subject, draws: Draws) -> Iterator[Block]:
    try:
        checks = predictive_check(draws, subject.level)
    except InputError as error:
        yield Paragraph(f"There is no predictive check. {error}")
        return
    if misfits := "; ".join(checks.filter("misfit")["meaning"]):
        yield Points("Warnings", [f"The data differ from those that the model simulates: {misfits}."], is_warning=True)
    if subject.rounds_tables:
        checks = with_rounded_limits(checks, subject.level, draws.plan.tables_to_simulate)
    yield Numbers(
        "Predictive check",
        checks.drop("misfit", "meaning"),
        "Statistics of the observed table beside those of tables simulated from the fit. A small p-value means that "
        "the observed statistic is larger than the model explains.",
        subject.headings | {"p_value": "p-value"},
    )


def _draws(subject: Subject, draws: Draws) -> Iterator[Block]:
    yield Numbers(
        "Sources of variance",
        draws.variance(),
        "Where the uncertainty of the total comes from. Process is the chance variation of the outcome itself.",
        subject.headings | {"share": "Share of the variance"},
    )
    summary = draws.summary("total", subject.level, subject.quantiles)
    yield Numbers(
        "Monte Carlo error",
        summary.with_columns(pl.col("statistic").replace(subject.headings | {"mean": "Mean"})),
        "How far each figure for the total would move with another seed, as a standard deviation.",
        {"mc_error": "Monte Carlo error"},
    )
