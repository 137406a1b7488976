"""Several models on one set of axes."""

from collections.abc import Collection, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes

from apcdensity.report.plots import style

MOST_IN_A_LEGEND = 5


def draw_models(
    ax: Axes,
    frame: pl.DataFrame,
    x: str,
    y: str = "estimate",
    *,
    order: Sequence[str] = (),
    dotted: Collection[str] = (),
    shaded: bool = False,
) -> None:
    """A line for each model in the frame, or dots for the `dotted` ones.

    A model's place in `order` gives its colour, which so stays the same in a plot that lacks some of them.
    `shaded` models are one model at ordered settings, so they get ordered colours, and only some are named.
    """
    parts = frame.partition_by("model", maintain_order=True)
    looks = dict(zip(order or [part["model"][0] for part in parts], cycle(style.SERIES), strict=False))
    named = np.linspace(0, len(parts) - 1, MOST_IN_A_LEGEND).round()
    for index, part in enumerate(parts):
        look = looks[name := part["model"][0]]
        at: Any = np.arange(part.height) if part[x].dtype == pl.String else part[x].to_numpy()
        if shaded:
            colour = colormaps["viridis"](0.88 * index / max(len(parts) - 1, 1))
            style.line(ax, at, part[y], name if index in named else "", marker="", color=colour, linewidth=1.2)
        elif name in dotted:
            dots = {"linestyle": "none", "markersize": np.clip(30 / np.sqrt(len(at)), 1.2, 4), "alpha": 0.8}
            ax.plot(at, part[y], **look | dots, label=style.literal(name))
        else:
            style.line(ax, at, part[y], name, **look, zorder=3 if index == 0 else 2)
