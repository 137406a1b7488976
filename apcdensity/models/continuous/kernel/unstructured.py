"""The pilot by itself: the baseline that the papers' structured estimates are measured against."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_choice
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
    """What `local_polynomial` returns. Both arrays have shape (cohorts, ages) and are NaN where unobserved.

    Attributes
    ----------
    surface
        The estimate, clipped at zero and rescaled to the observed total; a rate if the table has exposures.
    raw
        The estimate before that, which can be negative.
    """

    table: Table
    bandwidth: Bandwidth
    degree: int
    surface: Array
    raw: Array

    def fitted(self) -> pl.DataFrame:
        """The observed cells beside their fitted values, in the rows and columns of `Fit.fitted`."""
        fitted = (self.surface * self.table.weights)[self.table.observed]
        return self.table.to_frame().select("cohort", "age", "period", "value", fitted=pl.Series(fitted))

    def __repr__(self) -> str:
        kind = "linear" if self.degree == 1 else "quadratic"
        cohorts, ages = self.bandwidth
        return f"Local {kind} estimate, bandwidth {cohorts:.3g} cohorts by {ages:.3g} ages, of a {self.table}"


def local_polynomial(table: Table, bandwidth: Any = None, degree: int = 1) -> LocalPolynomial:
    """Smooth the observed cells with no model. Having no structure, the estimate cannot forecast.

    Parameters
    ----------
    bandwidth
        As for `Kernel`. Left out, it is cross-validated, and not rescaled.
    degree
        1 for the local linear estimator, 2 for the local quadratic.

    Examples
    --------
    >>> plane = Table.from_triangle([[9, 7, 5], [8, 6], [7]])
    >>> local_polynomial(plane, bandwidth=3).fitted()["fitted"].round(6).to_list()
    [9.0, 7.0, 5.0, 8.0, 6.0, 7.0]
    """
    require_table("local_polynomial", table)
    require_choice("degree", degree, (1, 2))
    require_equal_widths(table, "local_polynomial")
    if table.filled.sum() <= 0:
        raise InputError(f"The observed cells sum to {table.filled.sum():,.10g}; a density needs a positive total.")
    widths, degree = as_bandwidth(bandwidth, "bandwidth"), int(degree)
    with one_thread():
        widths = widths or cross_validate(table.filled, table.weights, event_size(table), degree).best
        pilot = Pilot(table.weights, widths, degree)
        estimates = ratio(pilot.smooth(table.filled), table.weights), pilot.estimate(table.filled)
    return LocalPolynomial(table, widths, degree, *(np.where(table.observed, each, np.nan) for each in estimates))
