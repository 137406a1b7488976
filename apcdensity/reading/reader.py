"""`read` and `read_groups`."""

from collections.abc import Mapping, Sequence
from typing import Any

from apcdensity.errors import InputError
from apcdensity.reading.companions.joining import read_with_companions
from apcdensity.reading.options import Options, Range
from apcdensity.table import Kind, Table


def read(
    source: Any,
    *,
    cohort: str | None = None,
    age: str | None = None,
    period: str | None = None,
    value: str | None = None,
    exposure: Any = None,
    premium: Any = None,
    incurred: Any = None,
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
    periods_per_year: float | None = None,
    bins: int | None = None,
    as_of: Any = None,
    year_end: str | int | None = None,
    week_end: str | int | None = None,
    weeks: str | None = None,
    cohorts: Range = None,
    ages: Range = None,
    periods: Range = None,
    open_ages: Range = None,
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
    """Read individual records, points of the unit square, a long table or a wide table as a cohort x age table.

    Every option that is not given is inferred from the data, and each such guess is recorded in `Table.notes`.

    Parameters
    ----------
    source : str, path, file, frame or array
        The path of a text, Excel, OpenDocument, Parquet or Arrow file; "sample:NAME" (see `samples`); "-" for standard
        input; an open file; a Polars, pandas or Arrow frame; a dict of columns; an array whose rows are cohorts, or
        points (x, y); or a triangle of the chainladder package.
    cohort : str, optional
        The column of cohorts (x in the papers), such as the accident, onset or birth date. Any two of `cohort`, `age`
        and `period` are enough. For a wide table, each also takes "rows" or "columns".
    age : str, optional
        The column of ages, delays or development lags (y).
    period : str, optional
        The column of calendar periods (x + y), such as the date of report, payment or death.
    value : str, optional
        The column of counts, amounts or rates. If the data have none, the rows are counted.
    exposure : str, path or frame, optional
        A column of exposures, a second source with the same labels, or "none" to ignore such a column.
    premium : str, path, frame, dict or array_like, optional
        Each cohort's earned premium: a column, a sheet of the same workbook, a second source with a column of cohorts,
        a dict by cohort, or a vector in the cohorts' order.
    incurred : str, path, frame or array, optional
        The paid amounts plus the case reserves: a column, two such as "incurred - bulk" or "paid + case", a sheet, or a
        second source with the same labels and the same last period.
    cumulative : bool, optional
        Whether the values are running totals along each cohort. It must be given if they look cumulative and no name or
        title says so.
    count : bool, default False
        Count the rows, whatever numbers they hold.
    kind : {"counts", "amounts", "rates"}, optional
        What the values are. It chooses the noise of the bootstrap.
    age_unit : {"day", "week", "month", "quarter", "half", "year"}, optional
        The unit of the ages.
    absent : {"zero", "unobserved"}, optional
        How to treat past cells that the data do not list, or that lie beyond an edge at which points stop.
    duplicates : {"refuse", "sum", "sum-all"}, optional
        What to do with several rows for one cell. "sum" adds them, but counts a total and its parts once and refuses
        rows that cannot be added, such as counts and rates. "sum-all" adds every row without these checks.
    shared_exposure : bool, optional
        Whether the rows of one cell repeat one exposure, as causes of death do, or each have their own.
    allow_dropped : bool, default False
        Leave out any number of rows that cannot be placed in a cell, including those with unreadable dates.
    grain : str or float, optional
        The width of a cohort and of a period: "day", "week", "month", "quarter", "half", "year", a multiple such as
        "4w" or "5y", or a number in the units of the labels. For ages by period, and for reports that come less often
        than events, it may be finer than the labels: each value is then a sum over several cells.
    age_grain : str or float, optional
        A finer width for the ages, as with annual cohorts that develop by quarters.
    periods_per_year : float, optional
        Where the labels are plain numbers, such as 4 for quarters. Discounting and the one-year view need it. Left out,
        a cohort is a year.
    bins : int, optional
        For points (x, y) of the triangle x + y <= 1, one event a row: the number of cohorts and of ages. Left out, 100.
        Giving it says that the rows are points. The cells have the width 1 / (bins + 1/2).
    as_of : str, datetime.date or number, optional
        The last day or period that the data cover.
    year_end : str or int, optional
        The last month of the year, by name or number.
    week_end : str or int, optional
        The last day of the week, by name or as a number from 1 (Monday) to 7.
    weeks : {"iso", "mmwr"}, optional
        The calendar of week labels such as 2021-W05 and 202105.
    cohorts : str or sequence, optional
        The cohorts to keep, as "FROM:TO" or a pair. Both ends are included, and either may be left out.
    ages : str or sequence, optional
        The ages to keep, in the same form.
    periods : str or sequence, optional
        The periods to keep, in the same form.
    open_ages : str or sequence, optional
        The youngest age of an open group such as "<15" and the oldest of one such as "85+", in the same form. An end
        that is left out is judged from the exposures, or else from the values.
    max_delay : int, optional
        Keep delays of at most this many periods.
    where : str, sequence of str or mapping, optional
        Keep the rows that meet conditions such as "line=Motor" and "paid>0", or that match a mapping from columns to
        values.
    sheet : str or int, optional
        The sheet of a workbook, by name or as a number from 1.
    range : str, optional
        The cells that hold the table, such as "B6:M17".
    header : int, optional
        The number of the row of column names, counted from 1, or 0 if there is none.
    separator : str, optional
        The separator of fields: one character, "tab" or "space".
    decimal : {"point", "comma"}, optional
        The decimal mark.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2020.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".

    Returns
    -------
    Table
        Incremental values of shape (cohorts, ages), with NaN in the unobserved cells. `Table.account` reconciles its
        total with that of the source. Where a value is a sum over several cells, as that of an age group is, the table
        has `spans`.

    Raises
    ------
    InputError
        If the data are damaged or ambiguous. The message names the row or column, the value and the remedy.

    See Also
    --------
    read_groups : One table for each segment of a file.

    Examples
    --------
    >>> read("sample:taylor-ashe").shape
    (10, 10)
    >>> read("sample:hus", grain="week", max_delay=3).shape
    (9, 4)
    """
    keywords = {name: given for name, given in locals().items() if name != "source"}
    table = read_with_companions(source, Options(**keywords), ())[()]
    if isinstance(table, InputError):
        raise table
    return table


def read_groups(source: Any, group: str | Sequence[str], **keywords: Any) -> dict[Any, Table | InputError]:
    """Read a source once, and make a table for each segment, such as each line of business.

    Parameters
    ----------
    source : str, path, file or frame
        As for `read`.
    group : str or sequence of str
        The column, or the columns, whose values name the segments.
    **keywords
        Any keywords of `read`.

    Returns
    -------
    dict
        The `Table` of each segment, sorted by its key: the value in the column `group`, or a tuple of values if `group`
        is a sequence. A segment that cannot be read has its `InputError` in place of a table.

    Raises
    ------
    InputError
        If a fault concerns the whole source.
    TypeError
        If a keyword is not one of `read`.

    Notes
    -----
    The grain, the last period and every other guess are made once for the whole source, so the labels of the tables
    match. Each table starts at its own first cohort.

    Examples
    --------
    >>> cells = {"line": ["a", "a", "b"], "origin": [1, 1, 1], "lag": [0, 1, 0], "paid": [5, 3, 4]}
    >>> {line: table.shape for line, table in read_groups(cells, "line").items()}
    {'a': (1, 2), 'b': (1, 1)}
    """
    columns = [group] if isinstance(group, str) else list(group)
    if not columns:
        raise InputError("group is empty; name the column whose values are the segments.")
    tables = read_with_companions(source, Options.of(keywords), columns)
    return {key[0] if isinstance(group, str) else key: table for key, table in tables.items()}
