"""Present values: a rate or a yield curve, and when within its period a payment falls."""

import os
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError, require_choice
from apcdensity.models.forecast.years import on_period_length
from apcdensity.models.forecast.yield_curve import RATES, read_curve
from apcdensity.table import Table

Timing = Literal["start", "middle", "end"]
ELAPSED = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True, init=False)
class Discount:
    """A yearly rate or a yield curve, with the timing of payments. Every `discount=` takes one, or its `rates` alone.

    Parameters
    ----------
    rates : float, frame, dict, str or path-like
        One rate, such as 0.03 or "3%". Or spot rates by their term in years: a frame or CSV file with a column of each,
        or a dict. Rates are compounded yearly.
    timing : {"middle", "start", "end"}, default "middle"
        When within its period each payment is made.

    Notes
    -----
    A payment t years after the end of the last observed period is worth ``(1 + r(t))**-t``. The curve r is linear
    between its terms and level beyond them. The length of a period is `Table.period_years`.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = apcd.ChainLadder().fit(apcd.Table.from_triangle([[100, 55], [200]]))
    >>> round(fit.forecast(by="total", discount=Discount(0.1, timing="end")).item(), 6)
    100.0
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]
    timing: Timing

    def __init__(self, rates: Any, timing: Timing = "middle") -> None:
        require_choice("timing", timing, ELAPSED)
        rate = _as_rate(rates)
        if rate is not None and not RATES[0] <= rate <= RATES[1]:
            raise InputError(f"discount is {rates!r}; give a rate from {RATES[0]} to {RATES[1]}, such as 0.03 for 3%.")
        terms, values = read_curve(rates) if rate is None else ((0.0,), (rate,))
        for name, value in {"terms": terms, "rates": values, "timing": timing}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, given: Any) -> "Discount | None":
        """Take the argument of a `discount=`.

        Parameters
        ----------
        given : Discount, None, or as `rates`
            The argument.

        Returns
        -------
        Discount or None
            None for None.
        """
        return given if given is None or isinstance(given, Discount) else cls(given)

    def factors(self, table: Table, steps: Index) -> Array:
        """What a unit paid in some future periods is worth.

        Parameters
        ----------
        table : Table
            It gives the periods' length.
        steps : numpy.ndarray of int
            1 for the period after the last observed one.

        Returns
        -------
        numpy.ndarray
            In the shape of `steps`.
        """
        bands, positions = table.bands("period"), table.last_period + steps
        # A period that was published whole has one date, however fine the grid below it.
        first, last = np.maximum(bands.first(positions), table.last_period + 1), bands.last(positions)
        years = (first - table.last_period - 1 + ELAPSED[self.timing] * (last - first + 1)) * table.period_years
        return (1 + np.interp(years, self.terms, self.rates)) ** -years

    def in_words(self, table: Table) -> str:
        """State the rates and the timing.

        Parameters
        ----------
        table : Table
            The table whose forecast is discounted.

        Returns
        -------
        str
            Sentences for a report.
        """
        rates = f"at {100 * self.rates[0]:.6g}% a year"
        if len(self.terms) > 1:
            ends = (f"{100 * self.rates[at]:.6g}% for the term {self.terms[at]:g}" for at in (0, -1))
            rates = f"on a curve of spot rates from {' to '.join(ends)} in years, and level beyond them"
        return (
            f"Amounts are discounted {rates}, to the last valuation (period {table.periods.label(table.last_period)}). "
            f"Each payment falls at the {self.timing} of its period. {on_period_length(table)}"
        ).strip()


def _as_rate(given: Any) -> float | None:
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    if not isinstance(given, str) or os.path.exists(given):  # noqa: PTH110
        return None
    try:
        return float(given.strip().removesuffix("%").replace(",", ".")) / (100 if given.strip().endswith("%") else 1)
    except ValueError:
        return None
