"""The score test of a constant speed of development."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import chain_ladder_cells
from apcdensity.numerics.solvers.newton import Cholesky

DEGREE = 3


class SpeedTest(NamedTuple):
    """An F statistic with its degrees of freedom. With too few cells to test, the statistic is 0 and the p-value 1."""

    statistic: float
    df: int
    df_resid: float
    p_value: float

    def __str__(self) -> str:
        if not self.df:
            return "too few cells to test"
        size = "< 0.0001" if self.p_value < 1e-4 else f"= {self.p_value:.2g}"
        return f"F = {self.statistic:,.2f} on {self.df} and {self.df_resid:,.0f} degrees of freedom, p {size}"


def score_test(values: Array, exposure: Array, elasticities: Array, cohorts: Array) -> SpeedTest:
    """Test phi = 1 against a cubic log phi. The grids have shape (cohorts, ages) and are zero where unobserved.

    Cohort and age effects are free under the hypothesis, so no smoothing bias enters the residuals. The smoothed
    `elasticities` only set the direction of the alternative: they affect the power and not the size.
    """
    from scipy.special import fdtrc

    expected = chain_ladder_cells(values, exposure, most_sweeps=2000, tolerance=1e-9)
    seen, parameters = (
        expected > 0,
        int(np.count_nonzero(values.sum(axis=1)) + np.count_nonzero(values.sum(axis=0))) - 1,
    )
    dispersion, freedom = estimate_dispersion(values[seen], expected[seen], parameters)
    degree = int(max(min(DEGREE, (seen.sum() - parameters) // 2), 0))
    shapes = np.polynomial.legendre.legvander(2 * (cohorts - cohorts[0]) / np.ptp(cohorts) - 1, degree).T[1:]
    directions = shapes[:, :, None] * elasticities
    adjusted = _residuals_from_margins(directions, expected)
    information, axes = np.linalg.eigh(np.einsum("aij,bij->ab", adjusted * expected, adjusted))
    kept = information > 1e-10 * (expected * elasticities**2).sum()
    if not kept.any() or freedom <= kept.sum():
        return SpeedTest(0.0, 0, freedom, 1.0)
    score = (adjusted * (values - expected) * seen).sum(axis=(1, 2)) @ axes[:, kept]
    explained, df = float(score**2 @ (1 / information[kept])) / dispersion, int(kept.sum())
    # The dispersion under the hypothesis includes what the speed explains; taking that out gives the usual F ratio.
    statistic = explained / df * (freedom - df) / max(freedom - explained, 0.01 * freedom)
    return SpeedTest(statistic, df, freedom - df, float(fdtrc(df, freedom - df, statistic)))


def _residuals_from_margins(directions: Array, weights: Array) -> Array:
    """What is left of each grid after a weighted regression on cohort and age effects."""
    shares = ratio(weights, weights.sum(axis=1, keepdims=True))
    within = directions - (directions * shares).sum(axis=-1, keepdims=True)
    information = np.diag(weights.sum(axis=0)) - weights.T @ shares
    age = Cholesky.of(information, 1e-10 * weights.sum(axis=0)).solve((within * weights).sum(axis=1))
    return within - age[:, None, :] + (age @ shares.T)[:, :, None]
