"""What only a real process shows: imports, terminals, pipes and Ctrl-C."""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

COMMAND = [sys.executable, "-m", "apcdensity"]
PATIENCE = 180

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and process groups")


@contextmanager
def in_a_terminal(words):
    """The command in a session of its own, with standard error on a terminal and standard output on a pipe."""
    screen, terminal = os.openpty()
    child = subprocess.Popen(
        [*COMMAND, *words.split()],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background test run ignores it
    )
    os.close(terminal)
    try:
        yield child, screen
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
        child.communicate()
        os.close(screen)


def watch(screen, until=None):
    """What is shown until the text appears, or else until every process has let go of the terminal."""
    shown, deadline = b"", time.monotonic() + PATIENCE
    with suppress(OSError):
        while until is None or until not in shown:
            assert select.select([screen], [], [], max(deadline - time.monotonic(), 0))[0], shown
            if not (more := os.read(screen, 4096)):
                break
            shown += more
    return shown


@posix
@pytest.mark.parametrize("jobs", [1, 2])
def test_long_work_shows_a_bar_and_ctrl_c_stops_it_cleanly(jobs, tmp_path):
    words = f"forecast sample:mesothelioma --model chain-ladder --draws 200000 --jobs {jobs} --output {tmp_path}/a.csv"
    with in_a_terminal(words) as (child, screen):
        assert b"Drawing" in watch(screen, until=b"Drawing")
        os.killpg(child.pid, signal.SIGINT)
        ending = watch(screen)
        assert child.wait(PATIENCE) == 130
        assert child.stdout.read() == b""
    assert b"Traceback" not in ending
    assert b"Warning" not in ending
    assert b"\x1b[?25h" in ending  # the cursor is shown again
    assert not list(tmp_path.iterdir())


@posix
def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "samples"], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("line", "needed"), [("--help", set()), ("forecast --help", {"numpy", "polars"})])
def test_help_imports_no_more_than_it_needs(line, needed):
    """A command's help lists the flags that the models declare, and so imports the models."""
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *line.split()], capture_output=True)
    imported = {line.rpartition(b"|")[2].strip().decode() for line in done.stderr.splitlines()}
    slow = {"numpy", "polars", "scipy", "joblib", "matplotlib", "statsmodels", "arviz", "distributed", "xarray", "pymc"}
    assert done.returncode == 0
    assert "typer" in imported
    assert imported & slow == needed
