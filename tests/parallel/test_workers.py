"""Work on a real Dask cluster, which these tests start on the loopback interface."""

import os
import socket

import numpy as np
import pytest

import apcdensity as apcd
from apcdensity.cli.main import main
from apcdensity.parallel import workers
from apcdensity.parallel.tasks import run

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **LOOPBACK) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


def test_the_active_client_takes_the_work(client):
    assert set(run(lambda _: os.getpid(), range(8), title="Testing", jobs=-1)) <= set(client.run(os.getpid).values())


def test_the_command_gives_the_same_output_on_a_cluster(cluster, capsys):
    def output(*flags):
        words = "backtest sample:taylor-ashe --model chain-ladder --seed 3 --show outcomes --format csv"
        with pytest.raises(SystemExit) as stop:
            main([*words.split(), *flags])
        assert stop.value.code == 0
        return capsys.readouterr().out

    assert output("--scheduler", cluster.scheduler_address) == output()


def test_draws_are_the_same_on_a_cluster(client):
    fit = apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe"))
    here, there = (apcd.resample(fit, draws=3000, seed=1, jobs=jobs).samples("period") for jobs in (1, -1))
    np.testing.assert_array_equal(here, there)


def test_losing_a_worker_changes_no_result(client, tmp_path):
    parent, marker = os.getpid(), tmp_path / "lost"

    class Fatal:
        """The chain ladder, except that the first worker to meet the 11 x 11 table dies."""

        def fit(self, table):
            if os.getpid() != parent and table.shape[0] == 11 and not marker.exists():
                marker.touch()
                os._exit(1)
            return apcd.ChainLadder().fit(table)

    names = "raa", "taylor-ashe", "barnett-zehnwirth", "raa", "taylor-ashe"
    tables = {number: apcd.read(f"sample:{name}") for number, name in enumerate(names)}
    here, there = (apcd.fit_portfolio(tables, Fatal(), draws=200, seed=1, jobs=jobs) for jobs in (1, -1))
    assert marker.exists()
    assert there.forecast().equals(here.forecast())
    assert there.combined().equals(here.combined())


def test_a_cluster_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_BETWEEN_CHECKS", 0.1)
    monkeypatch.setattr(workers, "SECONDS_WITHOUT_A_WORKER", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        workers.cluster(empty.scheduler_address),
        pytest.raises(workers.WorkerError, match="no worker"),
    ):
        list(run(abs, [1, 2], title="Testing", jobs=-1))


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held by this test, and never listening
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(apcd.InputError, match="No Dask scheduler"), workers.cluster(address):
            pass
