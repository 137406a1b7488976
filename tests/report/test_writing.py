"""What the report says, for every kind of model and table. The workbook has the words without the slow pictures."""

from dataclasses import dataclass, replace

import numpy as np
import openpyxl
import pytest

import apcdensity as apcd
from apcdensity.report.sections.origins import cells_hash

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


@dataclass(frozen=True)
class AgeMeans(apcd.Model):
    def estimate(self, table):
        surface = np.broadcast_to(np.nanmean(table.values, axis=0), table.shape)
        return apcd.Fit(model=self, table=table, surface=surface, parameters=table.shape[1])


@pytest.fixture
def written(tmp_path):
    def written(result, **options):
        book = openpyxl.load_workbook(apcd.write_report(result, tmp_path / "report.xlsx", **options))
        words = "\n".join(str(cell) for row in book["Report"].values for cell in row if cell)
        assert "rest of this section is left out" not in words
        return book, words

    return written


def drawn(model, sample="barnett-zehnwirth", draws=30, **options):
    return apcd.resample(model.fit(apcd.read(f"sample:{sample}")), draws=draws, seed=1, **options)


@pytest.mark.parametrize(
    "model",
    [
        apcd.Auto(),
        apcd.Naive(),
        apcd.Glm(family="odp", future_cohorts=1),
        apcd.Glm(design="AC", family="lognormal", drop_cohorts=2),
        apcd.Product(window=6, anchor=True),
        apcd.Calendar(smoother=apcd.Kernel(bandwidth=2)),
        apcd.Seasonal(cycle=2),
        apcd.OperationalTime(),
        AgeMeans(),
    ],
    ids=lambda model: model.name,
)
def test_every_model_has_a_report(model, written):
    draws = drawn(model)
    book, words = written(draws, compare=False)
    assert book["Answer"]["A2"].value == pytest.approx(draws.fit.forecast("total").item())
    assert ("does not state its assumptions" in words) == isinstance(model, AgeMeans)


def test_the_comparison_has_the_glm_and_the_chain_ladder(written):
    book, _ = written(AgeMeans().fit(apcd.read("sample:taylor-ashe")))
    totals = {row[0]: row[1] for row in book["Comparison"].values}
    assert totals["ChainLadder()"] == pytest.approx(18_680_855.61)
    assert totals["Glm(family='odp')"] == pytest.approx(18_194_375.57)
    assert [row[0] for row in book["Back-test"].values] == list(totals)


def test_rates_open_with_the_next_period_at_the_last_exposures(written):
    draws = drawn(apcd.Naive(), "belgian-lung-cancer")
    last = draws.fit.table.to_frame().filter(period=1970)
    book, words = written(draws)
    assert book["Answer"]["A2"].value == pytest.approx(last["value"].sum() / last["exposure"].sum())
    assert "By period" not in book
    assert "underlying rate" in words


def test_future_exposures_and_a_horizon_reach_the_comparison(written):
    draws = drawn(apcd.Product(), "belgian-lung-cancer", exposure="last", horizon=2)
    book, words = written(draws)
    ladder = apcd.ChainLadder().fit(draws.fit.table).forecast("total", 2, exposure="last").item()
    assert {row[0]: row[1] for row in book["Comparison"].values}["ChainLadder()"] == pytest.approx(ladder)
    assert "only 2 periods ahead" in words


def test_doubts_stand_beside_the_answer(written):
    _, words = written(drawn(AgeMeans(), draws=100))
    opening = words[: words.index("Sheet: By period")]
    assert all(doubt in opening for doubt in ("draws are too few", "In the back-test", "The data differ"))


def test_a_fit_that_did_not_converge_says_so_first(written):
    fit = replace(apcd.ChainLadder().fit(apcd.read("sample:raa")), converged=False)
    _, words = written(fit, compare=False)
    assert words.index("did not converge") < words.index("Sheet: By period")
    assert "no intervals" in words


def test_loaded_draws_give_the_same_answer(written, tmp_path):
    draws = drawn(apcd.ChainLadder())
    draws.save(tmp_path / "draws.nc")
    books = [written(each, compare=False)[0] for each in (draws, apcd.load_draws(tmp_path / "draws.nc"))]
    assert list(books[0]["By cohort"].values) == list(books[1]["By cohort"].values)


@pytest.mark.parametrize(
    "rows", [[[5, 3], [4]], [[0, 0, 0], [0, 0], [0]], [[5, 3, 1]], [[5, -9, 2], [-4, 1], [3]]], ids=str
)
def test_the_smallest_and_oddest_tables_have_a_page(rows, tmp_path):
    draws = apcd.resample(apcd.ChainLadder().fit(apcd.Table.from_triangle(rows)), draws=20, seed=1)
    page = apcd.write_report(draws, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "To reproduce" in page
    assert ">nan<" not in page.lower()


def test_the_hash_of_the_cells_sees_values_and_labels_alone():
    table = apcd.Table.from_triangle([[5, 3], [4]])
    others = apcd.Table.from_triangle([[5, 3], [4.5]]), apcd.Table.from_triangle([[5, 3], [4]], first_cohort=1)
    assert cells_hash(table) == cells_hash(table.with_notes("read again"))
    assert len({cells_hash(each) for each in (table, *others)}) == 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("report.pdf", {}, "must end in .html or .xlsx"),
        ("missing/report.html", {}, "no folder"),
        ("", {}, "is a folder"),
        ("report.html", {"level": 90}, "between 0 and 1"),
        ("report.html", {"quantiles": [99.5]}, "between 0 and 1"),
        ("report.html", {"horizon": 2}, "to resample"),
        ("report.html", {"compare": "glm"}, "True, False or"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(draws, name, options, message, tmp_path):
    with pytest.raises(apcd.InputError, match=message):
        apcd.write_report(draws, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_table_or_a_foreign_comparison_is_refused(draws, tmp_path):
    with pytest.raises(apcd.InputError, match="takes a Fit or Draws, not a Table"):
        apcd.write_report(draws.fit.table, tmp_path / "report.html")
    with pytest.raises(apcd.InputError, match="another table"):
        apcd.write_report(draws, tmp_path / "r.html", compare=apcd.compare(apcd.read("sample:raa"), [], cuts=0))
