"""One progress bar on standard error, shown only in a terminal and only once the work turns out long."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

SECONDS_BEFORE_SHOWN = 1.0
SECONDS_BETWEEN_UPDATES = 0.1


@dataclass(eq=False)
class Stage:
    """A piece of work under way. Count `done` up to `total`, which is None if the work cannot be counted."""

    title: str
    total: int | None = None
    done: int = 0


# The stages that are open, outermost first.
_stages: list[Stage] = []


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Stage]:
    """Open a stage. Stages nest, and the bar follows the outermost one that can be counted."""
    stage = Stage(title, total)
    if threading.current_thread() is not threading.main_thread() or not (sys.stderr and sys.stderr.isatty()):
        yield stage
        return
    finished = threading.Event()
    painter = None if _stages else threading.Thread(target=_paint, args=(stage, finished), daemon=True)
    _stages.append(stage)
    try:
        if painter:
            painter.start()
        yield stage
    finally:
        _stages.remove(stage)
        finished.set()
        if painter and painter.is_alive():
            painter.join()


def _paint(outermost: Stage, finished: threading.Event) -> None:
    if finished.wait(SECONDS_BEFORE_SHOWN):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    console = Console(stderr=True)
    # Redirecting sends what is printed to standard error, above the bar. That must not happen to a pipe's output.
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        shown, line = outermost, bar.add_task(outermost.title, total=outermost.total)
        while not finished.wait(SECONDS_BETWEEN_UPDATES):
            stage = next((stage for stage in _stages[:] if stage.total), outermost)
            if stage is not shown:
                bar.remove_task(line)
                shown, line = stage, bar.add_task(stage.title, total=stage.total)
            bar.update(line, completed=stage.done)
