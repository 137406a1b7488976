from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.bootstrap.intervals import corrected, limits

FIT = apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe"))


@pytest.fixture(scope="module")
def draws():
    return apcd.resample(FIT, seed=0)


def test_the_seed_decides_the_draws(draws):
    unseeded = apcd.resample(FIT)
    assert_array_equal(apcd.resample(FIT, seed=0).samples(), draws.samples())
    assert_array_equal(apcd.resample(FIT, seed=unseeded.seed).samples(), unseeded.samples())
    assert not np.array_equal(apcd.resample(FIT, seed=1).samples(), draws.samples())


def test_the_columns_are_statistics_of_the_samples(draws):
    frame, samples = draws.forecast("cohort", 0.8, [0.995]), draws.samples("cohort")
    assert frame.columns == ["cohort", "estimate", "mean", "se", "lower", "upper", "q0.995"]
    assert_allclose(
        frame.select("lower", "upper", "q0.995").to_numpy().T, np.quantile(samples, [0.1, 0.9, 0.995], axis=0)
    )


def test_the_variance_splits_as_in_the_t_forecast(draws):
    errors = dict(draws.variance().select("source", "se").rows())
    assert errors["process"] == pytest.approx(993_729, rel=0.1)
    assert errors["estimation"] == pytest.approx(np.hypot(2_682_411, 732_744), rel=0.1)


def test_tail_value_at_risk_is_the_mean_beyond_the_quantile(draws):
    _, at_risk, beyond = draws.risk([0.95]).row(0)[:3]
    assert at_risk == pytest.approx(np.quantile(draws.samples(), 0.95))
    assert beyond == pytest.approx(np.sort(draws.samples())[-100:].mean(), rel=1e-3)


def test_a_users_function_gets_an_interval(draws):
    first_year = draws.apply(lambda cells: cells.filter(period=11)["estimate"].sum())
    assert first_year.row(0) == pytest.approx(draws.forecast().drop("period").row(0))


def test_a_simultaneous_band_holds_whole_paths():
    paths = np.cumsum(np.random.default_rng(1).normal(size=(40_000, 20)), axis=1)
    lower, upper = limits(paths[:20_000], 0.9, simultaneous=True)
    assert ((lower <= paths[20_000:]) & (paths[20_000:] <= upper)).all(axis=1).mean() == pytest.approx(0.9, abs=0.01)


def test_a_cohort_without_events_has_the_exact_poisson_limit():
    fit = apcd.Glm("AC").fit(apcd.Table.from_triangle([[300, 100, 100], [300, 100], [0]], kind="counts"))
    band = apcd.resample(fit, 200, seed=1).components(component="cohort")
    assert band["upper"][2] == pytest.approx(-np.log(0.05) / 600)


def test_the_kinds_of_interval():
    refits, estimate = np.array([[9.0], [10.0], [17.0]]), np.array([10.0])
    kinds = {
        kind: corrected(refits, estimate, kind).ravel().tolist() for kind in ("percentile", "basic", "bias-corrected")
    }
    assert kinds == {"percentile": [9, 10, 17], "basic": [11, 10, 3], "bias-corrected": [5, 6, 13]}


def test_the_peak_has_intervals_for_its_size_and_period():
    fit = apcd.Product().fit(apcd.read("sample:mesothelioma"))
    peak = apcd.resample(fit, 400, seed=1).peak().row(0, named=True)
    assert peak["period_lower"] <= peak["period"] <= peak["period_upper"] < peak["period_lower"] + 6
    assert peak["lower"] < peak["estimate"] < peak["upper"]


@pytest.mark.parametrize("scheme", ["counts", "gamma", "residual"])
def test_intervals_hold_over_dispersed_outcomes(scheme):
    truth = apcd.simulate.from_components(np.ones(14), 0.8 ** np.arange(9), events=50_000, dispersion=5)
    held = []
    for seed in range(60):
        sample = truth.draw(seed)
        frame = apcd.resample(apcd.ChainLadder().fit(sample.table), 300, seed, scheme=scheme).forecast("cohort")
        held.extend(sample.outcome("cohort")["outcome"].is_between(frame["lower"], frame["upper"]))
    assert 0.85 < np.mean(held) < 0.95


@dataclass(frozen=True)
class Fragile(apcd.Model):
    def estimate(self, table):
        if table.values[0, 0] > 100:
            raise apcd.InputError("Too large.")
        return apcd.Fit(model=self, table=table, surface=np.full(table.shape, 100.0))


def test_failed_refits_are_counted_and_reported():
    with pytest.warns(apcd.ApcWarning, match="refits failed"):
        draws = apcd.resample(Fragile().fit(apcd.Table.from_triangle([[100, 90], [110]])), 200, seed=1)
    assert 50 < draws.failed == 200 - len(draws.samples()) < 150


def test_too_few_draws_for_a_quantile_get_a_warning():
    with pytest.warns(apcd.ApcWarning, match=r"too few for the 0.995 quantile; use at least 2,000"):
        apcd.resample(FIT, 500, seed=1).forecast(quantiles=[0.995])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 10**9}, "the limit is 1,000,000"),
        ({"draws": 1}, "draws"),
        ({"seed": -1}, "seed"),
        ({"scheme": "x"}, "gamma"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(apcd.InputError, match=message):
        apcd.resample(FIT, **options)


def test_rates_have_draws_by_cell_and_counts_with_exposures():
    draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:belgian-lung-cancer")), 200, seed=1)
    rates, counts = draws.forecast("cell"), draws.forecast("cell", exposure=1)
    assert_allclose(rates["estimate"], counts["estimate"])
    assert (counts.select(pl.col("se").sum()).item()) > rates["se"].sum()
