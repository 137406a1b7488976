"""Several rows for one cell: counts beside strata, totals, shared populations, mixed units and missing rows."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apcdensity as apcd
from tests.reading.made_up import (
    CASES,
    CELLS,
    DEATHS,
    PAID,
    PAST,
    PEOPLE,
    REPORTED,
    by_period,
    day,
    deaths_by,
    read,
    text_of,
)


def cases_by(levels, count="count", zeros=True):
    rows = [
        [day(i), day(i + j), level, CASES[parts, i, j].sum()]
        for i, j in np.argwhere(REPORTED)
        for level, parts in levels.items()
    ]
    return [["onset_date", "report_date", "region", count], *(row for row in rows if zeros or row[3])]


@pytest.mark.parametrize("zeros", [True, False])
@pytest.mark.parametrize("count", ["count", "n", "AnzahlFall", "confirm", "liczba"])
def test_rows_that_carry_a_count_are_not_single_events(count, zeros):
    table = read(cases_by({"north": [0], "south": [1], "west": [2]}, count, zeros))
    assert_array_equal(table.filled[:, :4], CASES.sum(axis=0) * REPORTED)


@pytest.mark.parametrize(
    ("column", "levels"),
    [
        ("age_group", {"00+": [0, 1, 2], "00-59": [0], "60+": [1, 2]}),
        ("location", {"XX": [0, 1, 2], "XX-A": [0], "XX-B": [1], "XX-C": [2]}),
        ("age", {30: [0], 40: [1], 50: [2]}),
    ],
)
def test_dated_counts_are_summed_once(column, levels):
    rows = cases_by(levels)
    rows[0][2] = column
    assert_array_equal(read(rows).filled, CASES.sum(axis=0) * REPORTED)


@pytest.mark.parametrize("column", ["age", "number_of_vehicles", "doses"])
def test_a_line_list_with_other_numbers_is_still_counted(column):
    rng = np.random.default_rng(1)
    dates = [(day(i), day(i + j)) for i, j in np.argwhere(REPORTED) for _ in range(CASES[0, i, j])]
    rows = [[number, *pair, rng.choice(["f", "m"]), rng.integers(1, 5)] for number, pair in enumerate(dates)]
    assert read([["id", "onset_date", "report_date", "sex", column], *rows]).filled.sum() == len(dates)


@pytest.mark.parametrize(
    "levels",
    [
        *({"f": [0, 1], "m": [2, 3], total: [0, 1, 2, 3]} for total in ("Total", "Insgesamt", "T", "", "Jumla", "9")),
        {"Union": [0, 1, 2, 3], "Mainland": [0, 1], "a": [0], "b": [1], "c": [2], "d": [3]},
        {"North": [0, 1], "South": [2, 3], "a": [0], "b": [1], "c": [2], "d": [3]},
        {"North": [0, 1, 2], "Capital": [3], "a": [0], "b": [1], "c": [2], "d": [3]},
        {"Lower Saxony": [0], "Somme": [1], "PER": [2], "Allier": [3]},
    ],
    ids=lambda levels: " ".join(levels),
)
def test_totals_under_any_name_are_counted_once(levels):
    table = read(deaths_by("region", levels), duplicates="sum")
    assert_array_equal(by_period(table), DEATHS.sum(axis=0))
    assert_array_equal(by_period(table, "exposure"), PEOPLE.sum(axis=0))


def test_a_total_that_no_column_marks_is_counted_once():
    rows = [[*row[:2], row[3]] for row in deaths_by("", {"a": [0], "b": [1], "c": [0, 1]})]
    assert_array_equal(by_period(read(rows, duplicates="sum")), DEATHS[:2].sum(axis=0))


def test_subtotals_and_footnotes_as_cdc_wonder_writes_them():
    rows = [["Notes", "Year", "Year Code", "Single-Year Ages", "Sex", "Sex Code", "Deaths", "Population", "Crude Rate"]]
    for i, j, year, age in CELLS:
        for note, sex, parts in (("", "Female", [0]), ("", "Male", [1]), ("Total", "", [0, 1])):
            numbers = DEATHS[parts, i, j].sum(), PEOPLE[parts, i, j].sum()
            rows.append([note, year, year, f"{age} years", sex, sex[:1], *numbers, "Unreliable" if j else 9.5])
    rows += [
        ["Total", *[""] * 5, DEATHS[:2].sum(), PEOPLE[:2].sum(), 7.1],
        ["---"],
        ["Query Date: Jan 5, 2024 3:01 PM"],
    ]
    table = read(rows, "\t", duplicates="sum")
    assert_array_equal(by_period(table), DEATHS[:2].sum(axis=0))
    assert_array_equal(by_period(table, "exposure"), PEOPLE[:2].sum(axis=0))


@pytest.mark.parametrize("column", ["cause", "Todesursache", "pathogen"])
def test_causes_share_one_population(column):
    table = read(deaths_by(column, {"lung": [0], "colon": [1]}, shared=True), duplicates="sum")
    assert_array_equal(by_period(table), DEATHS[:2].sum(axis=0))
    assert_array_equal(by_period(table, "exposure"), PEOPLE[0])


def test_sexes_add_their_populations_while_causes_share_them():
    rows = [
        [cause, sex, DEATHS[at + other, i, j], PEOPLE[at, i, j], age, year]
        for i, j, year, age in CELLS
        for at, sex in enumerate("FM")
        for other, cause in ((0, "lung"), (2, "colon"))
    ]
    table = read([["cause", "sex", "deaths", "population", "age", "year"], *rows], duplicates="sum")
    assert_array_equal(by_period(table), DEATHS.sum(axis=0))
    assert_array_equal(by_period(table, "exposure"), PEOPLE[:2].sum(axis=0))


def measures(column, levels):
    rows = [[year, age, level, DEATHS[0, i, j] / 7**at] for i, j, year, age in CELLS for at, level in enumerate(levels)]
    return [["year", "age", column, "val"], *rows]


def test_the_value_may_be_called_val():
    assert_array_equal(by_period(read(measures("metric", ["Number", "Rate"]), where="metric=Number")), DEATHS[0])


def two_lines(lost):
    cells = [
        (line, 2018 + i, j + 1, size, i, j) for line, size in (("motor", 1), ("home", 3)) for i, j in np.argwhere(PAST)
    ]
    rows = [[*key, size * PAID[i, : j + 1].sum()] for *key, size, i, j in cells if not lost(*key)]
    return [["line", "origin", "development", "cumulative_paid"], *rows]


DOUBTFUL = {
    "metric": measures("metric", ["Number", "Rate"]),
    "Einheit": measures("Einheit", ["Anzahl", "je 100 000"]),
    "what": measures("what", ["a", "b"]),
    "All causes": deaths_by("cause", {"All causes": [0, 1, 2, 3], "lung": [0], "colon": [1]}, shared=True),
    "C00-C97": deaths_by("cause", {"C00-C97": [0, 1, 2, 3], "C34": [0], "C18": [1]}, shared=True),
    "FR1": deaths_by("geo", {"FR": [0, 1, 2, 3], "FR1": [0], "FR2": [1]}),
    "population": [
        [*row[:4], row[4] if at == 0 else 1000] for at, row in enumerate(deaths_by("sex", {"f": [0], "m": [1]}))
    ],
    '"home".*2019, age 3': two_lines(lambda *key: key == ("home", 2019, 3)),
    '"home".*2019, age 1': two_lines(lambda *key: key == ("home", 2019, 1)),
    '"home".*2018, age 6': two_lines(lambda line, origin, lag: line == "home" and origin + lag == 2024),
    '"home".*2020, age 1': two_lines(lambda line, origin, _: (line, origin) == ("home", 2020)),
    '"home".*2023, age 1': two_lines(lambda line, origin, _: (line, origin) == ("home", 2023)),
}
REMEDY = r"--where (?:'[^']*'|[^\s;,]+)|--duplicates sum-all|--(?:own|shared)-exposure|--absent \w+"


@pytest.mark.parametrize("named", DOUBTFUL)
def test_a_doubtful_sum_is_refused_and_every_remedy_works(named, command):
    Path("cells.csv").write_text(text_of(DOUBTFUL[named]))
    refusal = command("table cells.csv --duplicates sum")
    message = " ".join(refusal.err.split())
    assert refusal.status == 2
    assert re.search(named, message)
    remedies = re.findall(REMEDY, message)
    assert remedies
    for remedy in remedies:
        outcome = command(f"table cells.csv --duplicates sum {shlex.join(shlex.split(remedy))}")
        assert outcome.status == 0, outcome.err


def test_a_missing_cumulative_value_can_be_carried_forward_or_left_out():
    rows = two_lines(lambda *key: key == ("home", 2019, 3))
    carried, left_out = (read(rows, duplicates="sum", absent=absent) for absent in ("zero", "unobserved"))
    assert carried.values[1, 2] == PAID[1, 2]
    assert carried.filled.sum() == 4 * PAID[PAST].sum()
    assert left_out.spans[1, 2] == left_out.spans[1, 3]
    assert left_out.values[1, 2:4].sum() == 4 * PAID[1, 2:4].sum()


def test_a_line_may_start_late():
    table = read(two_lines(lambda line, origin, _: line == "home" and origin < 2020), duplicates="sum")
    assert_array_equal(table.values[:, 0], PAID[:, 0] * [1, 1, 4, 4, 4, 4])


def test_a_suppressed_part_leaves_its_cell_unknown_unless_a_total_is_given():
    rows = deaths_by("sex", {"f": [0], "m": [1], "Total": [0, 1]})
    rows[22][3] = "Suppressed"
    assert_array_equal(by_period(read(rows)), DEATHS[:2].sum(axis=0))
    assert np.isnan(by_period(read(rows, where="sex!=Total", duplicates="sum"))).sum() == 1


def test_strata_are_not_added_unasked():
    with pytest.raises(apcd.InputError, match='differ in "sex"'):
        read(deaths_by("sex", {"f": [0], "m": [1]}))
