"""Tables in the shapes in which they are published, whose right forecasts are known."""

from dataclasses import replace
from datetime import date

import numpy as np

import apcdensity as apcd
from apcdensity.table import Bands, Groups

BLANK = np.nan
EARLY_DIAGONALS_MISSING = [[BLANK, BLANK, 900, 980, 1010], [BLANK, 760, 950, 1040], [420, 800, 990], [450, 830], [500]]


def by_period(cells, exposure=None, first_age=60, first_period=2000):
    """From arrays of periods x ages."""
    periods, ages = np.shape(cells)
    period, age = np.indices((periods, ages))

    def sheared(values):
        grid = np.full((periods + ages - 1, ages), np.nan)
        grid[period - age + ages - 1, age] = values
        return grid

    starts = first_period - first_age - ages + 1, first_age, first_period - ages + 1
    axes = [apcd.Axis(start, 1, "year") for start in starts]
    return apcd.Table(sheared(cells), *axes, None if exposure is None else sheared(exposure), "counts")


def stationary(exposure=1000.0):
    """1,000 deaths in each of 20 years, at the ages 60 to 99."""
    return by_period(np.full((20, 40), 25.0), exposure)


def five_year_ages(table, **more):
    return table.grouped(ages=range(60, 86, 5), open_top=True, **more)


def gompertz(seed=1, periods=25):
    """Deaths at the ages 60 to 99 whose rates rise by 10% a year of age and fall by 1% a year, and those rates."""
    period, age = np.indices((periods, 40))
    rates, people = 0.008 * np.exp(0.1 * age - 0.01 * period), 3e5 * np.exp(-0.08 * np.expm1(0.1 * age))
    return by_period(np.random.default_rng(seed).poisson(rates * people), people), by_period(rates).values


def weekly_reports(weeks=8, ages=14):
    """70 cases a day, spread evenly over the delays 0 to 6 and reported on Sundays. 210 are still to come."""
    cohort, age = np.indices((7 * weeks, ages))
    days, values = apcd.Axis(date(2024, 1, 1), 1, "day"), np.where(cohort + age < 7 * weeks, 10.0 * (age < 7), np.nan)
    return apcd.Table(values, days, apcd.Axis(), days, kind="counts").grouped(periods=7)


def september_valuation(latest=(1000, 975, 850, 625, 300)):
    """Five accident years that each end at 1,000, by year ends and then in September. 1,250 are still to come."""
    cumulative = np.full((5, 19), np.nan)
    for row in range(5):
        cumulative[row, 3 : 16 - 4 * row : 4] = [400, 700, 900, 1000][: 4 - row]
        cumulative[row, 18 - 4 * row] = latest[row]
    quarters = apcd.Axis(date(2019, 1, 1), 3, "month")
    table = apcd.Table(cumulative, apcd.Axis(2019), apcd.Axis(), quarters, kind="amounts", ages_per_cohort=4)
    return replace(table.differenced(), groups=Groups(cohort=Bands(), period=Bands((0, 4, 8, 12, 16, 19, 20), 4)))
