import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity import ApcWarning, Calendar, Kernel, Product, Seasonal


def test_the_formula_is_that_of_theorem_3():
    fit = Calendar(40, Kernel((10, 6))).fit(apcd.simulate.design("calendar-4").draw(1).table)
    with pytest.warns(ApcWarning, match="several times too small"):
        errors = fit.standard_errors(refits=0).filter(pl.col("at") == 30)
    fitted = fit.fitted()
    events = np.array([fitted.filter(pl.col(name) == 30)["fitted"].sum() for name in ("cohort", "age", "period")])
    u, du = np.linspace(-2, 2, 2001, retstep=True)
    kernel = 0.75 * np.maximum(1 - u**2, 0)
    twice = np.convolve(kernel, kernel, "same") * du
    squares = np.array([0.6 / 10, 0.6 / 6, twice @ np.interp(u * 10 / 6, u, twice) * du / 6])
    assert_allclose((errors["se"] / errors["estimate"]) ** 2, fit.dispersion * squares / events, rtol=0.02)


@pytest.mark.parametrize("design, model", [("calendar-3", Product(Kernel(2))), ("seasonal-2", Seasonal(15, Kernel(2)))])
@pytest.mark.filterwarnings("error")
def test_they_match_the_spread_over_samples(design, model):
    truth = apcd.simulate.design(design, size=30, events=50_000)
    spread = np.std([model.fit(truth.draw(seed).table).components()["estimate"] for seed in range(120)], axis=0)
    errors = model.fit(truth.draw(0).table).standard_errors().with_columns(spread=spread).filter("interior")
    for column in ("se", "refit_se"):
        ratios = errors.group_by("component").agg((pl.col("spread") / pl.col(column)).median())
        assert_allclose(ratios["spread"], 1, atol=0.2)


def test_a_short_kappa_is_warned_about():
    fit = Calendar(4, Kernel(2)).fit(apcd.simulate.design("calendar-3", size=30).draw(1).table)
    with pytest.warns(ApcWarning, match="cohort at .* identifying the calendar effect"):
        errors = fit.standard_errors(refits=50)
    assert errors.filter(pl.col("component") == "period")["se"].tail(4).to_list() == [0] * 4
