"""From text to a grid of fields."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.spelling.labels import looks_like_data
from apcdensity.table import MAX_CELLS

Cells = list[list[str]]

SPACE = " "
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
SNIFFED_LINES = 80
_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')


def choose_separator(text: str, given: str | None) -> str:
    """The given separator, or else the one that splits the most text into fields that are numbers or dates."""
    if given is not None:
        separator = (SEPARATORS | {"\\t": "\t"}).get(given.lower(), given)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
            raise InputError(f"separator is {given!r}; give one character, or one of {', '.join(SEPARATORS)}.")
        return separator
    lines = [line[:2000] for line in text[:200_000].split("\n") if line.strip()][:SNIFFED_LINES]
    scores = {mark: sum(_data_length(line, mark) for line in lines) for mark in SEPARATORS.values()}
    # Spaces also separate the words of free text and the thousands of a number, so they must win clearly.
    scores[SPACE] = int(0.7 * scores[SPACE])
    best = max(scores.values())
    if not best:
        return max(SEPARATORS.values(), key=lambda mark: (mark != SPACE) * "".join(lines).count(mark))
    return next(mark for mark, score in scores.items() if score >= 0.9 * best)


def split(text: str, separator: str) -> Cells:
    """The trimmed fields of each row."""
    if separator == SPACE:
        return _split_at_spaces(text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    cells: Cells = []
    try:
        cells.extend([field.strip() for field in row] for row in reader)
    except csv.Error as error:
        raise InputError(f"row {len(cells) + 1}: a quote is never closed, or a field is too long.") from error
    if reader.line_num > len(cells):
        _refuse_swallowed_rows(cells, separator)
    return cells


def scan(source: Path | bytes, separator: str, width: int, skipped: int) -> pl.LazyFrame:
    """A long file as `width` columns of text, named by position, without reading it yet."""
    return pl.scan_csv(
        source,
        has_header=False,
        separator=separator,
        schema={str(position): pl.String for position in range(width)},
        skip_rows=skipped,
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        glob=False,
    )


def as_frame(cells: Cells, width: int) -> pl.DataFrame:
    """Columns of text named by position, with null for an empty field."""
    if len(cells) * width > 2 * MAX_CELLS:
        raise InputError(f"The file has {len(cells):,} rows of up to {width:,} fields, which is too many to hold.")
    columns = {str(at): [row[at] or None if at < len(row) else None for row in cells] for at in range(width)}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _data_length(line: str, separator: str) -> int:
    if separator == SPACE:
        fields = [token.strip('"') for token in _TOKEN.findall(line)]
    else:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return sum(len("".join(field.split())) for field in fields if looks_like_data(field)) if len(fields) > 1 else 0


def _refuse_swallowed_rows(cells: Cells, separator: str) -> None:
    """A quoted field may hold line breaks, but not whole rows of data."""
    for number, row in enumerate(cells, 1):
        for field in row:
            for line in field.split("\n")[1:3]:
                if sum(map(looks_like_data, line.split(separator))) >= 2:
                    raise InputError(f"row {number}: a quote is not closed, and takes in the rows after it. Close it.")


def _split_at_spaces(lines: Iterable[str]) -> Cells:
    rows = [list(_TOKEN.finditer(line.expandtabs())) for line in lines]
    of_data = (row for row in rows[:1000] if row and looks_like_data(row[-1][0].strip('"')))
    fullest = max((row for row in of_data if looks_like_data(row[0][0].strip('"'))), key=len, default=[])
    return [_fields(row, fullest) for row in rows]


def _fields(row: list[re.Match[str]], fullest: list[re.Match[str]]) -> list[str]:
    """A title such as "Last modified: 03 Feb 2025" stays whole, so that its numbers are not taken for labels."""
    if any(token[0].endswith((",", ":")) for token in row[1:]) and not looks_like_data(row[0][0].strip('"')):
        return [" ".join(token[0] for token in row)]
    return _aligned(row, fullest) if len(row) < len(fullest) else _joined(row, len(fullest))


def _aligned(row: list[re.Match[str]], fullest: list[re.Match[str]]) -> list[str]:
    """The fields of a short row in a fixed-width table, each in the column of the fullest row that it lines up with."""
    for edge in (re.Match.end, re.Match.start):
        fields = {edge(token): token[0] for token in row[1:]}
        if row and row[0].start() >= fullest[0].end():
            fields[edge(row[0])] = row[0][0]
        gaps = [column for column in fullest[1:] if edge(column) not in fields]
        blank = bool(row) and not any(row[0].string[column.start() : column.end()].strip() for column in gaps)
        if blank and len(gaps) + len(fields) == len(fullest) - 1:
            first = "" if len(fields) == len(row) else row[0][0]
            return [field.strip('"') for field in (first, *(fields.get(edge(column), "") for column in fullest[1:]))]
    return [token[0].strip('"') for token in row]


def _joined(row: list[re.Match[str]], width: int) -> list[str]:
    """The fields of a row with too many words: names such as "Accident Year" have single spaces, and columns more."""
    fields = [token[0].strip('"') for token in row]
    extra = len(row) - width
    if extra and width and not looks_like_data(fields[0]):
        by_gaps = re.split(r" {2,}", row[0].string.strip())
        if len(by_gaps) == width:
            return by_gaps
        if looks_like_data(fields[-1]) and not any(map(looks_like_data, fields[: extra + 1])):
            return [" ".join(fields[: extra + 1]), *fields[extra + 1 :]]
    return fields
