"""Every flag that writes a file does it in the same way."""

import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits, links and devices")

OLD = b"the old content"
FORECAST = "forecast sample:raa --model chain-ladder --draws 50 --seed 1"
every_writer = pytest.mark.parametrize(
    ("flag", "name", "start"),
    [
        ("--output", "a.csv", b"period,"),
        ("--report", "a.html", b"<!doctype"),
        ("--report", "a.xlsx", b"pk"),
        ("--save-draws", "a.nc", b"\x89hdf"),
    ],
    ids=["csv", "html", "xlsx", "nc"],
)


@every_writer
def test_a_private_file_behind_a_link_stays_private_and_linked(command, flag, name, start):
    private = Path("private")
    private.write_bytes(OLD)
    private.chmod(0o600)
    Path(name).symlink_to(private)
    assert command(f"{FORECAST} {flag} {name}").status == 0
    assert private.read_bytes().lower().lstrip().startswith(start)
    assert (Path(name).is_symlink(), stat.S_IMODE(private.stat().st_mode)) == (True, 0o600)


@every_writer
def test_a_full_disk_ends_in_a_message_and_leaves_the_old_file_alone(flag, name, start, tmp_path):
    """The limit binds temporary files too. It must not cut Matplotlib's or Python's caches short."""
    program = f"""
import resource, matplotlib.font_manager
from apcdensity.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
main({[*FORECAST.split(), flag, name]})
"""
    (tmp_path / name).write_bytes(OLD)
    where = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True, **where)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (2, f"Error: Cannot write {name}: File too large.")
    assert "Traceback" not in done.stderr
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: OLD}


def test_a_disk_that_fills_half_way_through_a_save_is_an_error_that_python_can_catch(tmp_path):
    program = """
import os, resource, apcdensity as apcd
draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:raa")), draws=50, seed=1)
draws.save("a.nc")
before = open("a.nc", "rb").read()
resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2,) * 2)
try:
    draws.save("a.nc")
except apcd.InputError as error:
    print(error, open("a.nc", "rb").read() == before, os.listdir(), apcd.load_draws("a.nc").size)
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "Cannot write a.nc: File too large. True ['a.nc'] 50\n"), done.stderr


@every_writer
def test_ctrl_c_ends_in_a_message_and_leaves_the_old_file_alone(command, monkeypatch, request, flag, name, start):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background test run ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    Path(name).write_bytes(OLD)
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    done = command(f"{FORECAST} {flag} {name}")
    assert (done.status, done.err.splitlines()[-1]) == (130, "Interrupted.")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {name: OLD}


@pytest.mark.parametrize("words", ["--output {}.csv", "--report {}.html", "--save-draws {}.nc"])
def test_a_path_that_must_fail_is_refused_before_the_data_are_read(command, words):
    done = command(f"forecast absent.csv {words.format('n' * 300)}")
    assert done.status == 2
    assert done.err.startswith("Error: Cannot write nnn")


def test_a_hard_link_to_the_source_is_not_overwritten(command):
    Path("data.csv").write_bytes(OLD)
    os.link("data.csv", "same.csv")
    assert "would overwrite" in command("table data.csv --output same.csv").err
    assert Path("data.csv").read_bytes() == OLD


def test_output_to_a_pipe_arrives_and_a_closed_one_ends_quietly(command):
    reader, writer = os.pipe()
    line = f"samples --format csv --output /dev/fd/{writer}"
    assert command(line).status == 0
    assert b"taylor-ashe" in os.read(reader, 10_000)
    os.close(reader)
    assert command(line) == (141, "", "")
    os.close(writer)
