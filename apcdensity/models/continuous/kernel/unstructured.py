"""The pilot by itself: the baseline that the papers' structured estimates are measured against."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_choice, require_within
from apcdensity.models.continuous.kernel.smoother import as_bandwidth
from apcdensity.models.continuous.kernel.tuning import event_size
from apcdensity.models.requirements import require_equal_widths
from apcdensity.numerics.kernels.bandwidth import Bandwidth, cross_validate
from apcdensity.numerics.kernels.pilot import Pilot
from apcdensity.numerics.lexis import ratio
from apcdensity.parallel.tasks import one_thread
from apcdensity.table import Table, require_table


@dataclass(frozen=True, eq=False, repr=False)
class LocalPolynomial:
    """What `local_polynomial` returns.

    Attributes
    ----------
    table : Table
        The cells that were smoothed.
    bandwidth : (float, float)
        The half-widths (h1, h2) along cohorts and ages, as given or chosen.
    degree : int
        1 or 2.
    surface : numpy.ndarray
        Shape (cohorts, ages), NaN where unobserved: the estimate, clipped at zero and rescaled to the observed total.
        It is a rate if the table has exposures.
    raw : numpy.ndarray
        The estimate before clipping and rescaling, which can be negative.
    """

    table: Table
    bandwidth: Bandwidth
    degree: int
    surface: Array
    raw: Array

    def fitted(self) -> pl.DataFrame:
        """The observed cells beside their fitted values.

        Returns
        -------
        polars.DataFrame
            Cohort, age, period, value and fitted, as from `Fit.fitted`.
        """
        fitted = (self.surface * self.table.weights)[self.table.observed]
        return self.table.to_frame().select("cohort", "age", "period", "value", fitted=pl.Series(fitted))

    def __repr__(self) -> str:
        kind = "linear" if self.degree == 1 else "quadratic"
        cohorts, ages = self.bandwidth
        return f"Local {kind} estimate, bandwidth {cohorts:.3g} cohorts by {ages:.3g} ages, of a {self.table}"


def local_polynomial(table: Table, bandwidth: Any = None, degree: int = 1, ridge: float = 0.0) -> LocalPolynomial:
    """Smooth the observed cells with no model. Having no structure, the estimate cannot forecast.

    Parameters
    ----------
    table : Table
        Its cohorts and ages must be of equal width.
    bandwidth : float or (float, float), optional
        As in `Kernel`. Left out, it is cross-validated, and not rescaled.
    degree : {1, 2}, default 1
        Local linear or local quadratic.
    ridge : float, default 0
        As in `Kernel`.

    Returns
    -------
    LocalPolynomial
        The estimate on the observed cells, and its bandwidths.

    Raises
    ------
    InputError
        If the observed cells do not have a positive total, or an observation spans several.

    Notes
    -----
    The local linear estimate is the pilot of `Kernel`: equations (3.10)-(3.12) of Mammen and others (2021). It is
    corrected at the boundary of any set of observed cells.

    References
    ----------
    Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. *Insurance:
    Mathematics and Economics* 96, 31-52.

    Examples
    --------
    >>> plane = Table.from_triangle([[9, 7, 5], [8, 6], [7]])
    >>> local_polynomial(plane, bandwidth=3).fitted()["fitted"].round(6).to_list()
    [9.0, 7.0, 5.0, 8.0, 6.0, 7.0]
    """
    require_table("local_polynomial", table)
    require_choice("degree", degree, (1, 2))
    require_within("ridge", ridge, 0, 1)
    require_equal_widths(table, "local_polynomial")
    if table.spans is not None:
        raise InputError(
            "local_polynomial needs single cells, and this table has sums of several. Only a model can share a sum "
            "among its cells: use Product(Kernel()).fit(table).fitted(fine=True)."
        )
    if table.filled.sum() <= 0:
        raise InputError(f"The observed cells sum to {table.filled.sum():,.10g}; a density needs a positive total.")
    widths, degree = as_bandwidth(bandwidth, "bandwidth"), int(degree)
    with one_thread():
        widths = widths or cross_validate(table.filled, table.weights, event_size(table), degree, ridge).best
        pilot = Pilot(table.weights, widths, degree, ridge)
        estimates = ratio(pilot.smooth(table.filled), table.weights), pilot.estimate(table.filled)
    return LocalPolynomial(table, widths, degree, *(np.where(table.observed, each, np.nan) for each in estimates))
