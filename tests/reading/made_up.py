"""Small made-up files, and the numbers that they hold."""

import io
from datetime import date, timedelta

import numpy as np

import apcdensity as apcd

YEARS, AGES = range(2011, 2017), range(70, 75)
_rng = np.random.default_rng(7)
# By part, year and age.
DEATHS = _rng.integers(10, 90, (4, len(YEARS), len(AGES)))
PEOPLE = _rng.integers(5000, 9000, DEATHS.shape)
CELLS = [(i, j, year, age) for i, year in enumerate(YEARS) for j, age in enumerate(AGES)]

DAYS = 14
# By part, day of onset and delay.
CASES = _rng.poisson([20, 9, 4, 1], (3, DAYS, 4))
REPORTED = np.add.outer(np.arange(DAYS), np.arange(4)) < DAYS

PAST = np.add.outer(np.arange(6), np.arange(6)) < 6
PAID = np.round(np.outer(_rng.uniform(800, 1200, 6), [1, 0.6, 0.3, 0.1, 0.05, 0.02]) * _rng.uniform(0.8, 1.2, (6, 6)))
INCURRED = np.round(np.outer(PAID[:, 0], [1, 0.9, 0.8, 0.77, 0.75, 0.74]) * _rng.uniform(0.95, 1.05, (6, 6)))


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read(rows, separator=",", **options):
    return apcd.read(io.StringIO(rows if isinstance(rows, str) else text_of(rows, separator)), **options)


def by_period(table, column="value"):
    """Years down and ages across; NaN where a cell is unobserved."""
    grid = np.full(DEATHS.shape[1:], np.nan)
    for period, age, number in table.to_frame().select("period", "age", column).iter_rows():
        grid[period - YEARS[0], age - AGES[0]] = number
    return grid


def deaths_by(column, levels, shared=False):
    """A long table. `levels` gives the parts that each text of the column sums."""
    return [
        ["year", "age", column, "deaths", "population"],
        *(
            [year, age, level, DEATHS[parts, i, j].sum(), PEOPLE[[0] if shared else parts, i, j].sum()]
            for i, j, year, age in CELLS
            for level, parts in levels.items()
        ),
    ]


def day(number):
    return date(2022, 3, 1) + timedelta(int(number))


def triangle(values, title=None):
    rows = [[2018 + i, *(int(value) for value in row[: len(row) - i])] for i, row in enumerate(values)]
    return [*([[title]] if title else []), ["origin", *range(1, len(values) + 1)], *rows]


def adds_up(table):
    """Whether the first line of the account is the sum of the others, and the last is what the table holds."""
    account = table.account()
    rows, amounts = account["rows"].to_numpy(), account["amount"].to_numpy()
    assert not account["item"].str.contains("replacing").any()
    held = np.isclose(amounts[-1], table.to_frame()["value"].sum())
    return rows[0] == rows[1:].sum() and np.isclose(amounts[0], amounts[1:].sum()) and held


def says(table, words):
    return any(words in note for note in table.notes)
