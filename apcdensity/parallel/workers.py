"""Where parallel work runs: in joblib's processes, or on the Dask cluster of the active client."""

import logging
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from apcdensity.errors import InputError
from apcdensity.parallel.signals import handled_by

SECONDS_TO_CONNECT = 10
SECONDS_WITHOUT_A_WORKER = 120
SECONDS_BETWEEN_CHECKS = 2


class WorkerError(RuntimeError):
    """The processes or the cluster failed, and not the work that they were given."""


def spread(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int) -> Generator[Any]:
    """Yield ``function(task)`` for each task, in order. Closing the generator cancels the rest."""
    client = _active_client()
    return _in_processes(function, tasks, jobs) if client is None else _on_cluster(function, tasks, client)


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Make the Dask scheduler at `address` the active one."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("Running on a cluster needs Dask: pip install 'apcdensity[cluster]'.") from error
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it prints, as tcp://HOST:PORT."
        ) from error
    # The client would log a traceback for each failure that `WorkerError` explains in one line.
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with client:
            yield
    finally:
        logger.disabled = was_disabled


def _active_client() -> Any:
    if "distributed" not in sys.modules:  # then nobody has made one, and the import is slow
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


def _in_processes(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int) -> Generator[Any]:
    from joblib import Parallel, delayed, parallel_config

    # The workers inherit this and ignore Ctrl-C, so their parent can stop them without a traceback from each.
    ignoring_interrupts = handled_by(signal.SIG_IGN, [signal.SIGINT])
    # Large arrays are shared through files; "c" lets a task write to its own copy.
    with parallel_config(backend="loky", inner_max_num_threads=1, mmap_mode="c"), ignoring_interrupts:
        results = Parallel(min(jobs, len(tasks)), return_as="generator")(delayed(function)(task) for task in tasks)
    try:
        for result in results:  # noqa: UP028  (`yield from` would close `results` before the warning is silenced)
            yield result
    except BrokenExecutor as error:
        raise WorkerError("A worker process died, most often for want of memory. Try fewer jobs.") from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it cancels
            results.close()


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], client: Any) -> Generator[Any]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    # The function is sent once, as a task. Scattered data, which joblib's Dask backend uses, die with their worker.
    shared = client.submit(lambda: function, pure=False)
    futures = deque(client.submit(partial(_call, task), shared, pure=False) for task in tasks)
    try:
        while futures:
            result = _await(futures[0], client)
            futures.popleft()
            yield result
    except KilledWorker as error:
        raise WorkerError("One task lost its Dask worker again and again, most often for want of memory.") from error
    except (CancelledError, CommClosedError) as error:
        raise WorkerError("The Dask scheduler was lost, or it cancelled the work. Check it and run again.") from error
    finally:
        if client.status == "running":
            client.cancel([shared, *futures])


def _await(future: Any, client: Any) -> Any:
    """Dask repeats the tasks of a lost worker on the others, but would wait for ever if none is left."""
    from distributed import wait

    waited = 0.0
    while not future.done():
        try:
            wait(future, timeout=SECONDS_BETWEEN_CHECKS)
        except TimeoutError:
            waited = 0.0 if client.nthreads() else waited + SECONDS_BETWEEN_CHECKS
            if waited >= SECONDS_WITHOUT_A_WORKER:
                raise WorkerError(f"The Dask cluster has had no worker for {waited:g} s. Start one.") from None
    return future.result()


def _call(task: Any, function: Callable[[Any], Any]) -> Any:
    return function(task)
