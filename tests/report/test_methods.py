"""The report states the method that was really used, with the warnings first and no digit too many."""

import html
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import apcdensity as apcd
from apcdensity.models.description import method
from tests.books import WORKERS
from tests.tables import NEW_LINE, upper_part

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

TRIANGLE = apcd.read("sample:taylor-ashe")
TABLES = {
    "triangle": TRIANGLE,
    "book": WORKERS,
    "long": upper_part(np.random.default_rng(1).gamma(50, 0.7 ** np.arange(8), (24, 8))),
    "rates": apcd.read("sample:belgian-lung-cancer"),
}
CASES = [
    *(("triangle", model()) for model in (apcd.Auto, apcd.ChainLadder, apcd.Credibility, apcd.Development)),
    *(("triangle", model()) for model in (apcd.Naive, apcd.Product, apcd.Calendar, apcd.OperationalTime)),
    ("triangle", apcd.Seasonal(2)),
    ("triangle", apcd.Product(apcd.Kernel(2), window=6, anchor=True)),
    ("triangle", apcd.OperationalTime(apcd.Kernel(3))),
    ("triangle", apcd.Glm(family="odp")),
    ("triangle", apcd.Glm("AC", family="lognormal")),
    ("triangle", apcd.Bayes(samples=100, tune=100, chains=2)),
    *(("book", model) for model in (apcd.Auto(tail="exponential"), apcd.BornhuetterFerguson(0.6), apcd.CapeCod())),
    ("triangle", apcd.ChainLadder(last=3, bootstrap="mack")),
    ("long", apcd.Auto()),
    ("long", apcd.RecentLadder()),
    *(("rates", model()) for model in (apcd.LeeCarter, apcd.Nordpred, apcd.DampedTrend)),
    ("rates", apcd.Auto()),
    ("rates", apcd.Glm()),
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[1].name} on {case[0]}")
def fit(request):
    table, model = request.param
    if isinstance(model, apcd.Bayes):
        pytest.importorskip("pymc")
    return model.fit(TABLES[table])


def stated(result, folder):
    """The lists of the section Assumptions, by their titles."""
    book = openpyxl.load_workbook(apcd.write_report(result, folder / "report.xlsx", compare=False))
    rows = list(book["Report"].values)
    titles, lists = [title for title, _ in rows], {}
    for title, sentence in rows[titles.index("Assumptions") + 1 : titles.index("Data") - 1]:
        (lists.setdefault(title, []) if title else list(lists.values())[-1]).append(sentence)
    return lists


def test_every_model_is_tried():
    public = (getattr(apcd, name) for name in apcd.__all__)
    models = {each for each in public if isinstance(each, type) and issubclass(each, apcd.Model)}
    assert {type(model) for _, model in CASES} == models - {apcd.Model}


def test_the_report_says_what_the_fit_and_each_candidate_say(fit, tmp_path):
    draws = apcd.resample(fit, 20, seed=1)
    lists, (own, *candidates) = stated(draws, tmp_path), fit.methods()

    def how(each):
        return [*each.draws, *(() if draws.plan.region.holds_rates else each.noise)]

    assert lists.pop("The model") == list(own.assumptions)
    assert lists.pop("The intervals")[1 : 1 + len(how(own))] == how(own)
    del lists["What is forecast"]
    for each in (own, *candidates):
        listed = [line.split(". ")[0] for line in lists.pop(f"Priors of {each.name}", [])]
        assert listed == [f"{prior.name} = {prior.value:g}" for prior in each.priors]
    assert lists == {f"Candidate {each.name}": [*each.assumptions, *how(each)] for each in candidates}
    assert [each.name for each in candidates] == (list(fit.members) if isinstance(fit.model, apcd.Auto) else [])
    assert all(each.assumptions and each.draws and "should be asked" not in str(each) for each in (own, *candidates))


def test_the_scheme_is_named_exactly_if_it_changes_the_draws(fit):
    if "lognormal" in fit.name:
        with pytest.raises(apcd.InputError, match="choose one of residual"):
            apcd.resample(fit, 20, scheme="gamma")
        return
    first, second = (apcd.resample(fit, 20, seed=1, scheme=scheme) for scheme in ("gamma", "counts"))
    has_effect = not np.array_equal(first.samples("cell"), second.samples("cell"))
    if fit.table.exposure is None:  # rates have no noise for a scheme to change
        assert ("scheme" in repr(first)) == has_effect == (fit.methods("gamma") != fit.methods("counts"))


def test_a_scheme_without_effect_is_not_taken_in_silence():
    with pytest.warns(apcd.ApcWarning, match="scheme does not change"):
        apcd.resample(apcd.Credibility().fit(TRIANGLE), 20, scheme="residual")


def test_link_ratios_are_not_described_as_independent_cells(tmp_path):
    words = str(stated(apcd.resample(apcd.Auto().fit(TRIANGLE), 20, seed=1), tmp_path))
    assert "link ratio gets skewed noise" in words
    assert "independent" not in words


def test_a_users_own_draws_are_not_described_as_the_packages(tmp_path):
    class OwnFit(apcd.Fit):
        def simulate(self, sampling):
            return np.tile(self.fitted_cells, (sampling.size, 1))

    @dataclass(frozen=True)
    class Flat(apcd.Model):
        assumptions = "Every cell is the same."

        def estimate(self, table):
            return OwnFit(model=self, table=table, surface=np.full(table.shape, np.nanmean(table.values)))

    lists = stated(apcd.resample(Flat().fit(TRIANGLE), 20, seed=1), tmp_path)
    assert lists["The model"] == [Flat.assumptions]
    assert method.UNSTATED_DRAWS in lists["The intervals"]


def test_the_fits_warnings_come_first_also_from_saved_draws(tmp_path):
    draws = apcd.resample(apcd.Auto().fit(apcd.Table.from_triangle(NEW_LINE, cumulative=True)), seed=1)
    draws.save(tmp_path / "draws.nc")
    path = apcd.write_report(apcd.load_draws(tmp_path / "draws.nc"), tmp_path / "report.html", compare=False)
    opening = html.unescape(path.read_text(encoding="utf-8")).split("<img")[0]
    assert draws.fit.warnings
    assert all(message in opening for message in draws.fit.warnings)


def test_the_page_rounds_a_quantile_and_the_workbooks_tables_do_not(tmp_path):
    draws = apcd.resample(apcd.Auto().fit(TRIANGLE), seed=1)
    exact = draws.risk([0.995])["value_at_risk"].item()
    page = apcd.write_report(draws, tmp_path / "report.html", compare=False).read_text(encoding="utf-8")
    assert f"{exact:,.0f}" not in page
    assert f"{round(exact, -6):,.0f}" in page
    assert "No check raised a warning" not in page
    book = openpyxl.load_workbook(apcd.write_report(draws, tmp_path / "report.xlsx", compare=False))
    assert book["Risk"]["B4"].value == pytest.approx(exact, rel=1e-12)


def test_no_message_leaves_the_plural_to_its_reader():
    sources = Path(apcd.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search(r"[a-z]\(e?s\)", path.read_text(encoding="utf-8"))] == []
