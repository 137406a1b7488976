"""What a fit leaves unexplained, by cell and along each axis."""

from typing import Literal

import numpy as np
import polars as pl

from apcdensity.errors import require_choice, require_type
from apcdensity.models.fit import Fit

Along = Literal["cell", "cohort", "age", "period"]


def residuals(fit: Fit, by: Along = "cell") -> pl.DataFrame:
    """Pearson residuals in standard deviations: the labels, value, fitted and residual.

    By cohort, age or period they are the residuals of the sums, beside the number of cells and `dispersion`: the
    cells' squared errors over what the fit expects. It is near 1, or a little below, where the noise is as assumed.
    Where the fit expects no noise, both are null.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.read("sample:barnett-zehnwirth"))
    >>> residuals(fit, by="period").sort("residual")["period"][-1]
    1987
    """
    require_type("residuals", fit, Fit, remedy="Give model.fit(table) or draws.fit.")
    require_choice("by", by, ("cell", "cohort", "age", "period"))
    cells = fit.fitted().with_columns(variance=np.asarray(fit.cell_variances))
    error, variance = pl.col("value") - pl.col("fitted"), pl.when(pl.col("variance") > 0).then("variance")
    if by == "cell":
        return cells.with_columns(residual=error / variance.sqrt()).drop("variance")
    sums = cells.group_by(by).agg(
        pl.len().cast(pl.Int64).alias("cells"), pl.sum("value", "fitted", "variance"), squares=(error**2).sum()
    )
    scaled = sums.with_columns(residual=error / variance.sqrt(), dispersion=pl.col("squares") / variance)
    return scaled.drop("variance", "squares").sort(by)
