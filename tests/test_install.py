"""A wheel and a git URL each install all that the main job needs. The dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]


def run(*words, **options):
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def as_wheel(folder):
    run(*UV, "build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def as_git_url(folder):
    """A repository of the working files, less those that git ignores."""
    shutil.copytree(ROOT / "apcdensity", folder / "apcdensity")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for words in (["init"], ["add", "."], ["commit", "--message", "Test"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *words, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [as_wheel, as_git_url])
def test_the_main_job_runs_outside_the_checkout(source, tmp_path):
    site = tmp_path / "site"
    run(*UV, "pip", "install", "--python", sys.executable, "--no-deps", "--target", site, source(tmp_path / "source"))
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import apcdensity; print(apcdensity.__file__)", **outside).startswith(str(site))
    line = "forecast sample:taylor-ashe --model chain-ladder --seed 1 --report report.html"
    assert "18,680,856" in run(site / "bin" / "apcdensity", *line.split(), **outside)
    assert (tmp_path / "report.html").exists()
    assert (site / "apcdensity" / "py.typed").exists()
