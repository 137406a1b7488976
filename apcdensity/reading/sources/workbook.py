"""From an Excel or OpenDocument workbook to the grid of one sheet."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.sources.delimited import Cells
from apcdensity.reading.sources.grid import Grid, blocks
from apcdensity.reading.wording import listed, quoted


def open_sheet(data: bytes, options: Options, notes: list[str]) -> Grid:
    """The chosen sheet, or the only one that holds a table."""
    import fastexcel

    with _unreadable():
        book = fastexcel.read_excel(data)
    if options.sheet is not None:
        return Grid(_cells(book, _sheet_name(book.sheet_names, options.sheet)))
    sheets = {name: _cells(book, name) for name in book.sheet_names}
    tables = {name: found for name, cells in sheets.items() if (found := blocks(cells))}
    if len(tables) > 1:
        lines = "".join(f"\n  sheet {quoted(name)}: {', '.join(found)}" for name, found in tables.items())
        name, found = next(iter(tables.items()))
        raise InputError(
            f"The workbook holds several tables:{lines}\n"
            f"Choose one, for example with --sheet {shlex.quote(name)} --range {found[0].split()[0]}"
        )
    if not sheets:
        raise InputError("The workbook has no sheet.")
    name = next(iter(tables or sheets))
    if len(sheets) > 1:
        notes.append(f"Read the sheet {quoted(name)}; the others hold no table (--sheet).")
    return Grid(sheets[name])


def _sheet_name(names: list[str], wanted: str | int) -> str:
    by_name = {name.strip().casefold(): name for name in names}
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if name := (by_number | by_name).get(str(wanted).strip().casefold()):
        return name
    raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {listed(names)}.")


def _cells(book: Any, name: str) -> Cells:
    """Every cell from A1 on, so that positions are those that the user sees."""
    with _unreadable():
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if not sheet.width:
            return []
        margin = [""] * sheet.selected_columns[0].absolute_index
        texts = pl.DataFrame(sheet).select(pl.all().str.strip_chars().str.strip_suffix(" 00:00:00").fill_null(""))
    return [[*margin, *row] for row in texts.iter_rows()]


@contextmanager
def _unreadable() -> Iterator[None]:
    import fastexcel

    try:
        yield
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"The workbook is damaged, locked or not a workbook ({cause}). Save it again.") from error
