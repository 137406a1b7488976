"""Random tables in random layouts and dialects come back cell for cell, and damage never gives a traceback."""

import csv
import gzip
import io
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import apcdensity as apcd

FILES = [path.read_bytes() for path in sorted((Path(__file__).parent / "data").iterdir())]
NUMBER_STYLES = {
    "plain": lambda number: f"{number:.2f}",
    "thousands": lambda number: f"{number:,.2f}",
    "accounting": lambda number: f"(${-number:,.2f})" if number < 0 else f"${number:,.2f}",
    "german": lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    "french": lambda number: f"{number:,.2f} €".translate(str.maketrans(",.", "\xa0,")),
}
DATE_STYLES = [
    "%Y-%m-%d",
    "%Y-%m-%dT13:45:00",
    "%d/%m/%Y",
    "%m/%d/%Y 09:30",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y%m%d",
]


@st.composite
def triangles(draw):
    cohorts = draw(st.integers(3, 8))
    ages = draw(st.integers(3, cohorts))
    cents = np.random.default_rng(draw(st.integers(0, 2**32))).integers(-50_000, 900_000, (cohorts, ages))
    cents[draw(st.integers(0, cohorts - 2)), draw(st.integers(0, 1))] = 0
    return np.where(np.add.outer(np.arange(cohorts), np.arange(ages)) < cohorts, cents / 100, np.nan)


@st.composite
def saved(draw, rows):
    """The rows as a spreadsheet might save them."""
    title = draw(st.sampled_from([[], [["Motor book"]], [["Motor book"], []]]))
    case = draw(st.sampled_from([str, str.upper, str.title, " {} ".format]))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    writer.writerows([*title, [case(str(name)) for name in rows[0]], *rows[1:], *draw(st.sampled_from([[], [[]]]))])
    data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return io.BytesIO(gzip.compress(data) if draw(st.booleans()) else data)


def laid_out(layout, values, spell, first_lag, step):
    cohorts, ages = values.shape
    cells = [(i, j, spell(values[i, j])) for i, j in np.argwhere(~np.isnan(values))]
    if layout == "long by age":
        return [["origin", "development", "paid"], *([2001 + i, first_lag + step * j, v] for i, j, v in cells)]
    if layout == "long by period":
        return [["paid", "calendar year", "accident year"], *([v, 2001 + i + j, 2001 + i] for i, j, v in cells[::-1])]
    by_period = layout == "wide by period"
    top = 2001 + np.arange(cohorts) if by_period else first_lag + step * np.arange(ages)
    rows = [[2001 + i, *[""] * len(top)] for i in range(cohorts)]
    for i, j, v in cells:
        rows[i][1 + j + i * by_period] = v
    return [["origin", *top], *rows]


@settings(max_examples=150)
@given(
    values=triangles(),
    layout=st.sampled_from(["long by age", "long by period", "wide by age", "wide by period"]),
    style=st.sampled_from(sorted(NUMBER_STYLES)),
    lags=st.sampled_from([(0, 1), (1, 1), (12, 12)]),
    cumulative=st.booleans(),
    data=st.data(),
)
def test_cells_come_back(values, layout, style, lags, cumulative, data):
    rows = laid_out(layout, np.cumsum(values, axis=1) if cumulative else values, NUMBER_STYLES[style], *lags)
    table = apcd.read(data.draw(saved(rows)), cumulative=cumulative)
    np.testing.assert_allclose(table.values, values, atol=1e-6)
    assert table.cohorts.start == table.periods.start == 2001


@settings(max_examples=80)
@given(seed=st.integers(0, 2**32), style=st.sampled_from(DATE_STYLES), months=st.sampled_from([1, 3]), data=st.data())
def test_records_are_binned_and_then_subtracted(seed, style, months, data):
    rng, start = np.random.default_rng(seed), date(1967, 1, 1)
    days = np.vstack([[[0, 20], [700, 730]], np.sort(rng.integers(0, 731, (40, 2)), axis=1)])
    pairs = [[start + timedelta(int(day)) for day in pair] for pair in days]
    expected = np.zeros((24 // months, 24 // months))
    for pair in pairs:
        cohort, period = (((day.year - 1967) * 12 + day.month - 1) // months for day in pair)
        expected[cohort, period - cohort] += 1
    rows = [["onset date", "report date"], *([day.strftime(style) for day in pair] for pair in pairs)]
    np.testing.assert_array_equal(apcd.read(data.draw(saved(rows)), grain=f"{months}m").filled, expected)


JUNK = [
    b"",
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"-",
    b"1e999",
    b"NaN",
    b"0200",
    b"99999999999",
    b" ",
    b"+",
]


@settings(max_examples=500)
@given(
    data=st.sampled_from(FILES),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(JUNK) | st.binary(max_size=3))),
    options=st.sampled_from([{}, {"cumulative": True}, {"cumulative": False}, {"grain": "5y"}, {"date_order": "dmy"}]),
)
def test_damaged_text_gives_a_table_or_a_named_error(data, edits, options):
    for place, length, junk in edits:
        at = int(place * len(data))
        data = data[:at] + junk + data[at + length :]
    with suppress(apcd.InputError):
        assert np.isfinite(apcd.read(io.BytesIO(data), **options).filled).all()
