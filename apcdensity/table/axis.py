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
    """The label of position ``k`` is ``start + k * step``. An axis has no end, so it labels the future too.

    Parameters
    ----------
    start
        The label of position 0: a number, or the first day of a period.
    step
        The distance between labels. For dates it counts `unit`.
    unit
        What one unit of `step` is, where known. Dates need "day" or "month".
    name
        The user's word for the axis, for plots and messages.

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

    def labels(self, positions: ArrayLike) -> pl.Series:
        offsets = np.asarray(positions, dtype=np.int64) * self.step
        if not isinstance(self.start, date):
            return pl.Series(np.round(self.start + offsets, 10))
        first = np.datetime64(self.start, "D")
        if self.unit == "day":
            return pl.Series(first + offsets.astype(np.int64))
        months = np.datetime64(self.start, "M") + offsets.astype(np.int64)
        return pl.Series(months.astype("datetime64[D]") + (self.start.day - 1))

    def label(self, position: int) -> Label:
        return self.labels([position]).item()

    def positions(self, labels: pl.Series) -> Index:
        """Where the labels lie. One that is not on the axis is an error."""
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
        return int(self.positions(pl.Series([label]))[0])

    def shifted(self, positions: int) -> "Axis":
        """The same axis, starting that many positions later."""
        return replace(self, start=self.label(positions)) if positions else self

    def _not_a_label(self, label: object) -> InputError:
        return InputError(
            f"{label} is not a label of {self.name or 'the axis'}, which runs {self.start}, {self.label(1)} and so on."
        )
