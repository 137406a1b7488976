"""The flags of reserving give the library's numbers, and reach the report."""

import re

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import apcdensity as apcd
from apcdensity import BornhuetterFerguson, CapeCod, ChainLadder
from tests.books import WORKERS, total

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

BOOK = "sample:workers-compensation --premium premium --incurred incurred"


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--tail exponential", apcd.Auto(tail="exponential")),
        (
            "--model chain-ladder --average simple --last 4 --exclude 1994:1 --exclude 1993:2 --factors 9=1.02,8=1.03",
            ChainLadder(average="simple", last=4, exclude=[(1994, 1), (1993, 2)], factors={9: 1.02, 8: 1.03}),
        ),
        (
            "--model bornhuetter-ferguson --loss-ratio 60% --iterations 2 --tail 1.05",
            BornhuetterFerguson(0.6, 2, tail=1.05),
        ),
        ("--model cape-cod --decay 0.75 --trend -0.02", CapeCod(0.75, -0.02)),
    ],
)
def test_the_flags_are_the_keywords(command, flags, model):
    draws, discount = apcd.resample(model.fit(WORKERS), 60, seed=1), apcd.Discount(0.03, "end")
    common = f"{BOOK} {flags} --discount 3% --timing end --draws 60 --seed 1 --format csv"
    assert_frame_equal(command(f"forecast {common}").frame, draws.forecast(discount=discount))
    assert_frame_equal(command(f"risk {common}").frame, draws.risk(discount=discount))
    done = command(f"one-year {common}")
    assert_frame_equal(done.frame, draws.one_year(quantiles=[0.995], discount=discount))
    assert "at the end of its period" in done.err


def test_a_portfolio(command):
    frame = WORKERS.to_frame().select("cohort", lag="age", paid="value")
    pl.concat([frame.with_columns(line=pl.lit(name)) for name in "ab"]).write_csv("book.csv")
    common = (
        "book.csv --incremental --group line --model chain-ladder --discount 0.03 --draws 100 --seed 1 --format csv"
    )
    assert command(f"one-year {common}").frame["line"].to_list() == ["a", "b"]
    assert command(f"one-year {common} --combined").frame["reserve"].item() == pytest.approx(
        2 * total(ChainLadder(), WORKERS, discount=0.03)
    )
    upper = command(f"forecast {common} --combined --by total").frame["upper"].item()
    assert command(f"risk {common} --combined --quantiles 0.95").frame["value_at_risk"].item() == pytest.approx(upper)


def test_the_table_shows_what_was_read(command):
    assert "case_reserve" in command(f"table {BOOK}").out
    assert command(f"table {BOOK} --format csv").frame.row(0)[-2:] == (WORKERS.premium[0], WORKERS.incurred[0, 0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--timing end", "without --discount"),
        ("--discount 3", "0.03 for 3%"),
        ("--model chain-ladder --exclude 1994", "no list of pairs"),
        ("--model bornhuetter-ferguson", "needs --loss-ratio"),
        ("--one-year", "apcdensity one-year prints it"),
        ("--discount curve.csv --output curve.csv", "would overwrite"),
    ],
)
def test_refusals(command, flags, message):
    done = command(f"forecast {BOOK} {flags}")
    assert (done.status, message in done.err) == (2, True), done.err


def test_the_report_and_the_workbook_show_the_choices_and_the_figures(command, tmp_path):
    flags = f"forecast {BOOK} --model chain-ladder --exclude 1994:1 --factors 9=1.02 --tail 1.04"
    flags += " --discount 0.03 --draws 200 --seed 1"
    assert [command(f"{flags} --report r.{kind} --save-draws r.nc").status for kind in ("html", "xlsx")] == [0, 0]
    page, sheets, draws = (
        (tmp_path / "r.html").read_text("utf-8"),
        openpyxl.load_workbook("r.xlsx"),
        apcd.load_draws("r.nc"),
    )
    assert re.findall(r"\[\d\.\d+\]", page) == ["[2.426]"]
    assert all(words in page for words in ("set by hand", "middle of its period", "a factor of 1.04", "One-year view"))
    marked = [cell for row in sheets["Link ratios"] for cell in row if "[" in cell.number_format]
    assert [(cell.coordinate, round(cell.value, 3)) for cell in marked] == [("B8", 2.426)]
    assert sheets["Discounted total"]["A2"].value == pytest.approx(draws.fit.forecast("total", discount=0.03).item())
    assert sheets["One-year total"]["D2"].value == pytest.approx(draws.one_year(discount=0.03)["se"].item())
    assert {"Cohorts", "Tail", "Development factors", "Mack s error", "Discount rates"} <= set(sheets.sheetnames)
    assert "[2.426]" in apcd.write_report(draws, "saved.html", compare=False).read_text("utf-8")
