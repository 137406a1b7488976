"""Numbered weeks, across the ends of years in which the ISO and MMWR calendars differ."""

from datetime import date, timedelta

import numpy as np
import pytest

import apcdensity as apcd
from tests.reading.made_up import read

DELAYS = 40, 25, 10
# The year, its number of weeks, and the first day of its week 48, from the published calendars.
MMWR_2014, MMWR_2015 = (2014, 53, date(2014, 11, 23)), (2015, 52, date(2015, 11, 29))
MMWR_2025, ISO_2015 = (2025, 53, date(2025, 11, 23)), (2015, 53, date(2015, 11, 23))


def cells(year, length):
    weeks = [(year, week) for week in range(48, length + 1)] + [(year + 1, week) for week in range(1, 7)]
    return [(weeks[i], weeks[i + j], n) for i in range(len(weeks)) for j, n in enumerate(DELAYS) if i + j < len(weeks)]


def assert_unbroken(table, start):
    assert table.cohorts.start == start
    assert table.shape[1] == len(DELAYS)
    assert np.array_equal(table.filled, table.observed * DELAYS)
    assert table.cohorts.label(1) == start + timedelta(7)


@pytest.mark.parametrize("calendar", [MMWR_2014, MMWR_2015, MMWR_2025, ISO_2015])
@pytest.mark.parametrize("form", ["{0}{1:02}", "{0}-W{1:02}", "{0}-{1:02}", "{1}/{0}", "SE {1}/{0}", "{0}-S{1:02}"])
def test_the_weeks_show_their_calendar(calendar, form):
    rows = [[form.format(*onset), form.format(*report), n] for onset, report, n in cells(*calendar[:2])]
    assert_unbroken(read([["onset_week", "report_week", "cases"], *rows]), calendar[2])


def test_the_year_and_the_week_may_have_a_column_each():
    rows = [[*onset, *report, n] for onset, report, n in cells(*MMWR_2014[:2])]
    assert_unbroken(read([["onset_year", "onset_week", "report_year", "report_week", "cases"], *rows]), MMWR_2014[2])


@pytest.mark.parametrize(("name", "options"), [("mmwr_week", {}), ("epiweek", {}), ("week", {"weeks": "mmwr"})])
def test_a_name_or_the_option_says_mmwr(name, options):
    rows = [[f"2021-W{i + 1:02}", j, n] for i in range(9) for j, n in enumerate(DELAYS) if i + j < 9]
    assert_unbroken(read([[name, "delay", "cases"], *rows], **options), date(2021, 1, 3))


def test_a_few_weeks_that_skip_week_53_are_ambiguous():
    rows = [["2015-W52", "2015-W52"], ["2015-W52", "2016-W01"], ["2016-W01", "2016-W01"]]
    with pytest.raises(apcd.InputError, match="--weeks iso or --weeks mmwr"):
        read([["onset_week", "report_week"], *rows])


def test_weeks_that_a_spreadsheet_formatted_as_amounts():
    rows = [[*(f"{100 * year + week:,}" for year, week in pair), n] for *pair, n in cells(*MMWR_2014[:2])]
    assert_unbroken(read([["onset_epiweek", "report_epiweek", "cases"], *rows], "\t"), MMWR_2014[2])
