from datetime import date, datetime

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import apcdensity as apcd


@pytest.fixture(scope="module")
def workbook(draws, tmp_path_factory):
    return apcd.write_report(draws, tmp_path_factory.mktemp("book") / "report.xlsx", title="=3+3", quantiles=[0.995])


@pytest.mark.parametrize(("sheet", "by"), [("Answer", "total"), ("By period", "period"), ("By cohort", "cohort")])
def test_the_tables_are_the_librarys_numbers(workbook, draws, sheet, by):
    read = pl.read_excel(workbook, sheet_name=sheet)
    assert_frame_equal(read, draws.forecast(by, quantiles=[0.995]), check_dtypes=False, rel_tol=1e-14)


def test_users_text_stays_text(workbook, awkward_table):
    cells = [cell for sheet in openpyxl.load_workbook(workbook) for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert {"=3+3", *awkward_table.notes} <= {cell.value for cell in cells}


@pytest.mark.parametrize(
    ("start", "shown"), [(date(2020, 1, 1), datetime(2020, 1, 1)), (date(1850, 1, 1), "1850-01-01")]
)
def test_dates_are_dates_where_excel_has_them(start, shown, tmp_path):
    months = apcd.Axis(start, 1, "month")
    table = apcd.Table([[9, 5, 2], [8, 6], [7]], months, apcd.Axis(), months)
    path = apcd.write_report(apcd.ChainLadder().fit(table), tmp_path / "dates.xlsx", compare=False)
    assert openpyxl.load_workbook(path)["Data"]["A2"].value == shown
