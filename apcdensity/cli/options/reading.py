"""SOURCE and a flag for every keyword of `apcdensity.read`, declared once for all commands."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import apcdensity as apcd
from apcdensity.cli.flags import panel
from apcdensity.parallel.progress import progress

_meaning = panel("Reading: what the data are")
_shape = panel("Reading: grain and selection")
_dialect = panel("Reading: how the file is written")

Text = str | None


@dataclass(frozen=True)
class ReadOptions:
    """The fields after `source` are the keywords of `apcdensity.read`."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A text, Excel, Parquet or Arrow file, sample:NAME, or - for standard input.",
            show_default=False,
        ),
    ]
    cohort: Annotated[Text, _meaning("COLUMN", "Origin, accident, onset or birth. Give any two axes.")] = None
    age: Annotated[Text, _meaning("COLUMN", "Age, development or delay.")] = None
    period: Annotated[Text, _meaning("COLUMN", "Calendar period, report or valuation date.")] = None
    value: Annotated[Text, _meaning("COLUMN", "The counts, amounts or rates.")] = None
    exposure: Annotated[Text, _meaning("COLUMN|FILE", "Population or person-years; none for no exposure.")] = None
    premium: Annotated[Text, _meaning("COLUMN|FILE", "Each cohort's earned premium. It may also be a sheet.")] = None
    incurred: Annotated[Text, _meaning("COLUMN|FILE", 'Paid plus case reserves; also a sheet, "A - B" or "A + B".')] = (
        None
    )
    cumulative: Annotated[
        bool | None, _meaning(None, "Whether the values add up along each cohort.", "--cumulative/--incremental")
    ] = None
    count: Annotated[bool, _meaning(None, "Count the rows, whatever numbers they hold.", "--count")] = False
    kind: Annotated[Text, _meaning("counts|amounts|rates", "What the values are.")] = None
    age_unit: Annotated[Text, _meaning("UNIT", "What the ages count: day, week, month, quarter or year.")] = None
    absent: Annotated[Text, _meaning("zero|unobserved", "How to take past cells that the table leaves out.")] = None
    duplicates: Annotated[
        Text, _meaning("refuse|sum|sum-all", "Several rows for one cell. sum-all takes none of them for a total.")
    ] = None
    shared_exposure: Annotated[
        bool | None,
        _meaning(None, "Whether the rows of one cell repeat one exposure.", "--shared-exposure/--own-exposure"),
    ] = None
    allow_dropped: Annotated[
        bool, _meaning(None, "Leave out any number of records that cannot be placed.", "--allow-dropped")
    ] = False
    grain: Annotated[Text, _shape("GRAIN", "day, week, month, quarter, half, year, or such as 4w and 5y.")] = None
    age_grain: Annotated[Text, _shape("GRAIN", "A finer grain for development than for cohorts.")] = None
    periods_per_year: Annotated[float | None, _shape("N", "Where the labels are plain numbers: 4 for quarters.")] = None
    bins: Annotated[int | None, _shape("N", "For points x,y of the unit square: cells a side (default 100).")] = None
    as_of: Annotated[Text, _shape("DATE", "The last day or period that the data cover.")] = None
    year_end: Annotated[Text, _shape("MONTH", "The last month of the financial year, such as 6 or June.")] = None
    week_end: Annotated[Text, _shape("DAY", "The last day of the week, such as Sunday.")] = None
    weeks: Annotated[Text, _shape("iso|mmwr", "The calendar of numbered weeks, such as 2021-W05.")] = None
    cohorts: Annotated[Text, _shape("FROM:TO", "Keep these cohorts. Either end may be left out.")] = None
    ages: Annotated[Text, _shape("FROM:TO", "Keep these ages.")] = None
    periods: Annotated[Text, _shape("FROM:TO", "Keep these periods.")] = None
    open_ages: Annotated[Text, _shape("FROM:TO", "Where open age groups such as <15 and 85+ end.")] = None
    max_delay: Annotated[int | None, _shape("N", "Keep delays of at most N periods.")] = None
    where: Annotated[
        list[str] | None, _shape("COLUMN=VALUE", "Keep the rows that match; also !=, <, <=, >, >=. Repeatable.")
    ] = None
    sheet: Annotated[Text, _dialect("NAME", "The sheet of a workbook.")] = None
    range: Annotated[Text, _dialect("B6:M17", "The cells that hold the table, with its labels.")] = None
    header: Annotated[int | None, _dialect("ROW", "The row of the column names; 0 if there is none.")] = None
    separator: Annotated[Text, _dialect("MARK", "What separates the fields: a character, tab or space.")] = None
    decimal: Annotated[Text, _dialect("point|comma", "The decimal mark.")] = None
    date_order: Annotated[Text, _dialect("dmy|mdy|ymd", "How to read 01/02/2020.")] = None
    encoding: Annotated[Text, _dialect("NAME", "The text encoding, such as cp1250.")] = None

    def keywords(self) -> dict[str, Any]:
        """The keywords of `apcdensity.read`."""
        return {name: given for name, given in asdict(self).items() if name != "source"}

    def read(self) -> "apcd.Table":
        with progress("Reading"):
            return apcd.read(self.source, **self.keywords())
