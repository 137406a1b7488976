"""`Auto` with candidates and priors of the user's choice."""

from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.books import book
from tests.rates import births, daily_means, daily_table, deaths
from tests.tables import NEW_LINE, upper_part

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

PAID = apcd.read("sample:taylor-ashe")
DEATHS = apcd.read("sample:mesothelioma", ages="60:75", periods="1992:")
LONG = upper_part(np.random.default_rng(1).gamma(50, 0.7 ** np.arange(8), (24, 8)))
THIN = apcd.Table.from_triangle(NEW_LINE, cumulative=True)


def totals(model, table):
    fit, exposure = model.fit(table), None if table.exposure is None else "last"
    drawn = apcd.resample(fit, 60, seed=1, exposure=exposure).samples()
    return np.append(fit.forecast("total", exposure=exposure).item(), drawn)


def in_force(fit):
    return {(method.name, prior.name): prior.value for method in fit.methods() for prior in method.priors}


@pytest.mark.parametrize("table", [PAID, DEATHS, LONG], ids=["short", "by period", "long"])
def test_the_defaults_candidates_give_the_default(table):
    listed = [member.model for member in apcd.Auto().fit(table).members.values()]
    assert_allclose(totals(apcd.Auto(candidates=listed, recent_years=10), table), totals(apcd.Auto(), table), rtol=1e-6)


@pytest.mark.parametrize("table", [PAID, DEATHS], ids=["short", "by period"])
def test_a_candidate_keeps_its_anchor(table):
    anchored = apcd.Product(anchor=True)
    alone, blended = anchored.fit(table), apcd.Auto(candidates=[anchored]).fit(table)
    assert_allclose(blended.forecast("cell")["estimate"], alone.forecast("cell")["estimate"])
    drawn = np.median(apcd.resample(blended, 400, seed=1, horizon=1).samples("cell"), axis=0)
    assert_allclose(drawn[-3:], alone.forecast("cell", 1)["estimate"][-3:], rtol=0.1)


def test_the_components_come_from_a_candidate_without_a_window():
    fit = apcd.Auto(candidates=[apcd.Product(window=5), apcd.Calendar()]).fit(DEATHS)
    assert fit.components().equals(apcd.Calendar().fit(DEATHS).components())
    with pytest.raises(apcd.InputError, match="without a window"):
        apcd.Auto(candidates=[apcd.Product(window=5)]).fit(DEATHS)


@pytest.mark.parametrize(
    ("table", "candidate", "why"),
    [
        (DEATHS, apcd.Development(), "from its first age on"),
        (DEATHS, apcd.Glm(future_cohorts=2), "same cells"),
        (PAID, apcd.Glm(family="lognormal"), "noise is of another kind"),
        (THIN, apcd.Development(), "Development"),
    ],
)
def test_a_candidate_that_is_left_out_is_named(table, candidate, why):
    other = apcd.Credibility() if table.is_run_off else apcd.Product()
    fit = apcd.Auto(candidates=[candidate, other]).fit(table)
    assert list(fit.members) == [other.name]
    assert any(f"{candidate.name} is left out" in each and why in each for each in fit.warnings)


@pytest.mark.parametrize("candidates", [[], "naive", [apcd.Naive], apcd.Naive()])
def test_candidates_must_be_a_list_of_models(candidates):
    with pytest.raises(apcd.InputError):
        apcd.Auto(candidates=candidates)


REPORTS = daily_table(np.random.default_rng(1).poisson(daily_means(35)))
OTHER_TABLES = {"untested_spread": DEATHS.recent(8), "specialist_share": REPORTS, "lasting_years": deaths(8, 30)}
OTHER_TABLES |= dict.fromkeys(("premium_share", "incurred_share", "source_doubt", "source_sd"), book().table)
CASES = {
    apcd.Credibility(): THIN,
    apcd.Development(): PAID,
    apcd.Naive(drift=3): DEATHS,
    apcd.Auto(): DEATHS,
    apcd.DampedTrend(): replace(births(periods=12), exposure=None),
    apcd.RecentLadder(): REPORTS,
}
PRIORS = [
    (model, each.name, table)
    for model, table in CASES.items()
    for each in fields(model)
    if each.kw_only and each.name not in ("window", "anchor", "future_cohorts", "tail", "candidates")
]


@pytest.mark.parametrize(("model", "name", "table"), PRIORS, ids=[f"{model.name}.{name}" for model, name, _ in PRIORS])
def test_each_prior_is_listed_with_a_reason_and_changes_the_result(model, name, table):
    table = OTHER_TABLES.get(name, table)
    (prior,) = (each for each in model.fit(table).describe_priors() if each.name == name)
    assert prior.reason
    changed = replace(model, **{name: 0.8 * prior.value})
    assert in_force(changed.fit(table))[changed.name, name] == 0.8 * prior.value
    assert not np.allclose(totals(changed, table), totals(model, table), rtol=1e-7)


def test_the_prior_of_no_calendar_effect_multiplies_its_odds():
    weights = [apcd.Calendar(smoother=apcd.Penalised(no_calendar=p)).fit(PAID).weights[-1] for p in (0.5, 0.2)]
    assert weights[1] / (1 - weights[1]) == pytest.approx(weights[0] / (1 - weights[0]) / 4)


def test_without_trend_and_calendar_their_draws_add_nothing():
    shares = apcd.resample(apcd.Development(trend_sd=0, calendar_sd=0).fit(PAID), 200, seed=1).variance()
    assert shares["share"][1:3].sum() < 1e-12


def test_the_calendars_prior_reaches_the_short_triangles_candidate():
    fit = apcd.Auto(calendar_sd=0.2).fit(PAID)
    assert in_force(fit)["Development(calendar_sd=0.2)", "calendar_sd"] == 0.2
    assert not any("no effect" in each for each in fit.warnings)


@pytest.mark.parametrize(
    ("model", "table"),
    [(apcd.Auto(calendar_sd=0.2), THIN), (apcd.Auto(shock_sd=0.2), PAID), (apcd.Naive(damping=0.5), PAID)],
)
def test_a_prior_without_effect_is_not_taken_in_silence(model, table):
    with pytest.warns(apcd.ApcWarning, match="has no effect on this fit"):
        model.fit(table)


@pytest.mark.parametrize("value", [-0.1, 3, float("nan"), "0.1", True, None])
def test_a_prior_out_of_range_is_refused(value):
    with pytest.raises(apcd.InputError, match=r"trend_sd is .* from 0 to 1"):
        apcd.Development(trend_sd=value)
