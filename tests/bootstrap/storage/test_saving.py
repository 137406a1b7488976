from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from polars.testing import assert_frame_equal

import apcdensity as apcd

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

VERSION_1 = Path(__file__).parent / "data" / "draws-version-1.nc"
VERSION_2 = VERSION_1.with_name("draws-version-2.nc")
VERSION_3 = VERSION_1.with_name("draws-version-3.nc")
CASES = {
    "amounts": ("taylor-ashe", apcd.ChainLadder(), {}),
    "dates and a horizon": ("hus", apcd.Product(), {"horizon": 4}),
    "window and anchor": ("taylor-ashe", apcd.Calendar(kappa=3, window=7, anchor=True), {"interval": "basic"}),
    "future exposures": ("belgian-lung-cancer", apcd.Product(), {"exposure": "last"}),
    "candidates and a warning": ("raa", apcd.Auto(), {}),
    "no components": ("raa", apcd.Naive(), {}),
}


def drawn(sample="taylor-ashe", model=apcd.ChainLadder(), options=()):  # noqa: B008
    return apcd.resample(model.fit(apcd.read(f"sample:{sample}")), draws=40, seed=0, **dict(options))


def reloaded(draws, folder, **options):
    draws.save(folder / "draws.nc", **options)
    return apcd.load_draws(folder / "draws.nc")


@pytest.mark.parametrize("case", CASES)
def test_loaded_draws_give_the_same_answers(case, tmp_path):
    draws = drawn(*CASES[case])
    loaded = reloaded(draws, tmp_path)
    for by in ("total", "period", "cohort", "cell"):
        assert_frame_equal(loaded.forecast(by, quantiles=[0.8]), draws.forecast(by, quantiles=[0.8]))
    assert_frame_equal(loaded.forecast("cohort", horizon=2), draws.forecast("cohort", horizon=2))
    for answer in (apcd.Draws.components, apcd.Draws.peak, apcd.Draws.variance, apcd.predictive_check):
        if case != "no components" or answer is not apcd.predictive_check:
            assert_frame_equal(answer(loaded), answer(draws))
    assert_frame_equal(apcd.residuals(loaded.fit), apcd.residuals(draws.fit))
    assert (loaded.seed, loaded.fit.summary()) == (0, draws.fit.summary())
    assert (loaded.warnings, loaded.settings) == (draws.warnings, draws.settings)
    assert loaded.fit.methods() == draws.fit.methods(draws.scheme)


def test_rates_and_a_second_round_trip(tmp_path):
    draws = drawn("belgian-lung-cancer", apcd.Product())
    loaded = reloaded(reloaded(draws, tmp_path), tmp_path)
    assert_frame_equal(loaded.forecast("cell"), draws.forecast("cell"))
    with pytest.raises(apcd.InputError, match="Give exposure= to resample"):
        loaded.forecast(exposure="last")


def test_without_cells_the_sums_remain(tmp_path):
    draws = drawn()
    loaded = reloaded(draws, tmp_path, cells=False)
    assert_frame_equal(loaded.forecast("cohort"), draws.forecast("cohort"))
    with pytest.raises(apcd.InputError, match="cells=True"):
        loaded.forecast("cell")


def test_loaded_draws_cannot_draw_again(tmp_path):
    with pytest.raises(apcd.InputError, match="not the model"):
        apcd.resample(reloaded(drawn(), tmp_path).fit)


def test_text_and_a_huge_seed_survive(tmp_path):
    table = replace(apcd.read("sample:raa"), value_name='Schäden/"€"', notes=("<b>\n",))
    loaded = reloaded(apcd.resample(apcd.ChainLadder().fit(table), draws=5, seed=2**70), tmp_path)
    assert (loaded.seed, loaded.fit.table.value_name, loaded.fit.table.notes) == (2**70, table.value_name, table.notes)


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_a_file_of_an_older_version_still_loads(path):
    draws = apcd.load_draws(path)
    # The triangle is [[100, 60, 20], [110, 50], [120]]: its factors are 320/210 and 180/160.
    assert draws.forecast("total")["estimate"].item() == pytest.approx(160 / 8 + 120 * (320 / 210 * 180 / 160 - 1))
    assert (draws.size, draws.seed, draws.fit.name) == (20, 1, "ChainLadder()")
    assert draws.forecast("cell")["period"].to_list() == [2023, 2023, 2024]
    np.testing.assert_allclose(draws.samples("cell").sum(axis=1), draws.samples("total"))
    assert draws.components()["component"].unique(maintain_order=True).to_list() == ["cohort", "age"]


def test_a_version_1_file_gains_assumptions_and_claims_no_method(tmp_path):
    old = apcd.load_draws(VERSION_1)
    (method,) = old.fit.methods()
    assert method.assumptions == apcd.ChainLadder.assumptions
    assert "does not say how" in method.draws[0]
    saved_again = reloaded(old, tmp_path)
    assert (saved_again.fit.methods(), saved_again.warnings) == ((method,), old.warnings)
    assert_frame_equal(saved_again.forecast("cell"), old.forecast("cell"))


def test_a_version_3_file_keeps_its_partial_sums_and_marks_them(tmp_path):
    loaded = apcd.load_draws(VERSION_3)
    loaded.save(tmp_path / "again.nc")
    for draws in (loaded, apcd.load_draws(tmp_path / "again.nc")):
        forecast = draws.forecast()
        assert forecast["estimate"].round(3).to_list() == [1985.65, 2156.718]
        assert forecast["upper"].round(3).to_list() == [2063.0, 2259.4]
        assert forecast["partial"].all()


def test_a_version_2_file_keeps_its_methods_and_warnings(tmp_path):
    old = apcd.load_draws(VERSION_2)
    today = apcd.ChainLadder().fit(old.fit.history)
    assert (old.fit.methods(), old.fit.warnings) == (today.methods(), today.warnings[:2])
    assert reloaded(old, tmp_path).fit.methods() == today.methods()


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"format": "apcdensity draws", "format_version": 99, "written_by": "9.0"}, "version 99.*upgrade"),
        ({"title": "weather"}, "not one written by Draws.save"),
        ({"format": "apcdensity draws", "format_version": 1}, "damaged"),
    ],
)
def test_other_netcdf_files_are_refused(attributes, message, tmp_path):
    xr.Dataset(attrs=attributes).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(apcd.InputError, match=message):
        apcd.load_draws(tmp_path / "other.nc")


@pytest.mark.parametrize("length", [0, 100, 20_000])
def test_a_file_cut_short_is_refused(length, tmp_path):
    (tmp_path / "short.nc").write_bytes(VERSION_1.read_bytes()[:length])
    with pytest.raises(apcd.InputError, match="damaged"):
        apcd.load_draws(tmp_path / "short.nc")


def test_missing_paths_are_named(tmp_path):
    with pytest.raises(apcd.InputError, match="no file"):
        apcd.load_draws(tmp_path / "none.nc")
    with pytest.raises(apcd.InputError, match="Cannot write"):
        drawn().save(tmp_path / "none" / "draws.nc")
