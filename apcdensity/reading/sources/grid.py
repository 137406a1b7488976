"""Finding the table in a sheet or a text file: its range, its title, its column names and its footnotes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.sources import keyed, nci
from apcdensity.reading.sources.delimited import Cells, as_frame
from apcdensity.reading.sources.header import column_names, filled, find_header
from apcdensity.reading.sources.raw import EXTRA, HEAD_ROWS, ROW, RawTable
from apcdensity.reading.spelling.labels import looks_like_data
from apcdensity.reading.wording import quoted
from apcdensity.table.frames import distinct_names
from apcdensity.wording import counted


@dataclass(frozen=True)
class Grid:
    """The trimmed fields of a sheet or a text file, row by row.

    If `cells` is only the start of a long file, ``rest(width, skipped_rows)`` scans all of it. `first_row` is the
    number of the first row as the user sees it, and `name` is the name of the sheet.
    """

    cells: Cells
    separator: str | None = None
    rest: Callable[[int, int], pl.LazyFrame] | None = None
    first_row: int = 1
    name: str = ""


def to_raw(grid: Grid, options: Options, notes: list[str]) -> RawTable:
    if options.range is not None:
        grid = _cut(grid, options.range)
    grid = replace(grid, cells=keyed.with_keys_apart(grid.cells))
    cells = grid.cells
    if not any(map(any, cells)):
        raise InputError(f"The {'file' if options.range is None else f'range {options.range}'} is empty.")
    if nci.is_layout(cells):
        return nci.to_raw(cells, grid.first_row, grid.separator, notes)
    if options.range is None and options.header is None and len(found := blocks(cells)) > 1:
        raise InputError(f"There are {len(found)} tables: {', '.join(found)}. Choose one with --range.")
    header, start = find_header(cells) if options.header is None else _given_header(grid, options.header)
    names: list[str] = []
    if header is not None:
        names, start = column_names(cells, header)
    above = [" ".join(filter(None, row)) for row in cells[: start if header is None else header] if any(row)]
    if above:
        notes.append(f"Skipped {counted(len(above), 'title row')}, starting {quoted(above[0])} (--header).")
    if header is None:
        notes.append("No row is taken as the column names (--header).")
    if grid.rest is None and (end := _end_of_data(cells, start)) < len(cells):
        if remarks := [" ".join(filter(None, row)) for row in cells[end:] if any(row)]:
            notes.append(f"Skipped {counted(len(remarks), 'row')} under the table, starting {quoted(remarks[0])}.")
        grid = replace(grid, cells=cells[:end])
    title = "\n".join(filter(None, (*above, grid.name)))
    return replace(_body(grid, names, start), title=title, named=header is not None)


def _end_of_data(cells: Cells, start: int) -> int:
    """Where the footnotes begin: rows of a single field of words or dashes, from there to the end."""
    end = len(cells)
    while end > start and _is_footnote(cells[end - 1]):
        end -= 1
    return end if end > start else len(cells)


def _is_footnote(row: list[str]) -> bool:
    texts = [text for text in row if text]
    if len(texts) != 1:
        return not texts
    return not looks_like_data(texts[0]) and (len(texts[0].split()) > 3 or not any(map(str.isdecimal, texts[0])))


def blocks(cells: Cells) -> list[str]:
    """The range of each table in a grid, with its title. A new table starts after an empty row, with its own header."""
    found: list[tuple[int, int, str]] = []
    title = ""
    for has_text, run in groupby(range(len(cells)), key=lambda position: any(cells[position])):
        positions = list(run)
        if not has_text:
            continue
        first, last = positions[0], positions[-1]
        part = cells[first : min(last + 1, first + HEAD_ROWS)]
        header, start = find_header(part) if len(part) > 1 or not found else (None, 0)
        data_rows = sum(sum(map(looks_like_data, row)) >= 2 for row in part[start : start + 20])
        if not data_rows or (not found and header is None and data_rows < 3):
            title = " ".join(filter(None, part[0]))
        elif found and (header is None or len(part) - start < 2 or _continues_table(cells, *found[-1][:2], part)):
            found[-1] = found[-1][0], last, found[-1][2]
        else:
            top = start if header is None else header
            found.append((first + top, last, " ".join(filter(None, part[0])) if top else title))
            title = ""
    return [_range_of(cells, top, bottom) + (f" ({quoted(name)})" if name else "") for top, bottom, name in found]


def _continues_table(cells: Cells, top: int, bottom: int, part: Cells) -> bool:
    """Whether the apparent header of `part` has the pattern of the data above it, and so is a row of data too."""

    def shape(row: list[str]) -> list[str]:
        return ["0" if looks_like_data(text) else re.sub(r"\d+", "0", re.sub(r"\D+", "a", text)) for text in row]

    def fit(row: list[str], other: list[str]) -> bool:
        return bool(row[0]) == bool(other[0]) and all(a == b for a, b in zip(row, other, strict=False) if a and b)

    first, earlier = shape(part[0]), cells[max(top + 1, bottom - 20) : bottom + 1]
    is_data = sum(map(looks_like_data, part[0])) >= 2 and not fit(first, shape(cells[top]))
    return is_data and any(fit(first, shape(row)) for row in earlier if any(row))


def _range_of(cells: Cells, top: int, bottom: int) -> str:
    rows = cells[top : min(bottom + 1, top + HEAD_ROWS)]
    left = min(at for row in rows for at in filled(row) if at in filled(rows[0]) or looks_like_data(row[at]))
    return f"{_letters(left)}{top + 1}:{_letters(max(filled(row)[-1] for row in rows if any(row)))}{bottom + 1}"


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def _position(letters: str) -> int:
    return sum(26**power * (ord(letter) - ord("A") + 1) for power, letter in enumerate(reversed(letters))) - 1


def _cut(grid: Grid, reference: str) -> Grid:
    corners = re.fullmatch(r"([A-Z]{1,3})([1-9]\d*)?:([A-Z]{1,3})([1-9]\d*)?", re.sub(r"[$\s]", "", reference.upper()))
    if not corners:
        raise InputError(f"range is {reference!r}; give the top left and bottom right cells, such as B6:M17.")
    top, bottom = int(corners[2] or 1), int(corners[4] or len(grid.cells))
    columns = slice(_position(corners[1]), _position(corners[3]) + 1)
    return Grid([row[columns] for row in grid.cells[top - 1 : bottom]], grid.separator, first_row=top, name=grid.name)


def _given_header(grid: Grid, number: int) -> tuple[int | None, int]:
    if number == 0:
        return None, 0
    position = number - grid.first_row
    if not 0 <= position < len(grid.cells) or not any(grid.cells[position]):
        raise InputError(f"header is {number}, but that row is empty or outside the data.")
    return position, position + 1


def _body(grid: Grid, header: list[str], start: int) -> RawTable:
    body = grid.cells[start:]
    if not any(map(any, body)):
        raise InputError(f"There are no rows of data under {quoted(' '.join(header))}.")
    width = max(len(header), *map(len, body)) + 1
    frame = as_frame(body, width)
    names = distinct_names(header + [""] * (width - len(header)))
    # In a text file, a field beyond the names is a sign of a separator inside a value.
    limit = len(header) if header and grid.separator else width - 1
    used = [at for at in range(limit) if frame[str(at)].is_not_null().any() or (at < len(header) and header[at])]
    columns = [pl.col(str(at)).alias(names[at]) for at in used]
    extra = pl.coalesce(str(at) for at in range(limit, width)).alias(EXTRA)
    rows = (grid.rest(width, start) if grid.rest else frame.lazy()).with_row_index(ROW, grid.first_row + start)
    head = frame.filter(pl.any_horizontal(pl.all().is_not_null())).head(HEAD_ROWS).select(columns)
    return RawTable(rows.select(ROW, *columns, extra), head, separator=grid.separator)
