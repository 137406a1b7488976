"""Every snippet and command of the README and the manual runs, and every link leads somewhere."""

import importlib
import re
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import apcdensity as apcd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# .ci/run runs the first two, and test_install.py the third. The last is too slow for a test.
RUN_ELSEWHERE = ("make demo", "make test", "pip install ", "make mutants")

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def lines_of(block):
    return [shlex.join(words) for line in block.splitlines() if (words := shlex.split(line, comments=True))]


STUDIES = [
    line
    for page in PAGES
    for kind, block in blocks(page)
    if kind == "sh"
    for line in lines_of(block)
    if line.startswith("python ")
]


@every_page
def test_the_snippets_run_in_order(page, command):
    names = {"__name__": "__main__"}
    for kind, block in blocks(page):
        if kind == "python":
            exec(block, names)
            if named := re.match(r"# (\w+\.py)\n", block):  # the page says to save it
                Path(named[1]).write_text(block, encoding="utf-8")
            continue
        for line in lines_of(block):
            if line not in STUDIES and not line.startswith(RUN_ELSEWHERE):
                program, arguments = line.split(" ", 1)
                done = command(arguments)
                assert (program, done.status) == ("apcdensity", 0), f"{line}: {done.err}"
    plt.close("all")


@pytest.mark.parametrize("line", STUDIES)
def test_a_quick_run_of_each_study_prints_a_table(line, monkeypatch, capsys):
    _, script, *arguments = shlex.split(line.replace("--data FOLDER", ""))
    monkeypatch.syspath_prepend((ROOT / script).parent)
    monkeypatch.setattr(sys, "argv", [script, *arguments, "--quick"])
    importlib.import_module(Path(script).stem).main()
    printed = capsys.readouterr().out
    assert "| --- |" in printed
    assert "nan" not in printed.split()


def test_the_manual_names_every_study_and_every_public_name():
    scripts = [path for folder in ("bootstrap", "diagnostics") for path in (ROOT / folder).glob("*.py")]
    assert {path.name for path in scripts} - {Path(line.split()[1]).name for line in STUDIES} == {
        "study.py",
        "peers.py",
        "schedule_p.py",
    }
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8") + (ROOT / "docs/report.md").read_text(encoding="utf-8")
    assert [name for name in apcd.__all__ if f"`{name}" not in text] == []


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
