"""The command `study`: models on tables drawn from a known truth."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import apcdensity as apcd
from apcdensity.cli.commands.checks import Values, settings_of
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.catalogue import own_module
from apcdensity.cli.options.draws import Horizon, Level
from apcdensity.cli.options.models import ModelNames, ModelOptions
from apcdensity.cli.options.work import WorkOptions
from apcdensity.cli.output.pictures import require_picture, write_picture
from apcdensity.cli.output.streams import Output, tell_notes
from apcdensity.errors import InputError, require_choice
from apcdensity.wording import roughly

if TYPE_CHECKING:
    import polars as pl

    from apcdensity.simulate import Truth

_truth, _run, _what = panel("The truth"), panel("Simulation"), panel("What to show")

VIEWS = ("scores", "points", "tuning", "failures")

DESIGN = "A design such as calendar-6, seasonal-2 or recovery-linear; or a Truth of your own, as module:name."
SCORES = (
    "In brackets are Monte Carlo standard errors. Cohort and age are scored as densities on [0, 1], and forecasts in "
    "events."
)


@dataclass(frozen=True)
class TruthOptions:
    truth: Annotated[str, typer.Argument(metavar="TRUTH", help=DESIGN, show_default=False)]
    events: Annotated[float | None, _truth("N", "The expected number of observed events.")] = None
    size: Annotated[int | None, _truth("N", "The number of cohorts and of ages (default 100).")] = None
    true_kappa: Annotated[float | None, _truth("SHARE", "Of the periods, with a constant calendar effect.")] = None
    true_scale: Annotated[float | None, _truth("SHARE", "The recovery designs' scale of the delay.")] = None

    def build(self) -> "Truth":
        given = {name: value for name, value in vars(self).items() if name != "truth" and value is not None}
        where, _, name = self.truth.rpartition(":")
        if not where:
            return apcd.simulate.design(name, **{key.removeprefix("true_"): value for key, value in given.items()})
        refuse_flags("with a truth of your own", **given)
        truth = getattr(own_module(where), name, None)
        if not isinstance(truth, apcd.simulate.Truth):
            raise InputError(f"{where} has no Truth called {name}. Make one with apcdensity.simulate.from_components.")
        return truth


@dataclass(frozen=True)
class StudyOptions:
    samples: Annotated[int | None, _run("N", "How many tables are drawn (default 200).")] = None
    draws: Annotated[int | None, _run("N", "For each fit's bands (default 200); 0 for none.")] = None
    seed: Annotated[int | None, _run("N", "Another seed than 1.")] = None
    level: Level = None
    interval: Annotated[str | None, _run("KIND", "Another kind of interval than each fit's default.")] = None
    horizon: Horizon = None
    targets: Annotated[str | None, _run("NAME,NAME", 'Score only these, such as "age,forecast total".')] = None
    over: Annotated[str | None, _run("OPTION", "Study several values of this option, such as bandwidth.")] = None
    values: Values = None

    def keywords(self) -> dict[str, Any]:
        parsed = {
            "targets": self.targets and [name.strip() for name in self.targets.split(",")],
            "over": self.over and self.over.replace("-", "_"),
            "values": settings_of(self.values),
        }
        return {name: value for name, value in (vars(self) | parsed).items() if value is not None}


def study(
    *,
    design: TruthOptions,
    show: Annotated[str, _what("|".join(VIEWS), "The default is scores.")] = "scores",
    plots: Annotated[Path | None, _what("FILE", "Also draw the study's plots: FILE.png, .pdf or .svg.")] = None,
    running: StudyOptions,
    model: ModelNames = None,
    tuning: ModelOptions,
    work: WorkOptions,
    output: Output,
) -> None:
    """Score models on tables drawn from a known truth: error, bias, variance and the coverage of their bands."""
    require_choice("--show", show, VIEWS)
    require_picture("--plots", plots)
    if running.over == "bandwidth":
        tuning = ModelOptions({"smoother": "kernel"} | tuning.given)
    models = tuning.build_listed(model or ["product" if running.over == "bandwidth" else "auto"]) or []
    with work.workers() as jobs:
        result = apcd.study(design.build(), models, jobs=jobs, **running.keywords())
    tell_notes(note for note in result.notes if note not in result.warnings)
    if show == "scores" and output.is_text:
        output.show(_with_errors(result.scores()), "Simulation study: scores", SCORES)
    else:
        output.show(getattr(result, show)(), f"Simulation study: {show}")
    if plots is not None:
        from apcdensity.report.plots.studies import study_figure

        write_picture(study_figure(result), plots, "plots")


def _with_errors(scores: "pl.DataFrame") -> "pl.DataFrame":
    """Each score as text, with its standard error in brackets."""
    import polars as pl

    names = [name for name in scores.columns if f"{name}_se" in scores.columns and scores[name].count()]
    texts = {name: [_figure(name, *pair) for pair in scores.select(name, f"{name}_se").rows()] for name in names}
    return scores.select("model", "target", *(pl.Series(name, each) for name, each in texts.items()), "failed")


def _figure(name: str, value: float | None, error: float | None) -> str:
    if value is None or error is None:
        return ""
    if name.endswith("coverage"):
        return f"{value:.1%} ({100 * error:.1f})"
    return f"{roughly(value)} ({roughly(error, 2)})"
