"""Comparisons and sensitivities."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import apcdensity as apcd
from apcdensity.diagnostics.overlay import identified

DEATHS = apcd.read("sample:mesothelioma")
CLAIMS = apcd.read("sample:taylor-ashe")
KERNEL = apcd.Kernel((6, 4.2))


def test_the_overview_has_the_published_deviance_and_reserve():
    result = apcd.compare(CLAIMS, [apcd.Product()], draws=20, seed=1)
    row = result.overview().row(by_predicate=pl.col("model") == "ChainLadder()", named=True)
    assert row["deviance"] == pytest.approx(1_903_014.004)  # R's apc
    assert row["total"] == pytest.approx(18_680_855.61)
    assert (row["cells"], row["parameters"]) == (55, 19)
    assert row["crps"] == apcd.backtest(CLAIMS, [], draws=20, seed=1).scores()["crps"][0]
    assert result.forecasts("total")["estimate"].to_list() == pytest.approx(result.overview()["total"].to_list())


def test_the_usual_models_are_continuous_and_discrete():
    names = {"Auto()", "Product()", "Calendar()", "Glm(family='odp')", "ChainLadder()", "Naive()"}
    assert set(apcd.compare(CLAIMS, cuts=0).fits) == names


def test_components_do_not_depend_on_a_fits_own_identification():
    fit = apcd.Calendar(kappa=10, smoother=KERNEL).fit(DEATHS)
    slopes = {"cohort": 0.03, "age": 0.03, "period": -0.03}
    moved = {name: 5 * e * np.exp(slopes[name] * np.arange(len(e))) for name, e in fit.effects.items()}
    for name, effect in identified(replace(fit, effects=moved)).items():
        np.testing.assert_allclose(effect, identified(fit)[name])


def test_identified_components_still_multiply_to_the_fit():
    fit = apcd.Calendar(kappa=4, smoother=apcd.Kernel(1)).fit(CLAIMS)
    effects, (rows, columns) = identified(fit), np.nonzero(CLAIMS.observed)
    product = effects["cohort"][rows] * effects["age"][columns] * effects["period"][rows + columns]
    assert np.ptp(np.log(product / fit.fitted_cells)) < 1e-9


def test_fits_of_different_windows_overlay_where_they_agree():
    exact = apcd.Table.from_triangle(np.outer(1.2 ** np.arange(12), [50, 30, 20])).before(2)
    frame = apcd.compare(exact, [apcd.ChainLadder(window=4)], cuts=0).components("cohort")
    both = frame.pivot("model", index="at", values="estimate").drop_nulls()
    np.testing.assert_allclose(both["ChainLadder(window=4)"], both["ChainLadder()"], rtol=1e-6)


def test_a_refusal_and_a_short_past_are_notes():
    result = apcd.compare(apcd.Table.from_triangle([[10, 5], [12]]), [apcd.Seasonal(4)])
    assert list(result.fits) == ["ChainLadder()", "Naive()"]
    assert result.backtest is None
    assert "left out" in repr(result)
    assert "no back-test" in result._repr_html_()


def test_rates_are_compared_by_cell():
    result = apcd.compare(apcd.read("sample:belgian-lung-cancer"), [], cuts=0)
    assert result.overview()["total"].is_null().all()
    assert result.forecasts().columns == ["model", "cohort", "age", "period", "estimate"]


def test_equal_names_are_told_apart():
    names = list(apcd.compare(CLAIMS, [apcd.Naive()] * 3, cuts=0).fits)
    assert names == ["Naive()", "Naive() #2", "Naive() #3", "ChainLadder()"]


def test_each_kappa_is_its_own_fit_and_the_longest_is_the_product():
    overview = apcd.sensitivity(DEATHS, apcd.Calendar(smoother=KERNEL), values=[10, 41]).overview()
    models = apcd.Calendar(10, KERNEL), apcd.Product(KERNEL)
    for row, model in zip(overview.rows(named=True), models, strict=True):
        fit = model.fit(DEATHS)
        assert row["total"] == pytest.approx(fit.forecast("total").item(), rel=1e-6)
        assert (row["peak_period"], row["peak"]) == pytest.approx(fit.peak().row(0), rel=1e-6)


def test_the_narrowest_bandwidth_is_the_chain_ladder():
    overview = apcd.sensitivity(CLAIMS, over="bandwidth", values=[1, (3, 2)]).overview()
    assert overview.select("cohort_bandwidth", "age_bandwidth").rows() == [(1, 1), (3, 2)]
    assert overview["total"][0] == pytest.approx(18_680_855.61, rel=1e-6)


def test_the_usual_values_span_the_table_and_the_models_own_bandwidth():
    assert apcd.sensitivity(CLAIMS).overview()["kappa"].to_list() == list(range(2, 11))
    widths = apcd.sensitivity(DEATHS, apcd.Product(KERNEL), "bandwidth").overview()["cohort_bandwidth"]
    assert widths.to_list() == [3, 4.5, 6, 9, 12]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": apcd.Product()}, "no option kappa"),
        ({"model": apcd.Product(), "over": "bandwidth"}, "has none"),
        ({"over": "window"}, "over"),
        ({"values": []}, "values"),
        ({"values": 5}, "values"),
        ({"values": [1]}, "kappa"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(apcd.InputError, match=cause):
        apcd.sensitivity(CLAIMS, **options)
