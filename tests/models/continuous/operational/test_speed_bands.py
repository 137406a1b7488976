"""The posterior behind the band of the speed, against dense formulas, and the band's coverage."""

import numpy as np
import pytest

import apcdensity as apcd
from apcdensity.numerics.speed import posterior
from apcdensity.simulate import design, from_components


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(1)
    jacobian = rng.normal(size=(30, 9))
    return jacobian.T @ jacobian, 8 * rng.normal(size=9), rng.uniform(0.5, 2, 9)


def log_evidence(information, target, prior):
    posterior_precision = information + prior
    determinants = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior_precision)[1]
    return (target @ np.linalg.solve(posterior_precision, target) + determinants) / 2


def test_the_draws_follow_the_mixture_of_dense_posteriors(problem):
    information, target, precision = problem
    bends, support = np.diff(np.eye(5), 2, axis=0), np.array([2.0, 0.25, 0.0])
    penalty = np.pad(bends.T * [1, 0.5, 0.01] @ bends, (4, 0))
    priors = [np.diag(precision) + penalty / wander**2 for wander in posterior.WANDERS]
    weights = np.exp([log_evidence(information, target, prior) for prior in priors])
    weights *= posterior.WANDERS / (1 + (posterior.WANDERS / 20) ** 2)
    weights /= weights.sum()
    covariances = np.linalg.inv(information + priors)
    means = covariances @ target
    variance = weights @ (np.diagonal(covariances, axis1=1, axis2=2) + means**2) - (weights @ means) ** 2

    found, rng = posterior.SpeedPosterior.of(information, target, precision, bends, support), np.random.default_rng(1)
    drawn = found.refit(rng, rng.multivariate_normal(np.zeros(9), information, 40_000))
    np.testing.assert_allclose(found.weights, weights, rtol=1e-6)
    np.testing.assert_allclose(drawn.mean(axis=0), weights @ means, atol=0.005)
    np.testing.assert_allclose(drawn.var(axis=0), variance, rtol=0.03)


def test_a_prior_is_loosened_to_its_confidence_limit(problem):
    information, target, precision = problem
    term, factors = np.arange(9) < 4, np.exp(posterior.LOG_LOOSENINGS)
    tight = np.where(term, 1000 * precision, precision)
    evidence = np.array([log_evidence(information, target, np.diag(tight / factor**term)) for factor in factors])
    limit = factors[evidence >= evidence.max() - posterior.PLAUSIBLE_FALL].max()
    np.testing.assert_allclose(posterior.loosened(information, target, tight, [np.arange(4)]), tight / limit**term)
    assert limit > factors[evidence.argmax()] > 1


def delayed(speed, events):
    return from_components(np.ones_like, lambda z: z * np.exp(-z / 0.15), speed=speed, shape=(30, 30), events=events)


@pytest.mark.parametrize(
    "truth",
    [
        design("operational-2", size=30, events=400),
        design("operational-2", size=30, events=1e6),
        delayed(np.exp, 400),
        delayed(lambda x: 1 + 0.1 * np.sin(4 * np.pi * x), 1e6),
    ],
    ids=["model 2, few", "model 2, many", "steep, few", "wavy, many"],
)
def test_the_band_holds(truth):
    scores = apcd.study(truth, apcd.OperationalTime(), 20, 100, targets="speed").scores().row(0, named=True)
    assert min(scores["coverage"], scores["simultaneous_coverage"]) >= 0.75
