"""Tails, for every model of a run-off table."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity import ChainLadder
from apcdensity.numerics.links.tail_curves import Curve
from tests.books import TAYLOR_ASHE, WORKERS, book, total
from tests.tables import upper_part

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

MODELS = [
    *(apcd.Auto(), ChainLadder(), apcd.Credibility(), apcd.Development(), apcd.Naive(), apcd.Glm("AC", "odp")),
    *(apcd.Product(window=6, anchor=True), apcd.Calendar(3, apcd.Kernel(2)), apcd.OperationalTime()),
    *(ChainLadder(future_cohorts=2), apcd.RecentLadder()),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_tail_multiplies_each_ultimate_and_every_sum_agrees(model):
    plain, fit = model.fit(TAYLOR_ASHE), replace(model, tail=1.05).fit(TAYLOR_ASHE)
    assert_allclose(fit.completed()["estimate"], 1.05 * plain.completed()["estimate"])
    draws, cells = apcd.resample(fit, 50, seed=1), fit.forecast("cell")
    assert cells["period"].min() == 11
    assert_allclose(cells.filter(pl.col("age") <= 10)["estimate"], plain.forecast("cell")["estimate"])
    for by in ("period", "cohort", "cell"):
        assert fit.forecast(by)["estimate"].sum() == pytest.approx(fit.forecast("total").item())
        assert_allclose(draws.samples(by).sum(axis=1), draws.samples())
    assert apcd.resample(fit, 20, seed=1, horizon=2).forecast()["estimate"].equals(fit.forecast(horizon=2)["estimate"])


def test_a_curve_that_the_factors_follow_is_carried_on_exactly():
    factors = 1 + 0.9 * 0.5 ** np.arange(60)
    cumulative = np.outer(np.linspace(100, 200, 7), np.append(1, factors.cumprod()))
    fit = ChainLadder(tail="exponential").fit(upper_part(cumulative[:, :7], cumulative=True))
    assert_allclose(fit.completed()["estimate"], cumulative[:, -1])
    assert_allclose(fit.forecast("cell").filter(cohort=0)["estimate"][:5], np.diff(cumulative[0, 6:12]))
    assert fit.tail_ahead.log_sd < 1e-9


@pytest.mark.parametrize("curve", ["exponential", "inverse-power"])
def test_the_tails_error_is_that_of_refitting_its_curve(curve):
    rng, line = (
        np.random.default_rng(1),
        -1.8 * np.log(np.arange(1, 13)) if curve != "exponential" else -0.4 * np.arange(12),
    )
    samples = 1 + np.exp(line + 0.2 * rng.standard_normal((2000, 12)))
    curves = [Curve.through(factors, curve) for factors in samples]
    stated = np.mean([each.log_sd(factors) ** 2 for each, factors in zip(curves, samples, strict=True)])
    assert stated == pytest.approx(np.var([np.log(each.increments.sum()) for each in curves]) * 10 / 8, rel=0.1)


@pytest.mark.parametrize("model", [ChainLadder(), apcd.Product()], ids=["ladder", "smooth"])
def test_a_fitted_tail_is_uncertain_and_a_given_one_is_not(model):
    fit = replace(model, tail="exponential").fit(TAYLOR_ASHE)
    fitted, known = (
        apcd.resample(each, 8000, 1) for each in (fit, replace(model, tail=fit.tail_ahead.factor).fit(TAYLOR_ASHE))
    )
    size, variances = fit.tail_cells.amounts.sum(), dict(fitted.variance().select("source", "variance").rows())
    assert fit.tail_ahead.log_sd > 0.3
    assert variances["tail"] == pytest.approx(size**2 * np.expm1(fit.tail_ahead.log_sd**2), rel=0.2)
    assert "tail" not in known.variance()["source"]
    assert fitted.samples("cohort")[:, 0].mean() == pytest.approx(fit.tail_cells.amounts[0], rel=0.03)


def test_cohorts_past_the_last_age_keep_their_tail_with_a_warning():
    table = apcd.read("sample:taylor-ashe", ages=":6")
    fit = ChainLadder(tail=1.3).fit(table)
    assert_allclose(fit.completed()["estimate"], 1.3 * ChainLadder().fit(table).completed()["estimate"])
    assert fit.forecast()["period"].min() == 11
    assert "4 cohorts passed the last age" in " ".join(fit.warnings)


def test_a_sensitivity_varies_the_tails_excess():
    assert [model.tail for _, model in ChainLadder(tail=1.1).variants(TAYLOR_ASHE, "tail")] == [
        1.05,
        1.075,
        1.1,
        1.15,
        1.2,
    ]


def test_counts_stay_whole():
    table = upper_part(np.random.default_rng(1).poisson(200 * 0.6 ** np.arange(6), (6, 6)))
    assert not (apcd.resample(apcd.Credibility(tail=1.1).fit(table), 50, 1).samples("cell") % 1).any()


@pytest.mark.parametrize(
    ("model", "table", "is_warned"),
    [
        (ChainLadder(), TAYLOR_ASHE, True),
        (apcd.Auto(), apcd.read("sample:raa", ages=":5"), True),
        (ChainLadder(tail=1), TAYLOR_ASHE, False),
        (ChainLadder(), book().paid_alone, False),
        (ChainLadder(), replace(book().table, incurred=1.1 * book().table.incurred), True),
        (apcd.Product(), apcd.read("sample:mesothelioma"), False),
    ],
)
def test_a_table_that_is_still_developing_warns(model, table, is_warned):
    assert ("still developing" in " ".join(model.fit(table).warnings)) == is_warned


def test_doubtful_curves_warn():
    assert "has not died away" in " ".join(
        ChainLadder(tail="inverse-power").fit(upper_part(np.tile(1 / np.arange(1, 7), (6, 1)) * 1e3)).warnings
    )
    assert "falls short of the case reserves" in " ".join(ChainLadder(tail="exponential").fit(WORKERS).warnings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ChainLadder(tail=0.05), "1.05 for 5% more"),
        (lambda: ChainLadder(tail=True), "tail is True"),
        (lambda: ChainLadder(tail="weibull"), "exponential or inverse-power"),
        (
            lambda: ChainLadder(tail="exponential").fit(upper_part(np.tile(3.0 ** np.arange(5) ** 2, (5, 1)))),
            "too slowly",
        ),
        (lambda: ChainLadder(tail="exponential").fit(upper_part(np.tile([9, 3, 0, 0], (4, 1)))), "fewer than two"),
        (lambda: apcd.Product(tail=1.05).fit(apcd.read("sample:mesothelioma")), "ages by period"),
        (lambda: apcd.Glm(family="odp", tail=1.05).fit(TAYLOR_ASHE).analytic(), "do not cover a tail"),
        (lambda: apcd.Auto(candidates=[ChainLadder(tail=1.05)]).fit(TAYLOR_ASHE), "Give the tail to Auto"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(apcd.InputError, match=message):
        make()


def test_a_users_own_option_called_tail_stays_its_own():
    @dataclass(frozen=True)
    class Own(ChainLadder):
        tail: float = 0.1

    assert total(Own(), TAYLOR_ASHE) == total(ChainLadder(), TAYLOR_ASHE)
