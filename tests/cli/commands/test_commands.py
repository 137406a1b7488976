"""Each command gives what the library gives."""

import json
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import apcdensity as apcd

CLAIMS = apcd.read("sample:taylor-ashe")
LADDER = "sample:taylor-ashe --model chain-ladder"
DRAWN = f"{LADDER} --draws 400 --seed 0"


@pytest.fixture(scope="module")
def draws():
    return apcd.resample(apcd.ChainLadder().fit(CLAIMS), draws=400, seed=0)


@pytest.fixture
def book(command):
    """Two segments, one of them named like a formula, and a third with a single cell."""
    cells = CLAIMS.to_frame().select(cohort=pl.col("cohort") + 2000, age="age", paid="value")
    parts = {"=1+1": cells, "motor": cells.with_columns(pl.col("paid") * 2), "new": cells.tail(1)}
    pl.concat(part.with_columns(line=pl.lit(name)) for name, part in parts.items()).write_csv("book.csv")
    return "book.csv --group line --incremental"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("forecast", lambda draws: draws.forecast()),
        ("forecast --by cell --level 0.8 --quantiles 0.75", lambda draws: draws.forecast("cell", 0.8, [0.75])),
        ("forecast --by cohort --simultaneous", lambda draws: draws.forecast("cohort", simultaneous=True)),
        ("ultimates", lambda draws: draws.completed()),
        ("peak", lambda draws: draws.peak()),
        ("risk --quantiles 0.9", lambda draws: draws.risk([0.9])),
        ("risk --show variance", lambda draws: draws.variance()),
        ("risk --show precision --quantiles 0.9", lambda draws: draws.summary(quantiles=[0.9])),
        ("components --component age", lambda draws: draws.components(component="age")),
    ],
)
def test_csv_is_the_librarys_frame_at_full_precision(command, draws, line, expected):
    assert_frame_equal(command(f"{line} {DRAWN} --format csv").frame, expected(draws), check_exact=True)
    assert "ChainLadder()" in command(f"{line} {DRAWN}").out


def test_json_and_text_hold_the_published_reserve(command):
    line = f"forecast {LADDER} --draws 0 --by total"
    assert json.loads(command(f"{line} --format json").out) == [{"estimate": pytest.approx(18_680_855.61)}]
    text = command(line)
    assert "18,680,856" in text.out
    assert "converged" in text.err
    assert "converged" not in text.out


def test_the_reported_seed_repeats_the_run(command):
    first = command(f"forecast {LADDER} --draws 200")
    seed = first.err.split("--seed ")[1].split(";")[0]
    assert command(f"forecast {LADDER} --draws 200 --seed {seed}").out == first.out


def test_text_names_the_total_and_the_peak(command):
    model = apcd.Product(apcd.Kernel((6, 4.2)))
    period, size = model.fit(apcd.read("sample:mesothelioma")).peak().row(0)
    out = command("forecast sample:mesothelioma --model product --smoother kernel --bandwidth 6,4.2 --draws 0").out
    assert f"Peak: {size:,.0f} in {period}" in out
    assert "Total: " in out


def test_rates_come_by_cell_until_there_are_future_exposures(command):
    line = "forecast sample:belgian-lung-cancer --model chain-ladder --draws 0 --format csv"
    rates = command(line).frame
    rates.select("period", "age", exposure=2.5).write_csv("future.csv")
    for exposure in ("2.5", "future.csv"):
        total = command(f"{line} --by total --future-exposure {exposure}").frame.item()
        assert total == pytest.approx(2.5 * rates["estimate"].sum())


def test_saved_draws_answer_later_questions(command, draws):
    assert command(f"forecast {DRAWN} --save-draws kept.nc --output result.csv").out == ""
    assert_frame_equal(pl.read_csv("result.csv"), draws.forecast())
    later = command("forecast kept.nc --by cohort --horizon 2 --format csv")
    assert_frame_equal(later.frame, draws.forecast("cohort", horizon=2))
    assert "--seed cannot be used with saved draws" in command("forecast kept.nc --seed 0").err


def test_the_report_holds_the_command_with_its_seed(command):
    done = command(f"forecast {LADDER} --draws 200 --report page.html")
    seed = done.err.split("--seed ")[1].split(";")[0]
    assert f"--report page.html --seed {seed}" in Path("page.html").read_text(encoding="utf-8")


def test_backtest_gives_each_flag_to_the_models_that_take_it(command):
    line = "backtest sample:taylor-ashe --model product,calendar --kappa 4 --cut 7 --cut 8 --draws 20 --seed 1"
    tested = apcd.backtest(CLAIMS, [apcd.Product(), apcd.Calendar(4)], cuts=[7, 8], draws=20, seed=1)
    assert_frame_equal(command(f"{line} --show horizons --format csv").frame, tested.scores("horizon"))
    assert "Error by horizon" in command(line).out


def test_compare_and_sensitivity(command):
    compared, line = apcd.compare(CLAIMS, [apcd.Product()], cuts=0), "compare sample:taylor-ashe --model product"
    assert_frame_equal(command(f"{line} --cuts 0 --format csv").frame, compared.overview())
    assert_frame_equal(command(f"{line} --by cohort --format csv").frame, compared.forecasts("cohort"))
    assert command(f"{line} --show components").out.splitlines()[2].split()[2:] == ["Product()", "ChainLadder()"]
    varied = apcd.sensitivity(CLAIMS, over="bandwidth", values=[2, (3, 1.5)])
    line = "sensitivity sample:taylor-ashe --over bandwidth --values 2,3:1.5 --format csv"
    assert_frame_equal(command(line).frame, varied.overview())


def test_table_and_samples(command):
    assert_frame_equal(command("table sample:taylor-ashe --format csv").frame, CLAIMS.to_frame())
    assert "357,848" in command("table sample:taylor-ashe").out
    assert "2,645 more cells" in command("table sample:mesothelioma").out
    assert command("samples --format csv").frame.equals(apcd.samples())
    assert "sample:taylor-ashe" in command("samples").out


def test_a_portfolio_is_one_frame_and_its_failure_a_warning(command, book):
    line = f"forecast {book} --model chain-ladder --by total --draws 400 --seed 1 --format csv"
    done = command(line)
    assert done.frame["line"].to_list() == ["'=1+1", "motor"]
    assert done.frame["estimate"].to_list() == pytest.approx([18_680_855.61, 2 * 18_680_855.61])
    assert "The segment new failed" in done.err
    assert "All segments: 56,042,567" in done.err
    assert command(f"{line} --combined --correlation 1").frame["upper"].item() == pytest.approx(
        done.frame["upper"].sum()
    )


@pytest.mark.parametrize(
    "line",
    [
        "table",
        "ultimates --model naive --draws 0",
        "risk --model chain-ladder --draws 200",
        "backtest --model naive --draws 0",
        "compare --model naive --cuts 0",
        "sensitivity --values 5",
    ],
)
def test_every_command_takes_a_group(command, book, line):
    assert "motor" in command(f"{line} {book} --format csv").frame["line"]
    assert "motor" in command(f"{line} {book}").out
