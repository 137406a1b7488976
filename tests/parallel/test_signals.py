"""Signals while a file is written. Each is sent at a known step of the program, so no test depends on timing."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import apcdensity as apcd
from apcdensity.files import write_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

OLD, NEW = b"the old content", b"new"
FILE = Path("draws.nc")
SAVE = f"forecast sample:raa --model chain-ladder --draws 50 --seed 1 --save-draws {FILE}"
LIST = f"samples --format csv --output {FILE}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.write_bytes(OLD)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background test run ignores it
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def draws():
    return apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:raa")), draws=50, seed=1)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def interrupt_at(moment, work, counts=lambda frame: True):
    """Press Ctrl-C at that call or return. Returns the names of those that came, and whether the work was stopped."""
    steps = []

    def step(frame, event, function):
        if counts(frame) and frame.f_code.co_filename != __file__:
            steps.append(function.__name__ if event.startswith("c_") else frame.f_code.co_name)
            if len(steps) - 1 == moment:
                signal.raise_signal(signal.SIGINT)

    sys.setprofile(step)
    try:
        work()
    except KeyboardInterrupt:
        return steps, True
    finally:
        sys.setprofile(None)
    return steps, False


@pytest.mark.parametrize("hard_link", [False, True])
def test_ctrl_c_at_every_step_of_a_write_leaves_one_whole_file(hard_link):
    if hard_link:
        os.link(FILE, "other.nc")
    before, outcomes = contents(), []
    steps, _ = interrupt_at(None, lambda: write_file(FILE, NEW))
    for moment in range(len(steps)):
        FILE.write_bytes(OLD)
        came, stopped = interrupt_at(moment, lambda: write_file(FILE, NEW))
        assert stopped == (len(came) > moment), came[-5:]
        assert contents() in (before, dict.fromkeys(before, NEW))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if "fsync" not in came[:moment]:
            outcomes.append(FILE.read_bytes())
    assert set(outcomes) == {OLD}


def test_ctrl_c_inside_the_hdf5_libraries_stops_the_save(draws):
    def in_hdf5(frame):
        return "h5" in frame.f_globals.get("__name__", "")

    def in_a_finaliser(frame):
        return frame.f_code.co_name in ("remove", "__del__")

    draws.save(FILE)  # the first save imports them
    for counts in (in_hdf5, in_a_finaliser):
        steps, _ = interrupt_at(None, lambda: draws.save(FILE), counts)
        FILE.write_bytes(OLD)
        for tenths in (1, 5, 9):
            _, stopped = interrupt_at(len(steps) * tenths // 10, lambda: draws.save(FILE), counts)
            assert (stopped, contents()) == (True, {FILE.name: OLD})


def test_a_programs_own_handler_is_called_once_and_the_write_goes_on(monkeypatch):
    calls, write = [], os.write
    signal.signal(signal.SIGINT, lambda number, _: calls.append(number))
    monkeypatch.setattr(os, "write", lambda *words: signal.raise_signal(signal.SIGINT) or write(*words))
    write_file(FILE, NEW)
    assert (calls, contents()) == ([signal.SIGINT], {FILE.name: NEW})


def run_signalled_at_the_flush(name, program, handler="SIG_DFL"):
    setup = f"""
import os, signal
signal.signal(signal.{name}, signal.{handler})
os.fsync = lambda _: os.kill(os.getpid(), signal.{name})
"""
    return subprocess.run([sys.executable, "-c", setup + program], capture_output=True, text=True)


def test_sigterm_still_kills_a_python_program_but_leaves_nothing():
    done = run_signalled_at_the_flush("SIGTERM", f"from apcdensity.files import *; write_file('{FILE}', {NEW})")
    assert (done.returncode, done.stderr, contents()) == (-signal.SIGTERM, "", {FILE.name: OLD})


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [("SIGINT", 130, "Interrupted."), ("SIGTERM", 143, "Stopped by SIGTERM."), ("SIGHUP", 129, "Stopped by SIGHUP.")],
)
def test_a_signal_ends_the_command_with_a_message(name, status, message):
    done = run_signalled_at_the_flush(name, f"from apcdensity.cli.main import main; main({LIST.split()})")
    assert (done.returncode, done.stderr.splitlines()[-1], contents()) == (status, message, {FILE.name: OLD})
    assert "Traceback" not in done.stderr


def test_under_nohup_a_hangup_changes_nothing():
    program = f"from apcdensity.cli.main import main; main({LIST.split()})"
    assert run_signalled_at_the_flush("SIGHUP", program, "SIG_IGN").returncode == 0
    assert b"taylor-ashe" in FILE.read_bytes()


def test_an_interrupt_that_python_drops_still_keeps_the_old_file(command, monkeypatch):
    class Dropping:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    save = apcd.Draws.save
    monkeypatch.setattr(apcd.Draws, "save", lambda *words: bool(Dropping()) and save(*words))
    done = command(SAVE)
    assert (done.status, done.err.splitlines()[-1], contents()) == (130, "Interrupted.", {FILE.name: OLD})
    assert command(LIST).status == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")
def test_ctrl_c_ends_the_wait_for_a_pipes_reader():
    os.mkfifo("pipe")
    program = "import polars; from apcdensity.files import *; print(flush=True); write_file('pipe', bytes(10**7))"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        try:
            while Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()[0] in "RD":
                os.sched_yield()  # until it sleeps, waiting for the reader
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()


def test_a_signal_inside_generated_code_keeps_its_status():
    """Imports run such code, for each dataclass."""
    Path("program.py").write_text("""
import signal, apcdensity.files, apcdensity.cli.main as cli
apcdensity.files.write_file = lambda *_: exec("signal.raise_signal(signal.SIGTERM)")
cli.main()
""")
    assert subprocess.run([sys.executable, "-m", "program", *LIST.split()]).returncode == 143
