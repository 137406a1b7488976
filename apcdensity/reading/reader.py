"""`read` and `read_groups`."""

from collections.abc import Mapping, Sequence
from typing import Any

from apcdensity.errors import InputError
from apcdensity.reading.options import Options, Range
from apcdensity.reading.pipeline import read_tables
from apcdensity.table import Kind, Table


def read(
    source: Any,
    *,
    cohort: str | None = None,
    age: str | None = None,
    period: str | None = None,
    value: str | None = None,
    exposure: Any = None,
    cumulative: bool | None = None,
    count: bool = False,
    kind: Kind | None = None,
    age_unit: str | None = None,
    absent: str | None = None,
    duplicates: str | None = None,
    shared_exposure: bool | None = None,
    allow_dropped: bool = False,
    grain: str | float | None = None,
    age_grain: str | float | None = None,
    as_of: Any = None,
    year_end: str | int | None = None,
    week_end: str | int | None = None,
    weeks: str | None = None,
    cohorts: Range = None,
    ages: Range = None,
    periods: Range = None,
    max_delay: int | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    range: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read records, a long table or a wide one. What is left out is guessed, and each guess is in `Table.notes`.

    Parameters
    ----------
    source
        The path of a text, Excel, Parquet or Arrow file; "sample:NAME"; "-" for standard input; an open file; a
        Polars, pandas or Arrow frame; an array whose rows are cohorts; or a triangle of the chainladder package.
    cohort, age, period
        The columns of any two axes. A wide table also takes "rows" and "columns".
    value
        The column of counts, amounts or rates. Without one, rows are counted.
    exposure
        A column, a second source with the same labels, or "none".
    cumulative
        Whether the values add up along each cohort. It must be given if they look as if they do.
    count
        Count the rows, whatever numbers they hold.
    kind
        "counts", "amounts" or "rates".
    age_unit
        What the ages count: "day", "week", "month", "quarter", "half" or "year".
    absent
        "zero" or "unobserved": how to take past cells that a table leaves out.
    duplicates
        What to do with several rows for one cell: "refuse"; "sum", which counts a total and its parts once and refuses
        what does not add, such as counts and rates; or "sum-all", which takes every row for a part.
    shared_exposure
        Whether the rows of one cell repeat one exposure, as causes of death do, or each have their own.
    allow_dropped
        Leave out any number of rows that cannot be placed, unreadable dates included.
    grain, age_grain
        "day", "week", "month", "quarter", "half", "year", or such as "4w" and "5y". `age_grain` may be finer.
    as_of
        The last day or period that the data cover.
    year_end, week_end
        The last month of the year and the last day of the week, by name or number.
    weeks
        "iso" or "mmwr": the calendar of labels such as 2021-W05 and 202105.
    cohorts, ages, periods
        The labels to keep, as "FROM:TO" or a pair. Both ends are included, and either may be left out.
    max_delay
        Keep delays of at most so many periods.
    where
        Conditions such as "line=Motor" and "paid>0", or a mapping from columns to values.
    sheet, range, header
        The sheet's name or number; cells such as "B6:M17"; the row of the column names, or 0 for none.
    separator, decimal, date_order, encoding
        A character, "tab" or "space"; "point" or "comma"; "dmy", "mdy" or "ymd"; such as "cp1250".

    Raises
    ------
    InputError
        If the data are damaged or ambiguous. The message names the row or column, the value and the remedy.

    Examples
    --------
    >>> read("sample:taylor-ashe").shape
    (10, 10)
    >>> read("sample:hus", grain="week", max_delay=3).shape
    (9, 4)
    """
    keywords = {name: given for name, given in locals().items() if name != "source"}
    table = read_tables(source, Options(**keywords), ())[()]
    if isinstance(table, InputError):
        raise table
    return table


def read_groups(source: Any, group: str | Sequence[str], **keywords: Any) -> dict[Any, Table | InputError]:
    """Read a file once, and make a table of each segment. The keywords are those of `read`.

    The grain, the date of the data and every other guess are made for the whole file, so the labels of the tables
    match. Each table starts at its own first cohort.

    Parameters
    ----------
    group
        The column, or the columns, whose values name the segments.

    Returns
    -------
    dict
        Sorted by the value of the column (a tuple, for a list of columns). A segment that cannot be read has its
        error in place of a table. A fault of the whole file is raised.

    Examples
    --------
    >>> cells = {"line": ["a", "a", "b"], "origin": [1, 1, 1], "lag": [0, 1, 0], "paid": [5, 3, 4]}
    >>> {line: table.shape for line, table in read_groups(cells, "line").items()}
    {'a': (1, 2), 'b': (1, 1)}
    """
    columns = [group] if isinstance(group, str) else list(group)
    if not columns:
        raise InputError("group is empty; name the column whose values are the segments.")
    tables = read_tables(source, Options.of(keywords), columns)
    return {key[0] if isinstance(group, str) else key: table for key, table in tables.items()}
