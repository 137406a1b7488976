"""Evenly spaced labels: the cohorts, ages or periods of a table."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from apcdensity.arrays import Index
from apcdensity.errors import InputError

Label = int | float | date

DAYS_IN = {"day": 1.0, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True)
class Axis:
    """The labels of a table's cohorts, ages or periods: that of position ``k`` is ``start + k * step``.

    An axis has no end, so it labels the future too.

    Parameters
    ----------
    start : int, float or datetime.date, default 0
        The label of position 0: a number, or the first day of a period.
    step : int or float, default 1
        The distance between labels. For dates it counts `unit`.
    unit : {"day", "month", "year"}, optional
        What one unit of `step` is, where known. Dates need "day" or "month".
    name : str, optional
        The user's word for the axis, for plots and messages.

    Raises
    ------
    InputError
        If the step is not positive, or dates have no suitable unit.

    Examples
    --------
    >>> Axis(date(2021, 1, 1), 3, "month").label(5)
    datetime.date(2022, 4, 1)
    """

    start: Label = 0
    step: int | float = 1
    unit: Literal["day", "month", "year"] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if not self.step > 0:
            raise InputError(f"The step of an axis must be positive, not {self.step}.")
        if isinstance(self.start, date) and self.unit not in ("day", "month"):
            raise InputError('An axis of dates needs unit="day" or unit="month".')

    @property
    def years(self) -> float | None:
        """The length of one step in years, where the unit is known."""
        return None if self.unit is None else self.step * DAYS_IN[self.unit] / DAYS_IN["year"]

    @property
    def is_daily(self) -> bool:
        """Whether a step is one day."""
        return (self.unit, self.step) == ("day", 1)

    def labels(self, positions: ArrayLike) -> pl.Series:
        """The labels at some positions.

        Parameters
        ----------
        positions : array_like of int
            They may be negative, or lie in the future.

        Returns
        -------
        polars.Series
            Numbers or dates, like `start`.
        """
        offsets = np.asarray(positions, dtype=np.int64) * self.step
        if not isinstance(self.start, date):
            return pl.Series(np.round(self.start + offsets, 10))
        first = np.datetime64(self.start, "D")
        if self.unit == "day":
            return pl.Series(first + offsets.astype(np.int64))
        months = np.datetime64(self.start, "M") + offsets.astype(np.int64)
        return pl.Series(months.astype("datetime64[D]") + (self.start.day - 1))

    def label(self, position: int | np.integer) -> Label:
        """The label at one position.

        Parameters
        ----------
        position : int
            0 for `start`.

        Returns
        -------
        int, float or datetime.date
            Like `start`.
        """
        return self.labels([int(position)]).item()

    def ends(self, positions: ArrayLike) -> pl.Series:
        """Where the steps at some positions end.

        Parameters
        ----------
        positions : array_like of int
            As in `labels`.

        Returns
        -------
        polars.Series
            The last day of each, or the last whole number: 64 for the step from 60 to 65. If the steps are not whole
            numbers, the labels themselves.
        """
        following = self.labels(np.asarray(positions, dtype=np.int64) + 1)
        if isinstance(self.start, date):
            return pl.Series(following.to_numpy() - 1)
        return self.labels(positions) if self.step % 1 else following - 1

    def positions(self, labels: pl.Series) -> Index:
        """The positions of some labels.

        Parameters
        ----------
        labels : polars.Series
            Numbers or dates, or either as text. A date is written YYYY-MM-DD.

        Returns
        -------
        numpy.ndarray of int
            One for each label.

        Raises
        ------
        InputError
            For a label that is not on the axis.
        """
        try:
            if not isinstance(self.start, date):
                labels = labels.cast(pl.Float64)
                offsets = labels.to_numpy() - self.start
            else:
                labels = labels.str.to_date("%Y-%m-%d") if labels.dtype == pl.String else labels.dt.date()
                if self.unit == "day":
                    offsets = (labels - self.start).dt.total_days().to_numpy()
                else:
                    years, months = (part.to_numpy().astype(np.int64) for part in (labels.dt.year(), labels.dt.month()))
                    offsets = 12 * (years - self.start.year) + months - self.start.month
        except (pl.exceptions.PolarsError, AttributeError, TypeError) as error:
            raise self._not_a_label(labels[0]) from error
        positions = np.rint(np.nan_to_num(offsets / self.step)).astype(np.intp)
        wanted = labels if isinstance(self.start, date) else labels.round(10)
        wrong = (self.labels(positions) != wanted).fill_null(True)
        if wrong.any():
            raise self._not_a_label(labels.filter(wrong)[0])
        return positions

    def position(self, label: Label | str) -> int:
        """The position of one label.

        Parameters
        ----------
        label : int, float, datetime.date or str
            As in `positions`.

        Returns
        -------
        int
            0 for `start`.

        Raises
        ------
        InputError
            For a label that is not on the axis.
        """
        return int(self.positions(pl.Series([label]))[0])

    def shifted(self, positions: int) -> "Axis":
        """The same axis with a later start.

        Parameters
        ----------
        positions : int
            How many positions later.

        Returns
        -------
        Axis
            With the same step, unit and name.
        """
        return replace(self, start=self.label(positions)) if positions else self

    def _not_a_label(self, label: object) -> InputError:
        return InputError(
            f"{label} is not a label of {self.name or 'the axis'}, which runs {self.start}, {self.label(1)} and so on."
        )
