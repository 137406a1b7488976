"""From a fit's own draws to outcomes: stages, anchors, exposures, process noise and batches."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.bootstrap.plan import Plan, cell_stages
from apcdensity.bootstrap.resampling import draw_region
from apcdensity.errors import ShapeError
from apcdensity.models.sampling import Replicates
from tests.moments import assert_covariance, assert_moments, assert_share, assert_standard
from tests.stand_ins import NormalFit, flat_triangle, normal_fit

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

# Their future is three cells, at the ages 2, 1 and 2.
TABLE, RATES = flat_triangle(4, 3), flat_triangle(4, 3, exposure=np.ones((4, 3)))
LEVELS, MEANS = [300, 200, 100], np.array([100, 200, 100])


def plan_of(fit, draws=20_000, seed=1, scheme="gamma", exposure=None):
    return Plan(fit, draws, seed, scheme, fit.region(None, exposure))


def cells_of(plan):
    return {stage: cells for (_, stage), cells in plan.collect(cell_stages).items()}


def edited_fit(edit):
    """A fit whose draws pass through `edit`."""

    @dataclass(frozen=True, eq=False, repr=False, kw_only=True)
    class Edited(NormalFit):
        def replicate(self, sampling):
            return edit(super().replicate(sampling))

    return Edited(**vars(normal_fit(TABLE, LEVELS, 10, batch=500)))


def test_each_stage_adds_its_variance_and_process_noise_comes_last():
    fit = normal_fit(TABLE, LEVELS, sds={"estimation": 6, "trend": 8}, known_noise=(2.0, np.inf))
    stages = cells_of(plan_of(fit))
    assert list(stages) == ["estimation", "trend", "process"]
    assert_covariance(stages["estimation"], MEANS, np.full((3, 3), 36))
    assert_covariance(stages["trend"], MEANS, np.full((3, 3), 100))
    assert_standard((stages["process"] - stages["trend"]) / np.sqrt(2 * stages["trend"]))


def test_the_variance_of_the_total_splits_into_its_sources():
    fit = normal_fit(TABLE, LEVELS, sds={"estimation": 6, "trend": 8}, known_noise=(2.0, 10.0))
    variances = dict(apcd.resample(fit, 40_000, seed=1).variance().select("source", "variance").rows())
    assert variances == pytest.approx({"estimation": 9 * 36, "trend": 9 * 64, "process": 400 * 2 * 10 / 8}, rel=0.06)


@pytest.mark.parametrize("scheme", ["counts", "gamma"])
def test_process_noise_is_that_of_the_anchored_and_exposed_counts(scheme):
    fit = normal_fit(RATES, LEVELS, 2, anchoring=np.array([1, 0.5, 2]), known_noise=(3.0, np.inf))
    outcomes, factors = cells_of(plan_of(fit, scheme=scheme, exposure=4))["process"], 4 * np.array([2, 0.5, 2])
    assert_covariance(outcomes, factors * MEANS, 4 * np.outer(factors, factors) + np.diag(3 * factors * MEANS))
    assert (outcomes == outcomes.round()).all() == (scheme == "counts")


def test_rates_without_exposures_get_no_process_noise_and_no_sums():
    plan = plan_of(normal_fit(RATES, LEVELS, 2), 10)
    assert_array_equal(*cells_of(plan).values())
    assert set(plan.summarise()) == {("component", "error"), ("draw", "marker")}


def test_a_models_own_outcomes_replace_the_process_noise():
    stages = cells_of(plan_of(normal_fit(TABLE, LEVELS, 6, noise_sd=2)))
    assert_standard((stages["process"] - stages["estimation"]) / 2)


def test_batches_and_seeds_are_independent():
    """A row for each place in a batch, and a column for each batch of each seed."""
    fit = normal_fit(TABLE, LEVELS, 1, batch=3000)
    batches = [plan_of(fit, 9000, seed).summarise()["component", "error"].reshape(3, -1) for seed in (1, 2)]
    assert_standard(np.vstack(batches).T)


@pytest.mark.parametrize("draws", [2, 7, 8, 300])
def test_there_are_as_many_draws_as_asked_for_and_all_differ(draws):
    kept = plan_of(normal_fit(TABLE, LEVELS, 1, batch=7), draws).summarise()
    assert len(np.unique(kept["component", "error"])) == len(kept["draw", "marker"]) == draws


def test_the_kept_sums_are_those_of_the_cells_that_the_seed_brings_back():
    plan = plan_of(normal_fit(TABLE, LEVELS, 6, batch=7), 20)
    kept = plan.summarise()
    for stage, cells in cells_of(plan).items():
        assert_allclose(kept["period", stage], cells @ [[1, 0], [1, 0], [0, 1]])
        assert_allclose(kept["cohort", stage], cells @ [[1, 0], [0, 1], [0, 1]])


def test_draws_of_a_part_of_the_future_hold_every_source():
    fit = normal_fit(TABLE, LEVELS, sds={"estimation": 6, "trend": 8})
    assert_covariance(draw_region(fit, fit.region(1), 20_000, 1), MEANS[:2], 100 + np.diag(MEANS[:2]))


def test_failed_draws_are_dropped_from_every_stage_and_the_rest_keep_their_noise():
    def fail_in_the_tails(refits):
        cells, errors = refits.stages["estimation"], refits.effects["error"]
        cells[errors[:, 0] > 10, 1], errors[errors < -10] = np.nan, np.inf
        return refits

    plan = plan_of(edited_fit(fail_in_the_tails), 10_000, scheme="counts")
    stages, errors = cells_of(plan), plan.summarise()["component", "error"]
    assert_share(np.arange(10_000) < len(errors), 0.6827)
    assert_allclose(stages["estimation"], MEANS + errors)
    assert_standard((stages["process"] - stages["estimation"]) / np.sqrt(stages["estimation"]))


def test_draws_that_all_fail_are_refused():
    fit = edited_fit(lambda refits: Replicates({"estimation": refits.stages["estimation"] * np.nan}))
    with pytest.raises(apcd.InputError, match="None of the 10 refits"):
        plan_of(fit, 10).summarise()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda refits: refits.stages, "must be Replicates"),
        (lambda refits: Replicates({}), "with a stage"),
        (lambda refits: Replicates({"process": refits.stages["estimation"]}), "none may be called process"),
        (lambda refits: Replicates({"estimation": refits.stages["estimation"].T}), r"\(3, 10\), not \(10, 3\)"),
        (lambda refits: Replicates(refits.stages, {"other": refits.effects["error"]}), "drew 'other'"),
    ],
)
def test_draws_of_the_wrong_shape_are_refused(edit, message):
    with pytest.raises(ShapeError, match=message):
        plan_of(edited_fit(edit), 10).summarise()


def test_tables_for_the_predictive_check_have_the_fits_noise_and_follow_the_seed():
    plan = plan_of(normal_fit(flat_triangle(9, 6), 100, known_noise=(3.0, np.inf)), scheme="counts")
    tables = plan.simulated_tables()
    assert tables.shape == (400, 39)
    assert_moments(tables.ravel(), 100, 300)
    assert_array_equal(tables, plan.simulated_tables().round())
    assert not np.array_equal(tables, replace(plan, seed=2).simulated_tables())


@pytest.mark.parametrize(("cohorts", "draws", "tables"), [(10, 50, 50), (300, 2000, 110), (800, 2000, 20)])
def test_a_large_table_is_simulated_fewer_times(cohorts, draws, tables):
    assert repr(plan_of(normal_fit(flat_triangle(cohorts, cohorts), 100), draws).tables_to_simulate) == str(tables)


@pytest.mark.parametrize(("values", "most"), [(0, 1_000_000), (1000, 250_000), (3000, 83_333)])
def test_draws_that_would_not_fit_in_memory_are_refused(values, most):
    plan_of(normal_fit(TABLE, LEVELS), most).require_room(values)
    with pytest.raises(apcd.InputError, match=f"the limit is {most:,}. "):
        plan_of(normal_fit(TABLE, LEVELS), most + 1).require_room(values)


def test_when_no_refit_succeeds_the_models_reason_is_given():
    class Fussy(apcd.Naive):
        def estimate(self, table):
            if table is not TABLE:
                raise apcd.InputError("Only that table.")
            return apcd.Fit(model=self, table=table, surface=np.ones(table.shape))

    with pytest.raises(apcd.InputError, match=r"None of the 5 refits.*Only that table"):
        apcd.resample(Fussy().fit(TABLE), 5, seed=1)


def test_a_fit_is_given_the_region_and_never_a_failed_draw():
    class Strict(NormalFit):
        def draws_in_a_batch(self, region):
            return region.size

        def simulate(self, sampling):
            return np.full((sampling.size, 9), sampling.region.size)

        def replicate(self, sampling):
            refits = super().replicate(sampling)
            refits.stages["estimation"][0] = np.nan
            return refits

        def realise(self, expected, sampling):
            return sampling.rng.poisson(expected)

    plan = plan_of(Strict(**vars(normal_fit(TABLE, LEVELS))), 6)
    assert len(cells_of(plan)["process"]) == 4
    assert (plan.simulated_tables() == 3).all()


def test_draws_whose_sums_would_not_fit_in_memory_are_refused():
    with pytest.raises(apcd.InputError, match="too many to keep"):
        plan_of(normal_fit(flat_triangle(30, 30), 100), 1_000_000).summarise()
