"""A document as one HTML page, with no script and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import polars as pl
from matplotlib.figure import Figure

from apcdensity.errors import ApcWarning, InputError
from apcdensity.report.document import Block, Document, Numbers, Picture
from apcdensity.report.numbers import frame_cells, printable

MOST_ROWS, ROWS_IF_TRUNCATED = 110, 30
# Two to a row on a screen or on paper, and one on a phone, with text that can be read on all three.
PICTURE_INCHES = (4.7, 3.5)
PICTURE_STYLE = {
    "font.size": 10.5,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "apcdensity",  # in place of random ids, so that the same results give the same file
}


class Grid(NamedTuple):
    """A table as text. `aligned` says which columns are numbers."""

    headings: list[str]
    aligned: list[bool]
    rows: list[tuple[str, ...]]
    total: tuple[str, ...] | None
    remark: str


def as_page(document: Document) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("apcdensity.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"runs": _runs, "grid": _grid, "image": _image, "shown": lambda text: printable(str(text))}
    return environment.get_template("page.html").render(document=document).encode(errors="backslashreplace")


def _runs(blocks: Sequence[Block]) -> list[tuple[str, list[Block]]]:
    """The page's blocks, with neighbours of one kind together so that pictures can share a row."""
    shown = (block for block in blocks if not isinstance(block, Numbers) or block.caption)
    return [(kind.__name__, list(run)) for kind, run in groupby(shown, type)]


def _grid(numbers: Numbers) -> Grid:
    frame, remark = numbers.frame, ""
    if frame.height > MOST_ROWS:
        end = "last" if numbers.from_end else "first"
        remark = f"These are the {end} {ROWS_IF_TRUNCATED} of {frame.height:,} rows; the .xlsx report has them all."
        frame = frame.tail(ROWS_IF_TRUNCATED) if numbers.from_end else frame.head(ROWS_IF_TRUNCATED)
    parts = [frame] if numbers.total is None else [frame, numbers.total]
    with_total = pl.concat(parts, how="diagonal_relaxed")
    columns = zip(frame_cells(with_total), with_total.dtypes, strict=True)
    rows = list(zip(*(map(_padded, cells) if dtype.is_float() else cells for cells, dtype in columns), strict=True))
    for name, marked in numbers.marked.items():
        at = frame.columns.index(name)
        for row in (row for row in marked if row < frame.height and not numbers.from_end):
            rows[row] = (*rows[row][:at], f"[{rows[row][at].strip()}]", *rows[row][at + 1 :])
    total = None if numbers.total is None else ("Total", *rows.pop()[1:])
    headings = [numbers.headings.get(name) or name.replace("_", " ").capitalize() for name in with_total.columns]
    aligned = [index > 0 and dtype.is_numeric() for index, dtype in enumerate(with_total.dtypes)]
    return Grid(headings, aligned, rows, total, remark)


def _padded(number: str) -> str:
    """A browser drops plain spaces. These two are as wide as a digit and as a point."""
    shown = number.rstrip()
    padding = "\N{FIGURE SPACE}" * (len(number) - len(shown))
    return shown + (padding if "." in shown else padding.replace("\N{FIGURE SPACE}", "\N{PUNCTUATION SPACE}", 1))


def _image(picture: Picture) -> dict[str, Any]:
    """The picture's title and data address, or why there is none. As an image, SVG can run nothing."""
    with matplotlib.style.context(["default", PICTURE_STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", ApcWarning)  # the tables have raised the same ones
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, with its own fonts
        figure, svg = Figure(figsize=PICTURE_INCHES, layout="constrained"), io.BytesIO()
        try:
            ax = picture.draw(ax=figure.add_subplot())
        except InputError as error:
            return {"title": f"A plot is left out. {error}", "source": None}
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    encoded = base64.b64encode(svg.getvalue()).decode()
    return {"title": ax.get_title("left"), "source": f"data:image/svg+xml;base64,{encoded}"}
