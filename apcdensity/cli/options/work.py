"""``--jobs`` and ``--scheduler``: where the work runs."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Annotated

from apcdensity.cli.flags import panel
from apcdensity.cli.output.streams import tell
from apcdensity.parallel.tasks import require_jobs
from apcdensity.parallel.workers import cluster

_flag = panel("Parallel work")


@dataclass(frozen=True)
class WorkOptions:
    jobs: Annotated[int | None, _flag("N", "The number of processes (default 1); -1 for one on each core.")] = None
    scheduler: Annotated[str | None, _flag("ADDRESS", "Run on this Dask cluster, as tcp://HOST:PORT.")] = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            require_jobs(self.jobs)
            if self.scheduler is not None:
                tell("Note: --jobs has no effect with --scheduler, which uses all of the cluster's workers.")

    @property
    def count(self) -> int:
        """What the library takes as `jobs`."""
        return -1 if self.scheduler is not None else self.jobs or 1

    @contextmanager
    def workers(self) -> Iterator[int]:
        """Connect to the cluster, if there is one, and yield `count`."""
        with nullcontext() if self.scheduler is None else cluster(self.scheduler):
            yield self.count
