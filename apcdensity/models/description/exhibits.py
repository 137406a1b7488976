"""What a fit shows of itself beside its forecast."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl


class Exhibit(NamedTuple):
    """A table, a plot or both, which a fit adds to the report's diagnostics.

    Parameters
    ----------
    title : str
        Of the plot, and of the workbook's sheet.
    caption : str
        How to read it.
    frame : polars.DataFrame, optional
        The table. Saved draws keep it.
    draw : callable, optional
        Draws the plot on the Matplotlib axes that it is given. Saved draws hold no code, and so no plot.
    headings : dict of str to str, optional
        The page's words for some of the columns.
    marked : dict of str to sequence of int, optional
        By column, the rows whose numbers are shown in brackets.
    is_basis : bool, default False
        Show it under the basis of the forecast, and not among the diagnostics.
    """

    title: str
    caption: str
    frame: pl.DataFrame | None = None
    draw: Callable[[Any], Any] | None = None
    headings: Mapping[str, str] = {}
    marked: Mapping[str, Sequence[int]] = {}
    is_basis: bool = False


class TuningCurve(NamedTuple):
    """The score of each value that a fit tried for one of its options.

    Parameters
    ----------
    frame : polars.DataFrame
        The first column holds the values, and is named after the option. In the column `score`, lower is better.
    score : str
        What the score is, for the plot's axis.
    """

    frame: pl.DataFrame
    score: str = "Score above the best"
