"""Running many independent tasks: in order, with a progress bar, and with one BLAS thread each."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from apcdensity.errors import InputError
from apcdensity.parallel.progress import progress
from apcdensity.parallel.workers import spread

Task = TypeVar("Task")
Result = TypeVar("Result")

_in_worker = ContextVar("in_worker", default=False)
# Warning filters and BLAS limits belong to the process, so the threads of a Dask worker take turns.
_turn = threading.RLock()


def run(function: Callable[[Task], Result], tasks: Sequence[Task], *, title: str, jobs: int = 1) -> Iterator[Result]:
    """Yield ``function(task)`` for each task, in order.

    `jobs` is the number of processes, or -1 for one on each core. With any number but 1, an active Dask client takes
    the work. A task's warnings and its `InputError` are raised when its result is due, as they would be in one
    process. A task that calls `run` itself starts no further processes.

    Examples
    --------
    >>> list(run(abs, [-1, -2], title="Measuring"))
    [1, 2]
    """
    require_jobs(jobs)
    is_local = jobs == 1 or len(tasks) < 2 or _in_worker.get()
    results = (function(task) for task in tasks) if is_local else _run_elsewhere(function, tasks, int(jobs))
    return _with_progress(results, title, len(tasks))


def require_jobs(jobs: object) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not (int(jobs) >= 1 or jobs == -1):
        raise InputError(f"jobs is {jobs!r}; give a number of processes, at least 1, or -1 for one on each core.")


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices here are small: BLAS threads slow them down, and would make rounding depend on the machine."""
    pools = _thread_pools()
    if all(pool.num_threads == 1 for pool in pools.lib_controllers):
        yield
        return
    with pools.limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _with_progress(results: Generator[Result], title: str, total: int) -> Iterator[Result]:
    with progress(title, total) as stage, one_thread(), closing(results):
        for result in results:
            stage.done += 1
            yield result


class _Outcome(NamedTuple):
    """What a worker sends back. A warning is its text, category, file and line."""

    result: Any
    input_error: InputError | None
    warned: list[tuple[str, type[Warning], str, int]]


def _run_elsewhere(function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int) -> Generator[Result]:
    already_shown: dict[Any, Any] = {}
    with closing(spread(partial(_attempt, function), tasks, jobs)) as outcomes:
        for outcome in outcomes:
            for text, category, file, line in outcome.warned:
                warnings.warn_explicit(text, category, file, line, registry=already_shown)
            if outcome.input_error is not None:
                raise outcome.input_error
            yield outcome.result


def _attempt(function: Callable[[Task], Any], task: Task) -> _Outcome:
    result = input_error = None
    with _turn, one_thread(), warnings.catch_warnings(record=True, action="always") as caught:
        outside = _in_worker.set(True)
        try:
            result = function(task)
        except InputError as error:
            input_error = error
        finally:
            _in_worker.reset(outside)
    warned = dict.fromkeys((str(each.message), each.category, each.filename, each.lineno) for each in caught)
    return _Outcome(result, input_error, list(warned))
