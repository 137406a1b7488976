"""The draws that every fit inherits."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import apcdensity as apcd
from apcdensity.models.sampling import Replicates
from tests.moments import (
    assert_covariance,
    assert_follows,
    assert_moments,
    assert_share,
    assert_standard,
    request,
)
from tests.stand_ins import flat_triangle, noisy_triangle, normal_fit


@dataclass(frozen=True)
class AgeMeans(apcd.Model):
    """Each age's mean. It refuses a first cell above `most`, and does not converge on one below `least`."""

    least: float = -np.inf
    most: float = np.inf

    def estimate(self, table):
        if table.values[0, 0] > self.most:
            raise apcd.InputError("Too large.")
        means = table.filled.sum(axis=0) / table.weights.sum(axis=0)
        return apcd.Fit(
            model=self,
            table=table,
            surface=np.broadcast_to(means, table.shape),
            effects={"age": means},
            parameters=len(means),
            converged=table.values[0, 0] >= self.least,
        )


def with_dispersion(sampling, dispersion):
    return replace(sampling, dispersion=np.full((sampling.size, 1), dispersion))


def test_the_dispersion_is_pearsons_with_the_fits_degrees_of_freedom():
    table = noisy_triangle(6, 4, 1e9)
    table = replace(table, values=table.values / np.linspace(1, 1.5, 6)[:, None])
    means = np.nanmean(table.values, axis=0)
    pearson = np.nansum((table.values - means) ** 2 / means) / (18 - 4)
    assert AgeMeans().estimate(table).noise_level == pytest.approx((pearson, 18 - 4), rel=1e-5)


def test_the_dispersion_is_drawn_from_a_scaled_inverse_chi_square():
    drawn = request(normal_fit(flat_triangle(4, 3), 100, known_noise=(3.0, 7.0)), 40_000).dispersion
    assert drawn.shape == (40_000, 1)
    assert_follows(drawn, stats.invgamma(7 / 2, scale=3 * 7 / 2).cdf)


def test_a_known_dispersion_is_not_drawn():
    drawn = request(normal_fit(flat_triangle(4, 3), 100, known_noise=(3.0, np.inf)), 5).dispersion
    assert drawn.tolist() == [[3.0]] * 5


@pytest.mark.parametrize(
    ("kind", "asked", "scheme"),
    [("counts", None, "counts"), ("amounts", None, "gamma"), ("rates", None, "gamma"), ("counts", "gamma", "gamma")],
)
def test_the_scheme_suits_the_table_unless_one_is_asked_for(kind, asked, scheme):
    assert request(normal_fit(flat_triangle(4, 3, kind=kind), 100), 2, scheme=asked).scheme == scheme


@pytest.mark.parametrize("scheme", ["counts", "gamma", "residual"])
def test_simulated_tables_vary_around_the_fitted_counts(scheme):
    exposure = np.arange(1.0, 13).reshape(4, 3)
    table, rates = flat_triangle(4, 3, exposure=exposure), np.array([30, 20, 0])
    fit, means = normal_fit(table, rates, known_noise=(3.0, np.inf)), (rates * exposure)[table.observed]
    tables = fit.simulate(request(fit, 20_000, scheme=scheme))
    assert_covariance(tables, means, np.diag(3 * means))
    assert (tables == tables.round()).all() == (scheme == "counts")


def test_the_residual_scheme_swaps_the_residuals_of_cells_that_have_one():
    table = apcd.Table.from_triangle([[7, 0], [1]], kind="amounts")
    fit = normal_fit(table, [4, 0], known_noise=(9.0, np.inf))
    assert_allclose(np.unique(fit.simulate(request(fit, 100, scheme="residual"))), [4 - 6, 0, 4 + 6])


@pytest.mark.parametrize("level", [0, 100])
def test_a_table_without_residuals_is_simulated_as_it_is(level):
    fit = normal_fit(flat_triangle(4, 3, level), level)
    assert_allclose(fit.simulate(request(fit, 5, scheme="residual")), level)


@pytest.mark.parametrize("scheme", ["counts", "gamma", "residual"])
def test_process_noise_has_the_dispersion_of_its_own_draw(scheme):
    fit, expected = normal_fit(flat_triangle(4, 3), 100, known_noise=(20.0, 6.0)), np.tile([200, 900], (20_000, 1))
    sampling = request(fit, 20_000, scheme=scheme)
    assert_standard((fit.realise(expected, sampling) - expected) / np.sqrt(sampling.dispersion * expected))


def test_a_models_own_outcomes_get_the_anchor_and_the_exposures_and_no_more_noise():
    table = flat_triangle(4, 3, exposure=np.ones((4, 3)))
    fit, own = normal_fit(table, 100, anchoring=np.array([1.0, 2, 3])), np.array([[1.0, 10, 100]])
    outcomes = fit.outcomes(Replicates({}, {}, own), 0 * own, request(fit, 1, exposure=5))
    assert_allclose(outcomes, 5 * own * [3, 2, 3])


def test_the_default_refits_have_the_error_of_the_estimator():
    fit = AgeMeans().estimate(flat_triangle(4, 3))
    stages, effects, outcomes = fit.replicate(with_dispersion(request(fit, 1500), 3.0))
    assert_covariance(effects["age"], 100, np.diag(3 * 100 / np.array([4, 3, 2])))
    assert_array_equal(stages["estimation"], effects["age"][:, fit.region().columns])
    assert outcomes is None


def test_a_refit_is_the_bare_estimate():
    """The fit's table is the window already, and the anchor is added later."""

    class Counted(AgeMeans):
        def fit_quietly(self, table):
            fitted.append(table)
            return super().fit_quietly(table)

    fitted = []
    fit = Counted(anchor=True).fit_quietly(noisy_triangle(6, 4, 1e3))
    assert np.isfinite(fit.replicate(request(fit, 3)).stages["estimation"]).all()
    assert len(fitted) == 1


def test_refits_that_are_refused_or_do_not_converge_are_missing():
    law = stats.gamma(100 / 3, scale=3)
    fit = AgeMeans(*law.ppf([0.2, 0.7])).estimate(flat_triangle(4, 3))
    stages, effects, _ = fit.replicate(with_dispersion(request(fit, 600), 3.0))
    assert_share(np.isnan(np.hstack([stages["estimation"], effects["age"]])), 0.2 + 0.3)


def test_an_estimator_that_only_has_fit_is_refitted_without_its_warnings():
    class Bare:
        def fit(self, table):
            warnings.warn("Read with care.", apcd.ApcWarning, stacklevel=1)
            return AgeMeans().estimate(table)

    fit = replace(AgeMeans().estimate(flat_triangle(4, 3)), model=Bare())
    with warnings.catch_warnings(action="error"):
        drawn = fit.replicate(with_dispersion(request(fit, 3), 0.0))
    assert_moments(drawn.stages["estimation"], 100, 0)
