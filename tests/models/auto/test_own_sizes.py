"""The forecast from a cohort's own size, and how far it overrules a candidate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcdensity as apcd
from apcdensity.models.auto.own_sizes import OwnSizes
from tests.moments import assert_covariance
from tests.stand_ins import flat_triangle, normal_fit, period_table


def root(value):
    return np.sign(value) * np.sqrt(abs(value))


def literal_share(fit, horizon, cohort, theirs):
    table, surface = fit.table, fit.surface
    seen = table.observed.sum(axis=1)
    age, squares, volumes, weights = seen[cohort], [], [], []
    growth = surface[cohort, age:].sum() / surface[cohort, :age].sum()
    if growth <= 0:
        return 0.0
    for older in np.flatnonzero((seen > age) & (surface[:, :age].sum(axis=1) > 0)):
        early, late = np.s_[older, :age], np.s_[older, age : seen[older]]
        then = abs(surface[late].sum() / surface[early].sum())
        squares.append(4 * (root(table.values[late].sum()) - root(table.values[early].sum() * then)) ** 2 / (1 + then))
        volumes.append(abs(surface[late].sum()) / (1 + then))
        weights.append(np.exp(older * table.ages_per_cohort / (2 * horizon)))
    own = table.values[cohort, :age].sum() * growth
    dispersion = max(np.average(squares, weights=weights), fit.dispersion)
    dispersion *= max(max(abs(own), abs(theirs)) / (1 + growth) / np.average(volumes, weights=weights), 1)
    errors = (root(own) - root(theirs)) / np.sqrt(dispersion * (1 + growth) / 4)
    return errors**8 / (errors**8 + 4**8)


@pytest.mark.parametrize("ages_per_cohort", [1, 2])
@pytest.mark.parametrize(("scale", "dispersion"), [(1, 0.5), (1, 20.0), (1e-4, 5e-5)])
@pytest.mark.parametrize("last", [20.0, -20.0], ids=["rising", "falling at the end"])
def test_the_shares_are_those_of_a_literal_back_test(ages_per_cohort, scale, dispersion, last):
    rng, rows = np.random.default_rng(1), np.arange(9)[:, None]
    surface = scale * np.array([100, 80, 60, 40, 30, last]) * rng.uniform(0.7, 1.3, (9, 6))
    cells = surface * rng.normal(1, 0.2, (9, 6)) * np.array([1, 1, 1, 1, 1, 2, -0.1, 0.3, 3])[:, None]
    surface[1] = 0
    past = rows * ages_per_cohort + np.arange(6) <= 8 * ages_per_cohort
    table = apcd.Table(np.where(past, cells, np.nan), ages_per_cohort=ages_per_cohort)
    fit, window = normal_fit(table, surface, known_noise=(dispersion, 10.0)), table.recent(2)
    candidate = normal_fit(window, scale * 20, anchoring=np.linspace(1, 3, 6))
    theirs = (scale * 20 * np.linspace(1, 3, 6) * table.future).sum(axis=1)
    expected = [literal_share(fit, 3, row, theirs[row]) if table.future[row].any() else 0 for row in range(9)]
    assert_allclose(OwnSizes(fit, 3).shares(candidate), expected, rtol=1e-6, atol=1e-12)


def test_without_noise_a_candidate_is_overruled_wholly_or_not_at_all():
    fit = normal_fit(flat_triangle(5, 3), 100, known_noise=(0.0, 10.0))
    assert_allclose(OwnSizes(fit, 2).shares(normal_fit(fit.table, 101)), [0, 0, 0, 1, 1])
    assert_allclose(OwnSizes(fit, 2).shares(fit), 0)


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_a_size_is_gamma_with_half_an_event_added_and_is_carried_forward_on_the_pattern(scale):
    table = apcd.Table.from_triangle([[9, 9, 9, 9], [40, 20, 12], [-10, -2], [0]], kind="amounts")
    table = replace(table, values=scale * table.values)
    fit = normal_fit(table, np.outer([1, 2, 3, 4], [4, 3, 2, 1]), known_noise=(3.0 * scale, 10.0))
    own, region = OwnSizes(fit, 2), fit.region()
    per_unit = np.array([1 / 9, 2 / 7, 1 / 7, 3 / 4, 2 / 4, 1 / 4])
    totals, padded = np.array([0, 72, -12, 0])[region.rows], np.array([0, 73.5, -13.5, 1.5])[region.rows]
    covariance = np.equal.outer(region.rows, region.rows) * 3 * np.abs(padded) * np.outer(per_unit, per_unit)
    assert_allclose(own.expected(region), scale * totals * per_unit)
    assert_covariance(own.draw(np.random.default_rng(1), 20_000, region) / scale, padded * per_unit, covariance)


@pytest.mark.parametrize("level", [0, 100])
def test_without_noise_the_draws_are_the_forecast(level):
    fit = normal_fit(flat_triangle(5, 3, level), 100, known_noise=(0.0, 10.0))
    assert_allclose(OwnSizes(fit, 2).draw(np.random.default_rng(1), 5, fit.region()), level, atol=1e-3)


def test_only_run_off_tables_without_exposures_have_own_sizes():
    fit = normal_fit(flat_triangle(5, 3), 100)
    others = flat_triangle(5, 3, exposure=np.ones((5, 3))), period_table(np.ones((5, 4)))
    assert vars(OwnSizes.on(fit, 2)) == {"fit": fit, "horizon": 2}
    assert [OwnSizes.on(each, 2) for each in (None, *(normal_fit(table, 1) for table in others))] == [None] * 3
