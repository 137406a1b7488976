"""The commands that set several fits side by side: `backtest`, `compare` and `sensitivity`; and `check-model`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Annotated, Any

import typer

import apcdensity as apcd
from apcdensity.cli.flags import number_or_numbers, panel, refuse_flags
from apcdensity.cli.options.draws import By, FutureExposure, Horizon, Level, Seed
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.models import ModelName, ModelNames, ModelOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.options.work import WorkOptions
from apcdensity.cli.output.streams import Output, tell_notes
from apcdensity.cli.output.text import Frame, side_by_side
from apcdensity.errors import InputError, require_choice
from apcdensity.parallel.progress import progress
from apcdensity.report.numbers import with_errors_beside

_test, _what, _vary = panel("Back-test"), panel("What to show"), panel("What to vary")

Show = Annotated[str | None, _what("overview|forecasts|components", "The default is overview, or forecasts with --by.")]
Values = Annotated[str | None, _vary("V,V", "Such as 10,20,30. A bandwidth is one number, or COHORT:AGE.")]

BACKTEST_VIEWS: dict[str, Callable[[Any], Any]] = {
    "scores": lambda result: result.scores(),
    "horizons": lambda result: result.scores("horizon"),
    "test": lambda result: result.test(),
    "calibration": lambda result: result.calibration(),
    "outcomes": lambda result: result.outcomes,
}
NO_TOTALS = "Rates have no total or peak without --future-exposure. --show forecasts gives the rates."
SCORES = "Error, bias and crps are shares of the outcomes' sum. Coverage is the share of outcomes inside the intervals."
ERRORS = "Standard errors (_se) are over the cuts. There are none if the cuts are too few for their overlap."
TEST = (
    "Difference is the model's {loss} less the baseline's, as a share of the outcomes' sum; negative is better.\n"
    "The p-value is two-sided, for equal accuracy (Diebold-Mariano)."
)


@dataclass(frozen=True)
class BacktestOptions:
    """The keywords that `backtest` and `compare` share."""

    cuts: Annotated[int | None, _test("N", "How many cuts (default up to 6). In compare, 0 skips the test.")] = None
    cut: Annotated[list[str] | None, _test("PERIOD", "Cut after this period, in place of --cuts. Repeatable.")] = None
    draws: Annotated[int | None, _test("N", "For each fit's intervals (default 200); 0 for none.")] = None
    level: Level = None
    seed: Seed = None

    def keywords(self) -> dict[str, Any]:
        if self.cut:
            refuse_flags("with --cut", cuts=self.cuts)
        given = {"cuts": self.cut or self.cuts, "draws": self.draws, "level": self.level, "seed": self.seed}
        return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True)
class Workload:
    """The table, or the segments, that a check is run on."""

    source: ReadOptions
    grouping: GroupOptions
    work: WorkOptions

    def run(self, check: Callable[..., Any], *views: Callable[[Any], Frame]) -> list[Frame]:
        """Each view of the check's result. Its notes go to standard error."""
        from apcdensity.portfolio.segments import by_message, each_segment

        with self.work.workers() as jobs:
            if self.grouping.group:
                tables = self.grouping.read(self.source)
                segments = each_segment(lambda _, table: check(table), tables, self.grouping.columns, jobs)
                notes = by_message({key: result.notes for key, result in segments.results.items()})
                frames = [segments.stack(view) for view in views]
            else:
                result = check(self.source.read(), jobs=jobs)
                notes, frames = result.notes, [view(result) for view in views]
        tell_notes(notes)
        return frames


@dataclass(frozen=True)
class ViewOptions:
    """Which of their frames `compare` and `sensitivity` show, and for which future."""

    show: Show = None
    by: By = None
    horizon: Horizon = None
    future_exposure: FutureExposure = None

    def __post_init__(self) -> None:
        require_choice("--show", self.chosen, ("overview", "forecasts", "components"))
        if self.chosen != "forecasts":
            refuse_flags(f"with --show {self.chosen}", by=self.by)

    @property
    def chosen(self) -> str:
        return self.show or ("forecasts" if self.by else "overview")

    def run(self, check: Callable[..., Any], workload: Workload, output: Output, title: str) -> None:
        exposure = workload.grouping.future_exposure(self.future_exposure)
        if isinstance(exposure, dict):
            raise InputError("With --group, this command takes last or a number as --future-exposure, and no file.")
        view = methodcaller("forecasts", self.by) if self.chosen == "forecasts" else methodcaller(self.chosen)
        (frame,) = workload.run(partial(check, horizon=self.horizon, exposure=exposure), view)
        if output.is_text and self.chosen != "overview" and frame.height:
            blocks = frame.partition_by("component") if self.chosen == "components" else [frame]
            output.write_text(f"{title}: {self.chosen}", *map(side_by_side, blocks))
        else:
            lacks_totals = "total" in frame.columns and frame.height > 0 and not frame["total"].count()
            footers = [SCORES] * ("error" in frame.columns) + [NO_TOTALS] * lacks_totals
            output.show(frame, title, "\n".join(footers))


def backtest(
    *,
    show: Annotated[str, _what("VIEW", "scores (the default), horizons, test, calibration or outcomes.")] = "scores",
    baseline: Annotated[str | None, _what("NAME", "For --show test: the model to beat (default chain-ladder).")] = None,
    loss: Annotated[str | None, _what("error|crps", "For --show test: the score to compare (default error).")] = None,
    horizon: Annotated[int | None, _test("N", "How many periods each cut forecasts.")] = None,
    step: Annotated[int | None, _test("N", "The periods between cuts.")] = None,
    target: Annotated[str | None, _test("period|total|cell", "What is scored: period, or cell for rates.")] = None,
    testing: BacktestOptions,
    model: ModelNames = None,
    tuning: ModelOptions,
    workload: Workload,
    output: Output,
) -> None:
    """Score models on the table's own past, beside the chain ladder and the naive forecast."""
    view = _backtest_view(show, baseline, loss, testing.draws)
    keywords = {"horizon": horizon, "step": step, "target": target, **testing.keywords()}
    check = partial(apcd.backtest, models=tuning.build_listed(model), **keywords)
    frame, horizons = workload.run(check, view, BACKTEST_VIEWS["horizons"])
    if show == "outcomes" and output.is_text:
        from apcdensity.bootstrap.precision import with_rounded_limits

        frame = with_rounded_limits(frame, testing.level or 0.9, 200 if testing.draws is None else testing.draws)
    footer = TEST.format(loss=loss or "error") if show == "test" else ""
    if show in ("scores", "horizons") and output.is_text:
        frame, footer = with_errors_beside(frame), f"{SCORES}\n{ERRORS}"
    if show == "scores" and output.is_text and not workload.grouping.group and horizons["horizon"].n_unique() > 1:
        footer = f"Error by horizon\n\n{side_by_side(horizons.select('model', 'horizon', 'error'))}\n\n{footer}"
    output.show(frame, f"Back-test: {show}", footer)


def _backtest_view(show: str, baseline: str | None, loss: str | None, draws: int | None) -> Callable[[Any], Frame]:
    """The flags are checked before the back-test, which is slow."""
    require_choice("--show", show, BACKTEST_VIEWS)
    if show == "calibration" and draws == 0:
        raise InputError("Calibration is measured on draws, so --draws cannot be 0.")
    if show != "test":
        refuse_flags("without --show test", baseline=baseline, loss=loss)
        return BACKTEST_VIEWS[show]
    require_choice("--loss", loss or "error", ("error", "crps"))
    if loss == "crps" and draws == 0:
        raise InputError("The CRPS is measured on draws, so --draws cannot be 0.")
    return methodcaller("test", baseline, loss=loss or "error")


def compare(
    *,
    view: ViewOptions,
    testing: BacktestOptions,
    model: ModelNames = None,
    tuning: ModelOptions,
    workload: Workload,
    output: Output,
) -> None:
    """Set continuous and discrete fits side by side: fit, forecast, back-test scores and components."""
    if view.chosen != "overview":
        refuse_flags(f"with --show {view.chosen}, which runs no back-test", cuts=testing.cuts or None, cut=testing.cut)
    keywords = testing.keywords() if view.chosen == "overview" else {"cuts": 0}
    view.run(partial(apcd.compare, models=tuning.build_listed(model), **keywords), workload, output, "Comparison")


def sensitivity(
    *,
    over: Annotated[str, _vary("OPTION", "kappa (the default), bandwidth, or another such as calendar-sd.")] = "kappa",
    values: Values = None,
    model: Annotated[str | None, _vary("NAME", "The default is calendar for kappa, product for bandwidth.")] = None,
    view: ViewOptions,
    tuning: ModelOptions,
    workload: Workload,
    output: Output,
) -> None:
    """Show how the forecast and its peak move with kappa, the bandwidth or a prior."""
    over = over.replace("-", "_")
    if over == "kappa":
        fixing = {name: tuning.given.get(name) for name in ("kappa", "kappa_range", "normalisation")}
        refuse_flags("while kappa is varied; list the kappas in --values", **fixing)
        varied = tuning.build(model or "calendar")
    elif over == "bandwidth":
        varied = ModelOptions({"smoother": "kernel"} | tuning.given).build(model or "product")
    else:
        varied = tuning.build(model)
    check = partial(apcd.sensitivity, model=varied, over=over, values=settings_of(values))
    view.run(check, workload, output, f"Sensitivity of {varied.name} to {over}")


def settings_of(values: str | None) -> list[Any] | None:
    return None if values is None else [_setting(part.strip()) for part in values.split(",")]


def _setting(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    return words.get(text.lower(), text) if text[:1].isalpha() else number_or_numbers("values", text)


def check_model(*, model: ModelName = None, tuning: ModelOptions, output: Output) -> None:
    """Try a model on small tables of several shapes, and report what it breaks. The status is 1 if a check fails."""
    checked = tuning.build(model)
    with progress("Checking"):
        frame = apcd.check_model(checked)
    output.show(frame, f"Checks of {checked.name}")
    if not frame["passed"].all():
        raise typer.Exit(1)
