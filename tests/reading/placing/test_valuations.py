"""Run-off data whose values cover several cells: blanks, uneven valuations, and reports that come seldom."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apcdensity as apcd
from apcdensity.table.groups import SINGLE, Bands, Groups
from tests.reading.made_up import adds_up, read, says

DATA = Path(__file__).parents[1] / "data"
# By accident year from 2019, and calendar month from January 2019.
PAID = np.random.default_rng(5).integers(1, 50, (5, 60)) * (np.arange(60) >= 12 * np.arange(5)[:, None])


def month_end(months):
    """The last day of so many months from the start of 2019."""
    return date(2019 + months // 12, months % 12 + 1, 1) - timedelta(1)


def valued(months, cumulative):
    """The year, the month of valuation and the value."""
    starts = [0] * len(months) if cumulative else [0, *months[:-1]]
    return [
        (2019 + year, month, PAID[year, start:month].sum())
        for year in range(5)
        for start, month in zip(starts, months, strict=True)
        if month > 12 * year
    ]


def long_and_wide(name, rows, blank=""):
    columns, cells = sorted({row[1] for row in rows}), {row[:2]: row[2] for row in rows}
    wide = [[year, *(cells.get((year, at), blank) for at in columns)] for year in sorted({row[0] for row in rows})]
    return [["origin", name, "paid"], *rows], [["origin", *columns], *wide]


def layouts(months, cumulative):
    rows = valued(months, cumulative)
    by_age = [(year, month - 12 * (year - 2019), value) for year, month, value in rows]
    by_date = [(year, month_end(month), value) for year, month, value in rows]
    return *long_and_wide("valuation", by_date), *long_and_wide("age", by_age), long_and_wide("age", by_age, "-")[1]


def test_a_cumulative_value_after_blanks_is_their_sum():
    table = apcd.read(DATA / "early_diagonals_missing.csv", cumulative=True)
    frame = table.to_frame().select("cohort", "age", "age_end", "value")
    assert frame.head(4).rows() == [(2019, 1, 3, 900), (2019, 4, 4, 80), (2019, 5, 5, 30), (2020, 1, 2, 760)]
    assert (table.groups, table.is_by_period) == (None, False)
    assert adds_up(table)


def test_wide_cells_that_one_value_joins_are_one_observation():
    rows = [["origin", *range(6)], [2018, 1, 3, "", "", 20, 26], [2019, 2, 5, 9, 14, 20], [2020, 3, 7, 12, 18]]
    table = read([*rows, [2021, 4, 9, 15], [2022, 5, 11], [2023, 6]], cumulative=True, grain="2y")
    assert table.to_frame().select("cohort", "period", "period_end", "value").head(3).rows() == [
        (2018, 2018, 2019, 3 + 2),
        (2018, 2020, 2023, 23 + 18),
        (2020, 2020, 2021, 7 + 4),
    ]
    assert adds_up(table)


def test_a_premium_holds_for_the_blank_cells_too():
    rows = [(2020, 2, 16, 100), (2020, 3, 19, 100), (2021, 1, 12, 110), (2021, 2, 18, 110), (2022, 1, 13, 120)]
    cells = pl.DataFrame(rows, ["origin", "lag", "paid", "premium"], orient="row")
    expected = [[100, 100, 100], [110, 110, np.nan], [120, np.nan, np.nan]]
    assert_allclose(apcd.read(cells, cumulative=True, value="paid", exposure="premium").exposure, expected)
    assert_allclose(apcd.read(cells.drop("premium"), cumulative=True, exposure=cells.drop("paid")).exposure, expected)


def test_unevenly_spaced_ages():
    ages = [3, 6, 12, 24, 36]
    rows = [[2019 + i, *(PAID[i, 12 * i :][:age].sum() for age in ages[: 5 - i])] for i in range(3)]
    table = read([["origin", *ages], *rows], cumulative=True)
    assert table.groups == Groups(cohort=SINGLE, age=Bands((0, 1, 2, 4, 8), 4))
    assert table.observations.tolist() == [step for row in rows for step in np.diff(row[1:], prepend=0)]
    assert not says(table, "past cell")
    assert adds_up(table)


def test_a_last_valuation_in_september():
    table = apcd.read(DATA / "september_valuation.csv")
    last = table.to_frame().filter(period=date(2023, 1, 1))
    assert last["value"].to_list() == [0, 75, 150, 225, 300]
    assert set(last["period_end"]) == {date(2023, 9, 30)}
    assert (table.ages_per_cohort, table.groups) == (4, Groups(SINGLE, None, Bands((0, 4, 8, 12, 16, 19, 20), 4)))


@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(("last", "ratio"), [(57, 4), (54, 4), (51, 4), (56, 12), (55, 12), (50, 12)])
def test_a_last_valuation_off_the_cycle_in_any_layout(last, ratio, cumulative):
    months = [12, 24, 36, 48, last]
    for rows, plain in zip(layouts(months, cumulative), layouts(months[:-1], cumulative), strict=True):
        table = read(rows, cumulative=cumulative)
        assert table.observations.tolist() == [row[2] for row in valued(months, False)]
        assert table.ages_per_cohort == ratio
        assert_array_equal(table.groups.period.start(np.arange(1, 8)) * 12 / ratio, [*months, 60, 72])
        assert adds_up(table)
        for options in {"as_of": "2022-12-31"}, {"grain": "year"}:
            yearly = read(rows, cumulative=cumulative, **options)
            assert yearly.to_frame().equals(read(plain, cumulative=cumulative).to_frame())
            assert yearly.groups is None
            assert adds_up(yearly)


@pytest.mark.parametrize("cumulative", [True, False])
def test_a_change_of_year_end(cumulative):
    months = [12, 24, 30, 42, 54]
    for rows in layouts(months, cumulative)[:2]:
        table = read(rows, cumulative=cumulative)
        assert table.observations.tolist() == [row[2] for row in valued(months, False)]
        assert_array_equal(table.groups.period.start(np.arange(1, 7)) * 3, [*months, 66])


def test_a_book_in_its_second_year():
    table = read(layouts([12, 21], False)[0], cumulative=False)
    assert table.observations.tolist() == [PAID[0, :12].sum(), PAID[0, 12:21].sum(), PAID[1, 12:21].sum()]
    assert table.groups.period.first([0, 5, 7, 9, 13]).tolist() == [0, 4, 7, 8, 12]


@pytest.mark.parametrize("days", [1, 0, -29])
def test_valuations_dated_at_either_end_of_their_month(days):
    months = [12, 24, 36, 48, 57]
    dates = {month: month_end(month) + timedelta(days) for month in months}
    dates = {month: day.replace(day=1) if days else day for month, day in dates.items()}
    rows = [(year, dates[month], value) for year, month, value in valued(months, True)]
    expected = read(layouts(months, True)[0], cumulative=True).to_frame()
    assert read([["origin", "valuation", "paid"], *rows], cumulative=True).to_frame().equals(expected)


def test_a_valuation_within_a_month_is_left_out():
    rows = (DATA / "september_valuation.csv").read_text().replace("09-30", "09-15")
    assert read(rows).shape == (4, 4)
    assert says(read(rows), "the last valuation covers 9 of the 12 months")


def test_strata_at_uneven_valuations():
    header, *rows = layouts([12, 24, 36, 45], True)[0]
    both = [[*header, "line"], *([*row, line] for row in rows for line in ("home", "motor"))]
    single = read([header, *rows], cumulative=True)
    assert_array_equal(read(both, cumulative=True, duplicates="sum").observations, 2 * single.observations)
    lines = apcd.read_groups(pl.DataFrame(both[1:], both[0], orient="row"), "line", cumulative=True)
    assert all(table.to_frame().equals(single.to_frame()) and adds_up(table) for table in lines.values())


def test_daily_onsets_reported_each_sunday():
    table = apcd.read(DATA / "weekly_reports.csv")
    tuesday = table.to_frame().filter(cohort=date(2024, 1, 2)).select("age", "age_end", "value")
    assert tuesday.head(3).rows() == [(0, 5, 60), (6, 12, 10), (13, 19, 0)]
    assert (table.shape, table.groups) == ((70, 70), Groups(cohort=SINGLE, period=Bands((0,), 7)))
    weekly = apcd.read(DATA / "weekly_reports.csv", grain="week")
    assert (weekly.cohorts.start, weekly.values[0, :3].tolist()) == (date(2024, 1, 1), [280, 210, 0])
    for options in {"as_of": "2024-02-07"}, {"max_delay": 8}, {"absent": "unobserved"}:
        part = apcd.read(DATA / "weekly_reports.csv", **options)
        assert part.to_frame().join(table.to_frame(), on=part.to_frame().columns, how="anti").is_empty()
        assert adds_up(part)


def month_after(day, months=1):
    return date(day.year + (day.month + months - 1) // 12, (day.month + months - 1) % 12 + 1, 1)


def sunday(day):
    return day + timedelta(6 - day.weekday())


def last_of_month(day):
    return month_after(day) - timedelta(1)


def reported(days, end_of, dated=lambda end: end, grain=lambda day: day):
    """Records, and their number by cohort and last day of the report."""
    rng, start = np.random.default_rng(2), date(2021, 1, 1)
    onsets = [start + timedelta(int(day)) for day in rng.integers(0, days, 3000)]
    pairs = [(grain(day), end_of(day + timedelta(int(rng.exponential(days / 15))))) for day in onsets]
    pairs = [pair for pair in pairs if pair[1] < start + timedelta(days)]
    return [["onset", "report"], *((onset, dated(end)) for onset, end in pairs)], Counter(pairs)


@pytest.mark.parametrize(
    "shape",
    [
        (80, sunday),
        (80, sunday, lambda end: end - timedelta(6)),
        (365, last_of_month),
        (365, last_of_month, lambda end: end.replace(day=1)),
        (365, last_of_month, lambda end: f"{end:%Y-%m}"),
        (365, last_of_month, lambda end: end + timedelta(1), lambda day: day.replace(day=max(day.day, 2))),
        (1095, lambda day: month_after(day, 3 - (day.month - 1) % 3) - timedelta(1), str, lambda d: d.replace(day=1)),
        (1826, lambda day: date(day.year, 12, 31), lambda end: end.year, lambda day: day.replace(day=1)),
        (1826, lambda day: date(day.year, 12, 31), lambda end: f"{end:%Y-%m}", lambda day: day.replace(day=1)),
    ],
)
def test_each_value_covers_the_time_since_the_report_before(shape):
    records, counts = reported(*shape)
    cells = [["onset", "report", "cases"], *((*pair, number) for pair, number in Counter(records[1:]).items())]
    for table in read(records), read(cells):
        frame = table.to_frame().filter(pl.col("value") > 0)
        found = {(cohort, end): value for cohort, end, value in frame.select("cohort", "period_end", "value").rows()}
        assert found == counts
        assert table.groups.axes == ["cohort", "period"]
        assert adds_up(table)


def test_future_reports_follow_the_calendar():
    table = read(reported(365, last_of_month)[0])
    bands = table.groups.period
    starts = bands.start(bands.number(table.last_period) + np.arange(1, 13))
    assert table.periods.labels(starts).to_list() == [date(2022, month, 1) for month in range(1, 13)]


def test_a_long_series_is_summed_into_the_periods_of_its_reports():
    records, counts = reported(700, sunday)
    table = read(records)
    assert (table.spans, table.periods.step, table.periods.start.weekday()) == (None, 7, 0)
    assert np.nansum(table.values[:, 0]) == sum(n for (onset, end), n in counts.items() if sunday(onset) == end)
    assert read(records, grain="day").groups.period.width == 7


def test_cumulative_months_valued_each_quarter():
    rows = [(f"2022-{i + 1:02}", month_end(36 + at), 10 * (at - i)) for i in range(9) for at in (3, 6, 9) if at > i]
    table = read([["origin", "valuation", "cumulative paid"], *rows])
    assert_allclose(table.values[table.observed], 10)
    assert (table.shape, len(table.observations), table.groups.period) == ((9, 9), len(rows), Bands((0,), 3))
    assert_array_equal(
        read([["origin", "valuation", "cumulative paid"], *rows], grain="quarter").values[0], [60, 90, 90]
    )


def test_open_delays_and_cohorts_are_left_out():
    rows = [["origin", 0, 1, "2+"], ["prior", 1, 1, 1], [2020, 9, 4, 2], [2021, 8, 3], [2022, 7]]
    table = read(rows)
    assert (table.filled.sum(), table.spans) == (31, None)
    assert says(table, 'open groups have no width ("2+")')
    assert adds_up(table)


def test_a_rate_holds_in_every_cell_between_two_valuations():
    rows = [(year, month_end(month), value / 1000) for year, month, value in valued([12, 24, 36, 45], False)]
    table = read([["origin", "valuation", "rate"], *rows])
    assert_allclose(table.values[0, :5], [rows[0][2]] * 4 + [rows[1][2]])
    assert_allclose(table.to_frame()["value"], [row[2] for row in rows])
    assert adds_up(table)
