"""Whether a surface can be a fit of its table at all."""

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table
from apcdensity.wording import counted, roughly

# Only the latest periods are compared, since a naive forecast does not try to fit the earlier ones.
LATEST_PERIODS = 4
# A fit is queried if it misses by this share of the data, and by this multiple of what each age's mean does.
LARGE_MISS, TIMES_THE_MEANS = 0.3, 4


def on_lost_cells(table: Table, surface: Array, future: Mask) -> list[str]:
    lost = np.argwhere((future | table.observed) & ~np.isfinite(surface))
    first = table.name_cell(*lost[0]) if len(lost) else None
    return [f"The fit is not finite in {counted(len(lost), 'cell')}, first at {first}."] if first else []


def on_misfit(table: Table, surface: Array) -> list[str]:
    latest = table.observed & (table.period_index > table.last_period - LATEST_PERIODS)
    values, weights, ages = table.spread(surface)[latest], table.weights[latest], np.nonzero(latest)[1]
    fitted, means = surface[latest] * weights, ratio(np.bincount(ages, values), np.bincount(ages, weights))[ages]
    miss, size = np.abs(fitted - values).sum(), np.abs(values).sum()
    if not miss > max(LARGE_MISS * size, TIMES_THE_MEANS * np.abs(means * weights - values).sum()) or not size:
        return []
    return [
        f"The fit is far from the latest data: it misses their cells by {miss / size:,.0%} on average, and gives "
        f"{roughly(fitted.sum())} where they hold {roughly(values.sum())}."
    ]
