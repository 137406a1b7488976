"""A document as a workbook: its text on the first sheet, and each table as numbers on a sheet of its own."""

import io
import math
import re
from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl
import xlsxwriter

from apcdensity.report.document import Block, Code, Document, Facts, Headline, Numbers, Paragraph, Points
from apcdensity.report.numbers import LABELS, SHARES, decimals_for, printable

# Excel holds a million rows, but is slow to write and to open long before that.
MOST_ROWS = 100_000
FIRST_EXCEL_DATE = date(1900, 3, 1)


def as_workbook(document: Document) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:  # or it leaves temporary files on a full disk
        book.set_properties({"title": document.title})
        _write_text(book, document)
        for section in document.sections:
            for block in section.blocks:
                if isinstance(block, Numbers) and block.frame.height <= MOST_ROWS:
                    _write_table(book, block)
    return content.getvalue()


def _write_text(book: Any, document: Document) -> None:
    sheet = book.add_worksheet("Report")
    heading = book.add_format({"bold": True, "font_size": 13})
    plain = book.add_format({"text_wrap": 1, "valign": "top"})
    sheet.set_column(0, 0, 28)
    sheet.set_column(1, 1, 110)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    rows = [(document.title, "", heading), ("", document.subtitle, plain)]
    for section in document.sections:
        rows += [("", "", plain), (section.title, "", heading)]
        rows += [(label, text, plain) for block in section.blocks for label, text in _text_rows(block)]
    for row, (*texts, cell_format) in enumerate(rows):
        for column, text in enumerate(texts):
            if text:
                sheet.write_string(row, column, text, cell_format)


def _text_rows(block: Block) -> Iterator[tuple[str, str]]:
    match block:
        case Paragraph(text) | Code(text):
            yield "", text
        case Headline(facts) | Facts(facts):
            yield from ((str(name), str(fact)) for name, fact in facts.items())
        case Points(title, items):
            yield from (("" if index else title, item) for index, item in enumerate(items))
        case Numbers(name, frame) if frame.height > MOST_ROWS:
            yield f"Sheet: {name}", f"Left out: it has {frame.height:,} rows, and the limit is {MOST_ROWS:,}."
        case Numbers(name, frame, caption):
            yield f"Sheet: {name}", caption or f"The columns are {', '.join(frame.columns)}."


def _write_table(book: Any, numbers: Numbers) -> None:
    """The columns keep the names that they have in the library and in CSV."""
    sheet = book.add_worksheet(_sheet_name(numbers.name, {name.lower() for name in book.sheetnames}))
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    for index, column in enumerate(numbers.frame):
        is_text = column.dtype == pl.String
        heading = book.add_format({"bold": True, "bottom": 1, "align": "left" if is_text else "right"})
        cell_format = book.add_format({"num_format": _number_format(column)})
        sheet.set_column(index, index, max(len(column.name) + 2, _width(column)))
        sheet.write_string(0, index, column.name, heading)
        marked = set(numbers.marked.get(column.name, ()))
        bracketed = book.add_format({"num_format": f'"["{_number_format(column)}"]"', "font_color": "#808080"})
        for row, value in enumerate(column):
            _write_cell(sheet, row + 1, index, value, bracketed if row in marked else cell_format)


def _sheet_name(title: str, taken: set[str]) -> str:
    """A fit's own exhibit may have any title, and Excel takes only short, distinct names of some characters."""
    stem = re.sub(r"[\[\]:*?/\\']", " ", printable(title))[:27].strip() or "Table"
    return next(name for name in (stem, *(f"{stem} {n}" for n in range(2, 1000))) if name.lower() not in taken)


def _write_cell(sheet: Any, row: int, column: int, value: Any, cell_format: Any) -> None:
    """Write by the value's type, so that text that looks like a formula or a link stays text."""
    if isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value, cell_format)
    elif isinstance(value, date) and value >= FIRST_EXCEL_DATE:
        sheet.write_datetime(row, column, value, cell_format)
    elif value is not None:
        sheet.write_string(row, column, str(value))


def _number_format(column: pl.Series) -> str:
    if column.dtype.is_temporal():
        return "yyyy-mm-dd"
    if column.name in LABELS or not column.dtype.is_numeric():
        return "General"
    if column.name in SHARES:
        return "0.0%"
    return f"#,##0.{'0' * min(decimals_for(column), 12)}".rstrip(".")


def _width(column: pl.Series) -> int:
    """A number that is too wide for its column would show as ####."""
    if column.dtype == pl.String:
        return min(int(column.str.len_chars().to_numpy().max(initial=10)) + 2, 60)
    sizes = column.filter(column.is_finite()).abs().to_numpy() if column.dtype.is_float() else ()
    return max(14, len(f"{max(sizes, default=0):,.2f}") + 2)
