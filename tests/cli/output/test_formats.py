"""CSV, JSON and text."""

import csv
import io
import json
from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apcdensity.cli.output.formats import as_csv, as_json
from apcdensity.cli.output.text import as_text


def rows_of(frame):
    return list(csv.reader(io.StringIO(as_csv(frame), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", " =1", "\t1", "\r=1"])
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_a_formula_stays_text_in_cells_and_headers(text, dtype):
    assert rows_of(pl.DataFrame({text: pl.Series([text], dtype=dtype)})) == [["'" + text]] * 2


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_come_back_exactly(value):
    frame = pl.DataFrame({"estimate": [value], "at": [repr(value)]})
    assert list(map(float, rows_of(frame)[1])) == [value, value]
    assert json.loads(as_json(frame))[0]["estimate"] == value


@given(st.text(min_size=1))
def test_any_column_name_can_be_written(name):
    frame = pl.DataFrame({name: ["a"], "the estimate": [1.0]})
    assert json.loads(as_json(frame)) == [{name: "a", "the estimate": 1.0}]
    assert len(as_text(frame).split("\n")) == 2
    assert as_csv(frame).endswith("a,1.0\n")


@pytest.mark.parametrize("name", ["*", "^a.*$"])
def test_a_column_name_is_no_pattern(name):
    assert rows_of(pl.DataFrame({name: ["x"], "all": ["y"]})) == [[name, "all"], ["x", "y"]]


def test_json_has_dates_as_text_and_no_nan():
    frame = pl.DataFrame({"period": [date(2020, 1, 1)], "se": [float("nan")]})
    assert json.loads(as_json(frame)) == [{"period": "2020-01-01", "se": None}]
    assert json.loads(as_json(frame.clear())) == []


def test_text_keeps_labels_plain_and_shows_escapes():
    frame = pl.DataFrame({"line": ["a\x1b[2J"], "period": [2014], "estimate": [2048.4], "coverage": [0.9]})
    assert as_text(frame).split("\n")[1].split() == ["a\\x1b[2J", "2014", "2,048", "90.0%"]
