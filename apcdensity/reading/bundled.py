"""The small published tables that come with the package."""

from pathlib import Path

import polars as pl

from apcdensity.errors import InputError
from apcdensity.table import Kind

PREFIX = "sample:"


# The kind of values, the description and the credit of each file in the folder data.
SAMPLES: dict[str, tuple[Kind, str, str]] = {
    "mesothelioma": (
        "counts",
        "Mesothelioma deaths of men in Great Britain, 1967-2007, ages 25-89",
        "UK Health and Safety Executive; from the Python package apc",
    ),
    "belgian-lung-cancer": (
        "counts",
        "Lung cancer deaths of Belgian women in 5-year groups, 1955-1974, with exposures in 100,000 person-years",
        "Clayton and Schifflers (1987); from the Python package apc",
    ),
    "testis-cancer": (
        "counts",
        "Testis cancer cases in Denmark, 1943-1996, ages 0-89, with person-years",
        "Danish Cancer Registry; from the R package Epi",
    ),
    "taylor-ashe": (
        "amounts",
        "Incremental paid claims, 10 x 10",
        "Taylor and Ashe (1983); from the Python package apc",
    ),
    "barnett-zehnwirth": (
        "amounts",
        "Incremental paid claims with a calendar effect, 1977-1987",
        "Barnett and Zehnwirth (2000); from the Python package apc",
    ),
    "raa": (
        "amounts",
        "Incremental reinsurance claims with one negative cell, 1981-1990",
        "Reinsurance Association of America; from the Python package chainladder",
    ),
    "workers-compensation": (
        "amounts",
        "Incremental paid claims of one US insurer, 1988-1997, with the columns incurred (cumulative) and premium",
        "Casualty Actuarial Society, from Schedule P data assembled by Glenn Meyers and Peng Shi (group 1767)",
    ),
    "hus": (
        "counts",
        "630 records of the 2011 outbreak of haemolytic uraemic syndrome in Germany: days of admission and report",
        "Robert Koch Institute; from the R package surveillance",
    ),
    "salmonella": (
        "counts",
        "Salmonella cases in Germany by week of onset and weeks of delay, 2001-2015; seasonal",
        "Robert Koch Institute; from the R package surveillance",
    ),
}
# For those with several columns of amounts.
VALUES = {"workers-compensation": {"value": "paid"}}


def samples() -> pl.DataFrame:
    """List the published data sets that come with the package.

    Returns
    -------
    polars.DataFrame
        One row for each data set, with the columns ``name``, ``description`` and ``credit`` (who published it). Read
        one with ``read("sample:NAME")``.

    Examples
    --------
    >>> "taylor-ashe" in samples()["name"]
    True
    """
    rows = [(name, description, credit) for name, (_, description, credit) in SAMPLES.items()]
    return pl.DataFrame(rows, schema=["name", "description", "credit"], orient="row")


def find_sample(source: str) -> tuple[Path, dict[str, object]]:
    """The file that "sample:NAME" stands for, and the keywords of `read` that it settles."""
    name = source.removeprefix(PREFIX).strip().lower().replace("_", "-")
    if name not in SAMPLES:
        raise InputError(f'There is no sample "{name}". The samples are {", ".join(SAMPLES)}.')
    return Path(__file__).parent / "data" / f"{name}.csv", {
        "kind": SAMPLES[name][0],
        "cumulative": False,
        **VALUES.get(name, {}),
    }
