"""Tasks in this process and in joblib's."""

import os
import warnings
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import apcdensity as apcd
from apcdensity.parallel.tasks import run
from apcdensity.parallel.workers import WorkerError


def gathered(function, tasks, jobs):
    return list(run(function, tasks, title="Testing", jobs=jobs))


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_warnings_and_refusals_arrive_in_order(jobs):
    def task(number):
        if number == 1:
            warnings.warn("the second is odd", apcd.ApcWarning, stacklevel=1)
        if number == 3:
            raise apcd.InputError("the fourth is bad")
        return number**2

    seen = []
    with pytest.warns(apcd.ApcWarning, match="second"), pytest.raises(apcd.InputError, match="fourth"):
        seen.extend(run(task, range(4), title="Testing", jobs=jobs))
    assert seen == [0, 1, 4]


@pytest.mark.parametrize("jobs", [0, -2, 1.5, True, "2"])
def test_a_bad_number_of_jobs_is_refused(jobs):
    with pytest.raises(apcd.InputError, match="jobs"):
        gathered(abs, [1, 2], jobs)


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_task_has_one_blas_thread(jobs):
    def threads(_):
        return max((pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=1)

    with threadpool_limits(2):
        assert gathered(threads, range(2), jobs) == [1, 1]


def test_work_started_in_a_worker_stays_there():
    def processes(_):
        return {os.getpid(), *run(lambda _: os.getpid(), range(3), title="Inner", jobs=2)}

    for found in gathered(processes, range(2), jobs=2):
        assert len(found) == 1
        assert os.getpid() not in found


@pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
def test_draws_cuts_and_segments_are_the_same_for_any_number_of_jobs():
    table, model = apcd.read("sample:mesothelioma"), apcd.ChainLadder()
    segments = {name: apcd.read(f"sample:{name}") for name in ("raa", "taylor-ashe")}

    def results(jobs):
        draws = apcd.resample(model.fit(table), draws=100, seed=0, horizon=3, jobs=jobs)
        tested = apcd.backtest(table, [], cuts=2, draws=20, seed=0, jobs=jobs)
        portfolio = apcd.fit_portfolio(segments, model, draws=100, seed=0, jobs=jobs)
        return draws.samples("cell"), tested.outcomes["crps"].to_numpy(), portfolio.samples("period")

    for alone, together in zip(results(1), results(2), strict=True):
        np.testing.assert_array_equal(alone, together)


def test_a_worker_that_dies_is_reported():
    with pytest.raises(WorkerError, match="died"):
        gathered(os._exit, [1, 1], jobs=2)


def test_a_model_from_a_script_has_its_name_in_a_worker():
    @dataclass(frozen=True)
    class Local(apcd.Naive):
        pass

    assert list(run(attrgetter("name"), [Local(2), Local()], title="", jobs=2)) == ["Local(average=2)", "Local()"]
