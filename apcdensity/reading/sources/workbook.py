"""From an Excel or OpenDocument workbook to the grid of one sheet."""

import shlex
import zipfile
import zlib
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.sources.delimited import Cells
from apcdensity.reading.sources.error_cells import errors_of_old_excel, with_errors_as_text
from apcdensity.reading.sources.grid import Grid, blocks
from apcdensity.reading.wording import listed, quoted


def open_sheet(data: bytes, options: Options, notes: list[str]) -> Grid:
    """The chosen sheet, or the only one that holds a table."""
    import fastexcel
    import xlrd

    damage = fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, xlrd.XLRDError, xlrd.compdoc.CompDocError
    try:
        return _chosen_sheet(fastexcel.read_excel(with_errors_as_text(data)), data, options, notes)
    except damage as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"The workbook is damaged, locked or not a workbook ({cause}). Save it again.") from error


def _chosen_sheet(book: Any, data: bytes, options: Options, notes: list[str]) -> Grid:
    if options.sheet is not None:
        name = _sheet_name(book.sheet_names, options.sheet)
        return Grid(_cells(book, name, data), name=name)
    sheets = {name: _cells(book, name, data) for name in book.sheet_names}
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
    return Grid(sheets[name], name=name)


def _sheet_name(names: list[str], wanted: str | int) -> str:
    by_name = {name.strip().casefold(): name for name in names}
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if name := (by_number | by_name).get(str(wanted).strip().casefold()):
        return name
    raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {listed(names)}.")


def _cells(book: Any, name: str, data: bytes) -> Cells:
    """Every cell from A1 on, so that positions are those that the user sees."""
    load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
    sheet = load(dtypes="string")
    if not sheet.width:
        return []
    margin = [""] * sheet.selected_columns[0].absolute_index
    texts = pl.DataFrame(sheet).select(pl.all().str.strip_chars().str.strip_suffix(" 00:00:00").fill_null(""))
    # As text, numbers are cut to nine decimals, so they are loaded again as floats. Loading as booleans shows which
    # cells are true numbers: it gives null for text, even text that looks like a number.
    numbers, truths = pl.DataFrame(load(dtypes="float")), pl.DataFrame(load(dtypes="boolean"))
    cells = [[*margin, *row] for row in pl.DataFrame(map(_in_full, texts, numbers, truths)).iter_rows()]
    for (row, column), text in errors_of_old_excel(data, name).items():
        cells += [[] for _ in range(len(cells), row + 1)]
        cells[row] += [""] * (column + 1 - len(cells[row]))
        cells[row][column] = text
    return cells


def _in_full(texts: pl.Series, numbers: pl.Series, truths: pl.Series) -> pl.Series:
    """The texts, with every digit of the numbers. 1.234 gets a fourth decimal, so that it is not taken for 1234."""
    at = (truths.is_not_null() & (numbers % 1 != 0)).arg_true()
    written = pl.Series([np.format_float_positional(number) for number in numbers.gather(at)], dtype=pl.String)
    return texts.scatter(at, written.str.replace(r"(\.\d{3})$", "${1}0"))
