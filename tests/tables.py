"""Random tables for the property tests. They are rarely square, since a square hides a transposition."""

import numpy as np
from hypothesis import strategies as st

import apcdensity as apcd


@st.composite
def trapezoids(draw, run_off=False, exposure=False, size=40.0):
    """Counts on a generalised trapezoid, with at least four cohorts, ages and periods."""
    cohorts, ages = draw(st.integers(5, 9)), draw(st.integers(4, 8))
    first = 0 if run_off else draw(st.integers(0, min(cohorts, ages) - 3))
    last = max(cohorts, ages) - 1 + draw(st.integers(0, 1))
    rng, periods = np.random.default_rng(draw(st.integers(0, 2**32))), np.add.outer(np.arange(cohorts), np.arange(ages))
    at_risk = rng.integers(200, 400, periods.shape) * 1.0
    means = size * np.outer(rng.uniform(0.5, 1.5, cohorts), rng.uniform(0.5, 1.5, ages))
    values = np.where((first <= periods) & (periods <= last), rng.poisson(means), np.nan)
    return apcd.Table(values, exposure=at_risk if exposure else None, kind="counts")


@st.composite
def awkward_triangles(draw):
    """Run-off amounts with zeros, negative cells and empty rows and columns."""
    cohorts, ages = draw(st.integers(2, 9)), draw(st.integers(2, 9))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    cells = rng.gamma(2, 50, (cohorts, ages)) * 0.6 ** np.arange(ages)
    cells *= rng.choice(
        [1, 0, -0.2], cells.shape, p=draw(st.sampled_from([(1, 0, 0), (0.8, 0.1, 0.1), (0.3, 0.6, 0.1)]))
    )
    past = np.add.outer(np.arange(cohorts), np.arange(ages)) < max(cohorts, ages)
    return apcd.Table(np.where(past, cells, np.nan), kind="amounts")


def upper_part(square, **options):
    """The run-off table that is known of a full rectangle when its last cohort has one cell."""
    past = np.add.outer(*map(np.arange, square.shape)) < len(square)
    return apcd.Table.from_triangle(np.where(past, square, np.nan), **options)


def lumpy_claims(rng, cohorts, ages, claims):
    """A rectangle of payments: so many claims a cohort on average, of log-normal sizes."""
    counts = rng.poisson(claims * np.diff(-np.expm1(-((np.arange(ages + 1) / (ages / 4)) ** 1.3))), (cohorts, ages))
    return np.vectorize(lambda count: rng.lognormal(4, 1.2, count).sum())(counts)


NEW_LINE = [[0, 0, 0, 400, 850, 950], [0, 0, 3, 650, 900], [0, 1, 4, 600], [0, 250, 650], [150, 550], [350]]
