"""Headings for a table's axes and values: the names in the user's data, or generic ones."""

from datetime import date, timedelta
from typing import NamedTuple

from apcdensity.table import Table


class Wording(NamedTuple):
    """What a summary of the rates is called, its unit, and whether its plot starts at zero."""

    title: str
    unit: str
    from_zero: bool = True


TOTAL_FERTILITY = Wording("Total fertility", "Sum of the rates over all ages")


def life_expectancy_words(at: float) -> Wording:
    return Wording(f"Life expectancy at {f'{at:g}' if at else 'birth'}", "Years", from_zero=False)


def standardised_words(standard: object, ages: object, per: float) -> Wording:
    name = f"{standard if isinstance(standard, str) else 'own'} standard"
    if isinstance(ages, str):
        ages = f"{ages[:-1]}+" if ages.endswith(":") else ages.replace(":", "-")
    title = f"Standardised rate ({name}{'' if ages is None else f', ages {ages}'})"
    return Wording(title, "Rate" if per == 1 else f"Rate per {per:,.10g}")


def axis_name(table: Table, axis: str) -> str:
    """The heading for "cohort", "age", "period" or "season"."""
    return as_heading((table.axes[axis].name if axis in table.axes else "") or axis)


def value_name(table: Table) -> str:
    generic = {"counts": "Count", "amounts": "Amount", "rates": "Rate"}[str(table.kind)]
    return generic if table.value_name in ("", "value") else as_heading(table.value_name)


def end_of_data(table: Table) -> str:
    """The last day of the last period, or that period's label where the labels are not dates."""
    following = table.periods.label(table.last_period + 1)
    if isinstance(following, date):
        return str(following - timedelta(days=1))
    return f"the period {table.periods.label(table.last_period)}"


def users_word(given: str, own: str) -> str:
    """The user's name in brackets, or nothing if it is the generic name `own`."""
    return "" if given.lower() in ("", own) else f" ({given})"


def cell_name(table: Table) -> str:
    """What `Fit.surface` holds."""
    return value_name(table) if table.exposure is None else f"{value_name(table)} per unit of exposure"


def as_heading(name: str) -> str:
    """Plain words get a capital. Anything else may be a code, and stays as it is."""
    return name.capitalize() if name.islower() and name.replace(" ", "").isalpha() else name
