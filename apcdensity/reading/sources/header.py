"""Which row of a grid names the columns."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from apcdensity.reading.sources.delimited import Cells
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import looks_like_data, parse_any_order, stem

SEARCHED_ROWS = 200
USUAL_STEPS = (1, 2, 3, 4, 5, 6, 7, 12)


def find_header(cells: Cells) -> tuple[int | None, int]:
    """The positions of the row of names (None if there is none) and of the first row of the body."""
    top = cells[:SEARCHED_ROWS]
    worded: list[int] = []
    for position, row in enumerate(top):
        if is_remark(row):
            continue
        if sum(map(_holds_data, row)) < 2:
            worded.append(position)
            continue
        below = [later for later in top[position + 1 : position + 30] if any(later)]
        if covering := [above for above in worded if _covers(top[above], row, below)]:
            header = max(covering, key=lambda above: (*_likeness_to_names(top[above]), above))
            return header, header + 1
        is_short = len(filled(row)) < max(map(len, map(filled, below)), default=0) - 1
        is_prose = sum(map(_holds_data, row)) < len(filled(row)) / 3
        if _is_axis_row(row, below) and not ((is_short or is_prose) and _is_caption(row, below)):
            return position, position + 1
        if not _is_caption(row, below):
            return None, position
    header = max(worded, key=lambda above: (len(filled(top[above])), -above), default=0)
    return header, header + 1


def column_names(cells: Cells, header: int) -> tuple[list[str], int]:
    """The names, completed from the rows around them, and the position of the first row of the body."""
    row = list(cells[header])
    body = [later for later in cells[header + 1 : header + SEARCHED_ROWS] if any(later)]
    if body and _lacks_corner(row, body):
        row.insert(0, "")
    labels = [position for position, text in enumerate(row) if looks_like_data(text)]
    if len(labels) < 2:
        return row, header + 1
    above = cells[header - 1] if header else []
    below = cells[header + 1] if header + 1 < len(cells) else []
    if joined := _joined_header_rows(row, below, labels[0]):
        return joined, header + 2
    if joined := _joined_header_rows(above, row, labels[0]):
        return joined, header + 1
    # Pivot tables put the name of the row labels one row above or below the column labels.
    if filled(below) and filled(below)[-1] < labels[0] and not any(map(_holds_data, below)):
        if any(names.axis_of(text) for text in below):
            return [*(below + [""] * labels[0])[: labels[0]], *row[labels[0] :]], header + 2
    elif len(filled(above)) > 1:
        for position, text in enumerate(above[: labels[0]]):
            row[position] = row[position] or text
    return row, header + 1


def _joined_header_rows(upper: list[str], lower: list[str], first: int) -> list[str] | None:
    """Names such as "2020 Men", from a row of labels and a row of words. An upper cell spans the blanks after it."""
    upper = (upper + [""] * len(lower))[: len(lower)]
    spanning = pl.Series(upper[first:], dtype=pl.String).replace("", None).forward_fill().fill_null("").to_list()
    pairs = [pair for pair in zip(spanning, lower[first:], strict=True) if all(pair)]
    tops, bottoms = ({pair[tier] for pair in pairs} for tier in (0, 1))
    are_crossed = min(len(tops), len(bottoms)) > 1 and len(set(pairs)) == len(pairs) > max(len(tops), len(bottoms))
    if not are_crossed or any(map(looks_like_data, tops)) == any(map(looks_like_data, bottoms)):
        return None
    sides = [below or above for above, below in zip(upper[:first], lower, strict=False)]
    return sides + [f"{above} {below}" if below else "" for above, below in zip(spanning, lower[first:], strict=True)]


def filled(row: list[str]) -> list[int]:
    return [position for position, text in enumerate(row) if text]


def is_remark(row: list[str]) -> bool:
    return not any(row) or (row[0].startswith("#") and len(row[0]) > 1 and not _recognised(row[1:]))


def _holds_data(text: str) -> bool:
    """Whether the text is a number, a date or a group, or a year with a prefix, such as AY2020."""
    return looks_like_data(text) or (len(text) < 10 and stem(text) is not None and parse_any_order((text,)).are_years)


def _recognised(row: list[str]) -> int:
    """The number of fields that are usual names of columns."""
    vocabulary = names.VALUE | names.EXPOSURE
    return sum(bool(names.axis_of(text)) or names.says(text, vocabulary) for text in row if len(text) < 40)


def _likeness_to_names(row: list[str]) -> tuple[bool, float]:
    """Whether the row is free of fractions, unlike the damaged data "NaN, 0.43"; and its share of usual names."""
    return not any(re.fullmatch(r"0?[.,]\d+", text) for text in row), _recognised(row) / len(filled(row))


def _covers(above: list[str], row: list[str], below: list[list[str]]) -> bool:
    """Whether the row `above` has a name for each field of a row of data, except perhaps the first or a stray one."""
    named, needed = set(filled(above)), set(filled(row))
    if len(named) < 2:
        return False
    if _is_axis_row(row, below) and needed - named:
        return len(named) >= len(needed) - 1 and _recognised(above) >= 2 and looks_like_data(row[min(needed)])
    return len(needed - named) <= 1 or (_recognised(above) >= 2 and len(named) >= len(needed) / 2)


def _is_axis_row(row: list[str], below: list[list[str]]) -> bool:
    """Whether the row is the ages or periods across the top of a wide table."""
    labels = parse_any_order(tuple(filter(_holds_data, row)))
    known = labels.known
    if known.size < 2 or not labels.mostly_read:
        return False
    first = next(position for position, text in enumerate(row) if _holds_data(text))
    last = filled(row)[-1]
    if not first and not _holds_data(row[last]) and names.axis_of(row[last]) and below:
        # The labels of the rows stand on the right.
        return all(map(_holds_data, below[0][last : last + 1] or [""]))
    has_corner = any(_holds_data(text) for later in below[:3] for text in later[:first])
    steps = np.diff(np.unique(known))
    if len(steps) == 0:
        return False
    # Months and years differ in length by up to three days.
    even = np.ptp(steps) <= (3 if labels.span else 0)
    if has_corner:
        return bool(even or (np.diff(known) > 0).all() or (np.diff(known) < 0).all() or names.axis_of(row[first - 1]))
    if first:
        return bool(even and (labels.span or steps[0] in USUAL_STEPS))
    if labels.span:
        return bool(even and known.size > 2)
    # With no column of row labels, a header differs from a row of data only if it starts like lags or years.
    return bool(even and steps[0] in USUAL_STEPS and (known[0] in (0, 1, steps[0]) or labels.are_years))


def _is_caption(row: list[str], below: list[list[str]]) -> bool:
    """Whether the row is a caption, such as "Period:, 2020, 2023", with the real header below it."""
    first = row[filled(row)[0]]
    names_below = any(_is_axis_row(later, below[at + 1 :]) or _is_names(later) for at, later in enumerate(below[:10]))
    return not _holds_data(first) and names_below


def _is_names(row: list[str]) -> bool:
    return len(filled(row)) >= 2 and not any(map(_holds_data, row))


def _lacks_corner(row: list[str], body: list[list[str]]) -> bool:
    """R writes no name above the row names, so that the names start one column early."""
    widths = [filled(later)[-1] + 1 for later in body]
    if not row or not row[0] or max(widths) != len(row) + 1 or len({later[0] for later in body}) < len(body):
        return False
    if stem(row[0]) is not None or looks_like_data(row[0]):
        return True
    numbers = [later[0] for later in body]
    counts_up = all(map(str.isdecimal, numbers)) and all(int(a) < int(b) for a, b in pairwise(numbers))
    return min(widths) == max(widths) and counts_up and not any(map(looks_like_data, row))
