"""The commands that fit nothing: `table` and `samples`."""

import textwrap

import apcdensity as apcd
from apcdensity.cli.fitting import read_table
from apcdensity.cli.output import Output, tell
from apcdensity.cli.read_options import ReadOptions


def table(source: ReadOptions, output: Output) -> None:
    """Show what was read: the cells, the shape, each guess made and each record left out."""
    read = read_table(source)
    output.show(read.to_frame(), repr(read))
    for note in read.notes:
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
