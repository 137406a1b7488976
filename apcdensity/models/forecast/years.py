"""Results that need to know how many periods make a year."""

import warnings

from apcdensity.errors import ApcWarning
from apcdensity.table import Table

# A run-off table with more cohorts than this is as likely to be of quarters or months as of years.
MOST_YEARS = 20


def periods_in_a_year(table: Table) -> int:
    """At least one, if they are longer than a year."""
    return max(round(1 / table.period_years), 1)


def on_period_length(table: Table) -> str:
    """Nothing, if the table says how long a period is."""
    if table.has_time_unit:
        return ""
    periods = f"{1 / table.period_years:g}"
    return f"The labels have no unit of time, so a year is taken to hold {periods} of the periods (--periods-per-year)."


def warn_of_period_length(table: Table) -> None:
    if not table.has_time_unit and table.shape[0] > MOST_YEARS:
        warnings.warn(on_period_length(table), ApcWarning, stacklevel=4)
