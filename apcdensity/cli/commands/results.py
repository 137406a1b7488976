"""The other commands that summarise one fit: `ultimates`, `peak`, `risk`, `one-year` and `components`."""

from typing import Annotated, Any

import apcdensity as apcd
from apcdensity.cli.commands.job import Job
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.discount import DiscountOptions
from apcdensity.cli.options.draws import FutureExposure, Horizon, Quantiles, Simultaneous, quantiles_of
from apcdensity.cli.options.groups import SumOptions
from apcdensity.cli.output.streams import Output, tell
from apcdensity.cli.output.text import Frame, as_text
from apcdensity.errors import InputError, require_choice

RISKS = {
    "tail": "Value at risk and tail value at risk of the total",
    "variance": "Sources of the total's variance",
    "precision": "Monte Carlo error of the total's statistics",
}

_flag = panel("What to show")


def ultimates(*, future_exposure: FutureExposure = None, quantiles: Quantiles = None, job: Job, output: Output) -> None:
    """Complete each cohort: an ultimate, or a cohort fertility rate."""
    job.drawing.needed_for(quantiles=quantiles)
    tails = quantiles_of(quantiles)
    with job.run(None, future_exposure) as result:
        frame = output.shown(result).completed(job.drawing.coverage, tails)
    output.show(frame, job.heading("Completed cohorts", result))


def peak(*, horizon: Horizon = None, future_exposure: FutureExposure = None, job: Job, output: Output) -> None:
    """Find when the forecast peaks, and how high."""
    with job.run(horizon, future_exposure) as result:
        output.show(output.shown(result).peak(job.drawing.coverage), job.heading("Peak", result))
    tell(
        "The peak is sought among future periods. If it is the first of them, the true one may be past. Unless "
        "--future-cohorts is given, the search ends where cohorts not yet seen hold a tenth of the forecast."
    )


def risk(
    *,
    show: Annotated[str, _flag("tail|variance|precision", "The default is tail.")] = "tail",
    horizon: Horizon = None,
    future_exposure: FutureExposure = None,
    quantiles: Quantiles = None,
    discounting: DiscountOptions,
    job: Job,
    summing: SumOptions,
    output: Output,
) -> None:
    """Measure the total's value at risk, its sources of variance or its Monte Carlo error."""
    require_choice("--show", show, RISKS)
    if job.drawing.draws == 0:
        raise InputError("Risk is measured on draws, so --draws cannot be 0.")
    if show == "variance":
        refuse_flags("with --show variance", quantiles=quantiles)
    if show != "tail":
        refuse_flags(f"with --show {show}", combined=summing.combined)
    summing.check(job.grouping)
    tails = quantiles_of(quantiles or "0.75,0.95,0.995")
    part: dict[str, Any] = {"horizon": horizon, "discount": discounting.chosen}

    def view(draws: "apcd.Draws") -> Frame:
        if show == "variance":
            return draws.variance(**part)
        if show == "precision":
            return draws.summary("total", job.drawing.coverage, tails, **part)
        return draws.risk(tails, **part)

    with job.run(horizon, future_exposure, summing.correlation) as result:
        shown = output.shown(result)
        if summing.combined:
            frame = shown.risk(tails, discount=discounting.chosen)
        else:
            frame = shown.segments.stack(lambda each: view(each.draws)) if job.grouping.group else view(shown.draws)
    output.show(frame, job.heading(discounting.stated(RISKS[show], result), result, intervals=False))


def one_year(
    *,
    by: Annotated[str, _flag("total|cohort", "The default is total.")] = "total",
    refits: Annotated[int | None, _flag("N", "For how many draws the model is fitted again (default 200).")] = None,
    quantiles: Quantiles = None,
    discounting: DiscountOptions,
    job: Job,
    summing: SumOptions,
    output: Output,
) -> None:
    """Measure the one-year risk of a reserve: next year's payments plus the reserve then, less today's."""
    require_choice("--by", by, ("total", "cohort"))
    if job.drawing.draws == 0:
        raise InputError("The one-year view comes from draws, so --draws cannot be 0.")
    summing.check(job.grouping)
    asked = job.drawing.coverage, quantiles_of(quantiles or "0.995")
    keywords: dict[str, Any] = {"by": by, "discount": discounting.chosen, "refits": refits}
    with job.run(correlation=summing.correlation) as result:
        shown = output.shown(result)
        if job.grouping.group:
            frame = shown.one_year(*asked, combined=summing.combined, **keywords)
        else:
            frame = shown.draws.one_year(*asked, **keywords)
    output.show(frame, job.heading(discounting.stated("One-year result (a loss is positive)", result), result))


def components(
    *,
    component: Annotated[str | None, _flag("NAME", "Only cohort, age, period, season or speed.")] = None,
    simultaneous: Simultaneous = False,
    job: Job,
    output: Output,
) -> None:
    """Show the fitted cohort, age and period effects, with bands."""
    job.drawing.needed_for(simultaneous=simultaneous)
    with job.run() as result:
        frame = output.shown(result).components(job.drawing.coverage, simultaneous, component)
    title = job.heading("Components", result)
    if frame.is_empty():
        tell("This model has no components.")
    if output.is_text and frame.height:
        # Each has a scale of its own, and so its own decimals.
        output.write_text(title, *map(as_text, frame.partition_by("component")))
    else:
        output.show(frame, title)
