"""The layouts, marks and labels of statistical offices and pivot tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apcdensity as apcd
from tests.reading.made_up import AGES, CELLS, DEATHS, PAID, PAST, PEOPLE, YEARS, by_period, read, text_of

SEXES = {"Männer": DEATHS[0], "Frauen": DEATHS[1], "Insgesamt": DEATHS[0] + DEATHS[1]}


def with_one_cell(text):
    rows = [[year, age, text if (i, j) == (2, 3) else DEATHS[0, i, j], PEOPLE[0, i, j]] for i, j, year, age in CELLS]
    return [["year", "age", "deaths", "population"], *rows]


@pytest.mark.parametrize("mark", ["Suppressed", "*", "<5", "1-4", "x", "[c]", "n.p.", ":", "..", "k.A."])
def test_a_withheld_count_is_not_zero(mark):
    table = read(with_one_cell(mark))
    assert np.argwhere(by_period(table) != DEATHS[0]).tolist() == [[2, 3]]
    assert np.isnan(by_period(table)[2, 3])
    assert any("suppressed" in note or "missing" in note for note in table.notes)


@pytest.mark.parametrize("flag", ["*", " p", "e", " (p)", " [u]", " bep", "¹", " (Unreliable)"])
def test_a_flag_does_not_change_a_number(flag):
    assert_array_equal(by_period(read(with_one_cell(f"{DEATHS[0, 2, 3]}{flag}"))), DEATHS[0])


@pytest.mark.parametrize(
    ("text", "message"), [("-99", "is negative"), ("12k", "not a number"), ("#REF!", "not a number")]
)
def test_what_cannot_be_a_count_is_refused(text, message):
    with pytest.raises(apcd.InputError, match=f"row 15: .*{message}"):
        read(with_one_cell(text))


@pytest.mark.parametrize("remark", [" (provisional)", "*", "p", " [note 3]", " - provisional", " voorlopig", " 1)"])
def test_a_label_may_carry_a_remark(remark):
    rows = [[f"{year}{remark * (year == YEARS[-1])}", age, DEATHS[0, i, j]] for i, j, year, age in CELLS]
    assert_array_equal(by_period(read([["year", "age", "deaths"], *rows])), DEATHS[0])


def test_a_partial_year_is_left_out():
    rows = [[f"{year}{' (partial)' * (year == YEARS[-1])}", age, DEATHS[0, i, j]] for i, j, year, age in CELLS]
    assert read([["year", "age", "deaths"], *rows]).filled.sum() == DEATHS[0, :-1].sum()


def test_eurostat_keys_flags_and_colons():
    rows = [["freq,unit,sex,age,geo\\TIME_PERIOD", *(f"{year} " for year in YEARS)]]
    for sex, deaths in zip("MFT", SEXES.values(), strict=True):
        rows += [[f"A,NR,{sex},Y{age},ZZ", *(f"{n} p" for n in deaths[:, j])] for j, age in enumerate(AGES)]
        rows += [[f"A,NR,{sex},TOTAL,ZZ", *deaths.sum(axis=1)]]
    rows[2][3] = ": "
    for saved in (rows, [["Deaths by age"], [], *rows], [row[::-1] for row in rows]):
        assert_array_equal(by_period(read(saved, "\t")), SEXES["Insgesamt"])
    assert np.argwhere(by_period(read(rows, "\t", where="sex=M")) != DEATHS[0]).tolist() == [[2, 1]]


def labelled_once():
    rows = [
        ["" if j else sex, f"{age}-Jährige", *deaths[:, j]]
        for sex, deaths in SEXES.items()
        for j, age in enumerate(AGES)
    ]
    return [["Gestorbene"], ["section", "Alter", *YEARS], *rows, ["______"], ["Stand: 01.02.2024 / 10:00:00 Uhr"]]


def under_headings():
    blocks = ([[sex], *([age, *deaths[:, j]] for j, age in enumerate(AGES))] for sex, deaths in SEXES.items())
    return [["Alter", *YEARS], *(row for block in blocks for row in block)]


def years_over_sexes():
    rows = [
        [age, *(deaths[i, j] for i in range(len(YEARS)) for deaths in SEXES.values())] for j, age in enumerate(AGES)
    ]
    return [["", *(text for year in YEARS for text in (year, "", ""))], ["Alter", *[*SEXES] * len(YEARS)], *rows]


def sexes_over_years():
    rows = [[age, *(number for deaths in SEXES.values() for number in deaths[:, j])] for j, age in enumerate(AGES)]
    return [["", *(text for sex in SEXES for text in (sex, *[""] * (len(YEARS) - 1)))], ["Alter", *[*YEARS] * 3], *rows]


def joined_names():
    return [["Alter", *(f"{year} {sex}" for year in YEARS for sex in SEXES)], *years_over_sexes()[2:]]


@pytest.mark.parametrize("layout", [labelled_once, under_headings, years_over_sexes, sexes_over_years, joined_names])
def test_strata_that_are_named_once(layout):
    assert_array_equal(by_period(read(layout(), ";")), SEXES["Insgesamt"])
    assert_array_equal(by_period(read(layout(), ";", where="section=Frauen")), SEXES["Frauen"])


def test_a_pivot_table_in_outline_with_subtotals():
    rows = [["origin", "lag", "paid"]]
    for i, paid in enumerate(PAID):
        rows += [["" if j else 2018 + i, j + 1, paid[j]] for j in range(6 - i)]
        rows += [[f"{2018 + i} Total", "", paid[: 6 - i].sum()]]
    assert_array_equal(read(rows).filled, PAID * PAST)


def test_missing_dates_of_records_are_not_filled_in():
    rows = [["" if at % 2 else f"2020-01-{at + 1:02}", f"2020-02-{at % 7 + 1:02}"] for at in range(24)]
    with pytest.raises(apcd.InputError, match=r"12 records .* cannot be placed"):
        read([["onset_date", "report_date"], *rows])


def test_a_total_among_the_ages_is_known_by_its_sums():
    rows = [["year", "age", "deaths"], *([year, age, DEATHS[0, i, j]] for i, j, year, age in CELLS)]
    totals = [[year, "Jumla", DEATHS[0, i].sum()] for i, year in enumerate(YEARS)]
    assert_array_equal(by_period(read([rows[0], *totals, *rows[1:]])), DEATHS[0])
    with pytest.raises(apcd.InputError, match="Jumla"):
        read([rows[0], *([*row[:2], 5] for row in totals), *rows[1:]])


def test_periods_with_two_digit_years():
    table = read([["age", "88-92", "93-97", "98-02", "03-07"], *([f"{a}-{a + 4}", 1, 2, 3, 4] for a in (50, 55, 60))])
    sums = table.to_frame().group_by("period").sum().sort("period")
    assert sums.select("period", "value").rows() == [(1988, 3), (1993, 6), (1998, 9), (2003, 12)]


def test_a_short_first_period_of_the_mortality_database_is_kept():
    periods, ages = ["1947-1949", "1950-1954", "1955-1959", "1960-1964"], ["0", "1-4", "5-9", "10-14", "15-19", "20+"]
    rows = [
        ["Year", "Age", "Female", "Male", "Total"],
        *([p, a, "2.00", "3.00", "5.00"] for p in periods for a in ages),
    ]
    title = "Atlantis, Deaths (period 5x5), \tLast modified: 02 Feb 2022;  Methods Protocol: v6 (2017)\n\n"
    table = read(title + text_of(rows, "   "), value="Male", ages="5:19")
    assert (table.period_count, table.observations.tolist()) == (18, [3] * 12)
    square = read(title + text_of(rows, "   "), value="Male", ages="5:19", grain="5y")
    assert (square.period_count, square.filled.sum()) == (3, 27)


def test_full_width_digits():
    wide = {ord(digit): ord(digit) + 0xFEE0 for digit in "0123456789"}
    rows = [[str(cell).translate(wide) for cell in (year, age, DEATHS[0, i, j])] for i, j, year, age in CELLS]
    assert_array_equal(by_period(read([["year", "age", "deaths"], *rows])), DEATHS[0])


def test_the_ages_may_stand_on_the_right():
    rows = [["03-07", "98-02", "93-97", "age"], *([3, 2, 1, f"{age}-{age + 4}"] for age in (50, 55, 60))]
    assert read(rows).to_frame().equals(read([row[::-1] for row in rows]).to_frame())
