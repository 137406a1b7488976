"""How `Auto` puts its blend, its model error and the process noise together."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.models.auto.blend import Blend, Weights
from apcdensity.models.auto.model_error import ErrorPrior, ModelError
from apcdensity.models.auto.weighting import backtest_candidates, backtest_weights
from apcdensity.models.forecast.region import Region
from apcdensity.models.sampling import Replicates
from tests.moments import assert_covariance, assert_follows, assert_moments, assert_share, assert_standard, request
from tests.stand_ins import NormalFit, flat_triangle, noisy_triangle, normal_fit, period_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

LEVELS, SDS, WEIGHTS = np.array([1000.0, 1600]), np.array([30.0, 50]), np.array([0.3, 0.7])
NAIVE = (apcd.Naive(), apcd.Naive(3))


def auto_of(kind="amounts", narrowings=(1.0, 0, 0), shock=0.1, noise_sds=(None, None)):
    """An `Auto` of two known members and a known shock. Its horizon is 1, and its cells lie 1, 1 and 2 ahead."""
    table, noises = flat_triangle(4, 3, kind=kind), [(2.0, np.inf), (5.0, 12.0)]
    members = tuple(
        normal_fit(table, level, sd, noise_sd=noise_sd, known_noise=noise)
        for level, sd, noise_sd, noise in zip(LEVELS, SDS, noise_sds, noises, strict=True)
    )
    blend = Blend(table, members, Weights(WEIGHTS, WEIGHTS, 1))
    error = ModelError(np.array([[shock, 0, 0]]), np.array(narrowings)[:, None], 3, 0.0, 0.0)
    surface = members[0].surface.copy()
    surface[table.future] = blend.expected(Region(table, table.future))
    fit = apcd.Auto(candidates=NAIVE).estimate(table)
    return replace(fit, surface=surface, effects=members[0].effects, blend=blend, model_error=error)


@pytest.mark.parametrize(("narrowings", "kept"), [((1.0, 0, 0), [1, 1, 1]), ((0, 0, 1.0), [0.3, 0.3, 1])])
def test_the_stages_add_the_members_errors_then_their_differences_and_then_the_model_error(narrowings, kept):
    fit, kept = auto_of(narrowings=narrowings), np.array(kept)
    stages, effects, outcomes = fit.replicate(request(fit, 20_000))
    estimate, within = fit.surface[fit.future], WEIGHTS @ SDS**2
    between = WEIGHTS @ (LEVELS - WEIGHTS @ LEVELS) ** 2
    assert list(stages) == ["estimation", "choice of model", "calendar effect"]
    assert_covariance(stages["estimation"], estimate, within * np.outer(kept, kept))
    centre = estimate + kept * (WEIGHTS @ LEVELS - estimate)
    assert_covariance(stages["choice of model"], centre, (within + between) * np.outer(kept, kept))
    factors = stages["calendar effect"] / stages["choice of model"]
    assert_covariance(np.log(factors), 0.0, 0.1**2 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]))
    assert_moments(effects["error"], 0.0, 30**2)
    assert (len(effects["error"]), outcomes) == (20_000, None)


@pytest.mark.parametrize("kind", ["counts", "amounts"])
def test_outcomes_have_the_variance_of_all_sources_with_the_blends_drawn_dispersion(kind):
    fit = auto_of(kind)
    mean, square = WEIGHTS @ LEVELS * np.exp(0.1**2 / 2), WEIGHTS @ (LEVELS**2 + SDS**2) * np.exp(2 * 0.1**2)
    draws = apcd.resample(fit, 20_000, seed=1)
    assert_moments(draws.samples("cell"), mean, square - mean**2 + 5 * 12 / 10 * mean)
    assert fit.noise_level == (5.0, 12.0)
    assert not fit.draws_its_own_outcomes


def test_a_members_own_noise_is_added_after_the_model_error_and_the_others_get_the_usual():
    fit = auto_of(shock=0.5, noise_sds=(7, None))
    sampling = request(fit, 20_000)
    stages, effects, outcomes = fit.replicate(sampling)
    cells, is_first = stages["calendar effect"], stages["choice of model"][:, 0] < 1300
    assert_standard((outcomes - cells)[is_first] / 7)
    assert_standard(((outcomes - cells) / np.sqrt(sampling.dispersion * cells))[~is_first])
    assert len(effects["error"]) == 20_000


def test_skewed_errors_factors_and_noise_keep_their_direction():
    """Normal draws would hide a wrong sign."""

    class Upwards(NormalFit):
        def replicate(self, sampling):
            cells = self.surface[sampling.region.cells] + np.full((sampling.size, 1), 50.0)
            return Replicates({"estimation": cells}, {}, cells + 7)

    fit = auto_of(shock=3.0, noise_sds=(7, 7))
    fit = replace(fit, blend=replace(fit.blend, members=tuple(Upwards(**vars(each)) for each in fit.blend.members)))
    stages, _, outcomes = fit.replicate(request(fit, 500))
    assert_allclose(stages["estimation"] - fit.surface[fit.future], 50)
    assert (stages["calendar effect"] / stages["choice of model"]).max() == pytest.approx(10)
    assert_allclose(outcomes - stages["calendar effect"], 7)


def test_counts_are_drawn_anew_after_the_model_error():
    fit = auto_of("counts", noise_sds=(7, None))
    assert fit.replicate(request(fit, 50)).outcomes is None


def test_without_a_model_error_each_draw_is_wholly_one_members():
    fit = replace(auto_of("counts", noise_sds=(7, 9)), model_error=None)
    outcomes = apcd.resample(fit, 10_000, seed=1).samples("cell")
    second = (outcomes[:, 0] > 1300).astype(int)
    assert_share(second, 0.7)
    assert_moments((outcomes - LEVELS[second, None]) / np.hypot(SDS, [7, 9])[second, None], 0.0, 1.0)
    assert fit.noise_level == (2.0, np.inf)
    assert fit.draws_its_own_outcomes
    assert all(method.noise for method in fit.methods()[1:])


def test_a_short_triangles_reserve_is_an_even_mixture_of_credibilitys_and_developments():
    table = noisy_triangle(6, 4, 1e4, dispersion=20)
    models = apcd.Auto(), apcd.Credibility(), apcd.Development()
    ours, *theirs = (apcd.resample(model.estimate(table), 4000, seed).samples() for seed, model in enumerate(models))
    pooled = np.sort(np.concatenate(theirs))
    assert_follows(ours, lambda totals: np.searchsorted(pooled, totals) / len(pooled))


@pytest.mark.parametrize(
    ("table", "prior"),
    [
        (
            period_table(np.random.default_rng(1).poisson(300, (8, 4))),
            ErrorPrior(0.02, 0.02, 0.02, 0.5, 0, 0.02, 0.007),
        ),
        (
            period_table(np.random.default_rng(1).poisson(300, (12, 4))),
            ErrorPrior(0.02, 0.02, 0.02, 1.1, 0.5, 0.02, 0.007),
        ),
        (noisy_triangle(20, 4, 300, kind="counts"), ErrorPrior(0.1, 0.02, 0.02, 1.1, 0, 0.02)),
        (noisy_triangle(20, 4, 300, kind="amounts"), ErrorPrior(0.1, 0.1, 0.02, 1.1, 0, 0.02)),
    ],
    ids=["too short to test", "by period", "run-off counts", "run-off amounts"],
)
def test_the_weights_and_the_model_error_come_from_the_back_test_and_the_manuals_priors(table, prior):
    fit, horizon = apcd.Auto(candidates=NAIVE).estimate(table), table.period_count // 4
    cuts = backtest_candidates(table, NAIVE, horizon) if table.period_count >= 12 else []
    weights = backtest_weights(cuts, np.full(2, 0.5), horizon, (0.35, 0.2))
    assert_allclose(fit.blend.weights[:2], weights[:2])
    assert_array_equal(fit.surface[table.future], fit.blend.expected(fit.region()))
    assert (fit.blend.weights.horizon, fit.blend.own_sizes is not None) == (horizon, table.is_run_off)
    for name, expected in vars(ModelError.learnt(table, cuts, weights, prior)).items():
        assert_allclose(getattr(fit.model_error, name), expected, err_msg=name)


def test_the_model_error_shrinks_by_the_prior_weight_of_credibility_which_has_its_own_shock():
    table = noisy_triangle(6, 4, 300)
    alone = apcd.Auto(candidates=NAIVE).estimate(table).model_error
    shared = apcd.Auto(candidates=[apcd.Credibility(), *NAIVE], naive_share=0.3).estimate(table).model_error
    assert_allclose(shared.sds, 0.3 * alone.sds)
