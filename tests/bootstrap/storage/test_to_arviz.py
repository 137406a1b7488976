"""These run unchanged on ArviZ 0.23 (Python 3.11) and 1.x (Python 3.12 and later)."""

import arviz
import numpy as np
import pytest

import apcdensity as apcd


def drawn(sample, model, **options):
    return apcd.resample(model.fit(apcd.read(f"sample:{sample}")), draws=200, seed=1, **options)


def test_dimensions_carry_the_users_labels():
    draws = drawn("barnett-zehnwirth", apcd.ChainLadder())
    data = draws.to_arviz()
    assert data["posterior"]["age_effect"].dims == ("chain", "draw", "age")
    assert data["predictions"]["period"].values.tolist() == draws.forecast()["period"].to_list()
    np.testing.assert_array_equal(data["predictions"]["by_cohort"][0], draws.samples("cohort"))
    cells = draws.fit.table.to_frame()
    for column in ("cohort", "age", "period", "value"):
        np.testing.assert_array_equal(data["observed_data"][column], cells[column])
    simulated = data["posterior_predictive"]["value"].mean(("chain", "draw"))
    np.testing.assert_allclose(simulated, draws.fit.fitted_cells, rtol=0.1)


def test_every_group_says_that_it_is_a_bootstrap():
    data = drawn("taylor-ashe", apcd.ChainLadder()).to_arviz()
    for group in ("posterior", "predictions", "posterior_predictive", "observed_data"):
        assert (data[group].attrs["method"], data[group].attrs["seed"]) == ("bootstrap", "1")


@pytest.mark.parametrize(("sample", "model"), [("taylor-ashe", apcd.Naive()), ("hus", apcd.Product())])
def test_arviz_summarises_and_stores_it(sample, model, tmp_path):
    draws = drawn(sample, model)
    data = draws.to_arviz()
    summary = arviz.summary(data, var_names=["total"], kind="stats", round_to="none")
    assert float(summary["mean"].iloc[0]) == pytest.approx(draws.samples().mean())
    data.to_netcdf(str(tmp_path / "arviz.nc"), engine="h5netcdf")
    stored = arviz.from_netcdf(str(tmp_path / "arviz.nc"), engine="h5netcdf")
    np.testing.assert_array_equal(stored["predictions"]["by_period"][0], draws.samples("period"))


def test_rates_come_by_cell_with_the_exposures():
    draws = drawn("belgian-lung-cancer", apcd.Product())
    data = draws.to_arviz()
    np.testing.assert_array_equal(data["predictions"]["rate"][0], draws.samples("cell"))
    np.testing.assert_array_equal(data["constant_data"]["exposure"], draws.fit.table.to_frame()["exposure"])
