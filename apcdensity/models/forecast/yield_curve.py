"""A yield curve from a frame, a mapping or a CSV file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.table.frames import as_polars, csv_frame

RATES = -0.1, 0.5
# Above this, a rate without a per cent sign is as likely to be in per cent.
LARGEST_BARE_RATE = 0.2
# A first term beyond this many years is a calendar year.
LONGEST_FIRST_TERM = 200
TERM, RATE = r"term|matur|tenor|year|month|time|duration|period|laufzeit|^t$", r"rate|yield|spot|zins|taux|^r$"
YEARS_IN = {"": 1.0, "y": 1.0, "m": 1 / 12}


def read_curve(source: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The terms in years, in order, and their spot rates."""
    frame = _frame(source).filter(~pl.all_horizontal(pl.all().is_null()))
    term, rate = _columns(frame)
    terms, rates = _terms(term), _rates(rate)
    if not len(terms) or len(np.unique(terms)) < len(terms) or not 0 <= terms.min() <= LONGEST_FIRST_TERM:
        raise InputError(
            f'The column "{term.name}" of the yield curve must hold distinct terms in years from now, such as 1, 2, 5.'
        )
    if not ((RATES[0] <= rates) & (rates <= RATES[1])).all():
        raise InputError(
            f'The rates in "{rate.name}" of the yield curve must lie from {RATES[0]:.0%} to {RATES[1]:.0%}.'
        )
    order = np.argsort(terms)
    return tuple(terms[order].tolist()), tuple(rates[order].tolist())


def _frame(source: Any) -> pl.DataFrame:
    if isinstance(source, str | os.PathLike):
        if not Path(source).expanduser().is_file():
            raise InputError(f"discount is {source}, which is no rate such as 0.03, and no file.")
        return csv_frame(Path(source).expanduser(), "the yield curve")
    if isinstance(source, Mapping) and not any(map(np.ndim, source.values())):
        source = {"term": [*map(str, source)], "rate": [*map(str, source.values())]}
    if (frame := as_polars(source)) is None:
        raise InputError(
            f"discount is a {type(source).__name__}; give a rate such as 0.03, or a table of term and rate."
        )
    return frame.lazy().collect()


def _columns(frame: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    if all(re.fullmatch(r"[-\d.,%\s]+", name) for name in frame.columns):
        raise InputError("The yield curve has no row of column names. Add one, such as term,rate.")
    rates = [column for column in frame if re.search(RATE, column.name.lower())]
    terms = [each for each in frame if re.search(TERM, each.name.lower()) and not re.search(RATE, each.name.lower())]
    if frame.width == 2 and len(rates) != 1:
        rates = [frame[:, 0 if [each.name for each in terms] == frame.columns[1:] else 1]]
    if frame.width == 2:
        terms = [column for column in frame if column.name != rates[0].name]
    if len(terms) != 1 or len(rates) != 1:
        raise InputError(f"A yield curve needs the two columns term and rate; it has {', '.join(frame.columns)}.")
    if re.search("forward|factor", rates[0].name.lower()):
        raise InputError(f'A yield curve holds spot rates, and its column is called "{rates[0].name}". Convert it.')
    return terms[0], rates[0]


def _terms(column: pl.Series) -> Array:
    numbers, units = _numbers(column, r"[ym][a-z]*")
    usual = "m" if "month" in column.name.lower() else ""
    if len(numbers) > 1 and not (numbers % 12).any() and not (usual or any(units) or "year" in column.name.lower()):
        raise InputError(f'The terms in "{column.name}" of the yield curve could be months. Write them as 12m or 12y.')
    return numbers * [YEARS_IN[unit[:1] or usual] for unit in units]


def _rates(column: pl.Series) -> Array:
    numbers, units = _numbers(column, "%")
    in_percent = bool(re.search(r"%|percent|pct", column.name.lower()))
    if not (in_percent or any(units)) and (numbers > LARGEST_BARE_RATE).any():
        raise InputError(
            f'The column "{column.name}" of the yield curve holds {numbers.max():g}. Give spot rates as fractions '
            "such as 0.03, or as 3%."
        )
    return numbers / [100 if unit or in_percent else 1 for unit in units]


def _numbers(column: pl.Series, unit: str) -> tuple[Array, list[str]]:
    """Each cell's number, and the unit that follows it."""
    numbers, units = [], []
    for cell in column:
        found = re.fullmatch(rf"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({unit})?", str(cell).strip().lower())
        if not found:
            shown = "a blank" if cell is None else f'"{cell}"'
            raise InputError(f'The column "{column.name}" of the yield curve holds {shown}, which is not a number.')
        numbers.append(float(found[1].replace(",", ".")))
        units.append(found[2] or "")
    return np.array(numbers), units
