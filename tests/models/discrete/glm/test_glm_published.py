"""Right values from the R package apc 2.0.1, to their printed digits."""

import polars as pl
import pytest

import apcdensity as apcd

BELGIAN = {
    **{"APC": (20.225, 18), "AC": (21.454, 20), "AP": (25.558, 30), "PC": (99.228, 27)},
    **{"Ad": (26.584, 32), "Pd": (253.562, 39), "Cd": (100.712, 29)},
    **{"A": (85.577, 33), "P": (6390.146, 40), "C": (1217.030, 30)},
    **{"t": (254.518, 41), "tA": (308.135, 42), "tP": (6390.708, 42), "tC": (1612.070, 42), "1": (6499.777, 43)},
}
DEVIANCES = {
    "belgian-lung-cancer": BELGIAN,
    "mesothelioma": {"APC": (2384.923, 2457), "AC": (2441.728, 2496), "AP": (5336.034, 2560), "PC": (8265.746, 2520)},
    "taylor-ashe": {"APC": (1_395_518.318, 28), "AC": (1_903_014.004, 36)},
    "barnett-zehnwirth": {"APC": (4447.428, 36), "AC": (36_593.856, 45)},
}


def sample(name):
    return apcd.read(f"sample:{name}")


@pytest.mark.parametrize("name", DEVIANCES)
def test_deviances(name):
    rows = apcd.deviance_table(sample(name)).select("design", "deviance", "df_resid").rows()
    assert DEVIANCES[name].items() <= {design: (round(value, 3), df) for design, value, df in rows}.items()


def test_aic_and_f_tests(command):
    assert round(apcd.Glm().fit(sample("belgian-lung-cancer")).aic, 3) == 341.397
    tests = command("deviance sample:taylor-ashe --family odp --format csv").frame.filter(design="AC")
    assert tests.select(pl.col("statistic", "p_value").round(3)).row(0) == (1.273, 0.297)
    tests = apcd.deviance_table(sample("barnett-zehnwirth"), "odp").filter(design="AC")
    assert round(tests["statistic"].item(), 3) == 28.912


@pytest.mark.parametrize(
    ("effect", "at", "expected"),
    [
        ("age", 35, (-0.49712, 0.42748)),
        ("age", 75, (-0.07733, 0.07620)),
        ("period", 1965, (-0.06519, 0.06656)),
        ("period", 1970, (0.06406, 0.06212)),
        ("cohort", 1890, (0.08906, 0.12918)),
        ("cohort", 1945, (-0.60926, 0.81479)),
    ],
)
def test_second_differences(effect, at, expected):
    row = (
        apcd.Glm().fit(sample("belgian-lung-cancer")).canonical().filter(parameter=f"{effect} second difference", at=at)
    )
    assert row.select("estimate", "se").row(0) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "forecaster", "reserve", "digits"),
    [
        ("taylor-ashe", "i0", 16_545_175.44, 2),
        ("taylor-ashe", "i1", 18_194_375.57, 2),
        ("taylor-ashe", "i2", 27_625_903.5, 1),
        ("barnett-zehnwirth", "i0", 4_635_428.10, 2),
        ("barnett-zehnwirth", "i1", 5_450_848.06, 2),
        ("barnett-zehnwirth", "i2", 7_171_044.18, 2),
    ],
)
def test_reserves_by_the_papers_forecasters(name, forecaster, reserve, digits):
    assert round(apcd.Glm(forecaster=forecaster).fit(sample(name)).forecast("total").item(), digits) == reserve


def test_the_over_dispersed_t_forecast():
    model = apcd.Glm("AC", "odp")
    total = model.fit(sample("taylor-ashe")).analytic("total", quantiles=[0.75, 0.95, 0.995])
    # R takes the covariance from the weights before its last iteration, which shows in the seventh digit.
    errors = total.select("se", "se_process", "se_estimation", "se_level").row(0)
    assert errors == pytest.approx((2_952_920.4, 993_729.4, 2_682_410.8, 732_743.5), rel=3e-7)
    quantiles = total.select("q0.75", "q0.95", "q0.995").row(0)
    assert quantiles == pytest.approx((20_692_874.66, 23_666_264.39, 26_711_277.28), rel=1e-7)
    assert model.fit(sample("barnett-zehnwirth")).analytic("total")["se"].item() == pytest.approx(171_951.33, abs=0.005)
