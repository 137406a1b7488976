"""`Nordpred` against its published steps, by way of statsmodels."""

from itertools import product

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import apcdensity as apcd
from tests.rates import rate_table

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning", "ignore:.*link function does not respect")

CUTS = (0, 0.25, 0.5, 0.75, 0.75)


def cases(bend=0.0, early_jolt=0.0, periods=7, ages=9, seed=1):
    rng, (period, age) = np.random.default_rng(seed), np.indices((periods, ages))
    exposure = rng.uniform(3e5, 6e5, period.shape)
    roots = 0.15 + 0.015 * age + 0.001 * period - bend * period**2 + 0.001 * np.sin(period - age)
    return rng.poisson(exposure * roots**5 * (1 + early_jolt * (period == 1) * (age % 2))), exposure


def regression(events, exposure, terms, power):
    """The coefficients by name, and the fit. Both ends of the period and of the cohort effect are zero."""
    periods, ages = events.shape
    rows = [(p + 1, a, p + ages - a) for p, a in product(range(periods), range(ages))]
    columns = {("age", a): [row[1] == a for row in rows] for a in range(ages)} | {"drift": [row[0] for row in rows]}
    columns |= {("cohort", c): [row[2] == c for row in rows] for c in range(2, periods + ages - 1)}
    if terms == "period":
        columns |= {("period", p): [row[0] == p for row in rows] for p in range(2, periods)}
    if terms == "square":
        columns["square"] = [row[0] ** 2 for row in rows]
    family = sm.families.Poisson(sm.families.links.Power(0.2) if power else sm.families.links.Log(), check_link=False)
    design = np.array(list(columns.values()), dtype=float).T
    fit = sm.GLM((events / exposure).ravel(), design, family, var_weights=exposure.ravel()).fit(tol=1e-12)
    return dict(zip(columns, fit.params, strict=True)), fit


def literal(events, exposure, power=True, skipped=0):
    """The rates of five periods, the length of the base, and whether the recent slope is used."""
    for length in (6, 5, 4):
        base = events[-length:], exposure[-length:]
        terms, fit = regression(*base, "period", power)
        if stats.chi2.sf(fit.deviance, fit.df_resid) >= 0.01:
            break
    gain = regression(*base, None, False)[1].deviance - regression(*base, "square", False)[1].deviance
    is_recent, ages = stats.chi2.sf(gain, 1) < 0.05, events.shape[1]
    slope = terms["drift"] - is_recent * terms["period", length - 1]
    rates = np.zeros((5, ages))
    for step, age in product(range(1, 6), range(ages)):
        cohort = min(length + step + ages - 1 - age, length + ages - 1 - skipped)
        trend = terms["drift"] * length + slope * sum(1 - cut for cut in CUTS[:step])
        predictor = terms["age", age] + trend + terms.get(("cohort", cohort), 0)
        rates[step - 1, age] = predictor**5 if power else np.exp(predictor)
        if age < skipped:
            rates[step - 1, age] = (events / exposure)[-2:, age].mean()
    return rates, length, is_recent


def forecast_of(fit, periods=5):
    return fit.forecast("cell", periods).sort("period", "age")["estimate"].to_numpy().reshape(periods, -1)


@pytest.mark.parametrize(
    ("made", "length", "is_recent"), [({}, 6, False), ({"bend": 0.0005}, 6, True), ({"early_jolt": 0.5}, 5, False)]
)
@pytest.mark.parametrize("link", ["power5", "log"])
def test_the_base_the_slope_and_the_forecast_are_as_published(made, length, is_recent, link):
    events, exposure = cases(**made)
    rates, *chosen = literal(events, exposure, link == "power5")
    fit = apcd.Nordpred(link).fit(rate_table(events, exposure, 40, 5))
    assert_allclose(forecast_of(fit), rates, rtol=1e-5)
    assert (int(fit.choices["base"][0]), "recent" in fit.choices["slope"]) == tuple(chosen)
    assert link == "log" or tuple(chosen) == (length, is_recent)


def test_young_ages_keep_their_mean_and_lend_no_cohort():
    events, exposure = cases()
    found = forecast_of(apcd.Nordpred(start_age=45, use_age=50).fit(rate_table(events, exposure, 40, 5)))
    assert_allclose(found[:, 1:], literal(events[:, 1:], exposure[:, 1:], skipped=1)[0], rtol=1e-5)
    assert_allclose(found[:, 0], (events / exposure)[-2:, 0].mean())


def test_an_age_with_an_empty_period_is_left_out_of_the_regression():
    events, exposure = cases()
    events[-3, 0] = 0
    table = rate_table(events, exposure, 40, 5)
    assert_allclose(forecast_of(apcd.Nordpred().fit(table)), forecast_of(apcd.Nordpred(start_age=45).fit(table)))


def test_single_years_give_the_forecast_of_their_five_year_groups():
    events, exposure = cases()
    fine = (np.kron(each, np.ones((5, 5))) / 25 for each in (events, exposure))
    rates = forecast_of(apcd.Nordpred().fit(rate_table(*fine, 40)), 25).reshape(5, 5, 9, 5).mean(axis=(1, 3))
    assert_allclose(rates, literal(events, exposure)[0], rtol=1e-5)


def test_the_coefficients_draws_are_as_wide_as_refits():
    fit = apcd.Nordpred(slope="average", base_periods=6).fit(rate_table(*cases(), 40, 5))
    sampling = fit.sampling(np.random.default_rng(1), 400, fit.region(1))
    own, refits = fit.replicate(sampling).stages, apcd.Fit.replicate(fit, sampling).stages
    assert_allclose(own["estimation"].std(axis=0), refits["estimation"].std(axis=0), rtol=0.25)
    assert (own["future effects"].std(axis=0) > own["estimation"].std(axis=0)).all()


def test_the_options_are_flags(command):
    line = (
        "forecast sample:belgian-lung-cancer --model nordpred --cut-trend 0.5,1 --slope recent --draws 0 --format csv"
    )
    fit = apcd.Nordpred(slope="recent", cut_trend=(0.5, 1)).fit(apcd.read("sample:belgian-lung-cancer"))
    assert_allclose(command(line).frame["estimate"], fit.forecast("cell").select(pl.col("estimate")).to_series())


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"cut_trend": (0, 2)}, "from 0 to 1"),
        ({"cut_trend": ()}, "cut_trend"),
        ({"start_age": 50, "use_age": 45}, "starts at a later age"),
        ({"start_age": 75}, "3 age groups"),
        ({"base_periods": 9}, "needs 9 periods"),
    ],
)
def test_refusals_name_the_cause(options, why):
    with pytest.raises(apcd.InputError, match=why):
        apcd.Nordpred(**options).fit(rate_table(*cases(), 40, 5))


def test_rates_without_counts_are_refused():
    with pytest.raises(apcd.InputError, match="need counts"):
        apcd.Nordpred().fit(rate_table(np.divide(*cases()), None, 40, 5))
