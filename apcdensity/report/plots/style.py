"""The one style of all plots. The colours are Okabe and Ito's, and no plot relies on colour alone."""

import re
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from apcdensity.errors import InputError
from apcdensity.report.numbers import printable

INK, GREY, RULE = "#222222", "#6b6b6b", "#e4e4e4"
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
SERIES = cycler(
    color=[BLUE, RED, GREEN, GREY, PURPLE, SKY],
    linestyle=["-", "--", "-.", ":", "-", "--"],
    marker=["o", "s", "^", "D", "v", "P"],
)
LEGEND: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.8, "labelspacing": 0.3}
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "columnspacing": 1.2}
TITLE: dict[str, Any] = {"loc": "left", "fontsize": "medium", "fontweight": "bold", "color": INK}
MOST_LEGEND_COLUMNS = 5
SIZE = (6.4, 4.0)
MOST_MARKERS, CROWDED = 25, 120
LONGEST_LABEL = 44
UNLABELLED = re.compile(r"|_child\d+|_nolegend_")
SCALES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


def canvas(ax: Axes | None, title: str, grid: bool = True) -> Axes:
    """The given axes or new ones, in the style."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; give one Matplotlib Axes, or leave it out.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis="y", color=RULE, linewidth=0.7)
    ax.set_title(literal(title, 60), **TITLE)
    return ax


def finish(ax: Axes, y_label: str) -> Axes:
    """Label and tick the vertical axis, and add the legend."""
    value_axis(ax.yaxis, y_label)
    legend(ax)
    return ax


def literal(text: object, longest: int = LONGEST_LABEL) -> str:
    """A user's text, shortened to fit, that Matplotlib will not read as mathematics."""
    shown = printable(str(text))
    return (shown if len(shown) <= longest else f"{shown[: longest - 1]}…").replace("$", r"\$")


def line(ax: Axes, x: Any, y: Any, label: str = "", marker: str = "o", linewidth: float = 1.6, **style: Any) -> None:
    """A line whose points are marked if they are few, and that is thinner if they are many."""
    style["linewidth"] = linewidth * np.clip(np.sqrt(CROWDED / max(len(x), 1)), 0.4, 1)
    marker = marker if len(x) <= MOST_MARKERS else ""
    ax.plot(x, y, **{"color": BLUE, "markersize": 3.5, **style}, marker=marker, label=literal(label))


def mark(ax: Axes, x: Any, y: float, label: str) -> None:
    ax.plot(x, y, "D", color=RED, markeredgecolor="white", markersize=7, label=label)


def band(ax: Axes, x: Any, frame: pl.DataFrame, label: str, alpha: float = 0.22) -> None:
    """The columns lower and upper, as an area or, for one point, as a bar."""
    if len(x) == 1:
        ax.vlines(x, frame["lower"], frame["upper"], color=BLUE, alpha=alpha, linewidth=8, label=label)
    else:
        ax.fill_between(x, frame["lower"], frame["upper"], color=BLUE, alpha=alpha, linewidth=0, label=label)


def legend(ax: Axes) -> None:
    """Put the legend between the title and the axes, where it hides no data.

    Matplotlib's own search would drop a user's label that starts with an underscore.
    """
    artists = [*ax.lines, *ax.collections, *ax.patches]
    named = [each for each in artists if not UNLABELLED.fullmatch(str(each.get_label() or ""))]
    if not named:
        return
    for columns in range(min(len(named), MOST_LEGEND_COLUMNS), 0, -1):
        drawn = ax.legend(named, ["-"] * len(named), ncols=columns, **LEGEND, **ABOVE)
        for text, artist in zip(drawn.get_texts(), named, strict=True):
            text.set_text(str(artist.get_label()))
        box = drawn.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    ax.set_title(ax.get_title("left"), pad=box.height * 72 / ax.figure.dpi + 6, **TITLE)


def label_axis(axis: Axis, labels: pl.Series, name: str) -> Any:
    """Tick an axis of labels, without thousands separators. Returns the positions at which to plot them."""
    axis.set_label_text(literal(name))
    if labels.dtype == pl.String:
        every = 1 if len(labels) <= 12 else -(-len(labels) // 7)
        axis.set_ticks(range(0, len(labels), every), [literal(label) for label in labels[::every]])
        return np.arange(len(labels))
    if labels.dtype.is_temporal():
        dates = AutoDateLocator(minticks=3, maxticks=7)
        axis.update_units(labels.to_numpy())
        axis.set_major_locator(dates)
        axis.set_major_formatter(ConciseDateFormatter(dates))
    else:
        axis.set_major_locator(MaxNLocator(7, integer=labels.dtype.is_integer(), steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z.10g}"))
    return labels.to_numpy()


def value_axis(axis: Axis, name: str, most_ticks: int = 6) -> None:
    """Tick an axis of values. Call it after the scale is set."""
    axis.set_label_text(literal(name))
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        narrow = MaxNLocator(most_ticks, steps=[1, 2, 5, 10])
        wide = LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=most_ticks + 2)
        axis.set_major_locator(narrow if high < 6 * low else wide)
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_number(value, _largest(axis))))


def _largest(axis: Axis) -> float:
    """The ticks of a linear axis share one unit."""
    return 0.0 if axis.get_scale() == "log" else float(np.abs(axis.get_view_interval()).max())


def short_number(value: float, largest: float = 0.0) -> str:
    """A number for a tick, in the unit that suits it or the `largest` on its axis.

    Examples
    --------
    >>> short_number(2_500_000), short_number(500_000, largest=2e6), short_number(12_000), short_number(0.1 + 0.2)
    ('2.5m', '0.5m', '12,000', '0.3')
    """
    for size, suffix in SCALES:
        if value and size <= max(abs(value), largest) < 1e15:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z.10f}".rstrip("0") if 1e-6 <= abs(value) < 1e-4 else f"{value:z,.6g}"


def from_zero(ax: Axes) -> None:
    """Start the vertical axis at zero, unless something that is drawn lies below."""
    if ax.dataLim.y0 >= 0 and ax.dataLim.y1 > 0:
        ax.set_ylim(0, 1.08 * ax.dataLim.y1)
