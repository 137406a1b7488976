"""A nowcast in the long layout of the hubverse, which forecast hubs take."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from apcdensity.bootstrap.summaries.source import Source
from apcdensity.errors import InputError, require_probability, require_whole

# The 23 that the hubs for influenza and COVID-19 ask for.
QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def nowcast_frame(
    quantiles: Sequence[float],
    last: int | None,
    sum_over: int,
    target: str | None,
    location: str | None,
    source: Source,
) -> pl.DataFrame:
    table, probabilities = source.fit.history, sorted(set(quantiles))
    require_whole("last", last)
    require_whole("sum_over", sum_over)
    for probability in probabilities or [np.nan]:
        require_probability("A quantile", probability)
    if source.samples is None:
        raise InputError("A nowcast's quantiles come from draws, and there are none.")
    if table.is_by_period or source.region.holds_rates:
        raise InputError(
            "A nowcast is of reports by the date of the event and its delay, and this table has rates or ages."
        )
    cohorts = source.fit.completed(exposure=source.samples.plan.region.exposure_grid)["cohort"]
    rows, totals = table.cohorts.positions(cohorts), source.samples.samples("cohort", completed=True)
    if sum_over > len(rows):
        raise InputError(f"sum_over is {sum_over}, and the table has {len(rows)} dates.")
    totals = np.lib.stride_tricks.sliding_window_view(totals, sum_over, axis=1).sum(axis=-1)
    rows, latest = rows[sum_over - 1 :], table.last_period // table.ages_per_cohort
    first = latest + 1 - last if last else np.append(np.flatnonzero(table.future.any(axis=1)), latest)[0]
    values, rows = np.quantile(totals[:, rows >= first], probabilities, axis=0).T, rows[rows >= first]
    values = np.rint(np.maximum(values, 0)) if table.kind == "counts" else values
    dates = pl.DataFrame(
        {
            "reference_date": table.periods.ends(np.full(len(rows), table.last_period)),
            "target": [target or table.value_name] * len(rows),
            "horizon": rows - latest,
            "target_end_date": table.cohorts.ends(rows),
            **({} if location is None else {"location": [str(location)] * len(rows)}),
        }
    )
    levels = pl.DataFrame({"output_type": "quantile", "output_type_id": probabilities})
    return dates.join(levels, how="cross", maintain_order="left_right").with_columns(value=values.ravel())
