"""Ages by period in groups: wide, unequal, open, or changing over the years."""

import io
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import PchipInterpolator

import apcdensity as apcd
from apcdensity.table.groups import SINGLE, Bands
from tests.reading.made_up import adds_up, read, says, text_of

DATA = Path(__file__).parents[1] / "data"
FIRST = 2000
_rng = np.random.default_rng(3)
# By year and age.
PEOPLE = np.round(np.outer(_rng.uniform(0.9, 1.1, 20), 1e5 * np.exp(-((np.arange(111) / 80) ** 6)))) + 1
DEATHS = _rng.poisson(20, PEOPLE.shape)


def label(low, high):
    return f"{low}+" if high is None else str(low) if high == low + 1 else f"{low}-{high - 1}"


def published(ages, years=range(2000, 2007), **columns):
    """Rows for the groups between these edges. None as the last age leaves the group open."""
    columns = columns or {"deaths": DEATHS}
    rows = [
        [label(*period), label(*group)]
        + [grid[period[0] - FIRST : period[1] - FIRST, slice(*group)].sum() for grid in columns.values()]
        for period in pairwise(years)
        for group in pairwise(ages)
    ]
    return [["year", "age", *columns], *rows]


def file_of(rows):
    return pl.read_csv(io.StringIO(text_of(rows)), infer_schema=False)


def sums(table, column="value"):
    return table.to_frame().sort("period", "age")[column].to_list()


def last_age(table):
    return table.ages.label(table.shape[1] - 1)


def test_five_year_ages_with_an_open_group():
    table = apcd.read(DATA / "open_top_group.csv")
    year = table.to_frame().filter(period=2019).sort("age").select("age", "age_end", "value", "exposure")
    assert year.rows() == [*((age, age + 4, 120, 5000) for age in range(60, 85, 5)), (85, None, 400, 5000)]
    assert (table.groups.age, table.groups.period) == (Bands((0, 5, 10, 15, 20, 25), 20, open_above=True), SINGLE)
    assert table.is_by_period
    assert says(table, '"85+" is taken as the ages 85 to 104')
    assert table.account()["amount"].to_list() == [20000, 20000]
    # A level density that falls to zero as a cubic.
    assert_allclose(table.by_period().exposure[0], [*[1000] * 25, *-np.diff(5000 * np.linspace(1, 0, 21) ** 4)])


@given(st.data())
def test_any_grouping_of_a_table_is_read_back(data):
    ages = sorted(data.draw(st.sets(st.integers(0, 100), min_size=3, max_size=8)))
    years = sorted(data.draw(st.sets(st.integers(2000, 2020), min_size=3, max_size=6)))
    is_open, seed = data.draw(st.booleans()), data.draw(st.integers(0, 100))
    header, *rows = published([*ages, *[None] * is_open], years, deaths=DEATHS, population=PEOPLE)
    # Every label states its ends, since bare ones would be taken for steps.
    stated = [[f"{text}-{text}" if text.isdecimal() else text for text in row[:2]] + row[2:] for row in rows]
    shuffled = [stated[at] for at in np.random.default_rng(seed).permutation(len(rows))]
    table = read([header, *shuffled], grain="year")
    assert table.to_frame().sort("period", "age")["age"].to_list() == ages[: len(ages) - 1 + is_open] * (len(years) - 1)
    assert_allclose(sums(table), [row[2] for row in rows], rtol=1e-12)
    assert_allclose(sums(table, "exposure"), [row[3] for row in rows], rtol=1e-12)
    assert adds_up(table)
    assert adds_up(read([header, *shuffled]))


def test_it_is_the_table_that_grouping_gives():
    single = read(published(range(50, 91), range(2000, 2011), deaths=DEATHS, population=PEOPLE))
    assert (single.spans, single.groups) == (None, None)
    exposures = file_of(published(range(50, 91), range(2000, 2011), population=PEOPLE))
    table = read(published(range(50, 91, 5), range(2000, 2011, 2)), exposure=exposures)
    expected = single.grouped(ages=5, periods=2)
    assert (table.groups, table.cohorts) == (expected.groups, expected.cohorts)
    assert_array_equal(table.spans, expected.spans)
    assert_allclose(table.values, expected.values)


@pytest.mark.parametrize(
    ("years", "starts"),
    [
        ([2001, 2005, 2010, 2015], [2001, 2005, 2010, 2015, 2020]),
        ([2000, 2005, 2010, 2011], [2000, 2005, 2010, 2011, 2016]),
        ([2000, 2005, 2008, 2013], [2000, 2005, 2008, 2013, 2018]),
    ],
)
def test_periods_of_unequal_length_go_on_with_the_commonest(years, starts):
    rows = published([0, 1, 5, 10, 15], years)
    table = read(rows)
    assert sums(table) == [row[2] for row in rows[1:]]
    assert table.periods.labels(table.groups.period.start(np.arange(5))).to_list() == starts
    assert adds_up(table)


def test_a_square_table_stays_square():
    rows = published([0, 1, 5, 10, 15], [2000, 2005, 2010, 2011])
    for options in {"periods": ":2009"}, {"as_of": 2009}, {"grain": "5y"}:
        table = read(rows, **options)
        assert (table.spans, table.groups) == (None, None)
        assert_array_equal(table.by_period().values, DEATHS[:10, :15].reshape(2, 5, 3, 5).sum(axis=(1, 3)))
        assert adds_up(table)
    assert says(read(rows[:9]), "--grain year keeps them apart")
    assert sums(read(rows[:9], grain="year")) == [row[2] for row in rows[1:9]]


def test_the_grid_is_the_widest_that_fits():
    assert read(published([20, 30, 45, 50], [2000, 2005, 2010])).ages.step == 5
    assert read(published([20, 24, 28], [2000, 2002, 2004])).ages.step == 2
    months = [[f"2020-{month:02}", age, 30] for month in range(1, 13) for age in ("60-64", "65-69")]
    table = read([["month", "age", "deaths"], *months])
    assert (table.shape[1], table.periods.label(table.last_period), sums(table)) == (120, date(2020, 12, 1), [30] * 24)


def test_groups_that_change_over_the_years():
    early, late = published([70, 80, 85, None], range(2000, 2004)), published([*range(70, 91), None], range(2003, 2007))
    subtotals = [*published([70, None])[1:], *published([70, 80], range(2003, 2007))[1:]]
    table = read([*early, *late[1:], *subtotals], open_ages=":99")
    assert sums(table) == [row[2] for row in early[1:] + late[1:]]
    assert table.groups.age == Bands(tuple(range(21)), 10, open_above=True)
    assert says(table, "Left out 3 rows")
    assert adds_up(table)
    coarse = read([*early, *late[1:]], grain="5y", periods="2000:")
    assert sums(coarse) == [DEATHS[:5, 70:80].sum(), DEATHS[:5, 80:85].sum(), DEATHS[:5, 85:].sum()]
    assert adds_up(coarse)


def test_groups_that_overlap_in_one_period_are_refused():
    with pytest.raises(apcd.InputError, match='row 14: the age groups "60-64" and "63-66" overlap'):
        read([*published([60, 65, 70]), [2001, "63-66", 5]], periods="2001:", ages=":64")
    with pytest.raises(apcd.InputError, match='"2000-2004" and "2003" overlap'):
        read([*published([60, 65, 70], [2000, 2005, 2010]), [2003, "60-64", 5]])


@pytest.mark.parametrize(
    ("bottom", "top"),
    [
        ("<15", "25+"),
        ("under 15", "25 and over"),
        ("14-", ">24"),
        ("Y_LT15", "Y_GE25"),
        ("14 and under", "Y_OPEN"),
        ("<=14", "over 25"),
        ("<15", "25-999"),
    ],
)
def test_spellings_of_open_groups(bottom, top):
    groups = {bottom: 5, "15-19": 50, "20-24": 100, top: 10}
    long = [["year", "age", "births"], *([year, *pair] for year in (2000, 2001) for pair in groups.items())]
    down = [["age", 2000, 2001], *([text, number, number] for text, number in groups.items())]
    across = [["year", *groups], *([year, *groups.values()] for year in (2000, 2001))]
    for rows in long, down, across:
        table = read(rows)
        year = table.to_frame().filter(period=2001).sort("age").select("age", "age_end", "value")
        assert year.rows() == [(13, 14, 5), (15, 19, 50), (20, 24, 100), (25, None, 10)]
        assert table.groups.age == Bands((0, 2, 7, 12), 2, open_below=True, open_above=True)


def test_an_unnumbered_open_group_starts_where_the_numbers_of_its_year_end():
    ages = "Y80", "Y81", "Y82", "Y83", "Y_GE81", "Y_OPEN"
    columns = {2000: [9, ":", ":", ":", 20, 20], 2001: [9, 8, ":", ":", 14, 6], 2002: [9, 8, 7, 6, 26, 5]}
    table = read([["age", *columns], *zip(ages, *columns.values(), strict=True)])
    assert sums(table) == [9, 20, 9, 8, 6, 9, 8, 7, 6, 5]
    assert table.to_frame().filter(pl.col("age_end").is_null()).sort("period")["age"].to_list() == [81, 82, 84]
    assert adds_up(table)


def test_where_an_open_group_ends():
    rows = published([75, 80, 85, None])
    assert last_age(read(rows)) == 104
    assert last_age(read(rows, open_ages=":94")) == 94
    assert last_age(read(rows, ages="75:109")) == 109
    assert last_age(read(rows, ages="75:999")) == 104
    with pytest.raises(apcd.InputError, match="give ages from 0 to 150"):
        read(rows, open_ages=":999")
    assert last_age(read(rows, ages="75:89", open_ages=":89")) == 89
    closed = read(rows, ages="75:89")
    assert (last_age(closed), closed.groups.age.open_above) == (84, False)
    assert says(closed, 'not within the range of --ages ("85+")')
    oldest = read(published([108, 109, 110, None]))
    assert (last_age(oldest), oldest.spans, oldest.groups.age.open_above) == (110, None, True)


@pytest.mark.parametrize(
    ("ages", "last"), [([*range(60, 111), None], 110), ([60, 70, 80, 85, 90, 95, 100], 99), ([60, 70, 80, None], 104)]
)
def test_exposures_in_other_groups_keep_their_totals(ages, last):
    table = read(published([*range(60, 86, 5), None]), exposure=file_of(published(ages, population=PEOPLE)))
    exposure = table.by_period().exposure
    assert last_age(table) == last
    for low, high in pairwise(ages):
        assert_allclose(exposure[:, low - 60 : high and high - 60].sum(axis=1), PEOPLE[:6, low:high].sum(axis=1))
    # These people change by a tenth from year to year at all ages, which an open group takes for their cohorts' sizes.
    assert_allclose(exposure[:, :25], PEOPLE[:6, 60:85], rtol=0.25 if ages[-2:] == [80, None] else 0.15)


def test_closed_groups_of_exposures_are_spread_by_monotone_cubics():
    edges = np.array([0, 1, 5, 10, 20, 40, 60, 70, 80, 90, 100])
    table = read(published(range(101)), exposure=file_of(published(edges, [2000, 2003, 2006], population=PEOPLE)))
    assert (table.spans, table.groups) == (None, None)
    curve = PchipInterpolator(edges, np.append(0, PEOPLE[:3].mean(axis=0).cumsum())[edges])
    assert_allclose(table.by_period().exposure[:3, 1:90], [np.diff(curve(np.arange(1, 91)))] * 3)


def test_finer_exposures_are_summed_and_those_beyond_the_end_join_the_last_cell():
    exposures = file_of(published([*range(111), None], range(2000, 2021), population=PEOPLE))
    table = read(published([70, 75, 80, None], [2000, 2005, 2010]), exposure=exposures, open_ages=":89")
    expected = np.add.reduceat(PEOPLE[:10].reshape(2, 5, -1).sum(axis=1), [70, 75, 80, 85], axis=1)
    assert_allclose(table.by_period().exposure, expected)


def test_zero_or_missing_exposures_at_the_oldest_ages():
    header, *rows = published(range(80, 101), population=PEOPLE)
    rows = [[year, age, {"97": 0, "98": ".", "99": "." if year > "2000" else 0}.get(age, n)] for year, age, n in rows]
    rows = [row for row in rows if row[0] != "2000" or row[1] < "98"]
    table = read(published([80, 85, None]), exposure=file_of([header, *rows]))
    assert_allclose(sums(table, "exposure")[1::2], PEOPLE[:6, 85:97].sum(axis=1), rtol=1e-13)
    assert 0 < np.nanmin(table.exposure) < 1e-6
    short = read(published([75, 80, 85, None]), exposure=file_of(published(range(75, 86), population=PEOPLE)))
    assert (last_age(short), short.groups.age.open_above) == (84, False)
    assert says(short, "the open group has no exposure")
    assert adds_up(short)


def test_exposures_may_be_the_frame_of_another_table():
    people = read(published(range(80, 95), population=PEOPLE)).to_frame()
    assert_allclose(read(published([80, 85, None]), exposure=people).by_period().exposure, PEOPLE[:6, 80:94])


def test_censuses_are_not_taken_for_person_years():
    censuses = [["year", "age", "population"], *([year, age, 900] for year in (2000, 2005) for age in (60, 61))]
    with pytest.raises(apcd.InputError, match="once in each 5y"):
        read(published([60, 61, 62]), exposure=file_of(censuses))


@pytest.mark.parametrize(("top", "cells", "amounts"), [(0.001, 0, [0.082, 0.002, 0.08]), (0.1, 30, [0.28, 0.28])])
def test_rates_without_exposures_hold_in_every_cell_of_their_group(top, cells, amounts):
    """An open group is kept only if the rates rise towards it."""
    rates = {"60-64": 0.01, "65-74": 0.03, "75+": top}
    table = read([["year", "age", "rate"], *([year, *pair] for year in (2000, 2001) for pair in rates.items())])
    assert_allclose(table.by_period().values, [[0.01] * 5 + [0.03] * 10 + [top] * cells] * 2)
    assert_allclose(table.account()["amount"], amounts)
    assert adds_up(table)


def test_groups_by_birth_cohort():
    rows = [[f"{year}-{year + 4}", age, year - 1900] for year in (1940, 1945) for age in ("20-21", "22-29")]
    table = read([["birth cohort", "age", "births"], *rows])
    assert table.to_frame().select("cohort", "cohort_end", "age", "age_end", "value").rows() == [
        (year, year + 4, *ages, year - 1900) for year in (1940, 1945) for ages in ((20, 21), (22, 29))
    ]
    assert (table.groups.axes, table.groups.cohort.width) == (["cohort", "age"], 5)


def test_records_with_grouped_ages():
    rng = np.random.default_rng(1)
    pairs = zip(rng.integers(2000, 2010, 400), rng.choice(["60-64", "65-69", "70+"], 400), strict=True)
    records = [["year", "age"], *(pair for pair in pairs if pair != (2003, "65-69"))]
    counts = [records.count((year, age)) for year in range(2000, 2010) for age in ("60-64", "65-69", "70+")]
    table = read(records, grain="year")
    assert sums(table) == counts
    assert sums(read(records)) == np.reshape(counts, (2, 5, 3)).sum(axis=1).ravel().tolist()
    assert adds_up(table)


def test_absent_and_suppressed_groups():
    header, *rows = published([60, 65, 70, None], range(2000, 2004))
    rows[5][2] = "Suppressed"
    known = [row[2] for row in rows[:4] + rows[6:]]
    assert sums(read([header, *rows[:4], *rows[5:]])) == known
    table = read([header, *rows[:4], *rows[5:]], absent="zero")
    assert sums(table) == [*known[:4], 0, *known[4:]]
    assert adds_up(table)


def test_segments_keep_their_own_groups():
    parts = {"north": published([70, 80, None]), "south": published([70, 75, 80, 85, None])}
    rows = [["region", "year", "age", "deaths"], *([name, *row] for name in parts for row in parts[name][1:])]
    people = published([*range(70, 100), None], population=PEOPLE)[1:]
    exposures = file_of([["region", "year", "age", "population"], *([name, *row] for name in parts for row in people)])
    for name, table in apcd.read_groups(file_of(rows), "region", exposure=exposures).items():
        assert sums(table) == [row[2] for row in parts[name][1:]]
        assert table.groups.age.starts == {"north": (0, 10), "south": (0, 5, 10, 15)}[name]
        assert np.nansum(table.exposure) == pytest.approx(PEOPLE[:6, 70:].sum())
        assert adds_up(table)


@pytest.mark.parametrize("name", ["open_top_group.csv", "september_valuation.csv"])
def test_the_frame_of_a_grouped_table_is_not_taken_for_single_cells(name):
    with pytest.raises(apcd.InputError, match=r"output of a grouped table.*age_end"):
        read(apcd.read(DATA / name).to_frame().write_csv())


def test_a_small_cohort_moves_through_an_open_group():
    def people(year, age):
        return 1000 * 0.9 ** (age - 80) * (0.5 if year - age == 1920 else 1.0)

    rows = [
        {"year": year, "age": label, "deaths": 10, "population": sum(people(year, age) for age in ages)}
        for year in range(2000, 2016)
        for label, ages in [*((str(age), [age]) for age in range(80, 85)), ("85+", range(85, 105))]
    ]
    table = apcd.read(pl.DataFrame(rows))
    cells = table.cell_labels(table.observed).with_columns(exposure=table.exposure[table.observed])
    before, small, after = cells.filter(pl.col("period") == 2010, pl.col("age").is_between(89, 91))["exposure"]
    assert small / (before * after) ** 0.5 == pytest.approx(0.5, rel=0.1)
