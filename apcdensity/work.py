"""Running many independent tasks: in order, with a progress bar, and with one BLAS thread each."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def one_thread() -> AbstractContextManager[Any]:
    """The matrices here are small: BLAS threads slow them down, and would make rounding depend on the machine."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def run(function: Callable[[Task], Result], tasks: Sequence[Task], *, title: str, jobs: int = 1) -> Iterator[Result]:
    """Yield ``function(task)`` for each task, in order."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        tasks = track(tasks, description=title, console=Console(stderr=True), transient=True)  # type: ignore[assignment]
    with one_thread():
        for task in tasks:
            yield function(task)
