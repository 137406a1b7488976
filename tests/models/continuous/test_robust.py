"""The robust draws of kernel fits: centred on the truth, as wide as the noise, and apart from the papers' own."""

from dataclasses import replace

import numpy as np
import pytest

import apcdensity as apcd
from apcdensity.simulate import design, from_components

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

BUMP = from_components(lambda x: 1 + np.exp(-40 * (x - 0.5) ** 2), lambda y: np.exp(-4 * y), shape=(24, 24), events=3e5)
WIDE = apcd.Kernel(6)


@pytest.mark.parametrize(
    ("truth", "model", "target"),
    [
        (BUMP, apcd.Product(WIDE), "cohort"),
        (design("calendar-6", size=24, events=3e5), apcd.Calendar(14, WIDE), "period"),
        (design("seasonal-1", size=24, events=3e5), apcd.Seasonal(12, apcd.Kernel(3)), "season"),
        (design("recovery-linear", size=24, events=3e5), apcd.OperationalTime(WIDE), "age"),
        (design("recovery-sine", size=24, events=3e5), apcd.OperationalTime(WIDE, "published", 12), "speed"),
        (
            design("recovery-sine", size=24, events=3e5),
            apcd.OperationalTime(speed="weighted", speed_bandwidth=12),
            "speed",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bands_hold_where_the_kernel_is_badly_biased(truth, model, target):
    scores = apcd.study(truth, model, 12, 60, targets=[target, "forecast total"]).scores().row(0, named=True)
    plain = apcd.study(truth, model, 4, 60, targets=target, interval="percentile").scores()
    assert scores["squared_bias"] > scores["variance"]
    assert scores["coverage"] > 0.8 > plain["coverage"].item()


def test_without_smoothing_the_draws_are_those_of_the_chain_ladder():
    table = BUMP.draw(1).table
    robust, plain = (
        apcd.resample(apcd.Product(apcd.Kernel(1)).fit(table), 2000, 1, interval=each) for each in (None, "percentile")
    )
    np.testing.assert_allclose(robust.forecast("cohort")["se"], plain.forecast("cohort")["se"], rtol=0.1)
    assert robust.samples().mean() == pytest.approx(plain.samples().mean(), abs=0.15 * plain.samples().std())


def test_the_noise_that_both_fits_share_does_not_cancel():
    # Noise that the kernel half keeps would lose up to half its variance if the truths were drawn apart from it.
    truth = from_components(np.random.default_rng(1).uniform(1, 3, 20), np.ones(20), events=1e5)
    fit = apcd.Product(apcd.Kernel((2, 1))).fit(truth.draw(1).table)
    drawn = apcd.resample(fit, 1000, 1, horizon=1).component_samples("cohort")
    noise = np.sqrt(fit.dispersion / truth.table.filled.sum(axis=1))
    assert np.mean((drawn.std(axis=0) / truth.effects["cohort"] / noise)[2:12]) > 0.85


def test_a_sparse_tail_gets_whole_counts_and_an_interval_that_holds():
    truth = from_components(np.ones(60), np.r_[50, np.full(59, 0.01)], events=3000)
    fit = apcd.Product(apcd.Kernel((5, 1))).fit(truth.draw(1).table)
    draws = apcd.resample(fit, 400, 1)
    cells = draws.samples("cell")
    assert cells.min() == 0
    assert (cells == cells.round()).all()
    assert apcd.study(truth, fit.model, 100, 96, targets="forecast total").scores()["coverage"].item() >= 0.75


def test_the_papers_band_is_an_option_that_warns(tmp_path):
    model = apcd.OperationalTime(apcd.Kernel(4), "published", 10)
    fit = model.fit(design("recovery-linear", size=20).draw(1).table)
    with pytest.warns(apcd.ApcWarning, match="basic interval rests on plain refits"):
        basic = apcd.resample(fit, 200, 1, interval="basic")
    refits = apcd.resample(fit, 200, 1, interval="percentile").components(component="speed")
    np.testing.assert_allclose(basic.components(component="speed")["upper"], 2 * fit.effects["speed"] - refits["lower"])
    robust = apcd.resample(fit, 200, 1)
    assert not any("plain refits" in each for each in robust.warnings)
    assert "plausible truth" in " ".join(robust.fit.methods()[0].draws)
    assert "plausible truth" not in " ".join(basic.fit.methods()[0].draws)
    for draws in (basic, robust):
        draws.save(tmp_path / "draws.nc")
        loaded = apcd.load_draws(tmp_path / "draws.nc")
        assert loaded.components().equals(draws.components())
        assert loaded.warnings == draws.warnings


def test_only_kernel_fits_have_the_robust_interval():
    with pytest.raises(apcd.InputError, match="for kernel fits"):
        apcd.resample(apcd.Product().fit(BUMP.table), interval="robust")


def test_a_stand_in_that_does_not_converge_is_reported(monkeypatch):
    estimate = apcd.Penalised.estimate
    monkeypatch.setattr(apcd.Penalised, "estimate", lambda *given: replace(estimate(*given), converged=False))
    with pytest.warns(apcd.ApcWarning, match="behind the robust draws did not converge"):
        apcd.resample(apcd.Product(WIDE).fit(BUMP.table), 20, 1)


def test_wild_young_cohorts_leave_next_years_interval_alone():
    fit = apcd.Product(apcd.Kernel((6, 4.2))).fit(apcd.read("sample:mesothelioma"))
    whole, near = (apcd.resample(fit, 600, 1, horizon=horizon).forecast().row(0, named=True) for horizon in (None, 1))
    assert whole["se"] == pytest.approx(near["se"], rel=0.15)
    assert whole["lower"] == pytest.approx(near["lower"], rel=0.015)
