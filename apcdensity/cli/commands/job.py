"""What the forecasting commands share: from their flags to a fit with its draws, or to a portfolio of them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import apcdensity as apcd
from apcdensity.cli.commands.fitting import fit_table
from apcdensity.cli.flags import refuse_flags
from apcdensity.cli.options.draws import DrawOptions, FutureExposure, described
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.models import ModelName, ModelOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.options.work import WorkOptions
from apcdensity.cli.output.streams import tell
from apcdensity.errors import ApcWarning, require_whole
from apcdensity.report.numbers import percent

if TYPE_CHECKING:
    import polars as pl

    from apcdensity.bootstrap.result import Result

SAVED_DRAWS = ".nc"


@dataclass(frozen=True, kw_only=True)
class Job:
    model: ModelName = None
    tuning: ModelOptions
    drawing: DrawOptions
    source: ReadOptions
    grouping: GroupOptions
    work: WorkOptions

    @property
    def is_saved(self) -> bool:
        return self.source.source.lower().endswith(SAVED_DRAWS)

    def heading(self, what: str, result: "Result | apcd.Portfolio", intervals: bool = True) -> str:
        has_intervals = intervals and self.drawing.draws != 0
        return f"{what} from {result.name}" + f", with {percent(self.drawing.coverage)} intervals" * has_intervals

    @contextmanager
    def done(
        self, horizon: int | None = None, exposure: FutureExposure = None, correlation: float | None = None
    ) -> Iterator["Result | apcd.Portfolio"]:
        """The result. The workers stay until the block ends, since a question about cells draws them again."""
        require_whole("--horizon", horizon)
        if self.is_saved:
            yield self._loaded(horizon, exposure)
            return
        model = self.tuning.build(self.model)
        future = {"horizon": horizon, "exposure": self.grouping.future_exposure(exposure)}
        with self.work.workers() as jobs:
            if self.grouping.group:
                yield self._portfolio(model, future, jobs, correlation)
            else:
                yield self._single(model, future, jobs)

    def _single(self, model: "apcd.Model", future: dict[str, Any], jobs: int) -> "Result":
        from apcdensity.bootstrap.result import Result

        fit = fit_table(self.source, model)
        draws = None if self.drawing.draws == 0 else self.drawing.resample(fit, jobs=jobs, **future)
        return Result(fit, draws, **future)

    def _portfolio(
        self, model: "apcd.Model", future: dict[str, Any], jobs: int, correlation: float | None
    ) -> "apcd.Portfolio":
        keywords = self.drawing.keywords() | future
        if correlation is not None:
            keywords["correlation"] = correlation
        tables = self.grouping.read(self.source)
        portfolio = apcd.fit_portfolio(tables, model, group=self.grouping.columns, jobs=jobs, **keywords)
        tell(portfolio.summary())
        return portfolio

    def _loaded(self, horizon: int | None, exposure: str | None) -> "Result":
        from apcdensity.bootstrap.result import Result

        settled = {"model": self.model, **self.tuning.given, **self.drawing.keywords(), **self.source.keywords()}
        refuse_flags("with saved draws, which are finished", future_exposure=exposure, **settled, **vars(self.grouping))
        draws = apcd.load_draws(self.source.source)
        for message in draws.warnings:
            warnings.warn(message, ApcWarning, stacklevel=1)
        tell(f"{draws.fit.summary()}\n{described(draws)}")
        return Result(draws.fit, draws, horizon)


def frame_of(result: "Result | apcd.Portfolio", view: Callable[["Result"], "pl.DataFrame"]) -> "pl.DataFrame":
    """The view of the one fit, or of every segment's."""
    return result.segments.stack(view) if isinstance(result, apcd.Portfolio) else view(result)
