"""The user's words for a table's axes and values, with the package's own where there are none."""

from apcdensity.table import Table


def axis_name(table: Table, axis: str) -> str:
    """The heading for "cohort", "age" or "period", or for the axis of a component."""
    axes = {"cohort": table.cohorts, "speed": table.cohorts, "age": table.ages, "period": table.periods}
    given = axes[axis].name if axis in axes else ""
    return given if given and given != axis else ("Cohort" if axis == "speed" else axis.capitalize())


def value_name(table: Table) -> str:
    generic = {"counts": "Count", "amounts": "Amount", "rates": "Rate"}[str(table.kind)]
    return generic if table.value_name in ("", "value") else table.value_name


def users_word(given: str, own: str) -> str:
    """The user's word in brackets, to follow the package's own if it is another."""
    return "" if given.lower() in ("", own) else f" ({given})"


def cell_name(table: Table) -> str:
    """What `Fit.surface` holds."""
    return value_name(table) if table.exposure is None else f"{value_name(table)} per unit of exposure"
