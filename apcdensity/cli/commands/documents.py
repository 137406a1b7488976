"""``--report`` and ``--save-draws``: further files that `forecast` can write."""

import shlex
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import apcdensity as apcd
from apcdensity.cli.commands.job import SAVED_DRAWS, Job
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.standard import Standard, standard_of
from apcdensity.cli.output.streams import tell
from apcdensity.errors import InputError
from apcdensity.files import require_writable
from apcdensity.parallel.progress import progress
from apcdensity.report.paths import require_report_path

if TYPE_CHECKING:
    from apcdensity.bootstrap.result import Result

# What the user typed after `apcdensity`.
arguments: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())

_flag = panel("Output")


@dataclass(frozen=True)
class DocumentOptions:
    report: Annotated[Path | None, _flag("FILE", "Also write a report: FILE.html or FILE.xlsx.")] = None
    title: Annotated[str | None, _flag("TEXT", "The report's title.")] = None
    save_draws: Annotated[Path | None, _flag("FILE.nc", "Also keep the draws, to be given as SOURCE later.")] = None
    one_year: Annotated[
        bool | None,
        _flag(
            None,
            "The one-year view in the report and saved draws (default: if it is quick).",
            "--one-year/--no-one-year",
        ),
    ] = None
    standard: Standard = None

    def check(self, job: Job) -> None:
        """Check the flags and paths before the work, which may be long."""
        job.drawing.needed_for(save_draws=self.save_draws, one_year=self.one_year)
        if self.report is None and self.save_draws is None:
            refuse_flags("without --report or --save-draws; apcdensity one-year prints it", one_year=self.one_year)
        if job.grouping.group:
            refuse_flags("with --group; choose one segment with --where COLUMN=VALUE", **vars(self))
        if self.report is None:
            refuse_flags("without --report", title=self.title, standard=self.standard)
        else:
            standard_of(self.standard)
            require_report_path(self.report)
        if self.save_draws is not None:
            require_writable(self.save_draws)
            if self.save_draws.suffix.lower() != SAVED_DRAWS:
                raise InputError(f"--save-draws is {self.save_draws}; give a name that ends in {SAVED_DRAWS} (netCDF).")

    def write(self, result: "Result", job: Job, quantiles: tuple[float, ...], discount: Any) -> None:
        if self.one_year and result.draws is not None:
            result.draws.one_year()  # the draws keep it
        if self.save_draws is not None and result.draws is not None:
            with progress("Saving the draws"):
                result.draws.save(self.save_draws)
            tell(f"Wrote the draws to {self.save_draws}")
        if self.report is not None:
            keywords: dict[str, Any] = {"title": self.title, "command": _command(result, job), "jobs": job.work.count}
            keywords |= {"standard": standard_of(self.standard), "discount": discount, "one_year": self.one_year}
            keywords |= {"quantiles": quantiles} if quantiles else {}
            keywords |= {} if result.draws else {"horizon": result.horizon, "exposure": result.exposure}
            with progress("Writing the report"):
                apcd.write_report(result.draws or result.fit, self.report, level=job.drawing.coverage, **keywords)
            tell(f"Wrote the report to {self.report}")


def _command(result: "Result", job: Job) -> str:
    """The command as it was typed, with the seed if one had to be drawn."""
    words = ["apcdensity", *arguments.get()]
    if result.draws is not None and job.drawing.seed is None and not job.is_saved:
        words += ["--seed", str(result.draws.seed)]
    return shlex.join(words)
