"""A back-test's scores with their standard errors, and the test of equal accuracy. Both rest on sums by cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from apcdensity.diagnostics.overlap import Overlap
from apcdensity.table import Axis
from apcdensity.table.groups import SINGLE, Bands
from apcdensity.wording import counted

# Each score is the ratio of its own sum to this one.
DIVISORS = {"error": "size", "bias": "size", "coverage": "outcomes", "crps": "size"}
STANDARD_ERRORS = tuple(f"{score}_se" for score in DIVISORS)
# Two solvers of one model agree to about this share of the outcomes. A smaller difference is not the models'.
SOLVER_TOLERANCE = 1e-7


def sums_by_cut(outcomes: pl.DataFrame, periods: Axis, keys: Sequence[str], bands: Bands = SINGLE) -> pl.DataFrame:
    """The keys, the cut's position, outcomes (their number), size (their absolute sum) and each score's sum."""
    miss = pl.col("estimate") - pl.col("outcome")
    inside = (pl.col("lower") <= pl.col("outcome")) & (pl.col("outcome") <= pl.col("upper"))
    has_draws = pl.col("crps").count() > 0
    rows = outcomes.with_columns(position=bands.number(periods.positions(outcomes["cut"]))).with_row_index()
    rows = rows.with_columns(pl.col("index").min().over("model")).sort("index", *keys, "position", maintain_order=True)
    return rows.group_by(*keys, "position", maintain_order=True).agg(
        outcomes=pl.len().cast(pl.Int64),
        size=pl.col("outcome").abs().sum(),
        error=miss.abs().sum(),
        bias=miss.sum(),
        coverage=pl.when(has_draws).then(inside.sum().cast(pl.Float64)),
        crps=pl.when(has_draws).then(pl.col("crps").sum()),
    )


def scores_of(sums: pl.DataFrame, keys: Sequence[str], horizon: int) -> pl.DataFrame:
    """A row for each value of the keys. A forecast k periods ahead overlaps only those of cuts less than k away."""
    rows = []
    for cuts in sums.partition_by(keys):
        overlap = Overlap(cuts["position"].to_numpy(), cuts["horizon"][0] if "horizon" in keys else horizon)
        row = {**cuts.select(keys).row(0, named=True), "outcomes": cuts["outcomes"].sum()}
        for score, divisor in DIVISORS.items():
            above, below = cuts[score].to_numpy(), cuts[divisor].to_numpy()
            if below.any() and not cuts[score].has_nulls():
                row |= {score: above.sum() / below.sum(), f"{score}_se": overlap.error_of_ratio(above, below)}
        rows.append(row)
    floats = dict.fromkeys((*DIVISORS, *STANDARD_ERRORS), pl.Float64)
    return pl.DataFrame(rows, {**sums.select(*keys, "outcomes").schema, **floats})


class Difference(NamedTuple):
    """One model against the baseline. `obstacle` says why there is no p-value."""

    cuts: int
    difference: float | None = None
    se: float | None = None
    p_value: float | None = None
    degrees_of_freedom: float | None = None
    obstacle: str = ""


def difference_of(own: pl.DataFrame, baseline: pl.DataFrame, loss: str, horizon: int) -> Difference:
    """The Diebold-Mariano test, from two models' `sums_by_cut`."""
    both = own.join(baseline, on="position", suffix="_baseline", maintain_order="left")
    cuts, size = both.height, both["size"].to_numpy()
    if not cuts:
        return Difference(0, obstacle="it shares no cut with the baseline. Choose another baseline, or other cuts.")
    if not size.any():
        return Difference(cuts, obstacle="every outcome is zero, so the losses have no scale. Choose other cuts.")
    differences = (both[loss] - both[f"{loss}_baseline"]).to_numpy() / size.mean()
    if np.abs(differences).max() <= SOLVER_TOLERANCE:
        return Difference(cuts, 0.0, 0.0, 1.0)
    overlap, mean = Overlap(both["position"].to_numpy(), horizon), float(differences.mean())
    if not overlap.has_enough_cuts:
        return Difference(cuts, mean, obstacle=_too_few(cuts, horizon))
    se = overlap.error_of_mean(differences)
    if se is None:
        same = "the difference is the same at every cut, so its variance cannot be estimated. Use more cuts."
        return Difference(cuts, mean, obstacle=same)
    return Difference(cuts, mean, se, overlap.p_value(mean / se), overlap.freedom)


def _too_few(cuts: int, horizon: int) -> str:
    if cuts == 1:
        return f"1 cut gives no variance. Use 6 cuts or more (--cuts), at least {counted(horizon, 'period')} apart."
    return (
        f"{cuts} cuts are too few for the overlap of their horizons of {horizon} periods. Use more cuts (--cuts), a "
        f"shorter horizon (--horizon), or cuts that lie further apart (--step {horizon})."
    )
