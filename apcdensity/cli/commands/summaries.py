"""What demographers and epidemiologists report: `standardised`, `life-expectancy`, `total-fertility` and `nowcast`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from apcdensity.cli.commands.job import Job
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.draws import FutureExposure, Horizon, Quantiles, quantiles_of
from apcdensity.cli.options.standard import Standard, standard_of
from apcdensity.cli.output.pictures import require_picture, write_picture
from apcdensity.cli.output.streams import Output
from apcdensity.cli.output.text import Frame
from apcdensity.errors import InputError

_standard, _life, _hub = panel("Standard population"), panel("Life table"), panel("Nowcast")


@dataclass(frozen=True, kw_only=True)
class ByPeriod:
    """What the three summaries of rates share."""

    horizon: Horizon = None
    future_exposure: FutureExposure = None
    quantiles: Quantiles = None
    job: Job
    output: Output
    plot: Annotated[Path | None, panel("Output")("FILE", "Also draw it: FILE.png, .pdf or .svg.")] = None

    def show(self, view: Callable[..., Frame], words: Any) -> None:
        """`view` takes a result, the level and the quantiles."""
        job, tails = self.job, quantiles_of(self.quantiles)
        job.drawing.needed_for(quantiles=self.quantiles)
        require_picture("--plot", self.plot)
        if job.grouping.group:
            refuse_flags("with --group; choose one segment with --where COLUMN=VALUE", plot=self.plot)
        with job.run(self.horizon, self.future_exposure) as result:
            shown = self.output.shown(result)
            frame = view(shown, job.drawing.coverage, tails)
        self.output.show(frame, job.heading(words.title, result))
        if self.plot is not None:
            from matplotlib.figure import Figure

            from apcdensity.report.plots import style, summaries

            figure = Figure(style.SIZE, dpi=150, layout="constrained")
            summaries.draw_summary(frame, shown.fit.history, words, job.drawing.coverage, figure.subplots())
            write_picture(figure, self.plot)


def standardised(
    *,
    standard: Standard = None,
    standard_ages: Annotated[str | None, _standard("FROM:TO", "Truncate the standard to these ages.")] = None,
    per: Annotated[float, _standard("N", "Multiply the rates by this, such as 100000.")] = 1.0,
    by_period: ByPeriod,
) -> None:
    """Give the age-standardised rate of each observed and future period."""
    from apcdensity.report.names import standardised_words

    chosen = standard_of(standard)
    by_period.show(
        lambda result, *limits: result.standardised(chosen, *limits, ages=standard_ages, per=per),
        standardised_words(chosen, standard_ages, per),
    )


def life_expectancy(
    *,
    at: Annotated[float, _life("AGE", "The age (default 0).")] = 0.0,
    extrapolate: Annotated[bool, _life(None, "Let the rates rise beyond a closed last age.", "--extrapolate")] = False,
    by_period: ByPeriod,
) -> None:
    """Give the life expectancy of each observed and future period."""
    from apcdensity.report.names import life_expectancy_words

    by_period.show(
        lambda result, *limits: result.life_expectancy(at, *limits, extrapolate=extrapolate), life_expectancy_words(at)
    )


def total_fertility(*, by_period: ByPeriod) -> None:
    """Give the total fertility rate of each observed and future period."""
    from apcdensity.report.names import TOTAL_FERTILITY

    by_period.show(lambda result, *limits: result.total_fertility(*limits), TOTAL_FERTILITY)


def nowcast(
    *,
    quantiles: Annotated[str | None, _hub("P,P", "The default is the 23 that hubs usually ask for.")] = None,
    last_dates: Annotated[
        int | None, _hub("N", "Only the last N dates. The default is all that are incomplete.", "--last-dates")
    ] = None,
    sum_over: Annotated[int, _hub("N", "Sum each date with those before it, such as 7 days.")] = 1,
    target: Annotated[str | None, _hub("TEXT", "The hub's name for the quantity.")] = None,
    location: Annotated[str | None, _hub("TEXT", "Add this as a column.")] = None,
    future_exposure: FutureExposure = None,
    job: Job,
    output: Output,
) -> None:
    """Give each date's eventual total as quantiles, in the long layout of forecast hubs."""
    if job.drawing.draws == 0:
        raise InputError("A nowcast's quantiles come from draws, so --draws cannot be 0.")
    refuse_flags("with nowcast, which gives --quantiles", level=job.drawing.level)
    asked = [quantiles_of(quantiles)] if quantiles else []
    with job.run(None, future_exposure) as result:
        frame = result.nowcast(*asked, last=last_dates, sum_over=sum_over, target=target, location=location)
    output.show(frame, job.heading("Eventual totals", result, intervals=False))
