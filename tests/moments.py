"""Comparing seeded draws with theory, to five Monte Carlo standard errors. Arrays have the draws first."""

import numpy as np
from scipy import stats

ERRORS = 5
# Wild draws have a wild standard error too, which must not excuse them. This is a share of the expected variance.
WIDEST_TOLERANCE = 0.2


def request(fit, size, horizon=None, scheme=None, exposure=None):
    """A seeded request for draws of the fit's future."""
    return fit.sampling(np.random.default_rng(1), size, fit.region(horizon, exposure), scheme)


def _assert_within(found, expected, tolerance):
    found, expected, tolerance = np.broadcast_arrays(found, expected, tolerance + 1e-9 * (1 + np.abs(expected)))
    off = ~(np.abs(found - expected) <= tolerance)
    assert not off.any(), f"Found {found[off][:5]}, expected {expected[off][:5]} within {tolerance[off][:5]}."


def assert_mean(drawn, mean):
    _assert_within(drawn.mean(axis=0), mean, ERRORS * drawn.std(axis=0) / np.sqrt(len(drawn)))


def assert_share(events, probability):
    error = np.sqrt(probability * (1 - probability) / len(events))
    _assert_within(events.mean(axis=0), probability, ERRORS * error)


def assert_moments(drawn, mean, variance):
    """The mean and the variance of each column."""
    assert_mean(drawn, mean)
    squares = (drawn - mean) ** 2
    error = squares.std(axis=0) / np.sqrt(len(drawn))
    _assert_within(squares.mean(axis=0), variance, np.minimum(ERRORS * error, WIDEST_TOLERANCE * variance))


def assert_covariance(drawn, mean, covariance):
    """The mean of each column, and the covariance of each pair."""
    assert_mean(drawn, mean)
    gaps, sds = drawn - mean, np.sqrt(np.diag(covariance))
    found = gaps.T @ gaps / len(gaps)
    error = np.sqrt(np.maximum((gaps**2).T @ gaps**2 / len(gaps) - found**2, 0) / len(gaps))
    _assert_within(found, covariance, np.minimum(ERRORS * error, WIDEST_TOLERANCE * np.outer(sds, sds)))


def assert_standard(drawn):
    """The columns have mean 0 and variance 1, and are uncorrelated. Together they give a sharper test than each."""
    assert_covariance(drawn, 0.0, np.eye(drawn.shape[1]))
    assert_moments(drawn.ravel(), 0.0, 1.0)


def assert_follows(drawn, cdf):
    """Each column passes Kolmogorov's test at the level of five standard errors."""
    uniform = np.sort(cdf(drawn).reshape(len(drawn), -1), axis=0)
    limit = stats.kstwobign.isf(2 * stats.norm.sf(ERRORS)) / np.sqrt(len(drawn))
    _assert_within(uniform, (np.arange(len(drawn))[:, None] + 0.5) / len(drawn), limit)


def odp_covariance(table, surface, dispersion):
    """The estimation error of the future cells under an effect for each cohort and age (England and Verrall, 2002)."""
    rows, columns = np.indices(table.shape)
    design = np.dstack([np.eye(table.shape[0])[rows], np.eye(table.shape[1])[columns][..., 1:]])
    past, slopes = design[table.observed], surface[table.future, None] * design[table.future]
    return dispersion * slopes @ np.linalg.solve(past.T * surface[table.observed] @ past, slopes.T)
