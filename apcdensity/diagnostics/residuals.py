"""Pearson residuals, by cell and along each axis."""

from typing import Literal

import numpy as np
import polars as pl

from apcdensity.errors import require_choice, require_type
from apcdensity.models.fit import Fit
from apcdensity.table import Table
from apcdensity.table.sums import Sums

Along = Literal["cell", "cohort", "age", "period"]


def residuals(fit: Fit, by: Along = "cell") -> pl.DataFrame:
    """Standardised Pearson residuals of the cells, or of their sums along an axis.

    Parameters
    ----------
    fit : Fit
        From `Model.fit`.
    by : {"cell", "cohort", "age", "period"}, default "cell"
        What the observed cells are summed by.

    Returns
    -------
    polars.DataFrame
        By cell: cohort, age, period, value, fitted and residual. Otherwise: the label, cells (their number), value,
        fitted, residual and dispersion.

    Notes
    -----
    A residual is (value - fitted) / sqrt(variance), with `Fit.cell_variances` and no adjustment for leverage. For a
    group of cells, each of the three is summed first. The column `dispersion` is the group's sum of squared errors over
    its sum of variances: near 1, or a little below, if the noise is as assumed. Both are null where the variance is 0.

    An observation that spans several cells has one residual, and the labels of `Table.to_frame`.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.read("sample:barnett-zehnwirth"))
    >>> residuals(fit, by="period").sort("residual")["period"][-1]
    1987
    """
    require_type("residuals", fit, Fit, remedy="Give model.fit(table) or draws.fit.")
    require_choice("by", by, ("cell", "cohort", "age", "period"))
    published = fit.table.as_published  # a mean of cells has their sum's variance over their number squared
    cells = fit.fitted().with_columns(variance=published(published(np.asarray(fit.cell_variances))))
    if by != "cell" and f"{by}_end" in cells.columns and not fit.table.bands(by).is_single:
        labels = [by, f"{by}_end"]
    elif f"{by}_end" in cells.columns:
        cells, labels = cells.with_columns(_placed(fit.table, by)), [by]
    else:
        labels = [by]
    error, variance = pl.col("value") - pl.col("fitted"), pl.when(pl.col("variance") > 0).then("variance")
    if by == "cell":
        return cells.with_columns(residual=error / variance.sqrt()).drop("variance")
    sums = cells.group_by(labels).agg(
        pl.len().cast(pl.Int64).alias("cells"), pl.sum("value", "fitted", "variance"), squares=(error**2).sum()
    )
    scaled = sums.with_columns(residual=error / variance.sqrt(), dispersion=pl.col("squares") / variance)
    return scaled.drop("variance", "squares").sort(labels)


def _placed(table: Table, axis: str) -> pl.Series:
    """An observation counts for the cohort in its middle, and for the age and period at which it became known."""
    sums, at = table.sums or Sums(np.arange(table.observed.sum())), table.positions(table.observed)[axis]
    places = (sums.least(at) + sums.most(at)) // 2 if axis == "cohort" else sums.most(at)
    return table.axes[axis].labels(places).alias(axis)
