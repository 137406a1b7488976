"""The main job, Excel and saved draws on the lowest versions that pyproject.toml allows. Run it with `make lowest`."""

import importlib
import io
import subprocess
import sys
import tomllib
from datetime import date
from importlib.metadata import version
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from polars.testing import assert_frame_equal

import apcdensity as apcd

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [line for extra in ("bayes", "cluster") for line in PROJECT["optional-dependencies"][extra]]
REQUIREMENTS = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS]
CHAIN_LADDER_RESERVE = 18_680_856  # of the Taylor-Ashe triangle, in Mack (1993)


def forecast(words, folder):
    line = [sys.executable, "-m", "apcdensity", "forecast", *words.split(), "--format", "csv"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pl.read_csv(io.StringIO(done.stdout))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("job")


@pytest.fixture(scope="module")
def total(folder):
    return forecast("sample:taylor-ashe --by total --draws 400 --seed 1 --report a.html --save-draws a.nc", folder)


@pytest.mark.parametrize("requirement", REQUIREMENTS, ids=str)
def test_the_installed_version_is_the_declared_lowest(requirement):
    bounds = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
    assert bounds == [Version(version(requirement.name))]


@pytest.mark.parametrize("name", [Requirement(line).name for line in EXTRAS])
def test_each_extra_imports(name):
    assert importlib.import_module(name).__version__ == version(name)


def test_the_default_model_gives_a_sound_reserve_and_a_report(total, folder):
    assert total["estimate"].item() == pytest.approx(CHAIN_LADDER_RESERVE, rel=0.25)
    assert 0 < total["lower"].item() < CHAIN_LADDER_RESERVE < total["upper"].item()
    page = (folder / "a.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("<table", "svg", "--seed 1", "</html>"))


def test_saved_draws_give_the_same_forecast(total, folder):
    assert_frame_equal(forecast("a.nc --by total", folder), total)


def test_a_workbook_is_read_and_one_is_written(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["origin", "development", "paid"])
    for row, values in enumerate(apcd.read("sample:taylor-ashe").values):
        for column, value in enumerate(values[: len(values) - row]):
            book.active.append([date(2001 + row, 1, 1), column, value])
    book.save(tmp_path / "in.xlsx")
    total = forecast("in.xlsx --model chain-ladder --by total --draws 0 --report out.xlsx", tmp_path)
    assert total["estimate"].item() == pytest.approx(CHAIN_LADDER_RESERVE, abs=0.5)
    written = dict(zip(*openpyxl.load_workbook(tmp_path / "out.xlsx")["Answer"].values, strict=True))
    assert written["estimate"] == pytest.approx(CHAIN_LADDER_RESERVE, abs=0.5)
