"""The small published tables that come with the package."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from apcdensity.errors import InputError
from apcdensity.table import Kind

PREFIX = "sample:"


@dataclass(frozen=True)
class Sample:
    name: str
    kind: Kind
    description: str
    credit: str

    @property
    def path(self) -> Path:
        return Path(__file__).parent / "data" / f"{self.name}.csv"


SAMPLES = (
    Sample(
        "mesothelioma",
        "counts",
        "Mesothelioma deaths of men in Great Britain, 1967-2007, ages 25-89",
        "UK Health and Safety Executive; from the Python package apc",
    ),
    Sample(
        "belgian-lung-cancer",
        "counts",
        "Lung cancer deaths of Belgian women in 5-year groups, 1955-1974, with exposures in 100,000 person-years",
        "Clayton and Schifflers (1987); from the Python package apc",
    ),
    Sample(
        "testis-cancer",
        "counts",
        "Testis cancer cases in Denmark, 1943-1996, ages 0-89, with person-years",
        "Danish Cancer Registry; from the R package Epi",
    ),
    Sample(
        "taylor-ashe",
        "amounts",
        "Incremental paid claims, 10 x 10",
        "Taylor and Ashe (1983); from the Python package apc",
    ),
    Sample(
        "barnett-zehnwirth",
        "amounts",
        "Incremental paid claims with a calendar effect, 1977-1987",
        "Barnett and Zehnwirth (2000); from the Python package apc",
    ),
    Sample(
        "raa",
        "amounts",
        "Incremental reinsurance claims with one negative cell, 1981-1990",
        "Reinsurance Association of America; from the Python package chainladder",
    ),
    Sample(
        "hus",
        "counts",
        "630 records of the 2011 outbreak of haemolytic uraemic syndrome in Germany: days of admission and report",
        "Robert Koch Institute; from the R package surveillance",
    ),
    Sample(
        "salmonella",
        "counts",
        "Salmonella cases in Germany by week of onset and weeks of delay, 2001-2015; seasonal",
        "Robert Koch Institute; from the R package surveillance",
    ),
)


def samples() -> pl.DataFrame:
    """The bundled data: name, description and credit. Read one as ``"sample:NAME"``.

    Examples
    --------
    >>> "taylor-ashe" in samples()["name"]
    True
    """
    rows = [(sample.name, sample.description, sample.credit) for sample in SAMPLES]
    return pl.DataFrame(rows, schema=["name", "description", "credit"], orient="row")


def find_sample(source: str) -> Sample:
    wanted = source.removeprefix(PREFIX).strip().lower().replace("_", "-")
    for sample in SAMPLES:
        if sample.name == wanted:
            return sample
    raise InputError(f'There is no sample "{wanted}". The samples are {", ".join(s.name for s in SAMPLES)}.')
