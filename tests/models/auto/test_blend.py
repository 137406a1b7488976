"""The blend's forecast and its draws, with members whose own draws are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apcdensity.models.auto.blend import Blend, Weights
from apcdensity.models.auto.own_sizes import OwnSizes
from tests.moments import assert_covariance, assert_moments, assert_share, assert_standard, request
from tests.stand_ins import flat_triangle, normal_fit
from tests.tables import upper_part

# The last cohort's cells lie 1 to 5 periods ahead.
TABLE, LAST_COHORT = flat_triangle(7, 6), np.s_[..., -5:]
LEVELS, SDS = np.array([100.0, 200, 400]), np.array([1.0, 2, 3])
NEAR, FAR = np.array([0.2, 0.5, 0.3]), np.array([0.6, 0.1, 0.3])


def blend_of(near=NEAR, far=FAR, noise_sds=(None, None, None)):
    members = [normal_fit(TABLE, *each, noise_sd=noise) for *each, noise in zip(LEVELS, SDS, noise_sds, strict=True)]
    return Blend(TABLE, tuple(members), Weights(np.array(near), np.array(far), 2))


def member_of(cells):
    return np.abs(cells[..., None] - LEVELS).argmin(axis=-1)


def drawn_from(blend, size=20_000, horizon=None, **options):
    return blend.draw(request(blend.members[0], size, horizon), **options)


def test_the_far_weights_take_over_between_one_horizon_and_two():
    assert_allclose(Weights(NEAR, FAR, 4).fading(np.arange(1, 11)), [0, 0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1])


@pytest.mark.parametrize("scale", [1e-3, 1])
@pytest.mark.parametrize("first", [[1, 3], [0, 0]], ids=["positive", "one total is zero"])
def test_the_near_forecast_sums_to_the_geometric_mean_and_the_far_one_is_the_plain_mean(first, scale):
    forecasts = scale * np.array([[*first, 5, 7], [10, 30, 20, 10], [60, 40, 5, 90]])
    totals, offset = forecasts[:, :2].sum(axis=1), scale * 40 / 10
    near = NEAR @ forecasts * (np.prod((totals + offset) ** NEAR) - offset) / (NEAR @ totals)
    expected = [near[0], near[1], (near[2] + FAR @ forecasts[:, 2]) / 2, FAR @ forecasts[:, 3]]
    assert_allclose(Weights(NEAR, FAR, 2).combine(forecasts, np.arange(1, 5)), expected)


@pytest.mark.parametrize(
    ("totals", "near"),
    [([-1, 30, 50], NEAR), ([0, 0, 50], NEAR), ([0, 30, 50], np.eye(3)[0])],
    ids=["a negative total", "mostly zero", "all weight on zero"],
)
def test_without_a_geometric_mean_the_forecast_is_the_plain_one(totals, near):
    assert_allclose(Weights(near, FAR, 2).combine(np.array(totals)[:, None] * 1.0, np.array([1])), near @ totals)


@pytest.mark.parametrize(("near", "median"), [([0.3, 0.4, 0.3], 2), ([0.6, 0.3, 0.1], 0), ([0.2, 0.5, 0.3], 1)])
def test_the_dispersion_is_the_weighted_median_of_the_members(near, median):
    noises = [(9.0, 10.0), (1.0, 20.0), (4.0, 30.0)]
    members = tuple(normal_fit(TABLE, 100, known_noise=noise) for noise in noises)
    assert Blend(TABLE, members, Weights(np.array(near), FAR, 2)).noise_level == noises[median]


@pytest.mark.parametrize("with_components", [False, True])
def test_each_draw_picks_one_member_by_the_near_weights_and_one_by_the_far(with_components):
    cells = drawn_from(blend_of(), with_components=with_components).cells[LAST_COHORT]
    near, far = member_of(cells[:, 0]), member_of(cells[:, -1])
    assert_share(near[:, None] == np.arange(3), NEAR)
    assert_share(far[:, None] == np.arange(3), FAR)
    assert_share(near == far, np.minimum(NEAR, FAR).sum())
    assert_allclose(cells, cells[:, [0, -1]] @ [[1, 1, 0.5, 0, 0], [0, 0, 0.5, 1, 1]])


def test_the_errors_are_those_of_the_picked_member_around_its_own_forecast():
    mixture = drawn_from(blend_of())
    cells, errors = mixture.cells[LAST_COHORT], mixture.errors[LAST_COHORT]
    picked = member_of(cells[:, [0, -1]])
    assert_allclose(errors[:, [0, -1]], cells[:, [0, -1]] - LEVELS[picked], atol=1e-9)
    assert_allclose(errors[:, 2], errors[:, [0, -1]].mean(axis=1), atol=1e-9)
    assert_moments(errors[:, [0, -1]] / SDS[picked], 0, 1)
    assert mixture.own_noise is None


def test_a_member_without_weight_is_never_drawn_and_the_later_ones_are():
    cells = drawn_from(blend_of([0, 0, 1], [0, 0, 1]), 2000).cells
    assert_moments(cells, 400, 9)


def test_the_components_of_every_draw_are_the_first_members():
    mixture = drawn_from(blend_of(), 2000, with_components=True)
    errors, is_first = mixture.first.effects["error"][:, 0], member_of(mixture.cells[:, 0]) == 0
    assert errors.shape == (2000,)
    assert_allclose(mixture.errors[is_first, 0], errors[is_first])


def test_a_failed_refit_for_the_components_does_not_spoil_another_members_cells():
    blend = blend_of([0, 1, 0], [0, 1, 0])
    blend = replace(blend, members=(normal_fit(TABLE, 100, np.nan), *blend.members[1:]))
    assert_moments(drawn_from(blend, 2000, with_components=True).cells, 200, 4)


def test_a_members_own_noise_is_kept_for_the_draws_that_pick_it():
    mixture = drawn_from(blend_of(noise_sds=(5, None, 8)), with_components=True)
    picked = member_of(mixture.cells[:, 0])
    assert np.isnan(mixture.own_noise[picked == 1]).all()
    assert_standard(mixture.own_noise[picked == 0, :4] / 5)
    assert_standard(mixture.own_noise[picked == 2, :4] / 8)


def test_a_member_is_drawn_on_its_own_window_with_its_last_stage_its_anchor_and_its_dispersion():
    table = flat_triangle(7, 3, exposure=np.ones((7, 3)))
    window, anchor = table.recent(2), np.array([1.0, 2, 3])
    levels = np.arange(12.0).reshape(window.shape)
    member = normal_fit(window, levels, sds={"estimation": 3, "trend": 4}, noise_sd=1, anchoring=anchor)
    blend, sampling = Blend(table, (member,), Weights(np.ones(1), np.ones(1), 2)), request(normal_fit(table, 1), 5000)
    mixture = blend.draw(replace(sampling, region=normal_fit(table, 1).region(exposure=10)))
    factors = anchor[[2, 1, 2]]
    assert_allclose(blend.expected(sampling.region), factors * [8, 10, 11])
    assert_covariance(mixture.cells, factors * [8, 10, 11], 25 * np.outer(factors, factors))
    assert_standard(mixture.own_noise / factors)


@pytest.mark.parametrize(("scheme", "is_whole"), [("counts", True), ("gamma", False)])
def test_members_simulate_by_the_scheme_and_with_their_own_drawn_dispersion(scheme, is_whole):
    class Simulating(type(normal_fit(TABLE, 100))):
        def replicate(self, sampling):
            refits = super().replicate(sampling)
            return refits._replace(stages={"estimation": self.realise(refits.stages["estimation"], sampling)})

    member = Simulating(**vars(normal_fit(TABLE, 100, known_noise=(6.0, 10.0))))
    blend = Blend(TABLE, (member,), Weights(np.ones(1), np.ones(1), 9))
    cells = blend.draw(request(normal_fit(TABLE, 100), 10_000, 1, scheme)).cells
    assert_moments(cells, 100, 100 * 6 * 10 / 8)
    assert (cells == cells.round()).all() == is_whole


def test_an_overruled_cohort_is_drawn_from_its_own_size_by_the_same_share():
    table = upper_part(np.outer([1, 1, 1, 1, 1, 1.6], [100.0, 100, 100]))
    members = normal_fit(table, 100, 2), normal_fit(table, 160, 2)
    own = OwnSizes(members[0], 2)
    blend, region = Blend(table, members, Weights(np.eye(2)[0], np.eye(2)[0], 2), own), members[0].region()
    share = own.shares(members[0])[-1]
    assert 0.1 < share < 0.9
    assert_allclose(blend.expected(region), [100, 100 + 60 * share, 100 + 60 * share])
    mixture = drawn_from(blend)
    assert_moments(mixture.cells[:, -1], 100 + 60.5 * share, (1 - share) ** 2 * 4 + share**2 * 160.5)
    assert_allclose(mixture.errors, mixture.cells - blend.expected(region), atol=1e-9)


def test_without_own_sizes_nothing_is_overruled():
    assert_array_equal(blend_of().overruled, np.zeros((3, 7)))


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 2, 0]], ids=str)
def test_drawn_apart_each_stage_is_centred_on_the_blend_until_the_choice_of_model(order):
    sds = [{"estimation": 1, "calendar": 2}, {"estimation": 2, "trend": 3, "calendar": 1}, {"estimation": 3}]
    members = tuple(normal_fit(TABLE, LEVELS[each], sds=sds[each], noise_sd=4 + each) for each in order)
    blend, sampling = Blend(TABLE, members, Weights(NEAR[order], NEAR[order], 2)), request(members[0], 20_000, 1)
    stages, effects, outcomes = blend.draw_apart(sampling)
    picked, centre = member_of(stages["choice of model"][:, 0]), blend.expected(sampling.region)
    variances = {"estimation": [1, 4, 9], "trend": [1, 13, 9], "calendar": [5, 14, 9]}
    assert list(stages) == [*variances, "choice of model"]
    assert_share(picked[:, None] == np.arange(3), NEAR)
    for name, variance in variances.items():
        assert_moments((stages[name] - centre) / np.sqrt(variance)[picked, None], 0, 1)
    assert_allclose(stages["choice of model"] - LEVELS[picked, None], stages["calendar"] - centre, atol=1e-9)
    assert_standard((outcomes - stages["choice of model"]) / (4 + picked[:, None]))
    assert_moments(effects["error"], 0, variances["calendar"][order[0]])
    assert len(effects["error"]) == 20_000


def test_drawn_apart_a_member_that_lacks_the_first_stage_starts_from_its_own_first():
    members = [normal_fit(TABLE, 100, sds=sds, noise_sd=1) for sds in ({"walk": 2}, {"estimation": 2, "walk": 0})]
    stages = Blend(TABLE, tuple(members), Weights(*np.full((2, 2), 0.5), 2)).draw_apart(request(members[0], 50)).stages
    assert list(stages) == ["estimation", "walk", "choice of model"]
    assert_allclose(stages["estimation"], stages["walk"])


def test_an_anchored_member_needs_no_outcomes_of_its_own():
    member = normal_fit(TABLE, 100, anchoring=np.full(6, 2.0))
    assert_allclose(drawn_from(Blend(TABLE, (member,), Weights(np.ones(1), np.ones(1), 2)), 3).cells, 200)


def test_drawn_apart_one_member_has_no_choice_of_model():
    member = normal_fit(TABLE, 100, 2, noise_sd=3)
    stages, _, outcomes = Blend(TABLE, (member,), Weights(np.ones(1), np.ones(1), 2)).draw_apart(request(member, 5000))
    assert list(stages) == ["estimation"]
    assert_moments(outcomes, 100, 13)
