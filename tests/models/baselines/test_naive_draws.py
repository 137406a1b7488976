from dataclasses import replace

import numpy as np
import pytest

import apcdensity as apcd
from tests.moments import assert_covariance, request
from tests.stand_ins import noisy_triangle, period_table


def test_a_mean_of_n_values_has_the_variance_of_one_over_n_and_is_shared_by_its_age():
    table = noisy_triangle(7, 3, 200, dispersion=4)
    fit, ages = apcd.Naive(3).estimate(table), np.nonzero(table.future)[1]
    means = np.array([column[~np.isnan(column)][-3:].mean() for column in table.values.T])[ages]
    sampling = replace(request(fit, 20_000), dispersion=np.full((20_000, 1), 4.0))
    assert_covariance(fit.replicate(sampling).stages["estimation"], means, (ages[:, None] == ages) * 4 * means / 3)


@pytest.mark.parametrize("model", [apcd.Naive(drift=2), apcd.Naive(3, rescale=1)], ids=lambda model: model.name)
def test_the_draws_have_the_covariance_of_the_delta_method(model):
    table = period_table(1e5 * np.outer(1.1 ** np.arange(4), [1, 3, 2]), exposure=np.arange(1.0, 19).reshape(6, 3) + 60)
    fit, cells = model.estimate(table), table.values[table.observed]
    means = fit.surface[table.future]
    slopes = (
        np.array([model.estimate(table.with_cells(cells + one)).surface[table.future] for one in np.eye(12)]) - means
    )
    sampling = replace(request(fit, 20_000), dispersion=np.full((20_000, 1), 2.0))
    assert_covariance(fit.replicate(sampling).stages["estimation"], means, slopes.T * 2 * cells @ slopes)


def test_the_draws_keep_the_season():
    fit = apcd.Naive(4, cycle=2).estimate(period_table(np.outer([1, 3] * 4, [1e4, 2e4, 3e4])))
    sampling = replace(request(fit, 1000), dispersion=np.ones((1000, 1)))
    assert fit.replicate(sampling).stages["estimation"].mean(axis=0) == pytest.approx(fit.surface[fit.future], rel=1e-3)


def test_the_dispersion_is_found_from_neighbouring_cohorts():
    table = period_table(5.0 * np.random.default_rng(1).poisson([200, 500, 100], (1000, 3)))
    dispersion, freedom = apcd.Naive().estimate(table).noise_level
    # Neighbouring pairs share a cell, so the variance is 3 / n and not 2 / n.
    assert dispersion == pytest.approx(5, rel=4 * np.sqrt(3 / 2997))
    assert freedom == pytest.approx(2997, rel=0.02)
