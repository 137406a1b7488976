"""Where a back-test cuts the table."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from apcdensity.errors import InputError, require_whole
from apcdensity.models.holdout import Holdout
from apcdensity.table import Label, Table
from apcdensity.wording import counted

USUAL_CUTS = 6
LEAST_PERIODS_SEEN = 2


class NoCutError(InputError):
    """The table's past is too short to be tested."""


def holdouts(
    table: Table,
    horizon: int,
    cuts: int | Sequence[Label | str] | None,
    step: int | None,
    future_cohorts: int | None = 0,
) -> list[Holdout]:
    """The cuts that have something to forecast, earliest first. The horizon and the step count periods as published."""
    require_whole("step", step)
    if isinstance(cuts, str | date):
        cuts = [cuts]
    if cuts is None or not isinstance(cuts, Iterable):
        require_whole("cuts", cuts)
        backs = _rolling(table, horizon, cuts, step)
    elif step is not None:
        raise InputError("Give step with a number of cuts, not with a list of them.")
    else:
        backs = [_periods_back(table, label) for label in cuts]
    held = [_holdout(table, back, horizon, future_cohorts) for back in sorted(set(backs), reverse=True)]
    usable = [holdout for holdout in held if holdout.region.size]
    if not usable:
        raise NoCutError(
            f"A table of {counted(published_periods(table), 'period')} leaves no cut with anything to forecast "
            f"{counted(horizon, 'period')} ahead. Use a shorter horizon or a finer grain."
        )
    return usable


def published_periods(table: Table) -> int:
    """From the first in which an observation ends to the last."""
    return int(np.ptp(table.bands("period").number(table.period_ends[[0, -1]]))) + 1


def _holdout(table: Table, back: int, horizon: int, future_cohorts: int | None) -> Holdout:
    cut, end = table.period_ahead(-back), table.period_ahead(horizon - back)
    return Holdout(table, table.last_period - cut, end - cut, future_cohorts)


def _rolling(table: Table, horizon: int, count: int | None, step: int | None) -> list[int]:
    """How many periods back each cut lies. By default they stay in the table's later half, and overlap least."""
    periods = published_periods(table)
    furthest = periods - LEAST_PERIODS_SEEN
    if count is None:
        furthest = min(max(periods // 2, horizon), furthest)
    wanted = count or USUAL_CUTS
    step = step or min(max((periods // 2 - horizon) // max(wanted - 1, 1), 1), horizon)
    backs = list(range(horizon, furthest + 1, step))[:wanted]
    if count is not None and len(backs) < count:
        raise InputError(
            f"The table's {periods} periods have room for {counted(len(backs), 'cut')} with horizon {horizon} and "
            f"step {step}, not {count}. Ask for fewer cuts, or a shorter horizon or step. To cut at a period, give it "
            "in a list (--cut PERIOD)."
        )
    return backs


def _periods_back(table: Table, label: Label | str) -> int:
    bands, earliest = table.bands("period"), int(table.period_ends[0])
    position = int(bands.last(table.periods.position(label)))
    if not earliest <= position < table.last_period:
        first, last = (table.periods.label(at) for at in (earliest, table.period_ahead(-1)))
        raise InputError(f"The cut {label} leaves no past or no outcome. Choose cuts from {first} to {last}.")
    return int(bands.number(table.last_period) - bands.number(position))
