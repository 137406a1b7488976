"""The flags of `apcdensity.resample`, and those that say which future is forecast."""

from dataclasses import dataclass
from typing import Annotated, Any

from apcdensity.cli.flags import numbers, panel, refuse_flags
from apcdensity.errors import InputError, require_probability, require_whole

_flag = panel("Intervals")
_future = panel("What to forecast")

By = Annotated[
    str | None, _future("period|cohort|cell|total", "What to sum by. The default is period, or cell for rates.")
]
Horizon = Annotated[int | None, _future("N", "Only the next N periods.")]
Fine = Annotated[bool, _future(None, "Single ages and periods, where the table has them in groups.", "--fine")]
FutureExposure = Annotated[
    str | None, _future("FILE|last|NUMBER", "Future exposures, which turn rates into counts; last holds each age's.")
]
Quantiles = Annotated[str | None, _flag("P,P", "Add these quantiles, such as 0.75,0.995.")]
Simultaneous = Annotated[bool, _flag(None, "A band that holds the whole curve at once.", "--simultaneous")]
Level = Annotated[float | None, _flag("P", "The nominal coverage of the intervals (default 0.9).")]
Seed = Annotated[int | None, _flag("N", "Makes the draws repeatable. Left out, one is drawn and reported.")]


@dataclass(frozen=True)
class DrawOptions:
    draws: Annotated[int | None, _flag("N", "The number of draws (default 2000); 0 for estimates alone.")] = None
    seed: Seed = None
    level: Level = None
    scheme: Annotated[str | None, _flag("counts|gamma|residual", "The noise of the simulated tables.")] = None
    interval: Annotated[str | None, _flag("KIND", "percentile, basic, bias-corrected or robust.")] = None

    def __post_init__(self) -> None:
        if self.draws is not None and (self.draws < 0 or self.draws == 1):
            raise InputError(f"--draws is {self.draws}; give at least 2, or 0 for estimates without intervals.")
        require_whole("--seed", self.seed, least=0)
        level_of(self.level)
        self.needed_for(scheme=self.scheme, interval=self.interval)

    @property
    def coverage(self) -> float:
        return level_of(self.level)

    def needed_for(self, **flags: object) -> None:
        if self.draws == 0:
            refuse_flags("with --draws 0, which gives estimates alone", **flags)

    def keywords(self) -> dict[str, Any]:
        """The keywords of `apcdensity.resample` that were given."""
        return {name: value for name, value in vars(self).items() if value is not None and name != "level"}


def level_of(given: float | None) -> float:
    """The value of ``--level``, checked, or its default."""
    level = 0.9 if given is None else given
    require_probability("--level", level)
    return level


def quantiles_of(text: str | None) -> tuple[float, ...]:
    """The values of ``--quantiles``, checked."""
    values = numbers("quantiles", text)
    for value in values:
        require_probability("A value of --quantiles", value)
    return values
