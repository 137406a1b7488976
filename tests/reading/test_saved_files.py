"""Made-up files as people save them, through the command line."""

import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import apcdensity as apcd

DATA = Path(__file__).parent / "data"
RESERVE = 2135.7564


@pytest.fixture
def reserve(command):
    def run(line):
        name, _, flags = line.partition(" ")
        model = "" if "--model" in flags else "--model chain-ladder"
        return command(f"forecast {shlex.quote(str(DATA / name))} {flags} {model} --by total --draws 0 --format csv")

    return run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("clean_long.csv", RESERVE),
        ("wide_title_total.csv --cumulative", RESERVE),
        ("european.csv", RESERVE),
        ("calendar_columns.csv", RESERVE),
        ("mid_year_valuations.csv --cumulative", RESERVE),
        ("looks_cumulative.csv --cumulative", RESERVE),
        ("zero_first_cell.csv --cumulative", 16.04),
        ("negative_column.csv", 533.6928),
        ("year_without_claims.csv --grain year", 3),
        ("annual_by_quarterly.csv --incremental", 4),
    ],
)
def test_the_reserve_is_right(reserve, line, expected):
    assert reserve(line).frame.item() == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("looks_cumulative.csv", ["every row rises", "--cumulative", "--incremental"]),
        ("ambiguous_dates.csv", ["day first or month first", "--date-order"]),
        ("annual_by_quarterly.csv --incremental --model product", ["equal width", "--grain year"]),
        ("negative_column.csv --model calendar", ["cohort 2020, age", "is -", "ChainLadder"]),
        ("no_such_file.csv", ["There is no file"]),
    ],
)
def test_a_refusal_names_the_cause_and_the_remedy(reserve, line, words):
    done = reserve(line)
    assert (done.status, done.out) == (2, "")
    assert all(word in done.err for word in words), done.err


def test_cohorts_that_cannot_be_sized_are_named(reserve):
    done = reserve("empty_first_delays.csv --incremental")
    assert "cannot size the cohorts 2022, 2023" in done.err
    assert np.isfinite(done.frame.item())


def test_a_hole_in_cumulative_values_leaves_the_sum_of_two_increments():
    table = apcd.read(DATA / "hole_in_cumulative.csv", cumulative=True)
    assert table.to_frame().filter(cohort=2020).select("age", "age_end", "value").rows() == [
        (1, 2, 1600),
        (3, 3, 300),
        (4, 4, 100),
    ]
    assert any("only the sum" in note for note in table.notes)


def test_a_year_without_claims_is_a_row_of_zeros():
    np.testing.assert_array_equal(apcd.read(DATA / "year_without_claims.csv", grain="year").values[1], [0, 0, np.nan])


def test_five_year_ages_are_matched_by_summing_the_years():
    cells = apcd.read(DATA / "five_year_ages.csv", grain="5y").to_frame()
    assert (cells["period"].n_unique(), cells["age"].n_unique(), cells.height) == (4, 4, 16)
    years = pl.read_csv(DATA / "five_year_ages.csv")
    assert cells.select("value", "exposure").sum().row(0) == years.select("deaths", "population").sum().row(0)


def test_one_plain_date_settles_the_order(tmp_path):
    text = (DATA / "ambiguous_dates.csv").read_text()
    for extra, order in ("25/03/2021,26/03/2021", "day first"), ("03/25/2021,03/26/2021", "month first"):
        (tmp_path / "dates.csv").write_text(f"{text}{extra}\n")
        assert any(order in note for note in apcd.read(tmp_path / "dates.csv", grain="day").notes)
