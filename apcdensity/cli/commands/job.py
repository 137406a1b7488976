"""What the forecasting commands share: from their flags to a fit with its draws, or to a portfolio of them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import apcdensity as apcd
from apcdensity.cli.flags import refuse_flags
from apcdensity.cli.options.draws import DrawOptions, FutureExposure
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.models import ModelName, ModelOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.options.work import WorkOptions
from apcdensity.cli.output.streams import tell
from apcdensity.errors import ApcWarning, require_whole
from apcdensity.parallel.progress import progress
from apcdensity.report.numbers import percent

if TYPE_CHECKING:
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
    def run(
        self, horizon: int | None = None, exposure: FutureExposure = None, correlation: float | None = None
    ) -> Iterator["Result | apcd.Portfolio"]:
        """Yield the result. The workers stay until the block ends, since results by cell need new draws."""
        from apcdensity.bootstrap.result import Result

        require_whole("--horizon", horizon)
        if self.is_saved:
            saved = self._load(exposure)
            yield Result(saved.fit, saved, horizon)
            return
        model = self.tuning.build(self.model)
        future: dict[str, Any] = {"horizon": horizon, "exposure": self.grouping.future_exposure(exposure)}
        with self.work.workers() as jobs:
            keywords = self.drawing.keywords() | future | {"jobs": jobs}
            if self.grouping.group:
                yield self._fit_portfolio(model, correlation, keywords)
            else:
                fit = fit_table(self.source, model)
                yield Result(fit, self._resample(fit, keywords), **future)

    def _resample(self, fit: "apcd.Fit", keywords: dict[str, Any]) -> "apcd.Draws | None":
        if self.drawing.draws == 0:
            return None
        draws = apcd.resample(fit, **keywords)
        _tell_settings(draws)
        return draws

    def _fit_portfolio(self, model: "apcd.Model", correlation: float | None, keywords: Any) -> "apcd.Portfolio":
        if correlation is not None:
            keywords["correlation"] = correlation
        portfolio = apcd.fit_portfolio(self.grouping.read(self.source), model, group=self.grouping.columns, **keywords)
        tell(portfolio.summary())
        return portfolio

    def _load(self, exposure: str | None) -> "apcd.Draws":
        settled = {"model": self.model, **self.tuning.given, **self.drawing.keywords(), **self.source.keywords()}
        refuse_flags(
            "with saved draws, which cannot be refitted", future_exposure=exposure, **settled, **vars(self.grouping)
        )
        draws = apcd.load_draws(self.source.source)
        for message in draws.warnings:
            warnings.warn(message, ApcWarning, stacklevel=1)
        tell(draws.fit.summary())
        _tell_settings(draws)
        return draws


def fit_table(source: ReadOptions, model: "apcd.Model") -> "apcd.Fit":
    """Read and fit, and print the fit's summary on standard error."""
    table = source.read()
    with progress("Fitting"):
        fit = model.fit(table)
    tell(fit.summary())
    return fit


def _tell_settings(draws: "apcd.Draws") -> None:
    settings = ", ".join(f"{name} {value}" for name, value in draws.settings.items())
    tell(f"{draws.size:,} draws with --seed {draws.seed}; {settings}.")
