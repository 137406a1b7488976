"""The asymptotic standard errors of kernel components: Theorem 3 of the calendar paper, Theorem 4 of the seasonal one.

Both say that var(estimate / truth) is the integral of the squared kernel over n h f_w. On the grid that is the sum of
the squared weights over the expected events in the point's margin, times the dispersion. For periods and seasons the
weights are those of the two kernels convolved.
"""

from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.models.continuous.kernel.projection import Projection
from apcdensity.models.fit import Fit
from apcdensity.numerics import lexis
from apcdensity.numerics.kernels.bandwidth import Bandwidth
from apcdensity.numerics.kernels.pilot import cycle_matrix
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, ratio

# The formula understates a component if refits vary this many times more, at more than this share of its points.
TOLERATED_FACTOR = 1.3
TOLERATED_SHARE = 0.1


def asymptotic(fit: Fit, projection: Projection, bandwidth: Bandwidth, kappa: int) -> dict[str, dict[str, Any]]:
    """Estimate, se and interior for each component."""
    table, kernels = fit.table, projection.kernels(bandwidth)
    margins = lexis.margins(fit.surface * table.weights)
    parts = {
        "cohort": (kernels[COHORT], margins[COHORT], _interior(table.shape[0], kernels[COHORT])),
        "age": (kernels[AGE], margins[AGE], _interior(table.shape[1], kernels[AGE])),
    }
    if "period" in fit.effects:
        # The last kappa periods are pooled and converge faster, so the theorem gives them no variance.
        free = table.period_count - kappa if projection.structure.normalisation is None else table.period_count
        events = margins[PERIOD][table.first_period : table.last_period + 1] * (np.arange(table.period_count) < free)
        parts["period"] = kernels[PERIOD], events, _interior(table.period_count, kernels[PERIOD]) & (events > 0)
    if "season" in fit.effects:
        events = np.bincount(projection.levels(0), margins[PERIOD])
        parts["season"] = cycle_matrix(kernels[PERIOD], len(events))[0], events, events > 0
    return {
        name: {
            "estimate": fit.effects[name],
            "se": fit.effects[name] * np.sqrt(ratio(fit.dispersion * (weights @ weights), np.abs(events))),
            "interior": interior,
        }
        for name, (weights, events, interior) in parts.items()
    }


def understatement_warnings(errors: pl.DataFrame, has_trend: bool) -> list[str]:
    """A warning where the refits contradict the formula; without refits, where it is known to be too small."""
    cause = "the error of identifying the calendar effect" if has_trend else "the error of the other components"
    remedy = f"They leave out {cause}; resample(fit).components() does not."
    if "refit_se" not in errors.columns:
        return [f"The asymptotic standard errors can be several times too small. {remedy}"] if has_trend else []
    factor = pl.col("refit_se") / pl.col("se")
    short = (
        errors.filter(pl.col("interior") & (pl.col("se") > 0))
        .group_by("component", maintain_order=True)
        .agg(share=(factor > TOLERATED_FACTOR).mean(), most=factor.max())
        .filter(pl.col("share") > TOLERATED_SHARE)
    )
    where = [
        f"{name} at {share:.0%} of its interior points, by up to {most:.1f} times" for name, share, most in short.rows()
    ]
    return [f"The asymptotic standard errors understate those of refits: {'; '.join(where)}. {remedy}"] if where else []


def _interior(length: int, weights: Array) -> Mask:
    reach = len(weights) // 2
    return (np.arange(length) >= reach) & (np.arange(length) < length - reach)
