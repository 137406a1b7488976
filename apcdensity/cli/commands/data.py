"""The commands that fit nothing: `table`, `samples` and `models`."""

import inspect
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import apcdensity as apcd
from apcdensity.cli.commands.fitting import read_table
from apcdensity.cli.options.catalogue import package_models
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.output.streams import Output, tell
from apcdensity.cli.output.text import as_text
from apcdensity.report.numbers import printable

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS_SHOWN = 60
MOST_AGES_ACROSS = 16


def table(source: ReadOptions, grouping: GroupOptions, output: Output) -> None:
    """Show what was read: the cells, the shape, each guess made, and an account of all that was left out."""
    notes: Iterable[str]
    if grouping.group:
        from apcdensity.portfolio.segments import by_message, each_segment, name_of

        segments = each_segment(lambda _, table: table, grouping.read(source), grouping.columns)
        notes = by_message({key: table.notes for key, table in segments.results.items()})
        frame, preview = segments.stack(apcd.Table.to_frame), ""
        account = segments.stack(apcd.Table.account)
        shapes = "\n".join(f"{printable(name_of(key))}: {table}" for key, table in segments.results.items())
    else:
        read = read_table(source)
        notes, frame, shapes, preview = read.notes, read.to_frame(), repr(read), f"\n{_preview(read)}\n"
        account = read.account()
    accounted = f"\n{as_text(_readable(account))}"
    if output.is_text:
        output.write(f"{shapes}\n{preview}{accounted}\n")
    else:
        output.show(frame)
        tell(f"{shapes}\n{accounted}\n")
    for note in notes:
        tell(f"Note: {note}")


def samples(output: Output) -> None:
    """List the bundled data. Give one to any command as sample:NAME."""
    frame = apcd.samples()
    if not output.is_text:
        output.show(frame)
        return
    entries = (
        f"sample:{name}\n" + textwrap.indent(f"{description}\n{credit}", "    ")
        for name, description, credit in frame.select("name", "description", "credit").rows()
    )
    output.write("\n".join(entries) + "\n")


def models(output: Output) -> None:
    """List the models. Give one to any command with --model."""
    import polars as pl

    rows = [(name, inspect.getdoc(kind) or "") for name, kind in package_models().items()]
    output.show(
        pl.DataFrame([(name, text.partition("\n")[0]) for name, text in rows], ["model", "about"], orient="row")
    )


def _readable(account: "pl.DataFrame") -> "pl.DataFrame":
    """The reasons are long, so they go last."""
    return account.drop("item").with_columns(account["item"])


def _preview(table: "apcd.Table") -> str:
    """A small table as a triangle, and a large one by its first and last cells."""
    frame = table.to_frame()
    if table.exposure is None and table.shape[0] <= MOST_ROWS_SHOWN and table.shape[1] <= MOST_AGES_ACROSS:
        ages = frame["age"].unique().sort()
        grid = frame.pivot("age", ages, index="cohort", values="value").sort("cohort")
        return f"Increments by cohort (down) and age (across)\n{as_text(grid, sizes=grid.columns[1:])}"
    if frame.height <= MOST_ROWS_SHOWN:
        return as_text(frame)
    lines = as_text(frame.head(10).vstack(frame.tail(10))).split("\n")
    return "\n".join([*lines[:11], f"... {frame.height - 20:,} more cells; --format csv gives them all", *lines[11:]])
