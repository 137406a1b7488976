"""Made-up tables of rates by period and age, and of daily reports."""

from dataclasses import replace
from datetime import date

import numpy as np

import apcdensity as apcd
from tests.stand_ins import period_table


def rate_table(events, exposure=None, first_age=0, step=1, first_period=1980):
    """From arrays of shape (periods, ages). Without exposures, the events are rates."""
    events = np.asarray(events, dtype=float)
    start = first_period - step * (events.shape[1] - 1)
    axes = (apcd.Axis(first, step, "year") for first in (start - first_age, first_age, start))
    table = replace(period_table(events), **dict(zip(("cohorts", "ages", "periods"), axes, strict=True)))
    if exposure is None:
        return replace(table, kind="rates")
    return replace(table, exposure=period_table(np.broadcast_to(exposure, events.shape) * 1.0).values, kind="counts")


def death_rates(periods=20, ages=100):
    """Gompertz's law with infant deaths. The young improve faster than the old."""
    period, age = np.indices((periods, ages))
    return (2e-4 + 3e-5 * np.exp(0.095 * age) + 0.01 * (age == 0)) * np.exp(-period * (0.03 - 0.0002 * age))


def deaths(periods=20, ages=100, people=1e5, seed=1):
    exposure = people * np.exp(-((np.arange(ages) / 80) ** 6))
    return rate_table(np.random.default_rng(seed).poisson(death_rates(periods, ages) * exposure), exposure)


def birth_rates(periods=30, postponement=0.2, decline=0.02):
    """Ages 15 to 44. Births come ever later, and their total falls from 2.5."""
    period, age = np.indices((periods, 30))
    shape = np.exp(-(((age - 10 - postponement * period) / 5) ** 2) / 2)
    return 2.5 * np.exp(-decline * period) * shape / shape.sum(axis=1, keepdims=True)


def births(seed=1, women=50_000, **options):
    return rate_table(np.random.default_rng(seed).poisson(birth_rates(**options) * women), women, first_age=15)


def daily_means(days=84, delays=12, size=300.0):
    """Events of the last two weekdays are reported later, and there are fewer of them."""
    day, delay = np.indices((days, delays))
    is_weekend = day % 7 >= 5
    pattern = np.exp(-delay / np.where(is_weekend, 4.0, 1.5))
    return size * np.where(is_weekend, 0.6, 1.0) * pattern / pattern.sum(axis=1, keepdims=True)


def daily_table(cells):
    days = apcd.Axis(date(2024, 1, 1), 1, "day")
    is_past = np.add.outer(*map(np.arange, cells.shape)) < len(cells)
    return apcd.Table(np.where(is_past, cells, np.nan), days, apcd.Axis(), days, kind="counts")
