"""Every script in examples/ runs in an empty folder, and gives the answer that it is there to show."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        printed = capsys.readouterr().out
        written = re.findall(r"^Wrote (.+)$", printed, re.MULTILINE)
        assert written
        assert all((tmp_path / file).stat().st_size > 5000 for file in written)
        return names, printed

    yield run
    plt.close("all")


def figure_after(label, printed):
    return float(re.search(rf"{label}[^:]*: ([\d,]+)", printed)[1].replace(",", ""))


def test_each_example_has_a_test():
    assert all(f"test_{script.stem}" in globals() for script in EXAMPLES.glob("*.py"))


def test_claims_reserve(run):
    _, printed = run("claims_reserve")
    assert figure_after("Chain ladder", printed) == 383_167
    assert 0.85 < figure_after("Discounted", printed) / figure_after("Reserve", printed) < 0.97
    assert 0 < figure_after("One-year loss", printed) < figure_after("Discounted", printed)


def test_mesothelioma_peak(run):
    names, _ = run("mesothelioma_peak")
    assert 2012 <= names["peak"]["period"] <= 2022
    assert 1800 < names["peak"]["estimate"] < 2400


def test_cohort_fertility(run):
    completed = run("cohort_fertility")[0]["completed"]
    simulated = 2.0 - 0.005 * (completed["cohort"] - 1950)
    assert (completed["estimate"] / simulated).is_between(0.9, 1.05).all()


def test_seasonal_nowcast(run):
    _, printed = run("seasonal_nowcast")
    seasonal, ladder, outcome = (figure_after(label, printed) for label in ("Not yet", "The chain", "What came"))
    assert abs(seasonal - outcome) < abs(ladder - outcome)


def test_operational_time(run):
    _, printed = run("operational_time")
    own, ladder, outcome = (figure_after(label, printed) for label in ("Operational", "Chain", "What came"))
    assert abs(own - outcome) < abs(ladder - outcome)


def test_own_model(run, tmp_path):
    run("own_model")
    assert "its own data take over" in (tmp_path / "own_model.html").read_text(encoding="utf-8")


def test_validate_a_model(run):
    names, _ = run("validate_a_model")
    errors = dict(names["simulated"].scores().filter(target="forecast by cohort").select("model", "mise").rows())
    assert errors["Pooled"] < errors["GLM"]
    assert 0 < names["tested"].test(baseline="GLM").filter(model="Pooled")["p_value"].item() < 1
    assert len((EXAMPLES / "validate_a_model.py").read_text(encoding="utf-8").splitlines()) < 30
