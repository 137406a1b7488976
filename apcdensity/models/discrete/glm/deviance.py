"""The analysis of deviance: every design, tested against a larger one."""

import warnings
from typing import Any

import polars as pl

from apcdensity.errors import ApcWarning, require_choice
from apcdensity.models.discrete.glm.designs import DESIGNS
from apcdensity.models.discrete.glm.estimates import Estimates, estimate_design, identifying
from apcdensity.models.discrete.glm.families import FAMILIES
from apcdensity.parallel.tasks import one_thread
from apcdensity.table import Table, require_table

SCHEMA = {
    "design": pl.String,
    "deviance": pl.Float64,
    "df_resid": pl.Int64,
    "p_fit": pl.Float64,
    "test": pl.String,
    "statistic": pl.Float64,
    "df": pl.Int64,
    "p_value": pl.Float64,
    "aic": pl.Float64,
}


def deviance_table(table: Table, family: str = "poisson", against: str = "APC") -> pl.DataFrame:
    """The analysis of deviance: fit a design and each design nested in it, and test those against it.

    Parameters
    ----------
    table : Table
        The cells to fit.
    family : {"poisson", "odp", "lognormal", "binomial"}, default "poisson"
        As in `Glm`.
    against : str, default "APC"
        The largest design.

    Returns
    -------
    polars.DataFrame
        A row for each design: design, deviance, df_resid; p_fit, the chi-square test of the deviance; test ("LR" for a
        likelihood ratio, "F" for the families odp and lognormal), statistic, df and p_value; and aic. What a family
        does not have is null.

    Raises
    ------
    InputError
        If the cells do not suit the family, or do not identify a design.

    Warns
    -----
    ApcWarning
        If a fit does not converge, or sums of several cells are left out.

    References
    ----------
    Harnau and Nielsen (2018). Over-dispersed age-period-cohort models. *Journal of the American Statistical
    Association* 113, 1722-1733.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> tests = deviance_table(apcd.read("sample:taylor-ashe"), family="odp")
    >>> round(tests.row(by_predicate=pl.col("design") == "AC", named=True)["statistic"], 3)
    1.273
    """
    require_table("deviance_table", table)
    require_choice("family", family, FAMILIES)
    require_choice("against", against, DESIGNS)
    within = [name for name, form in DESIGNS.items() if DESIGNS[against].contains(form)]
    with one_thread():
        given, table = table, identifying(table, against)
        for note in table.notes[len(given.notes) :]:
            warnings.warn(note, ApcWarning, stacklevel=2)
        fits = {name: estimate_design(table, name, FAMILIES[family]) for name in within}
    if failed := [name for name, fit in fits.items() if not fit.converged]:
        message = f"The design{'s' * (len(failed) > 1)} {', '.join(failed)} did not converge."
        warnings.warn(message, ApcWarning, stacklevel=2)
    rows = [{"design": name, **_goodness_of_fit(fit), **_test(fit, fits[against])} for name, fit in fits.items()]
    return pl.DataFrame(rows, schema=SCHEMA)


def _goodness_of_fit(fit: Estimates) -> dict[str, Any]:
    testable = fit.df_resid and not fit.family.has_scale
    p_fit = fit.p_value(fit.deviance, fit.df_resid) if testable else None
    return {"deviance": fit.deviance, "df_resid": fit.df_resid, "p_fit": p_fit, "aic": fit.aic}


def _test(smaller: Estimates, larger: Estimates) -> dict[str, Any]:
    df = smaller.df_resid - larger.df_resid
    if not df or not larger.scale:
        return {}
    ratio = max(smaller.deviance - larger.deviance, 0.0) / larger.scale
    test, statistic = ("F", ratio / df) if larger.family.has_scale else ("LR", ratio)
    return {"test": test, "statistic": statistic, "df": df, "p_value": larger.p_value(ratio, df)}
