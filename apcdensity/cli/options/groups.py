"""``--group``, which makes a portfolio of a file's segments, and the flags of their sum."""

from dataclasses import dataclass
from typing import Annotated, Any

import apcdensity as apcd
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.parallel.progress import progress

_flag = panel("Portfolio")


@dataclass(frozen=True)
class GroupOptions:
    group: Annotated[list[str] | None, _flag("COLUMN", "Take each value of this column apart. Repeatable.")] = None

    @property
    def columns(self) -> Any:
        """What the library takes as `group`."""
        return self.group[0] if self.group and len(self.group) == 1 else self.group

    def read(self, source: ReadOptions) -> dict[Any, Any]:
        with progress("Reading"):
            return apcd.read_groups(source.source, self.columns, **source.keywords())

    def future_exposure(self, text: str | None) -> Any:
        """What the library takes as `exposure`. A portfolio's file of them has the group's columns too."""
        if text is None or text == "last":
            return text
        try:
            return float(text)
        except ValueError:
            # Exposures may rise along a cohort, but are never cumulative.
            keywords: dict[str, Any] = {"cumulative": False}
            return apcd.read_groups(text, self.columns, **keywords) if self.group else apcd.read(text, **keywords)


@dataclass(frozen=True)
class SumOptions:
    combined: Annotated[bool, _flag(None, "Give the sum over the segments, not each one.", "--combined")] = False
    correlation: Annotated[
        float | None, _flag("R", "Assumed between the segments' totals, from 0 to 1 (default 0.25).")
    ] = None

    def check(self, grouping: GroupOptions) -> None:
        if not grouping.group:
            refuse_flags("without --group", **vars(self))
