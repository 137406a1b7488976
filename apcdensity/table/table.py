"""A cohort x age array of cells, with a mask of the observed ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError, require_choice, require_type, require_whole, require_within
from apcdensity.table import bookkeeping, companions
from apcdensity.table.axis import Axis, Label
from apcdensity.table.bookkeeping import AFTER_THE_CUT
from apcdensity.table.by_period import ByPeriod, sheared
from apcdensity.table.grids import frozen_grid, read_only, vary_like_counts
from apcdensity.table.grouping import Grouping, groups_for
from apcdensity.table.groups import SINGLE, Bands, Groups
from apcdensity.table.ledger import Line
from apcdensity.table.spans import between_valuations, closing_cells, in_first_cells, settled
from apcdensity.table.sums import Sums, without_rounding_error
from apcdensity.wording import counted

Kind = Literal["counts", "amounts", "rates"]

# A key of the provenance: the source's ages are delays, whatever the shape of its cells.
DELAYS = "delays"
# Another: nothing lies beyond the last age, as in a simulation or on the unit square.
BOUNDED = "bounded"
# Another: how many periods make a year, where the labels are plain numbers.
PERIODS_PER_YEAR = "periods per year"
SUPERSEDED = "cumulative values that later ones include"


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Incremental values by cohort (rows) and age (columns). NaN is unobserved; zero is data.

    Build one with `apcdensity.read` or `from_triangle`.

    Parameters
    ----------
    values : numpy.ndarray
        Shape (cohorts, ages).
    cohorts, ages, periods : Axis, optional
        The labels. Position 0 of `periods` is the period of cell (0, 0), observed or not.
    exposure : numpy.ndarray, optional
        Shape (cohorts, ages), positive on the observed cells. `values` are then the numerators of rates.
    kind : {"counts", "amounts", "rates"}, optional
        It chooses the noise of the bootstrap. Left out, it is judged from the values.
    ages_per_cohort : int, default 1
        4 for annual cohorts with quarterly development; 1 where the widths are equal.
    value_name : str, default "value"
        The user's word for the values.
    notes : tuple of str, optional
        What was assumed and what was left out in making the table. Results repeat them.
    provenance : dict, optional
        What is needed to read the table again: "source", "sha256" and "options"; and the lines of `account`.
    source_rows : numpy.ndarray, optional
        Shape (cohorts, ages): how many rows of the source lie behind each cell, unless it is one each.
    spans : numpy.ndarray of int, optional
        Shape (cohorts, ages). Cells with the same number, 0 or more, are one observation: only their sum is known.
        `values` then holds that sum spread over them by exposure, or evenly. It is None if all cells are single.
    groups : Groups, optional
        The groups of ages, periods or cohorts in which the table was published, and in which results come.
    premium : numpy.ndarray, optional
        Shape (cohorts,): each cohort's earned premium. It may be zero or negative.
    incurred : numpy.ndarray, optional
        Shape (cohorts, ages): the cumulative paid amounts plus the case reserves. NaN is unknown.

    Raises
    ------
    InputError
        If no cell is observed, a cell is infinite, or an observed cell has no positive exposure.

    Notes
    -----
    Cell ``(i, j)`` lies in period ``i * ages_per_cohort + j``. In the papers the cohort is x, the age y and the period
    x + y, and the observed cells are the support I.
    """

    values: Array
    cohorts: Axis = field(default_factory=Axis)
    ages: Axis = field(default_factory=Axis)
    periods: Axis = field(default_factory=Axis)
    exposure: Array | None = None
    kind: Kind | None = None
    ages_per_cohort: int = 1
    value_name: str = "value"
    notes: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    source_rows: Array | None = None
    spans: Index | None = None
    groups: Groups | None = None
    premium: Array | None = None
    incurred: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen_grid(self.values, "values"))
        if not self.observed.any():
            raise InputError("The table has no observed cell.")
        self._refuse(np.isinf(self.values), "is infinite")
        if self.exposure is not None:
            exposure = frozen_grid(self.exposure, "exposures")
            if exposure.shape != self.shape:
                raise InputError(f"The exposures have shape {exposure.shape}, but the values {self.shape}.")
            self._refuse(self.observed & ~(np.isfinite(exposure) & (exposure > 0)), "has no positive exposure")
            object.__setattr__(self, "exposure", frozen_grid(np.where(self.observed, exposure, np.nan), "exposures"))
        if self.source_rows is not None and self.source_rows.shape != self.shape:
            object.__setattr__(self, "source_rows", None)
        if self.spans is not None:
            spans, values = settled(np.asarray(self.spans), self.values, self.weights)
            object.__setattr__(self, "spans", None if spans is None else read_only(spans))
            object.__setattr__(self, "values", read_only(values))
        if self.premium is not None:
            object.__setattr__(self, "premium", companions.checked_premium(self))
        if self.incurred is not None:
            object.__setattr__(self, "incurred", companions.checked_incurred(self))
        if self.kind is None:
            object.__setattr__(self, "kind", self._judge_kind())
        require_choice("kind", self.kind, get_args(Kind))

    @classmethod
    def from_triangle(
        cls,
        array: ArrayLike,
        cumulative: bool = False,
        *,
        exposure: ArrayLike | None = None,
        kind: Kind | None = None,
        first_cohort: int = 0,
        first_age: int = 0,
        premium: ArrayLike | None = None,
        incurred: ArrayLike | None = None,
        periods_per_year: float | None = None,
    ) -> "Table":
        """Make a table from an array whose rows are cohorts.

        Parameters
        ----------
        array : array_like
            Shape (cohorts, ages). NaN is unobserved, and so is the end of a short row.
        cumulative : bool, default False
            Whether the rows are running sums, which are then differenced.
        exposure : array_like, optional
            The same shape.
        kind : {"counts", "amounts", "rates"}, optional
            As in `Table`.
        first_cohort, first_age : int, default 0
            The labels of the first row and column. The first period has the label of the first cohort.
        premium : array_like, optional
            One for each row.
        incurred : array_like, optional
            The same shape as `array`, and as of the same date. It is cumulative, whatever `cumulative` says.
        periods_per_year : float, optional
            Such as 4 for quarters. Discounting and the one-year view need it. Left out, a row is a year.

        Returns
        -------
        Table
            Of incremental values.

        Examples
        --------
        >>> Table.from_triangle([[10, 15], [12]], cumulative=True).to_frame()["value"].to_list()
        [10.0, 5.0, 12.0]
        """
        table = cls(
            frozen_grid(array, "values"),
            Axis(first_cohort),
            Axis(first_age),
            Axis(first_cohort),
            exposure=None if exposure is None else frozen_grid(exposure, "exposures"),
            kind=kind,
            premium=premium,  # type: ignore[arg-type]
            incurred=incurred,  # type: ignore[arg-type]
        )
        companions.require_same_date(table)
        table = with_periods_per_year(table, periods_per_year)
        return replace(table.differenced(), kind=kind) if cumulative else table

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cohorts and of ages."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def axes(self) -> dict[str, Axis]:
        """The axes under the names "cohort", "age" and "period"."""
        return {"cohort": self.cohorts, "age": self.ages, "period": self.periods}

    @cached_property
    def observed(self) -> Mask:
        """The mask of the observed cells, of shape (cohorts, ages)."""
        return read_only(~np.isnan(self.values))

    @cached_property
    def filled(self) -> Array:
        """The values, with zero in the unobserved cells."""
        return read_only(np.where(self.observed, self.values, 0.0))

    @cached_property
    def weights(self) -> Array:
        """The exposure of each observed cell (1 without exposures), and zero elsewhere."""
        return read_only(np.where(self.observed, 1.0 if self.exposure is None else self.exposure, 0.0))

    @cached_property
    def sums(self) -> Sums | None:
        """How the observed cells, by cohort and then age, make up the observations. None if all are single."""
        return None if self.spans is None else Sums(self.spans[self.observed])

    @property
    def observations(self) -> Array:
        """The value of each observation, in the order of `to_frame`: a cell, or the sum of several."""
        return self.values[self.observed] if self.spans is None else self._totals

    @cached_property
    def _totals(self) -> Array:
        assert self.sums is not None
        return read_only(self.sums.exact_total(self.values[self.observed]))

    @cached_property
    def known_cumulative(self) -> Mask:
        """The mask of the cells at which the cohort's running sum from the first age is known."""
        known = np.logical_and.accumulate(self.observed, axis=1)
        if self.spans is not None and self.sums is not None:
            known &= closing_cells(self.spans, self.sums)
        return read_only(known)

    @cached_property
    def period_index(self) -> Index:
        """The position of each cell's period, as a read-only view of shape (cohorts, ages)."""
        cohorts, ages = self.shape
        positions = np.arange((cohorts - 1) * self.ages_per_cohort + ages)
        return sliding_window_view(positions, ages)[:: self.ages_per_cohort]

    @cached_property
    def first_period(self) -> int:
        """The position on `periods` of the first period with an observed cell."""
        return int(self.period_index.min(where=self.observed, initial=self.period_index[-1, -1]))

    @cached_property
    def last_period(self) -> int:
        """The position on `periods` of the last period with an observed cell."""
        return int(self.period_index.max(where=self.observed, initial=0))

    @property
    def period_count(self) -> int:
        """The number of periods from the first observed one to the last."""
        return self.last_period - self.first_period + 1

    @property
    def period_years(self) -> float:
        """The length of one step of the periods in years. Unless `has_time_unit`, a cohort is taken to be a year."""
        if PERIODS_PER_YEAR in self.provenance:
            return 1 / self.provenance[PERIODS_PER_YEAR]
        of_cohort = self.cohorts.years or min(self.cohorts.step, 1.0)
        return self.periods.years or self.ages.years or of_cohort / self.ages_per_cohort

    @property
    def has_time_unit(self) -> bool:
        """Whether the labels or `periods_per_year` say how long a period is."""
        return PERIODS_PER_YEAR in self.provenance or any(axis.years for axis in self.axes.values())

    @cached_property
    def period_ends(self) -> Index:
        """Where the table can be cut: the last position of each published period in which an observation ends."""
        if self.sums is None:
            return np.arange(self.first_period, self.last_period + 1)
        ends = self.sums.most(self.period_index[self.observed])
        return np.unique(np.minimum(self.bands("period").last(ends), self.last_period))

    def bands(self, axis: str) -> Bands:
        """How an axis was grouped when the table was published.

        Parameters
        ----------
        axis : {"cohort", "age", "period"}
            Its name.

        Returns
        -------
        Bands
            Runs of positions, which are single if it was not.
        """
        return SINGLE if self.groups is None else self.groups.along(axis)

    def period_ahead(self, periods: int) -> int:
        """Count in periods as they were published, each of which may be several steps of `periods`.

        Parameters
        ----------
        periods : int
            How many after the last observed one; negative for earlier ones.

        Returns
        -------
        int
            The position at which that period ends.
        """
        bands = self.bands("period")
        if bands.is_single or not periods:
            return self.last_period + periods
        next_band = bands.number(self.last_period + 1) if periods > 0 else bands.number(self.last_period) + 1
        return int(bands.start(next_band + periods)) - 1

    @property
    def is_by_period(self) -> bool:
        """Whether it is a table of ages by period, whose future periods hold cohorts that are not yet seen."""
        return not self.is_run_off and DELAYS not in self.provenance and self.ages_per_cohort == 1

    @property
    def is_of_rates(self) -> bool:
        """Whether its cells are rates, or have the exposures that make them rates."""
        return self.exposure is not None or self.kind == "rates"

    @property
    def is_run_off(self) -> bool:
        """Whether the oldest cohort is seen from its start, as in a claims triangle and unlike a period x age table."""
        return bool(self.observed[0].any() and self.first_period < max(1, self.shape[1] // 2))

    @cached_property
    def future(self) -> Mask:
        """The forecast region: the cells of observed cohorts and observed ages after the last period."""
        seen = self.observed.any(axis=1, keepdims=True) & self.observed.any(axis=0)
        return read_only(seen & (self.period_index > self.last_period))

    def cell_labels(self, cells: Mask) -> pl.DataFrame:
        """The labels of some cells.

        Parameters
        ----------
        cells : numpy.ndarray of bool
            Shape (cohorts, ages).

        Returns
        -------
        polars.DataFrame
            Cohort, age and period, sorted by cohort and then age.
        """
        return pl.DataFrame({name: self.axes[name].labels(at) for name, at in self.positions(cells).items()})

    def positions(self, cells: Mask) -> dict[str, Index]:
        """Where some cells lie on the three axes.

        Parameters
        ----------
        cells : numpy.ndarray of bool
            Shape (cohorts, ages).

        Returns
        -------
        dict of str to numpy.ndarray
            By the names of `axes`, in the order of `cell_labels`.
        """
        rows, columns = np.nonzero(cells)
        return {"cohort": rows, "age": columns, "period": rows * self.ages_per_cohort + columns}

    def name_cell(self, row: int, column: int) -> str:
        """Name a cell for a message.

        Parameters
        ----------
        row, column : int
            The positions of its cohort and its age.

        Returns
        -------
        str
            Such as "cohort 2019, age 3".
        """
        return f"cohort {self.cohorts.label(row)}, age {self.ages.label(column)}"

    def to_frame(self) -> pl.DataFrame:
        """The observations, one to a row.

        Returns
        -------
        polars.DataFrame
            Cohort, age, period, value and, if there is one, exposure. It is sorted by cohort and then age. Where
            observations span several cells these are their first labels, and cohort_end, age_end or period_end say
            where they end; that of an open group is null. The rate of such an observation is the mean over its cells.
        """
        if self.spans is None and self.groups is None:
            labels = self.cell_labels(self.observed)
        else:
            sums = self.sums or Sums(np.arange(self.observed.sum()))
            labels = sums.labels(self.axes, self.positions(self.observed), self.groups)
        frame = labels.with_columns(value=self.as_published(self.observations))
        if self.exposure is None:
            return frame
        exposure = self.summed(self.weights)
        return frame.with_columns(exposure=exposure if self.spans is None else without_rounding_error(exposure))

    def latest(self) -> pl.DataFrame:
        """Where each cohort stands at its last observed age.

        Returns
        -------
        polars.DataFrame
            Cohort, age and `observed`, the sum of its values. If the table has them: incurred, case_reserve (incurred
            less paid) and premium.

        Examples
        --------
        >>> Table.from_triangle([[10, 5], [12]], premium=[30, 32], incurred=[[18, 19], [20]]).latest().rows()
        [(0, 1, 15.0, 19.0, 4.0, 30.0), (1, 0, 12.0, 20.0, 8.0, 32.0)]
        """
        return companions.latest_frame(self)

    def summed(self, grid: Array) -> Array:
        """Sum a grid over the cells of each observation.

        Parameters
        ----------
        grid : numpy.ndarray
            Shape (..., cohorts, ages).

        Returns
        -------
        numpy.ndarray
            Shape (..., observations), in the order of `to_frame`.
        """
        cells = grid[self.observed] if grid.ndim == 2 else grid[..., self.observed]
        return cells if self.sums is None else self.sums.total(cells)

    def as_published(self, sums: Array) -> Array:
        """Sums over the observations' cells, on the scale of the source.

        Parameters
        ----------
        sums : numpy.ndarray
            Shape (..., observations).

        Returns
        -------
        numpy.ndarray
            The same values; for rates without exposures, the means over the cells.
        """
        is_mean = self.kind == "rates" and self.exposure is None
        return without_rounding_error(sums / self.sums.sizes) if self.sums and is_mean else sums

    def spread(self, surface: Array) -> Array:
        """Share each observation among its cells.

        Parameters
        ----------
        surface : numpy.ndarray
            Shape (cohorts, ages), such as `Fit.surface`. Times the exposures, it gives the proportions.

        Returns
        -------
        numpy.ndarray
            Shape (cohorts, ages), with NaN in the unobserved cells. A single cell keeps its value.
        """
        if self.sums is None:
            return self.values
        grid, shares = self.values.copy(), self.sums.shares(surface[self.observed] * self.weights[self.observed])
        grid[self.observed] = self.observations[self.sums.numbers] * shares
        return grid

    def grouped(
        self, *, ages: Grouping = None, periods: Grouping = None, cohorts: Grouping = None, open_top: bool = False
    ) -> "Table":
        """The table as it would be published in groups: only their sums are known. Exposures stay as they are.

        Parameters
        ----------
        ages, periods, cohorts : int or sequence of labels, optional
            For one or two of the axes: how many steps a group has, or the labels at which the groups start.
        open_top : bool, default False
            Whether the last age group is labelled as an open one.

        Returns
        -------
        Table
            On the same grid, with `spans` and `groups`.

        Raises
        ------
        InputError
            If the table is grouped already, or a label is not in it.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> table = apcd.read("sample:mesothelioma").grouped(ages=range(25, 85, 5), open_top=True)
        >>> table.to_frame().filter(period=2007).select("age", "age_end", "value").head(2).rows()
        [(80, None, 390.0), (75, 79, 366.0)]
        """
        if self.spans is not None:
            raise InputError("The table has observations of several cells already. Group a table of single cells.")
        groups = groups_for(self, {"cohort": cohorts, "age": ages, "period": periods}, open_top)
        spans = np.full(self.shape, -1)
        spans[self.observed] = groups.keys(self.positions(self.observed))
        rows = self.observed * 1.0 if self.source_rows is None else self.source_rows
        table = replace(self, spans=spans, groups=groups, source_rows=rows)
        return bookkeeping.closed(table, bookkeeping.ledger_of(table))

    def with_later_cohorts(self, cohorts: int) -> "Table":
        """The table with unobserved rows after its last observed one.

        Parameters
        ----------
        cohorts : int
            How many. Unobserved rows that it ends with count among them.

        Returns
        -------
        Table
            With the same observations.
        """
        seen = int(np.flatnonzero(self.observed.any(axis=1))[-1]) + 1
        return padded(self, cohorts=max(seen + cohorts - self.shape[0], 0))

    def by_period(self) -> ByPeriod:
        """The table with a row for each observed period, as demographers lay it out.

        Returns
        -------
        ByPeriod
            Its `values` and `exposure` have shape (periods, ages). Its `to_grid` puts an array of that layout back
            on the cohort x age grid, as `Fit.surface` needs.

        Examples
        --------
        >>> Table.from_triangle([[10, 5], [12]]).by_period().values.tolist()
        [[10.0, nan], [12.0, 5.0]]
        """
        rows = self.period_index - self.first_period
        exposure = None if self.exposure is None else sheared(self.exposure, rows, self.period_count)
        return ByPeriod(sheared(self.values, rows, self.period_count), exposure, rows)

    def on_grid(self, cells: Array, elsewhere: float = 0.0) -> Array:
        """Put values for the observations on the cohort x age grid, each spread over its cells as `values` is.

        Parameters
        ----------
        cells : numpy.ndarray
            Shape (..., observations), in the order of `to_frame`.
        elsewhere : float, default 0
            The value of the unobserved cells.

        Returns
        -------
        numpy.ndarray
            Shape (..., cohorts, ages).
        """
        batch = np.shape(cells)[:-1]
        if self.sums is not None:
            cells = np.asarray(cells)[..., self.sums.numbers] * self.sums.shares(self.weights[self.observed])
        grid = np.full((*batch, self.values.size), elsewhere, dtype=float)
        grid[..., np.flatnonzero(self.observed)] = cells
        return grid.reshape(*batch, *self.shape)

    def account(self) -> pl.DataFrame:
        """The source's total, each thing left out with its reason, and the table's total.

        Returns
        -------
        polars.DataFrame
            Columns item, rows and amount. The first line is the sum of the others. `rows` counts the cells of a wide
            table or an array. Where records are counted, each has the amount 1.

        Examples
        --------
        >>> Table.from_triangle([[10, 15], [12]], cumulative=True).account()["amount"].to_list()
        [37.0, 10.0, 27.0]
        """
        return bookkeeping.ledger_of(self).to_frame()

    def with_cells(self, cells: Array) -> "Table":
        """The same table with other values for its observations.

        Parameters
        ----------
        cells : numpy.ndarray
            Shape (observations,), in the order of `to_frame`.

        Returns
        -------
        Table
            With the same labels, exposures and kind.
        """
        return replace(self, values=self.on_grid(cells, np.nan))

    def with_notes(self, *notes: str) -> "Table":
        """The same table with further notes.

        Parameters
        ----------
        *notes : str
            Sentences.

        Returns
        -------
        Table
            Its `notes` end with these.
        """
        return replace(self, notes=(*self.notes, *notes))

    def differenced(self) -> "Table":
        """Take the values as cumulative over the ages, and difference them.

        Returns
        -------
        Table
            The increments. A value after unobserved cells gives their sum with its own cell, with a note.

        Raises
        ------
        InputError
            If the table has observations of several cells already.
        """
        if self.spans is not None:
            raise InputError("Only single cells can be cumulative, and this table has observations of several.")
        late = self.observed[:, 1:] & ~self.observed[:, :-1]
        if not late.any():
            superseded = Line(SUPERSEDED, 0, float(self.filled[:, :-1].sum(where=self.observed[:, 1:])))
            table = replace(self, values=np.diff(self.values, axis=1, prepend=0.0))
            return bookkeeping.closed(table, bookkeeping.ledger_of(self).less(superseded))
        increments, spans = between_valuations(self.values)
        superseded = Line(SUPERSEDED, 0, float(self.filled.sum() - np.nansum(increments)))
        exposure = self.exposure
        if exposure is not None:
            exposure = np.where(spans >= 0, exposure[self.observed][spans], np.nan)
        table = replace(self, values=increments, spans=spans, exposure=exposure)
        first = self.name_cell(*np.argwhere(late)[0] + [0, 1])
        return bookkeeping.closed(table, bookkeeping.ledger_of(self).less(superseded)).with_notes(
            f"{counted(late.sum(), 'cumulative value follows', 'cumulative values follow')} a blank, so only the sum "
            f"of the increments since the value before is known (first: {first})."
        )

    def keep(self, cells: Mask, why: str = "cells outside the chosen part") -> "Table":
        """Keep only some of the observed cells.

        Parameters
        ----------
        cells : numpy.ndarray of bool
            The cells to keep, as a mask that broadcasts to (cohorts, ages).
        why : str, optional
            What `account` calls the other cells.

        Returns
        -------
        Table
            An observation is kept only if all its cells are. Cohorts and ages left empty at either end are dropped.

        Raises
        ------
        InputError
            If no observed cell is left.
        """
        kept = self.observed & cells
        if self.sums is not None:
            kept[self.observed] = self.sums.all(kept[self.observed])
        if not kept.any():
            raise InputError("No observed cell is left in the chosen part of the table.")
        rows, columns = np.flatnonzero(kept.any(axis=1)), np.flatnonzero(kept.any(axis=0))
        block = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        row, column = int(rows[0]), int(columns[0])
        period = row * self.ages_per_cohort + column
        part = replace(
            self,
            spans=None if self.spans is None else self.spans[block],
            groups=self.groups and self.groups.shifted(row, column, period),
            source_rows=None if self.source_rows is None else self.source_rows[block],
            values=np.where(kept[block], self.values[block], np.nan),
            exposure=None if self.exposure is None else self.exposure[block],
            premium=None if self.premium is None else self.premium[block[0]],
            incurred=None if self.incurred is None else np.where(kept[block], self.incurred[block], np.nan),
            cohorts=self.cohorts.shifted(row),
            ages=self.ages.shifted(column),
            periods=self.periods.shifted(period),
        )
        left_out = bookkeeping.line_of(self, self.observed ^ kept, why)
        return bookkeeping.closed(part, bookkeeping.ledger_of(self).less(left_out))

    def cut(self, period: Label | str) -> "Table":
        """The table as it stood at the end of a past period.

        Parameters
        ----------
        period : int, float, datetime.date or str
            That period's label.

        Returns
        -------
        Table
            Without the later periods.

        Raises
        ------
        InputError
            If the label is not a period, or no observed cell is left.
        """
        return self.keep(self.period_index <= self.bands("period").last(self.periods.position(period)), AFTER_THE_CUT)

    def before(self, periods: int) -> "Table":
        """The table as it stood some periods ago.

        Parameters
        ----------
        periods : int
            How many of the last periods to leave out.

        Returns
        -------
        Table
            Without them.

        Raises
        ------
        InputError
            If no observed cell is left.
        """
        return self.keep(self.period_index <= self.period_ahead(-periods), AFTER_THE_CUT)

    def recent(self, periods: int) -> "Table":
        """The last periods of the table.

        Parameters
        ----------
        periods : int
            How many to keep.

        Returns
        -------
        Table
            Without the earlier periods.
        """
        require_whole("window", periods)
        return as_part_of(self, self.keep(self.period_index > self.period_ahead(-periods), "periods before the window"))

    def block_of(self, part: "Table") -> tuple[slice, slice]:
        """Where a part of this table lies in its arrays.

        Parameters
        ----------
        part : Table
            From `keep`, `cut`, `before` or `recent`.

        Returns
        -------
        (slice, slice)
            The rows and the columns.
        """
        row, column = self.cohorts.position(part.cohorts.start), self.ages.position(part.ages.start)
        return slice(row, row + part.shape[0]), slice(column, column + part.shape[1])

    def __getstate__(self) -> dict[str, Any]:
        """The cached arrays would triple what is sent to a worker."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        cohorts, ages = self.shape
        return (
            f"Table of {self.kind}{companions.in_words(self)}: "
            f"{cohorts} cohorts ({self.cohorts.start} to {self.cohorts.label(cohorts - 1)}) x "
            f"{ages} ages ({self.ages.start} to {self.ages.label(ages - 1)}), "
            f"periods {self.periods.label(self.first_period)} to {self.periods.label(self.last_period)}; "
            f"{f'{len(self.sums):,} observations of ' if self.sums else ''}{self.observed.sum():,} "
            f"{'cells' if self.sums else 'observed cells'}, sum {self.as_published(self.observations).sum():,.10g}; "
            f"{self.future.sum():,} to forecast"
        )

    def _refuse(self, cells: Mask, fault: str) -> None:
        if cells.any():
            raise InputError(f"The cell at {self.name_cell(*np.argwhere(cells)[0])} {fault}. Correct or remove it.")

    def _judge_kind(self) -> Kind:
        cells = self.observations
        if (cells < 0).any() or (cells != np.rint(cells)).any():
            return "amounts"
        whole = self.values if self.spans is None or self.sums is None else in_first_cells(self.spans, self.sums, cells)
        return "counts" if self.exposure is not None or vary_like_counts(whole) else "amounts"


def padded(table: Table, cohorts: int = 0, ages: int = 0) -> Table:
    """The table with so many unobserved rows and columns at its ends."""
    blanks = {
        "values": np.nan,
        "exposure": np.nan,
        "source_rows": 0,
        "spans": -1,
        "incurred": np.nan,
        "premium": np.nan,
    }
    arrays = {name: getattr(table, name) for name in blanks if getattr(table, name) is not None}
    widths = (0, cohorts), (0, ages)
    wider: Any = {
        name: np.pad(each, widths[: each.ndim], constant_values=blanks[name]) for name, each in arrays.items()
    }
    return replace(table, **wider)


def with_periods_per_year(table: Table, periods: float | None) -> Table:
    if periods is None:
        return table
    require_within("periods_per_year", periods, 0.01, 366)
    if table.has_time_unit and abs(periods * table.period_years - 1) > 0.02:
        raise InputError(
            f"periods_per_year is {periods:g}, but the labels give {1 / table.period_years:.3g}. Leave it out."
        )
    return replace(table, provenance={**table.provenance, PERIODS_PER_YEAR: float(periods)})


def as_part_of(whole: Table, part: Table) -> Table:
    """The last diagonals of a run-off table have the shape of ages by period, so they are marked as what they are."""
    is_disguised = part.is_by_period and not whole.is_by_period
    return replace(part, provenance={**part.provenance, DELAYS: True}) if is_disguised else part


def require_table(job: str, table: object) -> None:
    require_type(job, table, Table, remedy="Make one with apcdensity.read.")
