import numpy as np
import pytest

import apcdensity as apcd
from tests.moments import assert_covariance, odp_covariance, request
from tests.stand_ins import noisy_triangle


@pytest.mark.parametrize("scheme", ["counts", "gamma", "residual"])
def test_the_bootstrap_has_the_analytic_errors_of_the_over_dispersed_poisson_model(scheme):
    table = noisy_triangle(6, 4, 1e6, dispersion=30)
    fit = apcd.ChainLadder().estimate(table)
    dispersion = np.nansum((table.values - fit.surface) ** 2 / fit.surface) / (18 - 9)
    means, estimation = fit.surface[table.future], odp_covariance(table, fit.surface, dispersion)
    assert_covariance(fit.replicate(request(fit, 20_000, scheme=scheme)).stages["estimation"], means, estimation)
    outcomes = apcd.resample(fit, 20_000, seed=1, scheme=scheme).samples("cell")
    assert_covariance(outcomes, means, estimation + np.diag(dispersion * means))
