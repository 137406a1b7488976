"""The age groups of a table of rates by period, in years."""

from datetime import date
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.table import Table

# A younger open group hides too much of how the rates rise with age.
LEAST_OPEN_AGE = 80


class AgeGroups(NamedTuple):
    """Each group's first age and width, as it was published, and the group of each of the table's ages."""

    starts: Array
    widths: Array
    of_column: Index
    is_open: bool

    @classmethod
    def of(cls, table: Table, what: str) -> "AgeGroups":
        """`what` names the summary, for the error if the table cannot give it."""
        if table.is_run_off or table.ages_per_cohort != 1:
            raise InputError(f"{what} needs a table of ages by period, and this is a run-off table.")
        if not table.is_of_rates:
            raise InputError(
                f"{what} needs rates, and the table has {table.kind} without exposures. Read it with exposure= "
                '(--exposure), or with kind="rates" (--kind rates) if its values are rates.'
            )
        if not in_years(table):
            raise InputError(f"{what} needs ages in years, and the table's are in {table.ages.unit}s.")
        bands = table.bands("age")
        first, of_column = bands.runs(table.shape[1])
        starts = table.ages.labels(first).to_numpy().astype(float)
        return cls(starts, float(table.ages.step) * np.bincount(of_column), of_column, bands.open_above)

    @property
    def end(self) -> float:
        """Where the last group's cells end."""
        return float(self.starts[-1] + self.widths[-1])

    @property
    def if_open(self) -> str:
        """For a warning that the table ends too early."""
        return f'If the last group is meant to be open, label it "{self.starts[-1]:g}+".'

    def __str__(self) -> str:
        return f"{self.starts[0]:g} to {f'{self.starts[-1]:g}+' if self.is_open else f'{self.end - 1:g}'}"


def in_years(table: Table) -> bool:
    """Ages without a unit are taken as years."""
    return not isinstance(table.ages.start, date) and table.ages.unit in (None, "year")
