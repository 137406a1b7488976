"""The input layout of the US National Cancer Institute's APC web tool.

Captions give the first year, the first age and the interval. Each row is an age group, with a count and a population
for each period in turn.
"""

import re

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.sources.delimited import Cells
from apcdensity.reading.sources.header import filled
from apcdensity.reading.sources.raw import ROW, RawTable
from apcdensity.reading.spelling.labels import looks_like_data

CAPTIONS = ("Start Year", "Start Age", "Interval")
CAPTION_ROWS = 20


def is_layout(cells: Cells) -> bool:
    return sum(_caption(cells, name) is not None for name in CAPTIONS) >= 2


def to_raw(cells: Cells, first_row: int, separator: str | None, notes: list[str]) -> RawTable:
    year, age, interval = (_number(cells, name) for name in CAPTIONS)
    starts = {number: filled(row)[0] for number, row in enumerate(cells) if any(row)}
    last_caption = max(number for number in starts if number < CAPTION_ROWS and ":" in " ".join(cells[number]))
    body = [number for number in starts if number > last_caption]
    body = body[next((at for at, number in enumerate(body) if any(map(looks_like_data, cells[number]))), len(body)) :]
    if not body or not interval:
        raise InputError("The NCI layout needs an interval of a year or more, and rows of counts and populations.")
    left, right = min(starts[number] for number in body), max(filled(cells[number])[-1] + 1 for number in body)
    entries = []
    for group, number in enumerate(body):
        row = cells[number][left:right]
        if len(row) % 2 or len(filled(row)) != right - left:
            raise InputError(
                f"row {number + first_row}: the NCI layout needs a count and a population for each period."
            )
        entries += [
            (number + first_row, year + period * interval, age + group * interval, *row[2 * period : 2 * period + 2])
            for period in range(len(row) // 2)
        ]
    notes.append(f"Read in the layout of the NCI web tool: {interval}-year groups from the year {year} and age {age}.")
    frame = pl.DataFrame(entries, schema=[ROW, "period", "age", "count", "population"], orient="row")
    return RawTable(frame.lazy().cast({ROW: pl.UInt32}), frame.drop(ROW), separator=separator)


def _caption(cells: Cells, name: str) -> str | None:
    lines = (" ".join(" ".join(row).split()) for row in cells[:CAPTION_ROWS])
    found = (re.match(rf"{name}[^:]{{0,10}}:(.*)", line, re.IGNORECASE) for line in lines)
    return next((match[1].strip() for match in found if match), None)


def _number(cells: Cells, name: str) -> int:
    text = _caption(cells, name) or ""
    if not re.fullmatch(r"\d{1,4}", text):
        raise InputError(f'The NCI layout needs a line "{name}: N" with a whole number above the data.')
    return int(text)
