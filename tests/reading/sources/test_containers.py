"""Workbooks, compressed files, Arrow streams, and frames of exposures."""

import bz2
import io

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from tests.reading.made_up import AGES, CELLS, DEATHS, PAID, PAST, PEOPLE, YEARS, by_period, read, text_of, triangle


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_excel_numbers_keep_every_digit():
    values = [[1 / 3, 1.234e-11, 1.234], [123456789.12345679, 2.5e-7], [7e20]]
    table = apcd.read(
        workbook([["origin", 1, 2, 3], *([2020 + i, *row] for i, row in enumerate(values))]), cumulative=False
    )
    assert_allclose(table.values[table.observed], [value for row in values for value in row], rtol=1e-15)


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#VALUE!"])
def test_an_error_cell_is_refused_as_in_a_text_file(error):
    rows = triangle(PAID)
    rows[2][2] = error
    for source in (workbook(rows), io.StringIO(text_of(rows))):
        with pytest.raises(apcd.InputError, match=f'row 3: "{error}"'):
            apcd.read(source, cumulative=False)


def test_an_error_cell_of_old_excel_is_refused():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("paid", cell_overwrite_ok=True)
    for i, row in enumerate(triangle(PAID)):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save(file)
    with pytest.raises(apcd.InputError, match='row 3: "#DIV/0!"'):
        apcd.read(io.BytesIO(file.getvalue()), cumulative=False)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_every_level_of_bzip2(level):
    packed = bz2.compress(text_of(triangle(PAID)).encode(), level)
    assert_array_equal(apcd.read(io.BytesIO(packed)).filled, PAID * PAST)


def frame_of(grid, name):
    return pl.DataFrame([(year, age, grid[i, j]) for i, j, year, age in CELLS], ["year", "age", name], orient="row")


def test_an_arrow_stream(tmp_path):
    frame_of(DEATHS[0], "deaths").write_ipc_stream(path := tmp_path / "deaths.arrows")
    assert_array_equal(by_period(apcd.read(path)), DEATHS[0])
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(apcd.InputError, match=r"deaths\.arrows"):
        apcd.read(path)


class ArrowStream:
    def __init__(self, frame):
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


FRAMES = {
    "polars": lambda frame: frame,
    "lazy": pl.DataFrame.lazy,
    "pandas": lambda frame: pd.DataFrame(frame.to_dict(as_series=False)),
    "pandas with an index": lambda frame: pd.DataFrame(frame.to_dict(as_series=False)).set_index(frame.columns[:2]),
    "columns": lambda frame: frame.to_dict(as_series=False),
    "rows": pl.DataFrame.to_dicts,
    "arrow": ArrowStream,
}


@pytest.mark.parametrize("kind", FRAMES)
def test_exposures_past_and_future_take_any_frame(kind):
    table = apcd.read(frame_of(DEATHS[0], "deaths"), exposure=FRAMES[kind](frame_of(PEOPLE[0], "population")))
    assert_array_equal(by_period(table, "exposure"), PEOPLE[0])
    cells = [(YEARS[-1] + ahead, age, 2000.0) for ahead in range(1, len(AGES)) for age in AGES]
    future = FRAMES[kind](pl.DataFrame(cells, ["year", "age", "population"], orient="row"))
    fit = apcd.Glm().fit(table)
    assert fit.forecast(exposure=future).equals(fit.forecast(exposure=2000))


def test_an_empty_row_does_not_start_a_second_table():
    rows = [[f"K{at}", f"2021-0{at % 3 + 1}-15", f"2021-0{at % 3 + 2}-20", at + 0.5] for at in range(12)]
    rows.insert(1, [""] * 4)
    table = read(
        [["claim", "accident_date", "report_date", "paid"], *rows], value="paid", grain="month", as_of="2021-04-30"
    )
    assert table.filled.sum() == np.sum(np.arange(12) + 0.5)


@pytest.mark.parametrize(("source", "reach"), [("sample:taylor-ashe", 9), ("sample:hus", 59)])
def test_a_maximum_delay_beyond_the_data_gets_a_note(source, reach):
    assert any(f"only to delay {reach}" in note for note in apcd.read(source, max_delay=200).notes)
    assert not any("only to delay" in note for note in apcd.read(source, max_delay=5).notes)


def test_a_workbook_whose_compressed_sheet_is_corrupt_is_named_as_damaged():
    data = bytearray(workbook([["cohort", "age", "value"], [2020, 0, 5]]).getvalue())
    name = b"xl/worksheets/sheet1.xml"
    data[data.index(name) + len(name)] = 0xFF  # a kind of block that deflate does not have
    with pytest.raises(apcd.InputError, match="damaged"):
        apcd.read(io.BytesIO(data))
