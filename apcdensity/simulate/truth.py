"""The expected value of every cell, past and future, and the samples drawn from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError, require_choice, require_whole
from apcdensity.simulate.points import points_of
from apcdensity.table import Table
from apcdensity.table.table import BOUNDED

By = Literal["period", "cohort", "cell", "total"]
Grain = Literal["day", "week", "month", "quarter", "year"]
Seed = int | np.random.SeedSequence | np.random.Generator | None

POLARS_UNITS = {"day": "d", "week": "w", "month": "mo", "quarter": "q", "year": "y"}


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """A known model of counts, from which samples are drawn.

    Make one with `from_components` or `design`, or directly from a grid of expected counts.

    Parameters
    ----------
    surface : numpy.ndarray
        The expected count of every cell, past and future, of shape (cohorts, ages) like `Fit.surface`. It is
        proportional to the density f(x, y) of the papers.
    observed : numpy.ndarray of bool
        The cells that are observed in a sample, of the same shape.
    effects : mapping of str to numpy.ndarray, optional
        The true components, scaled like `Fit.effects`: any of "cohort" (f1), "age" (f2), "period" or "season" (f3) and
        "speed" (phi).
    dispersion : float, default 1.0
        The variance of a cell divided by its mean: 1 for Poisson counts, and more for negative binomial ones.
    fixed_total : bool, default False
        Whether every sample has exactly the expected number of observed events, like a sample of size n from a density.
    exposure : numpy.ndarray, optional
        The exposure of every cell, past and future, for samples with exposures. `surface` still holds counts, and
        `effects` are those of the rates.

    Raises
    ------
    InputError
        If the shapes differ, an expected count is negative or not finite, no event is expected in the observed cells,
        or `dispersion` is below 1.

    Examples
    --------
    >>> truth = Truth(np.full((2, 3), 10.0), np.array([[True, True, True], [True, True, False]]))
    >>> truth.forecast(by="total").item()
    10.0
    """

    surface: Array
    observed: Mask
    effects: Mapping[str, Array] = field(default_factory=dict)
    dispersion: float = 1.0
    fixed_total: bool = False
    exposure: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "surface", np.array(self.surface, dtype=float))
        object.__setattr__(self, "observed", np.array(self.observed, dtype=bool))
        self.surface.flags.writeable = self.observed.flags.writeable = False
        if self.surface.ndim != 2 or self.observed.shape != self.surface.shape:
            raise InputError(
                f"surface has shape {self.surface.shape} and observed {self.observed.shape}; "
                "both must be (cohorts, ages)."
            )
        if not (np.isfinite(self.surface) & (self.surface >= 0)).all() or not self.events > 0:
            raise InputError("Expected counts must be finite and not negative, and some observed cell's positive.")
        if self.exposure is not None and np.shape(self.exposure) != self.surface.shape:
            raise InputError(f"exposure has shape {np.shape(self.exposure)}, and surface {self.surface.shape}.")
        if not 1 <= self.dispersion < np.inf:
            raise InputError(f"dispersion is {self.dispersion!r}; it must be 1 (Poisson counts) or more.")

    @property
    def events(self) -> float:
        """The expected number of observed events.

        Returns
        -------
        float
            The sum of `surface` over the observed cells, n in the papers.
        """
        return float(self.surface[self.observed].sum())

    @cached_property
    def table(self) -> Table:
        """The observed cells without noise.

        Returns
        -------
        Table
            The expected counts, of shape (cohorts, ages), with labels that count from 0.
        """
        return self._table_of(self.surface)

    def draw(self, seed: Seed = None) -> "Sample":
        """Draw the counts of all cells, past and future.

        Parameters
        ----------
        seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
            The same seed gives the same sample.

        Returns
        -------
        Sample
            The observed table, and the future that follows it.

        Notes
        -----
        The cells are independent Poisson counts, whose means are gamma distributed if `dispersion` is above 1. With
        `fixed_total`, the observed cells are multinomial given those means.
        """
        if not isinstance(seed, np.random.SeedSequence | np.random.Generator):
            require_whole("seed", seed, least=0)
        rng, excess = np.random.default_rng(seed), self.dispersion - 1
        mean = rng.gamma(self.surface / excess, excess) if excess else self.surface
        cells = rng.poisson(mean).astype(float)
        if self.fixed_total:
            cells[self.observed] = rng.multinomial(round(self.events), mean[self.observed] / mean[self.observed].sum())
        return Sample(self._table_of(cells), cells, self)

    def forecast(self, by: By = "period", horizon: int | None = None) -> pl.DataFrame:
        """The expected future counts, to compare with `Fit.forecast`.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "period"
            How the future cells are summed.
        horizon : int, optional
            The number of future periods to include. The default is all of them.

        Returns
        -------
        polars.DataFrame
            The labels (``period``; ``cohort``; ``cohort``, ``age`` and ``period`` for cells; none for the total) and
            the column ``truth``, in the rows of `Fit.forecast`.
        """
        return _future_sums(self.table, self.surface, by, horizon, "truth")

    def components(self) -> pl.DataFrame:
        """The true components, to compare with `Fit.components`.

        Returns
        -------
        polars.DataFrame
            Columns ``component`` (a key of `effects`), ``at`` (the cohort, age, period or position in the cycle) and
            ``truth``, in the rows and on the scale of `Fit.components`.
        """
        firsts = {"period": self.table.first_period, "season": 1}
        rows = [
            (name, at, float(value))
            for name, effect in self.effects.items()
            for at, value in enumerate(effect, firsts.get(name, 0))
        ]
        return pl.DataFrame(rows, {"component": pl.String, "at": pl.Int64, "truth": pl.Float64}, orient="row")

    def _table_of(self, cells: Array) -> Table:
        exposure = None if self.exposure is None else np.where(self.observed, self.exposure, np.nan)
        return Table(
            np.where(self.observed, cells, np.nan), exposure=exposure, kind="counts", provenance={BOUNDED: True}
        )

    def __repr__(self) -> str:
        cohorts, ages = self.surface.shape
        return (
            f"Truth of {cohorts} cohorts x {ages} ages with {self.events:,.0f} observed events and "
            f"{self.surface[self.table.future].sum():,.0f} to come; components: {', '.join(self.effects) or 'none'}"
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """One simulated data set, as `Truth.draw` returns it.

    Parameters
    ----------
    table : Table
        The observed counts, to fit a model to.
    cells : numpy.ndarray
        The counts of all cells, past and future, of shape (cohorts, ages).
    truth : Truth
        The model that the sample was drawn from.

    Examples
    --------
    >>> sample = Truth(np.full((2, 2), 10.0), np.array([[True, True], [True, False]]), fixed_total=True).draw(seed=1)
    >>> sample.records().shape
    (30, 2)
    """

    table: Table
    cells: Array = field(repr=False)
    truth: Truth

    def outcome(self, by: By = "period", horizon: int | None = None) -> pl.DataFrame:
        """The future counts of this sample, which a prediction interval should cover.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "period"
            How the future cells are summed.
        horizon : int, optional
            The number of future periods to include. The default is all of them.

        Returns
        -------
        polars.DataFrame
            The labels, as in `Truth.forecast`, and the column ``outcome``.
        """
        return _future_sums(self.table, self.cells, by, horizon, "outcome")

    def records(self, grain: Grain = "day", start: date = date(2001, 1, 1)) -> pl.DataFrame:
        """The observed events as dated records, such as `apcdensity.read` takes.

        Parameters
        ----------
        grain : {"day", "week", "month", "quarter", "year"}, default "day"
            The length of one cohort and of one period.
        start : datetime.date, default 2001-01-01
            A day in the first cohort.

        Returns
        -------
        polars.DataFrame
            One row for each event, with the dates ``cohort`` and ``period``, sorted by period. The events of a cell are
            spread evenly over the days of its cohort and of its period.
        """
        require_choice("grain", grain, POLARS_UNITS)
        unit = POLARS_UNITS[grain]
        first = pl.lit(start).dt.truncate(f"1{unit}")
        last = first.dt.offset_by(f"{sum(self.table.shape)}{unit}")
        edges = pl.select(pl.date_range(first, last, f"1{unit}")).to_series().to_numpy()
        rows, columns = np.nonzero(self.table.filled)
        counts = self.table.filled[rows, columns].astype(np.int64)
        rank = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        share = (rank + 0.5) / np.repeat(counts, counts)

        def dates(positions: np.ndarray) -> np.ndarray:
            at = np.repeat(positions, counts)
            return edges[at] + (share * np.diff(edges).astype(np.int64)[at]).astype(np.int64)

        return pl.DataFrame({"cohort": dates(rows), "period": dates(rows + columns)}).sort("period", "cohort")

    def points(self) -> pl.DataFrame:
        """The observed events as points of the unit square, like the papers' samples (X, Y).

        Returns
        -------
        polars.DataFrame
            One row for each event, with its cohort ``x`` and its age ``y``. For a triangular design,
            x + y <= 1. The same sample always gives the same points.

        Notes
        -----
        Each event lies at random in its cell of the grid that `apcdensity.read` uses for points, with as many `bins` as
        the table's longer side. Reading the points of a triangle back gives `table`.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> sample = apcd.simulate.design("calendar-1", size=20).draw(seed=1)
        >>> table = apcd.read(sample.points(), bins=20)
        >>> np.array_equal(table.filled, sample.table.filled)
        True
        """
        return points_of(self.table)


def _future_sums(table: Table, cells: Array, by: By, horizon: int | None, name: str) -> pl.DataFrame:
    require_choice("by", by, ("period", "cohort", "cell", "total"))
    require_whole("horizon", horizon)
    future = table.future & (table.period_index <= table.last_period + (horizon or sum(table.shape)))
    frame = table.cell_labels(future).with_columns(pl.Series(name, cells[future]))
    if by == "cell":
        return frame
    return frame.select(pl.sum(name)) if by == "total" else frame.group_by(by).agg(pl.sum(name)).sort(by)
