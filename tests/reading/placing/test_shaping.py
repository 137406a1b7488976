"""Grains, the date of the data, selections, and what is left out."""

import io
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import apcdensity as apcd

RECORDS = apcd.simulate.design("calendar-1", size=24, events=600).draw(1).records("month", date(2020, 1, 1))


def read(text, **options):
    return apcd.read(io.StringIO(text), **options)


def records(*pairs, filler=0):
    rows = [*pairs, *[("2020-01-10", "2020-02-10"), ("2020-02-03", "2020-02-04")] * filler]
    return "accident_date,report_date\n" + "".join(f"{cohort},{period}\n" for cohort, period in rows)


@given(st.sampled_from(["month", "quarter", "half", "year"]), st.integers(0, 100))
def test_totals_survive_any_grain_and_any_order_of_rows(grain, seed):
    table = apcd.read(RECORDS.sample(fraction=1, shuffle=True, seed=seed), grain=grain, as_of="2021-12-31")
    assert table.filled.sum() == RECORDS.height
    cells = apcd.read(RECORDS, grain="month", as_of="2021-12-31").to_frame().drop("age")
    assert_array_equal(apcd.read(cells, grain=grain).values, table.values)


def test_a_partly_observed_period_is_left_out_with_a_note():
    table = read(records(("2020-03-01", "2020-03-30"), ("2020-03-05", "2020-04-12"), filler=2), grain="month")
    assert table.periods.label(table.last_period) == date(2020, 3, 1)
    assert any("1 record" in note and "partly observed" in note and "--grain" in note for note in table.notes)


def test_the_date_of_the_data_moves_up_by_at_most_three_days():
    for day, periods in (28, 3), (27, 2):
        assert read(records(("2020-03-01", f"2020-03-{day}"), filler=2), grain="month").period_count == periods


def test_weeks_end_on_the_date_of_the_data_or_on_a_given_day():
    text = records(("2020-03-01", "2020-03-04"), filler=2)
    for options, last_start in ({}, date(2020, 2, 27)), ({"week_end": "Sunday"}, date(2020, 2, 24)):
        table = read(text, grain="week", **options)
        assert table.periods.label(table.last_period) == last_start


def test_financial_years():
    table = read(
        records(("2020-06-30", "2020-07-01"), ("2020-07-02", "2021-06-29"), filler=1), grain="year", year_end=6
    )
    assert table.cohorts.start == date(2019, 7, 1)
    assert_array_equal(table.values, [[2, 1], [1, np.nan]])


def test_annual_cohorts_with_quarterly_development():
    table = apcd.read(RECORDS, grain="year", age_grain="quarter", as_of="2021-12-31")
    assert (table.shape, table.ages_per_cohort, table.filled.sum()) == ((2, 8), 4, RECORDS.height)


def test_the_default_grain_gives_at_most_about_400_periods():
    for days, unit in (300, ("day", 1)), (2000, ("day", 7)), (9000, ("month", 1)):
        last = date(2020, 1, 10) + timedelta(days)
        periods = read(records(*((last - timedelta(back), last) for back in range(0, days, 50)), filler=1)).periods
        assert (periods.unit, periods.step) == unit


@pytest.mark.parametrize(
    "labels",
    [
        ("2021Q1", "2021Q2", "2021Q3"),
        ("2021-Jan", "2021-Feb", "2021-Mar"),
        ("202101", "202102", "202103"),
        ("2021H1", "2021H2", "2022H1"),
        ("44197", "44228", "44256"),
    ],
)
def test_common_labels_of_periods(labels):
    table = read("origin,0,1,2\n{},9,4,1\n{},8,3,\n{},7,,\n".format(*labels))
    assert (table.cohorts.start, table.shape) == (date(2021, 1, 1), (3, 3))


@pytest.mark.parametrize("spelling", ["2.0{}", "2,0{}", "2.0{}E+03"])
def test_years_that_were_formatted_as_amounts(spelling):
    table = read("origin;0;1;2\n{};9;4;1\n{};8;3;\n{};7;;\n".format(*map(spelling.format, (20, 21, 22))))
    assert (table.cohorts.start, table.shape) == (2020, (3, 3))


def test_ranges_a_maximum_delay_and_filters():
    whole = apcd.read("sample:mesothelioma").to_frame()
    part = apcd.read("sample:mesothelioma", ages="50:69", periods=(1980, None), cohorts=":1940").to_frame()
    assert part.equals(
        whole.filter(pl.col("age").is_between(50, 69), pl.col("period") >= 1980, pl.col("cohort") <= 1940)
    )
    assert_array_equal(apcd.read(RECORDS, max_delay=3).values, apcd.read(RECORDS).values[:, :4])
    text = "line,origin,lag,paid\na,1,0,5\na,1,1,2\na,2,0,6\nb,1,0,50\nb,1,1,20\nb,2,0,60\n"
    assert read(text, where="line=b").filled.sum() == read(text, where="paid>10").filled.sum() == 130
    with pytest.raises(apcd.InputError, match=r"duplicate of row 2.*--where line=a.*--group"):
        read(text)


def test_records_are_counted_or_summed():
    claims = pl.concat([RECORDS, RECORDS]).with_columns(amount=2.5)
    assert any('unused: "amount"' in note for note in apcd.read(claims).notes)
    assert_array_equal(apcd.read(claims, value="amount").values, 2.5 * apcd.read(claims).values)


def test_absent_cells_can_be_taken_either_way():
    text = "origin,lag,paid\n1,0,50\n1,2,7\n2,0,60\n2,1,20\n3,0,70\n"
    assert np.isnan(read(text).values[0, 1])
    assert any("--absent zero" in note for note in read(text).notes)
    assert read(text, absent="zero").values[0, 1] == 0


def test_a_few_unplaced_records_get_a_note_and_many_an_error():
    early = ("2020-02-10", "2020-01-10")
    assert any("1 record (row 2)" in note for note in read(records(early, filler=20)).notes)
    with pytest.raises(apcd.InputError, match=r"limit is 5%.*--allow-dropped"):
        read(records(early, filler=3))
    assert read(records(early, filler=3), allow_dropped=True).filled.sum() == 6


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("origin,lag,paid\n", {}, "no rows of data"),
        ("origin,lag,paid\n1,0,5\n1,1,inf\n2,0,4\n", {}, 'row 3: "inf" in column "paid" is infinite'),
        ("origin,lag,paid\n1,0,5\n1,1,abc\n2,0,4\n", {}, 'row 3: "abc" in column "paid" is not a number'),
        ("year,age,deaths,population\n2000,50,3,0\n2000,51,2,9\n2001,50,1,8\n2001,51,1,7\n", {}, "zero exposure"),
        ("u,v,w\n1,0,5\n1,1,3\n2,0,4\n", {}, r'(?s)The columns are "u", "v", "w".*apcdensity table'),
        ("origin,lag,paid\n1,0,5\n", {"value": "piad"}, 'Did you mean "paid"'),
        (
            records(("2020-01-31", "2020-02-31"), filler=20),
            {},
            'row 2: "2020-02-31" in column "report_date" is not a date',
        ),
        (records(("0200-01-15", "2020-02-01"), filler=20), {"grain": "day"}, 'row 2: "0200-01-15"'),
        (
            records(*((f"{year}-01-02", "2020-02-01") for year in range(1990, 2020)), filler=1),
            {"grain": "day"},
            "limit",
        ),
    ],
)
def test_bad_input_is_named(text, options, message):
    with pytest.raises(apcd.InputError, match=message):
        read(text, **options)


def test_incurred_claims_that_settle_downwards_are_not_taken_for_increments():
    settling = np.outer([900, 950, 1000, 980, 1020, 990], [1, 0.95, 0.93, 0.925, 0.924, 0.924])
    past = np.add.outer(np.arange(6), np.arange(6)) < 6
    with pytest.raises(apcd.InputError, match="level off"):
        apcd.read(np.where(past, settling, np.nan))
    assert apcd.read(np.where(past, 900 * 0.99 ** np.arange(6), np.nan)).values[0, 1] == 891


def test_a_one_cell_table_is_too_small_to_fit():
    with pytest.raises(apcd.InputError, match="one cell"):
        apcd.Auto().fit(read("origin,lag,paid\n2020,0,5\n"))


def test_results_carry_the_notes_on_reading():
    table = apcd.read(RECORDS)
    assert table.notes
    assert set(table.notes) <= set(apcd.ChainLadder().fit(table).notes)
