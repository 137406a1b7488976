"""The commands that fit nothing: `table`, `samples` and `models`."""

import inspect
import textwrap
from collections.abc import Iterable

import apcdensity as apcd
from apcdensity.cli.options.catalogue import package_models
from apcdensity.cli.options.groups import GroupOptions
from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.output.streams import Output, tell, tell_notes
from apcdensity.cli.output.text import Frame, as_text
from apcdensity.report.numbers import printable

MOST_ROWS_SHOWN = 60
MOST_AGES_ACROSS = 16


def table(source: ReadOptions, grouping: GroupOptions, output: Output) -> None:
    """Show what was read: the cells, the shape, each guess made, and an account of all that was left out."""
    notes: Iterable[str]
    if grouping.group:
        from apcdensity.portfolio.segments import by_message, each_segment, name_of

        segments = each_segment(lambda _, table: table, grouping.read(source), grouping.columns)
        notes = by_message({key: table.notes for key, table in segments.results.items()})
        frame, preview = segments.stack(_cells), ""
        account = segments.stack(apcd.Table.account)
        shapes = "\n".join(f"{printable(name_of(key))}: {table}" for key, table in segments.results.items())
    else:
        read = source.read()
        notes, frame, shapes, preview = read.notes, _cells(read), repr(read), f"\n{_preview(read)}\n"
        account = read.account()
        if read.premium is not None or read.incurred is not None:
            preview += f"\nEach cohort at its latest age\n{as_text(read.latest().tail(MOST_ROWS_SHOWN))}\n"
    account = account.drop("item").with_columns(account["item"])  # the reasons are long, so they go last
    accounted = f"\n{as_text(account)}"
    if output.is_text:
        output.write(f"{shapes}\n{preview}{accounted}\n")
    else:
        output.show(frame)
        tell(f"{shapes}\n{accounted}\n")
    tell_notes(notes)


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

    summaries = [(inspect.getdoc(kind) or "").partition("\n")[0] for kind in package_models().values()]
    output.show(pl.DataFrame({"model": list(package_models()), "about": summaries}))


def _cells(table: "apcd.Table") -> Frame:
    from apcdensity.table.companions import beside_observations

    return table.to_frame().with_columns(beside_observations(table))


def _preview(table: "apcd.Table") -> str:
    """A small table as a triangle, and a large one by its first and last cells."""
    frame = table.to_frame()
    is_small = table.shape[0] <= MOST_ROWS_SHOWN and table.shape[1] <= MOST_AGES_ACROSS
    if is_small and table.exposure is None and table.groups is None and "cohort_end" not in frame.columns:
        title = "Increments by cohort (down) and age (across)"
        if table.sums is not None:
            frame = frame.with_columns(age=table.ages.labels(table.sums.most(table.positions(table.observed)["age"])))
            title += ". One after a blank includes the blank's"
        ages = frame["age"].unique().sort()
        grid = frame.pivot("age", ages, index="cohort", values="value").sort("cohort")
        return f"{title}\n{as_text(grid, sizes=grid.columns[1:])}"
    if frame.height <= MOST_ROWS_SHOWN:
        return as_text(frame)
    lines = as_text(frame.head(10).vstack(frame.tail(10))).split("\n")
    return "\n".join([*lines[:11], f"... {frame.height - 20:,} more cells; --format csv gives them all", *lines[11:]])
