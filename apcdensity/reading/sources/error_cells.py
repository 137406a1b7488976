"""The error cells of a workbook, such as #DIV/0!, which fastexcel gives as empty ones or refuses."""

import io
import re
import zipfile

from apcdensity.reading.sources.decoding import read_within_limit

_EXCEL_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""")
# OpenDocument gives an error an empty or a zero value, and shows the error as the cell's text.
_OPEN_ERROR = re.compile(rb'<table:table-cell\s[^>]*?calcext:value-type="error"[^>]*>')
_OPEN_VALUE = re.compile(rb'\soffice:(?:value-type|value|string-value)="[^"]*"')


def with_errors_as_text(data: bytes) -> bytes:
    """An .xlsx or .ods workbook in which each error cell holds its text, as it would in a CSV file."""
    if not data.startswith(b"PK"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    sheets = [name for name in archive.namelist() if re.search(r"(worksheets/[^/]*|^content)\.xml$", name)]
    parts = ((name, read_within_limit(archive.open(name))) for name in sheets)
    changed = {name: text for name, xml in parts if (text := _as_text(xml)) != xml}
    if not changed:
        return data
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, changed.get(name) or read_within_limit(archive.open(name)))
    return rewritten.getvalue()


def errors_of_old_excel(data: bytes, sheet_name: str) -> dict[tuple[int, int], str]:
    """The text of each error cell of an .xls sheet, by row and column. Other workbooks give none."""
    if data.startswith(b"PK"):
        return {}
    import xlrd

    sheet = xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO()).sheet_by_name(sheet_name)
    return {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _as_text(xml: bytes) -> bytes:
    def as_string(cell: re.Match[bytes]) -> bytes:
        return _OPEN_VALUE.sub(b"", cell[0]).replace(b"calcext:", b'office:value-type="string" calcext:', 1)

    if b'value-type="error"' in xml:
        return _OPEN_ERROR.sub(as_string, xml)
    return _EXCEL_ERROR.sub(rb"\1str\2", xml) if b't="e"' in xml or b"t='e'" in xml else xml
