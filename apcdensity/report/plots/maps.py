"""Heat maps of the data, the pilot, the fitted surface and the residuals."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.result import Result
from apcdensity.diagnostics.residuals import Along, residuals
from apcdensity.errors import InputError, require_type
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.later_cohorts import later_cells
from apcdensity.numerics.lexis import ratio
from apcdensity.report.names import axis_name, cell_name
from apcdensity.report.plots import style
from apcdensity.report.plots.lexis import Lexis
from apcdensity.table import Table

FORECAST_TINT, ZERO_TINT = "#f8dfae", "#eeeeee"
SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.14, 1, 128)))
# Beyond this ratio of the largest cell to a typical one, a linear scale would show little but the largest.
LINEAR_RANGE = 12
LARGEST_RESIDUAL = 3


def plot_data(source: Table | Fit | Draws, *, ax: Axes | None = None) -> Axes:
    """Plot the observed cells as a heat map, with the region to forecast.

    A run-off table is drawn as a triangle, and any other as periods by ages. Cells with exposures are shown as rates.

    Parameters
    ----------
    source : Table, Fit or Draws
        The table, or a result whose whole table is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> plot_data(apcd.read("sample:taylor-ashe")).get_title("left")
    'Data'
    """
    require_type("plot_data", source, Table, Fit, Draws)
    table = source if isinstance(source, Table) else Result.of(source, "plot_data").fit.history
    later = later_cells(table, None if isinstance(source, Table) else Result.of(source, "plot_data").fit.cohorts_ahead)
    table, future = (table, table.future) if later is None else (later[0], later[1] | later[0].future)
    lexis = Lexis(table, last_period=int(table.period_index.max(where=future, initial=table.last_period)))
    return _heat_map(style.canvas(ax, "Data", grid=False), lexis, lexis.means(table.filled, table.observed), future)


def plot_surface(result: Fit | Draws, *, ax: Axes | None = None) -> Axes:
    """Plot the fitted and forecast cells, in the colours of `plot_data`. A line marks the end of the data.

    Parameters
    ----------
    result : Fit or Draws
        The fit, or draws from it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_surface(apcd.Product().fit(apcd.read("sample:mesothelioma")))
    """
    fit = Result.of(result, "plot_surface").fit
    region, surface = fit.reach(), (fit.later or fit).surface
    if fit.tail_cells is not None:  # its many faint ages would squeeze the others
        region = fit.tail_cells.within(region)
    table, lexis = (
        region.table,
        Lexis(region.table, last_period=int(region.periods.max(initial=region.table.last_period))),
    )
    cells = np.where(table.observed, surface * table.weights, 0.0)
    cells[region.cells] = fit.expected(region)
    ax = style.canvas(ax, "Fit and forecast", grid=False)
    _heat_map(ax, lexis, lexis.means(cells, table.observed | region.cells))
    _mark_end_of_data(ax, lexis, region.cells)
    return ax


def plot_pilot(result: Fit | Draws, *, ax: Axes | None = None) -> Axes:
    """Plot `Fit.pilot`, the smoothed table before the model is imposed, in the colours of `plot_surface`.

    Parameters
    ----------
    result : Fit or Draws
        The fit, or draws from it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the fit has no pilot estimate.

    Examples
    --------
    >>> import apcdensity as apcd, matplotlib.pyplot as plt
    >>> fit = apcd.Product(smoother=apcd.Kernel(bandwidth=(6, 4.2))).fit(apcd.read("sample:mesothelioma"))
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> left, right = plot_pilot(fit, ax=left), plot_surface(fit, ax=right)
    """
    fit = Result.of(result, "plot_pilot").fit
    if fit.pilot is None:
        raise InputError(f"{fit.name} has no pilot. Fit a model with smoother=Kernel().")
    lexis = Lexis(fit.table)
    return _heat_map(style.canvas(ax, "Pilot", grid=False), lexis, lexis.means(fit.pilot, fit.table.observed))


def plot_residuals(result: Fit | Draws, by: Along = "cell", *, ax: Axes | None = None) -> Axes:
    """Plot the standardised Pearson `residuals`.

    Parameters
    ----------
    result : Fit or Draws
        The fit, or draws from it.
    by : {"cell", "cohort", "age", "period"}, default "cell"
        A heat map of the cells, or bars for the sums along an axis, with a band at two standard deviations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Left out, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> ax = plot_residuals(apcd.ChainLadder().fit(apcd.read("sample:barnett-zehnwirth")), by="period")
    """
    fit = Result.of(result, "plot_residuals").fit
    if by == "cell":
        return _residual_map(style.canvas(ax, "Residuals", grid=False), fit)
    frame, ax = residuals(fit, by), style.canvas(ax, f"Residuals by {by}")
    at = style.label_axis(ax.xaxis, frame[by], axis_name(fit.table, by))
    ax.axhspan(-2, 2, color=style.GREY, alpha=0.1, linewidth=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.vlines(at, 0, frame["residual"].fill_null(0), color=style.BLUE, linewidth=np.clip(130 / len(at), 0.4, 9))
    reach = 1.08 * max(LARGEST_RESIDUAL, np.abs(ax.dataLim.intervaly).max())
    ax.set_ylim(-reach, reach)
    return style.finish(ax, "Standard deviations")


def _residual_map(ax: Axes, fit: Fit) -> Axes:
    table, lexis = fit.table, Lexis(fit.table, last_period=fit.table.last_period)
    errors, variances = np.zeros((2, *table.shape))
    # Each cell of an observation shows the residual of the whole.
    numbers, sizes = (slice(None), 1) if table.sums is None else (table.sums.numbers, table.sums.sizes)
    errors[table.observed] = ((table.observations - fit.fitted_cells) / sizes)[numbers]
    variances[table.observed] = (fit.cell_variances / sizes**2)[numbers]
    errors, variances = (lexis.sums(grid, table.observed) for grid in (errors, variances))
    scaled = np.where(np.isnan(errors), np.nan, ratio(errors, np.sqrt(np.nan_to_num(variances))))
    image = lexis.paint(ax, scaled, cmap="RdBu_r", vmin=-LARGEST_RESIDUAL, vmax=LARGEST_RESIDUAL)
    _colour_bar(ax, image, "Standard deviations", extend="both")
    return ax


def _heat_map(ax: Axes, lexis: Lexis, blocks: Array, future: Mask | None = None) -> Axes:
    table = lexis.table
    scale = _colour_scale(lexis.means(table.filled, table.observed))
    keys = {
        "to forecast": (
            np.isnan(blocks) & (lexis.sums(1.0, table.future if future is None else future) > 0),
            FORECAST_TINT,
        ),
        "zero": (blocks == 0, ZERO_TINT),
        "negative": (blocks < 0, style.RED),
    }
    shown = {name: key for name, key in keys.items() if key[0].any()}
    for cells, colour in shown.values():
        lexis.paint(ax, np.where(cells, 0.0, np.nan), cmap=ListedColormap([colour]))
    image = lexis.paint(ax, np.where(blocks > 0, blocks, np.nan), cmap=SHADES, norm=scale)
    _colour_bar(ax, image, cell_name(table), extend="max" if (blocks > image.get_clim()[1]).any() else "neither")
    if shown:
        patches = [Patch(facecolor=colour, label=name) for name, (_, colour) in shown.items()]
        spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 0.9, "borderaxespad": 0.1}
        ax.legend(handles=patches, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), **style.LEGEND, **spacing)
    return ax


def _colour_scale(data: Array) -> Normalize:
    """It depends on the data alone, so that the maps of one table can be compared."""
    positive = data[data > 0]
    if not positive.size:
        return Normalize(0, 1)
    if positive.max() > LINEAR_RANGE * np.median(positive):
        return LogNorm(np.quantile(positive, 0.01), positive.max())
    return Normalize(0, positive.max())


def _colour_bar(ax: Axes, image: Any, name: str, **options: Any) -> None:
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02, aspect=25, **options)
    bar.outline.set_visible(False)
    bar.ax.tick_params(which="both", color=style.GREY)
    style.value_axis(bar.ax.yaxis, name)


def _mark_end_of_data(ax: Axes, lexis: Lexis, future: Mask) -> None:
    """A stepped line along the last observed block of each row of the picture."""
    if not future.any():
        return
    seen, ahead = (lexis.sums(1.0, cells) > 0 for cells in (lexis.table.observed, future))
    rows = np.flatnonzero(seen.any(axis=1) & ahead.any(axis=1))
    left, right, bottom, top = ax.images[-1].get_extent()
    ends = seen.shape[1] - seen[rows, ::-1].argmax(axis=1)
    x = left + np.repeat(ends, 2) * (right - left) / seen.shape[1]
    y = bottom + np.column_stack([rows, rows + 1]).ravel() * (top - bottom) / seen.shape[0]
    ax.plot(x, y, color=style.ORANGE, linewidth=1.4, scalex=False, scaley=False)
