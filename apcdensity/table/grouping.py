"""Summing a table's cells into groups, as a publisher would."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError, require_whole
from apcdensity.table.groups import SINGLE, Bands, Groups

Grouping = int | Sequence[Any] | None


def groups_for(table: Any, asked: dict[str, Grouping], open_top: bool) -> Groups:
    given = {axis: _bands(table, axis, each, open_top) for axis, each in asked.items() if each is not None}
    if not 0 < len(given) < 3 or (open_top and "age" not in given):
        raise InputError("Give groups for one or two of ages, periods and cohorts. open_top needs those of the ages.")
    usual = ("cohort", "period") if table.is_run_off else ("period", "age")
    others = [axis for axis in usual if axis not in given][: 2 - len(given)]
    return Groups(**given, **dict.fromkeys(others, SINGLE))


def _bands(table: Any, axis: str, asked: Any, open_top: bool) -> Bands:
    stop = {"cohort": table.shape[0], "age": table.shape[1], "period": table.last_period + 1}[axis]
    first = table.first_period if axis == "period" else 0
    if isinstance(asked, Integral):
        require_whole(f"{axis}s", asked)
        width = int(asked)
        # Periods are counted back from the last, so that the future starts with a whole one.
        starts = np.arange(0, stop, width) if axis == "age" else np.arange(stop - width, first - width, -width)
    else:
        starts = table.axes[axis].positions(pl.Series(list(asked), strict=False))
        if not len(starts) or starts.min() < first or starts.max() >= stop:
            raise InputError(f"{axis}s must list labels of the table at which groups start, and it is {asked!r}.")
        width = int(stop - starts.max())
    starts = np.unique(np.maximum(np.append(starts, first), first))
    if axis == "age":
        return Bands(tuple(starts.tolist()), int(stop - starts[-1]), open_above=open_top)
    return Bands((*starts.tolist(), stop), width)
