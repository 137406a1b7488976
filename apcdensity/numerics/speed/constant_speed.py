"""The score test of a constant speed of development."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import backfit_product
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
    `elasticities` only give the direction in which to look: they bear on the power and not on the size.
    """
    from scipy.special import fdtrc

    by_cohort, by_age = values.sum(axis=1), values.sum(axis=0)
    cohort, age, _ = backfit_product(by_cohort, by_age, exposure, tolerance=1e-9, most_sweeps=2000).factors
    expected = cohort[:, None] * age * exposure
    seen, parameters = expected > 0, int(np.count_nonzero(by_cohort) + np.count_nonzero(by_age)) - 1
    dispersion, freedom = estimate_dispersion(values[seen], expected[seen], parameters)
    degree = int(max(min(DEGREE, (seen.sum() - parameters) // 2), 0))
    shapes = np.polynomial.legendre.legvander(2 * (cohorts - cohorts[0]) / np.ptp(cohorts) - 1, degree).T[1:]
    directions = shapes[:, :, None] * elasticities
    spare = _beyond_margins(directions, expected)
    sizes, axes = np.linalg.eigh(np.einsum("aij,bij->ab", spare * expected, spare))
    kept = sizes > 1e-10 * (expected * elasticities**2).sum()
    if not kept.any() or freedom <= kept.sum():
        return SpeedTest(0.0, 0, freedom, 1.0)
    score = (spare * (values - expected) * seen).sum(axis=(1, 2)) @ axes[:, kept]
    explained, df = float(score**2 @ (1 / sizes[kept])) / dispersion, int(kept.sum())
    # The dispersion under the hypothesis holds what the speed explains; taking that out gives the usual F ratio.
    statistic = explained / df * (freedom - df) / max(freedom - explained, 0.01 * freedom)
    return SpeedTest(statistic, df, freedom - df, float(fdtrc(df, freedom - df, statistic)))


def _beyond_margins(directions: Array, weights: Array) -> Array:
    """What is left of each grid after a weighted regression on cohort and age effects."""
    shares = ratio(weights, weights.sum(axis=1, keepdims=True))
    within = directions - (directions * shares).sum(axis=-1, keepdims=True)
    information = np.diag(weights.sum(axis=0)) - weights.T @ shares
    age = Cholesky.of(information, 1e-10 * weights.sum(axis=0)).solve((within * weights).sum(axis=1))
    return within - age[:, None, :] + (age @ shares.T)[:, :, None]
