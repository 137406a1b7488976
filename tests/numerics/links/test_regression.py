import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from apcdensity.numerics.links.regression import LinkPrior, Links, fit_links
from tests.moments import assert_covariance, assert_share

MULTIPLES = np.array([1 / 8, 1 / 4, 1 / 2, 1, 2])


def made_up_links():
    rng, age = np.random.default_rng(1), np.repeat([0, 1], [9, 6])
    features, volume = rng.normal(size=(15, 3)) + rng.normal(size=(15, 1)), rng.uniform(0.5, 2, 15)
    log_ratios = np.array([0.8, 0.3])[age] + features @ [0.02, 0.05, -0.03] + rng.normal(0, 0.05, 15)
    return Links(log_ratios, age, volume, features, 2)


def test_with_normal_errors_the_posterior_is_that_of_conditioning_a_joint_normal():
    links = made_up_links()
    fit = fit_links(links, LinkPrior(0.03, 0.1, 1e9, 4, 1, 4))
    errors, by_age = fit.variance[links.age] / links.volume, np.eye(2)[links.age]
    design = (1 - np.exp(-fit.level))[links.age, None] * (links.features - fit.centre[links.age])
    gaps, weights, means, squares = links.log_ratio - fit.level[links.age], [], [], []
    for multiple in MULTIPLES:
        prior = np.diag([0.03, 0.1 * multiple, 0.1 * multiple]) ** 2
        joint = design @ prior @ design.T + np.diag(errors)
        gain = prior @ design.T @ np.linalg.inv(joint)
        weights.append(stats.norm.pdf(np.log2(multiple)) * stats.multivariate_normal(cov=joint).pdf(gaps))
        means.append(gain @ gaps)
        squares.append(prior - gain @ design @ prior + np.outer(means[-1], means[-1]))
    mean, square = (np.average(each, axis=0, weights=weights) for each in (means, squares))
    assert_allclose(fit.information, 1 / errors @ by_age)
    assert_allclose(fit.level, links.log_ratio / errors @ by_age / fit.information)
    assert_allclose(fit.coefficients, mean, rtol=1e-6)
    assert_allclose(fit.covariance, square - np.outer(mean, mean), rtol=1e-6)


def test_the_draws_have_that_posterior():
    fit = fit_links(made_up_links(), LinkPrior(0.03, 0.1, 4, 4, 1, 4))
    coefficients, multiples = fit.draw_coefficients(np.random.default_rng(1), 40_000)
    assert_covariance(coefficients, fit.coefficients, fit.covariance)
    assert_share(multiples[:, None] == MULTIPLES, fit.weights)


def test_each_ages_variance_is_found_with_the_freedom_of_its_links_and_the_prior():
    rng, age = np.random.default_rng(1), np.repeat([0, 1], 2000)
    volume, variances = rng.uniform(0.3, 3, 4000), np.array([0.04, 0.001])
    links = Links(0.5 + rng.normal(0, np.sqrt(variances[age] / volume)), age, volume, rng.normal(size=(4000, 2)), 2)
    fit = fit_links(links, LinkPrior(0, 0, 1e9, 4, 1, 4))
    assert_allclose(fit.variance, variances, rtol=4 * np.sqrt(2 / 2000))
    assert_allclose(fit.freedom, 2000 - 1 + 4)
