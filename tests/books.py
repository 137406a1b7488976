"""Simulated books of business with premiums and case reserves, and the bundled real one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import apcdensity as apcd

TAYLOR_ASHE = replace(apcd.read("sample:taylor-ashe"), premium=1e7 + 4e5 * np.arange(10))
WORKERS = apcd.read("sample:workers-compensation", premium="premium", incurred="incurred")


class Book(NamedTuple):
    table: apcd.Table
    to_come: float

    @property
    def paid_alone(self):
        return replace(self.table, premium=None, incurred=None)


def book(seed=1, cohorts=10, ages=8, dispersion=40.0, adequacy=0.8):
    """The case reserves know roughly what is left to pay, and are short of it by a steady share."""
    rng = np.random.default_rng(seed)
    premium = 1e4 * rng.lognormal(0, 0.25, cohorts)
    pattern = np.diff(-np.expm1(-((np.arange(ages + 1) / (ages / 3)) ** 1.5)))
    paid = rng.gamma(
        np.outer(0.7 * premium * rng.lognormal(0, 0.08, cohorts), pattern) / dispersion, dispersion
    ).cumsum(1)
    incurred = paid + adequacy * (paid[:, -1:] - paid) * rng.lognormal(0, 0.05, paid.shape)
    past = np.add.outer(np.arange(cohorts), np.arange(ages)) < cohorts
    seen = (np.where(past, each, np.nan) for each in (paid, incurred))
    table = apcd.Table.from_triangle(next(seen), True, premium=premium, incurred=next(seen), first_cohort=2010)
    return Book(table, paid[:, -1].sum() - table.filled.sum())


def total(model, table, **options):
    return model.fit_quietly(table).forecast("total", **options).item()
