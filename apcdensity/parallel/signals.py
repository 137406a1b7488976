"""Ctrl-C and the other signals to stop: acting on them where it is safe, and never losing one.

Python raises `KeyboardInterrupt` in whatever code runs next, and drops it if that is a finaliser or a callback from C.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], None] | signal.Handlers

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))

# The signals that have come within `stop_on_signals`, even if their exception was dropped.
_received: list[int] = []


class Stopped(KeyboardInterrupt):
    """A signal ended the work.

    A subclass is needed: after a plain `KeyboardInterrupt` has left `exec`, ``python -m`` ignores the exit status.
    """

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP like Ctrl-C. After any of them the block raises `Stopped`, even if it was swallowed."""

    def interrupt(number: int, _: FrameType | None) -> None:
        _received.append(number)
        raise Stopped(number)

    def report_unless_interrupt(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            report(dropped)

    report, sys.unraisablehook = sys.unraisablehook, report_unless_interrupt
    try:
        with handled_by(interrupt):
            yield
    finally:
        sys.unraisablehook = report
        if _received:
            first = _received[0]
            _received.clear()
            raise Stopped(first)


@contextmanager
def signals_held() -> Iterator[Callable[[], None]]:
    """Delay signals until the block ends, or until it calls the yielded function at a point where stopping is safe."""
    held: list[int] = []

    def stop_if_signalled() -> None:
        if _received:
            raise Stopped(_received[0])
        while held:
            handler = handlers[held[0]]
            if not callable(handler):  # the signal kills the process, so it stays held while the block tidies up
                raise Stopped(held[0])
            handler(held.pop(0), None)

    try:
        with handled_by(lambda number, _: held.append(number)) as handlers:
            yield stop_if_signalled
    finally:
        with ExitStack() as each:  # one signal's exception must not lose the next
            for number in set(held):
                each.callback(signal.raise_signal, number)


def wake_on_interrupt() -> None:
    """Let Ctrl-C end a system call that waits. Importing Polars tells the system to resume such a call."""
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)


@contextmanager
def handled_by(handler: Handler, signals: Sequence[int] = STOP_SIGNALS) -> Iterator[dict[int, Any]]:
    """Set a handler for the block, and yield the ones it replaces. An ignored signal, as under nohup, stays ignored."""
    numbers = signals if threading.current_thread() is threading.main_thread() else ()
    before = {number: was for number in numbers if (was := signal.getsignal(number)) not in (None, signal.SIG_IGN)}
    with ExitStack() as restore:
        for number, was in before.items():
            restore.callback(signal.signal, number, was)
            signal.signal(number, handler)
        yield before
