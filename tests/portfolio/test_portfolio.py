"""Portfolios: each segment as if alone, failures reported, and the sum against closed forms."""

import numpy as np
import polars as pl
import pytest

import apcdensity as apcd
from apcdensity.numerics.dependence import matching_draws

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for:apcdensity.ApcWarning")


def segment(seed, cohorts=7, first_cohort=2000):
    means = np.outer(np.full(cohorts, 2000.0), [0.5, 0.25, 0.15, 0.1])
    values = np.random.default_rng(seed).poisson(means).astype(float)
    values[np.add.outer(np.arange(cohorts), np.arange(4)) >= cohorts] = np.nan
    return apcd.Table.from_triangle(values, first_cohort=first_cohort)


TABLES = {"north": segment(1), "south": segment(2), "west": segment(3, cohorts=3, first_cohort=2004)}


def fitted(tables=TABLES, model=None, **options):
    return apcd.fit_portfolio(tables, model or apcd.ChainLadder(), **{"draws": 200, "seed": 1, **options})


@pytest.fixture(scope="module")
def portfolio():
    return fitted(draws=8000, group="region")


def test_each_segment_is_what_it_would_be_alone(portfolio):
    frame = portfolio.forecast("cohort")
    assert frame.columns == ["region", "cohort", "estimate", "mean", "se", "lower", "upper"]
    for name, table in TABLES.items():
        alone = apcd.resample(apcd.ChainLadder().fit(table), 8000, portfolio[name].draws.seed)
        assert frame.filter(region=name).drop("region").equals(alone.forecast("cohort"))


def test_a_segments_draws_do_not_depend_on_the_others():
    twins = fitted({"copy": TABLES["south"], "south": TABLES["south"]})
    np.testing.assert_array_equal(twins["south"].draws.samples(), fitted()["south"].draws.samples())
    assert not np.array_equal(twins["south"].draws.samples(), twins["copy"].draws.samples())


@pytest.mark.parametrize("correlation", [0, 0.25, 1, [[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]]])
def test_the_sum_has_the_variance_of_its_correlation(portfolio, correlation):
    errors = portfolio.forecast("total")["se"].to_numpy()
    matrix = np.array(correlation) if np.ndim(correlation) else correlation + (1 - correlation) * np.eye(3)
    total = portfolio.combined(correlation=correlation)
    assert total["se"].item() == pytest.approx(np.sqrt(errors @ matrix @ errors), rel=0.025)
    assert total["mean"].item() == pytest.approx(portfolio.forecast("total")["mean"].sum())


def test_full_dependence_adds_up_the_quantiles(portfolio):
    summed = portfolio.forecast("total", quantiles=[0.995])["q0.995"].sum()
    assert portfolio.combined(quantiles=[0.995], correlation=1)["q0.995"].item() == pytest.approx(summed)


@pytest.mark.parametrize("by", ["period", "cohort", "cell"])
def test_sums_are_aligned_by_label_and_agree_draw_by_draw(portfolio, by):
    combined = portfolio.combined(by)
    labels = combined.columns[: combined.columns.index("estimate")]
    expected = portfolio.forecast(by).group_by(labels).agg(pl.sum("estimate", "mean")).sort(labels)
    np.testing.assert_allclose(combined.select(expected.columns), expected)
    np.testing.assert_allclose(portfolio.samples(by).sum(axis=1), portfolio.samples("total"))


def test_failures_are_reported_and_stop_nothing():
    class Fragile:
        def fit(self, table):
            return 1 / 0 if table.shape[0] == 3 else apcd.ChainLadder(tail=1).fit(table)

    tables = {"unread": apcd.InputError("Row 4 is bad."), "tiny": apcd.Table.from_triangle([[1]]), **TABLES}
    with pytest.warns(apcd.ApcWarning, match="failed and is left out") as warned:
        result = fitted(tables, Fragile(), correlation=np.eye(5))
    assert len(warned) == 3
    assert list(result) == ["north", "south"]
    reasons = dict(result.failures().rows())
    assert reasons["unread"] == "Row 4 is bad."
    assert "one cell" in reasons["tiny"]
    assert "ZeroDivisionError" in reasons["west"]
    assert "leave out what failed: unread, tiny, west" in result.summary()
    assert result.combined()["estimate"].item() == pytest.approx(result.forecast("total")["estimate"].sum())


def test_the_dependence_is_stated():
    assert "correlation of 0.6" in " ".join(fitted(correlation=0.6).summary().split())


def test_keys_of_several_parts_make_several_columns():
    result = fitted({("a", 1): segment(1), ("a", None): segment(2)}, group=["company", "period"], draws=0)
    assert result.forecast("period").columns == ["company", "segment_period", "period", "estimate"]
    assert result.forecast("total")["period"].to_list() == [1, None]
    assert result.combined().columns == ["estimate"]


def test_a_finished_segment_adds_nothing():
    result = fitted({**TABLES, "closed": apcd.Table.from_triangle([[5, 2]], first_cohort=2005)})
    assert result.combined("period")["estimate"].equals(fitted().combined("period")["estimate"])
    with pytest.warns(apcd.ApcWarning, match="No rows for closed"):
        assert result.peak().height == 3


def test_rates_are_summed_only_with_future_exposures():
    tables = dict.fromkeys("ab", apcd.read("sample:belgian-lung-cancer"))
    with pytest.raises(apcd.InputError, match="future exposures"):
        fitted(tables).combined("cell")
    first, second = fitted(tables, exposure={"a": 1.0, "b": 3.0}).forecast("total")["estimate"]
    assert second == pytest.approx(3 * first)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"correlation": -0.1}, "from 0"),
        ({"correlation": float("nan")}, "from 0"),
        ({"correlation": np.eye(2)}, "shape"),
        ({"correlation": 2 * np.eye(3) - 1}, "semi-definite"),
        ({"draws": 1}, "draws"),
        ({"group": ["a", "b"]}, "group"),
        ({"model": apcd.ChainLadder}, "not a model"),
        ({"tables": {}}, "read_groups"),
        ({"tables": {"a": [[1, 2]]}}, "not a Table"),
        ({"tables": {"a": apcd.Table.from_triangle([[1]])}}, "Every segment failed"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(apcd.InputError, match=cause):
        fitted(**options)


def test_a_segment_with_failed_draws_is_stretched_evenly():
    assert matching_draws(np.array([30.0, 10.0]), np.array([0.4, -2.0, 3.0, 0.1])).tolist() == [0, 1, 0, 1]
