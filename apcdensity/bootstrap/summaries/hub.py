"""A nowcast in the long layout of the hubverse, which forecast hubs take."""

import warnings
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from apcdensity.bootstrap.summaries.source import Source
from apcdensity.errors import ApcWarning, InputError, require_probability, require_whole
from apcdensity.models.description.summary import listed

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
    table, probabilities = source.fit.history, sorted(set(np.atleast_1d(quantiles).tolist()))
    require_whole("last", last)
    require_whole("sum_over", sum_over)
    for probability in probabilities or [np.nan]:
        require_probability("A quantile", probability)
    if source.samples is None:
        raise InputError("A nowcast's quantiles come from draws, and there are none.")
    if table.is_by_period:
        raise InputError("A nowcast needs reports by the date of the event and their delay, and this table has ages.")
    if source.region.holds_rates:
        raise InputError('A nowcast with exposures needs future ones: give exposure="last" (--future-exposure last).')
    cohorts = source.fit.completed(exposure=source.samples.plan.region.exposure_grid)["cohort"]
    rows, totals = table.cohorts.positions(cohorts), source.samples.samples("cohort", completed=True)
    if sum_over > len(rows):
        raise InputError(f"sum_over is {sum_over}, and the table has {len(rows)} dates.")
    latest = table.last_period // table.ages_per_cohort
    first = latest + 1 - last if last else np.append(np.flatnonzero(table.future.any(axis=1)), latest)[0]
    blank = np.setdiff1d(
        np.arange(max(first - sum_over + 1, 0), latest + 1), np.flatnonzero(table.observed.any(axis=1))
    )
    if len(blank):
        warnings.warn(
            f"Dates without an observed cell are left out, with the sums that hold them: "
            f'{listed(table.cohorts.labels(blank).to_list())}. If they had no report, read with absent="zero" '
            "(--absent zero).",
            ApcWarning,
            stacklevel=2,
        )
    totals = sliding_window_view(totals, sum_over, axis=1).sum(axis=-1)
    kept = (rows[sum_over - 1 :] >= first) & ~sliding_window_view(np.isin(rows, blank), sum_over).any(axis=-1)
    values, rows = np.quantile(totals[:, kept], probabilities, axis=0).T, rows[sum_over - 1 :][kept]
    if (table.observations == np.rint(table.observations)).all():
        values = np.rint(np.maximum(values, 0) if table.kind == "counts" else values).astype(np.int64)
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
