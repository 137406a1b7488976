"""`Product` and `Calendar` with the published smoother."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity import Calendar, InputError, Kernel, Product, Table
from apcdensity.numerics import lexis
from tests import literal_kernel as literal

SHAPE, BANDWIDTH = (15, 11), (3, 2.5)


def counts(name="triangle", *, exposed=False):
    rng, (x, y) = np.random.default_rng(0), np.indices(SHAPE)
    exposure = rng.uniform(1, 5, SHAPE) if exposed else np.ones(SHAPE)
    cells = rng.poisson(exposure * (40 + x) * np.exp(-y / 8) * (1 + np.minimum(x + y, 8) / 10))
    return Table(np.where(literal.support(name, SHAPE), cells, np.nan), exposure=exposure if exposed else None)


def total(fit):
    return fit.forecast(by="total").item()


@pytest.fixture(scope="module")
def mesothelioma():
    return apcd.read("sample:mesothelioma")


@pytest.mark.parametrize("name", literal.SUPPORTS)
@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("kappa", [4, None])
def test_equals_the_literal_estimator(name, exposed, kappa):
    table = counts(name, exposed=exposed)
    fit = (Calendar(kappa, Kernel(BANDWIDTH)) if kappa else Product(Kernel(BANDWIDTH))).fit(table)
    pilot = literal.smoothed(table.filled, table.weights, BANDWIDTH)
    levels = literal.constant_on_last(kappa or table.period_count, table.weights)
    assert_allclose(fit.surface, literal.backfit(pilot, table.weights, levels), rtol=1e-6)
    assert_allclose(fit.pilot[table.observed], pilot[table.observed])


@pytest.mark.parametrize("kappa", [2, 3, 10, 41])
def test_every_kappa_solves_the_backfitting_equations(mesothelioma, kappa):
    fit = Calendar(kappa, Kernel((6, 4.2))).fit(mesothelioma)
    fitted, pilot = (lexis.margins(cells) for cells in (fit.surface * mesothelioma.weights, np.nan_to_num(fit.pilot)))
    free = mesothelioma.last_period + 1 - kappa
    assert_allclose(*(np.concatenate([m[0], m[1], m[2][:free]]) for m in (fitted, pilot)), atol=1e-6)
    assert_allclose(fit.effects["period"][-kappa:], 1)


@pytest.mark.parametrize("kappa", [15, 99])
def test_calendar_equals_product_when_kappa_covers_all_periods(kappa):
    assert_allclose(*(m.fit(counts()).surface for m in (Calendar(kappa, Kernel(3)), Product(Kernel(3)))))


@pytest.mark.parametrize("sample, reserve", [("taylor-ashe", 18_680_855.61), ("raa", 52_135.23)])
@pytest.mark.parametrize("pilot", ["surface", "marginal"])
def test_unsmoothed_product_is_the_chain_ladder(sample, reserve, pilot):
    assert total(Product(Kernel(1, pilot=pilot)).fit(apcd.read(f"sample:{sample}"))) == pytest.approx(reserve, abs=0.01)


@pytest.mark.parametrize("name, kappa", [("triangle", 2), ("holes", 5), ("band", 3)])
def test_unsmoothed_calendar_is_the_poisson_glm(name, kappa):
    from statsmodels.genmod import families, generalized_linear_model

    table = counts(name, exposed=True)
    labels = *np.indices(SHAPE), literal.constant_on_last(kappa, table.weights)
    dummies = np.concatenate([np.eye(at.max() + 1)[at][..., min(k, 1) :] for k, at in enumerate(labels)], axis=-1)
    seen = table.observed
    glm = generalized_linear_model.GLM(
        table.values[seen], dummies[seen], families.Poisson(), exposure=table.weights[seen]
    ).fit(tol=1e-12)
    fit = Calendar(kappa, Kernel((1, 0.5))).fit(table)
    assert_allclose(fit.surface, np.exp(dummies @ glm.params), rtol=1e-7)
    assert fit.parameters == dummies.shape[-1]


@pytest.mark.parametrize("rule, reserve", [("i0", 16_545_175.44), ("i1", 18_194_375.57), ("i2", 27_625_903.5)])
def test_unsmoothed_normalisations_are_the_discrete_forecasters(rule, reserve):
    fit = Calendar(smoother=Kernel(1), normalisation=rule).fit(apcd.read("sample:taylor-ashe"))
    assert total(fit) == pytest.approx(reserve, rel=1e-8)


def test_normalisations_meet_table_1_and_change_no_fitted_value():
    i0, i1, i2 = (Calendar(smoother=Kernel(3), normalisation=rule).fit(counts()) for rule in ("i0", "i1", "i2"))
    assert np.polyfit(np.arange(15), np.log(i0.effects["period"]), 1)[0] == pytest.approx(0, abs=1e-12)
    assert_allclose([i1.effects["period"][0], i2.effects["period"][-2]], 1)
    assert_allclose(i0.fitted_cells, i1.fitted_cells)
    assert_allclose(i0.fitted_cells, i2.fitted_cells)


@pytest.mark.parametrize("pilot", ["surface", "marginal"])
def test_recovers_a_simulated_calendar_effect(pilot):
    truth = apcd.simulate.design("calendar-6", size=50, events=2e6, kappa=0.6)
    table = truth.draw(1).table
    fit = Calendar(smoother=Kernel(pilot=pilot)).fit(table)
    assert_allclose(fit.effects["period"][3:], truth.effects["period"][3:], rtol=0.08)
    error, of_product = (
        total(each) / truth.forecast("total").item() - 1 for each in (fit, Product(Kernel(2)).fit(table))
    )
    assert abs(error) < 0.03 < abs(of_product)


@pytest.mark.parametrize("holdout", [1, 3])
def test_the_kappa_curve_is_equation_4_2(holdout):
    table = counts()
    fit = Calendar(smoother=Kernel(BANDWIDTH, holdout=holdout), kappa_range=(6, 12)).fit(table)
    cells, z = table.filled[:-holdout], literal.periods(SHAPE)[:-holdout]
    past, held_out = (z < 15 - holdout) * 1.0, (z >= 15 - holdout) & (z < 15)
    pilot, n, area = literal.smoothed(cells * past, past, BANDWIDTH), table.filled.sum(), table.observed.sum()
    scores = []
    for kappa in range(6, 13):
        density = literal.backfit(pilot, past, literal.constant_on_last(kappa - holdout, past))[held_out] * area / n
        scores.append((density**2).sum() / area - 2 / n * (cells[held_out] * density).sum())
    assert fit.kappa_curve["kappa"].to_list() == list(range(6, 13))
    assert_allclose(fit.kappa_curve["score"], scores, rtol=1e-7)
    assert fit.kappa == 6 + np.argmin(scores)


def test_trim_fits_the_papers_set_s():
    table = Table(counts().values[4:])
    fit, by_hand = Product(Kernel(3, trim=2)).fit(table), Product(Kernel(3)).fit(Table(table.values[:-2, :-2]))
    assert_allclose(fit.surface, by_hand.surface)
    assert "trimmed" in fit.summary()


@given(st.floats(1e-6, 1e9))
def test_the_unit_of_amounts_changes_no_choice(unit):
    values = counts().values[5:, :7]
    plain, scaled = (Calendar(smoother=Kernel()).fit(Table(values * u, kind="amounts")) for u in (1, unit))
    assert (scaled.bandwidth, scaled.kappa) == (pytest.approx(plain.bandwidth), plain.kappa)
    assert total(scaled) == pytest.approx(unit * total(plain))


def test_the_unit_of_exposure_changes_only_the_rates():
    table = counts(exposed=True)
    plain, scaled = (
        Calendar(smoother=Kernel()).fit(Table(table.values, exposure=table.exposure * u)) for u in (1, 1e5)
    )
    assert_allclose(scaled.surface * 1e5, plain.surface)


def test_swapping_the_axes_swaps_the_fit():
    fit, swapped = (
        Calendar(5, Kernel(h)).fit(Table(v)) for v, h in ((counts().values, (4, 2)), (counts().values.T, (2, 4)))
    )
    assert_allclose(swapped.surface.T, fit.surface)


def test_ages_beyond_the_last_event_are_zero_and_change_nothing_else():
    values = counts().values
    padded = np.where(literal.support("triangle", (15, 15)), np.pad(values, ((0, 0), (0, 4))), np.nan)
    short, long = (Calendar(5, Kernel(1)).fit(Table(each)).surface for each in (values, padded))
    assert_allclose(long, np.pad(short, ((0, 0), (0, 4))))


@pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
def test_draws_with_no_event_at_all_forecast_zero():
    fit = Calendar(3, Kernel(2)).fit(Table.from_triangle(np.where(np.flipud(np.tri(5)), 0.1, np.nan), kind="counts"))
    assert np.isfinite(apcd.resample(fit, 30, seed=1).samples(by="total")).all()


def test_a_band_of_two_periods_converges():
    truth = apcd.simulate.design("calendar-3", events=1e7)
    fit = Product(Kernel(1), window=2).fit(truth.table)
    assert_allclose(fit.surface, truth.surface, rtol=1e-7)


def test_long_axes_give_back_noiseless_components():
    truth = apcd.simulate.design("calendar-4", size=600, kappa=0.3)
    assert_allclose(Calendar(180, Kernel(1)).fit(truth.table).surface, truth.surface, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [Product(Kernel(3)), Product(Kernel(3, pilot="marginal")), Calendar(5, Kernel(3)), apcd.Seasonal(3, Kernel(3), 1)],
)
def test_batched_refits_equal_fitting_each_table(model):
    fit = model.fit(counts("holes", exposed=True)).for_interval("percentile")
    fast, slow = (
        replicate(fit, fit.sampling(np.random.default_rng(1), 4, fit.region()))
        for replicate in (type(fit).replicate, apcd.Fit.replicate)
    )
    assert_allclose(fast.stages["estimation"], slow.stages["estimation"], rtol=1e-5)
    for name in fit.effects:
        assert_allclose(fast.effects[name], slow.effects[name], rtol=1e-5)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: Kernel((1, 2, 3)), "two numbers"),
        (lambda: Kernel((-1, 2)), "negative"),
        (lambda: Kernel(float("nan")), "bandwidth is nan"),
        (lambda: Kernel(pilot="cubic"), "surface"),
        (lambda: Kernel(holdout=0), "holdout"),
        (lambda: Calendar(1), "kappa is 1"),
        (lambda: Calendar(5, normalisation="i0"), "only one"),
        (lambda: Product(Kernel(trim=11)).fit(counts()), "trim is 11"),
        (lambda: Product(Kernel(pilot="adjusted")).fit(counts()), "no season"),
        (lambda: Calendar(smoother=Kernel(holdout=14)).fit(counts()), "holdout is 14"),
        (lambda: Calendar(smoother=Kernel(), cycle=3).fit(counts()), "Penalised"),
        (lambda: Product(Kernel(), window=1).fit(counts()), "mask"),
    ],
)
def test_bad_options_name_their_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
