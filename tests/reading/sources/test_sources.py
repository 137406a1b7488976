"""Frames, arrays, workbooks and the layouts of the demographic databases."""

import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

import apcdensity as apcd

VALUES = np.array([[10, 5, 2], [12, 0, np.nan], [9, np.nan, np.nan]])
LONG = pl.DataFrame(
    {"origin": [2001] * 3 + [2002] * 2 + [2003], "lag": [0, 1, 2, 0, 1, 0], "paid": [10, 5, 2, 12, 0, 9]}
)
WIDE = [["origin", 0, 1, 2], [2001, 10, 5, 2], [2002, 12, 0], [2003, 9]]


@pytest.mark.parametrize(
    "source",
    [
        LONG,
        LONG.lazy(),
        LONG.to_dicts(),
        pd.DataFrame(LONG.to_dict(as_series=False)),
        pd.DataFrame(VALUES, index=pd.Index([2001, 2002, 2003], name="origin")),
        VALUES,
    ],
    ids=["polars", "lazy", "dicts", "pandas", "pandas wide", "array"],
)
def test_objects_in_memory(source):
    assert_array_equal(apcd.read(source).values, VALUES)


def test_parquet_and_standard_input(tmp_path, monkeypatch):
    LONG.write_parquet(tmp_path / "cells[1].parquet")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(LONG.write_csv().encode())))
    for source in (tmp_path / "cells[1].parquet", "-"):
        assert_array_equal(apcd.read(source).values, VALUES)


def test_a_long_file_gives_what_its_frame_gives(tmp_path):
    records = apcd.simulate.design("calendar-1", size=20, events=60_000).draw(1).records("day")
    records.write_csv(tmp_path / "long.csv")
    assert (tmp_path / "long.csv").stat().st_size > 2**20
    assert_array_equal(apcd.read(tmp_path / "long.csv").values, apcd.read(records).values)


def test_a_workbook_with_several_tables_asks_which(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name, factor in ("Motor", 1), ("Fire", 2):
            sheet = book.add_worksheet(name)
            sheet.write("B2", "Paid claims")
            for at, (label, *cells) in enumerate(WIDE):
                sheet.write_row(3 + at, 1, [label, *(cell * (factor if at else 1) for cell in cells)])
    with pytest.raises(apcd.InputError, match=r'(?s)"Motor": B4:E7.*"Fire": B4:E7.*--sheet Motor --range B4:E7'):
        apcd.read(tmp_path / "book.xlsx")
    assert_array_equal(apcd.read(tmp_path / "book.xlsx", sheet="fire", range="B4:E7").values, 2 * VALUES)
    assert_array_equal(apcd.read(tmp_path / "book.xlsx", sheet=1).values, VALUES)


def database_file(path, title, number):
    lines = [f"Utopia, {title} (period 1x1), \tLast modified: 03 Feb 2025", "", "  Year   Age   Female   Male   Total"]
    for year in range(1950, 1954):
        for age in (0, 1, 2, 3):
            value = number(year - 1950, age)
            lines.append(f"  {year}   {age}{'+' * (age == 3)}   {value:.2f}   {2 * value:.2f}   {3 * value:.2f}")
    path.write_text("\n".join(lines))
    return path


def test_mortality_database_files_with_exposures(tmp_path):
    deaths = database_file(tmp_path / "Deaths_1x1.txt", "Deaths", lambda year, age: 10 * year + age + 1)
    exposures = database_file(tmp_path / "Exposures_1x1.txt", "Exposure to risk", lambda year, age: 1000 + age)
    table = apcd.read(deaths, value="Male", exposure=exposures)
    frame = table.to_frame().select("cohort", "age", "period", "value", "exposure")
    assert frame.filter(period=1952, age=1).row(0) == (1951, 1, 1952, 44, 2002)
    assert frame.filter(period=1952, age=3).row(0)[3:] == (48, 2006)
    assert (frame.height, table.groups.age.open_above) == (16, True)


def test_the_layout_of_the_nci_web_tool():
    head = "Title: Test,,,\nDescription: none,,,\nStart Year: 1990,,,\nStart Age: 40,,,\nInterval (Years): 5,,,\n"
    cells = apcd.read(io.StringIO(head + "4,100,5,110\n7,200,9,220\n")).to_frame()
    assert cells.rows() == [
        (1945, 45, 1990, 7, 200),
        (1950, 40, 1990, 4, 100),
        (1950, 45, 1995, 9, 220),
        (1955, 40, 1995, 5, 110),
    ]


def test_a_triangle_of_the_chainladder_package():
    chainladder = pytest.importorskip("chainladder")
    theirs, ours = chainladder.load_sample("raa"), apcd.read("sample:raa")
    for triangle in (theirs, theirs.cum_to_incr(), theirs.dev_to_val()):
        assert_array_equal(apcd.read(triangle).values, ours.values)


@pytest.mark.parametrize("name", apcd.samples()["name"])
def test_every_sample_reads_and_has_a_future(name):
    assert apcd.read(f"sample:{name}").future.any()
