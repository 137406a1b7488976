"""The running account of a source while it is read: its total, and what has been left out of each segment so far."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.table.ledger import Ledger, Line


class Tally(NamedTuple):
    """A line of the account for every segment: the number of rows and their sum, indexed by segment."""

    item: str
    rows: Array
    amounts: Array

    def of(self, segment: int) -> Line:
        if segment >= len(self.rows):
            return Line(self.item, 0, 0.0)
        return Line(self.item, int(self.rows[segment]), float(self.amounts[segment]))


@dataclass(frozen=True)
class Account:
    """The total of the `source`, less the `common` lines, which apply to every segment, and each segment's `own`.

    `sizes` holds the total of each segment when the rows were grouped, and is None before that.
    """

    source: Line = Line("", 0, 0.0)  # noqa: RUF009
    common: tuple[Line, ...] = ()
    sizes: Tally | None = None
    own: tuple[Tally, ...] = ()

    def less(self, tally: Tally) -> "Account":
        if self.sizes is None:
            return replace(self, common=(*self.common, tally.of(0)))
        return replace(self, own=(*self.own, tally))

    def of_segment(self, segment: int) -> "Account":
        assert self.sizes is not None
        item, rows, amounts = self.sizes
        others = np.arange(len(rows)) != segment
        rest = Line(item, int(rows[others].sum()), float(amounts[others].sum()))
        return Account(self.source, (*self.common, rest, *(tally.of(segment) for tally in self.own)))

    @property
    def ledger(self) -> Ledger:
        """The account as a table keeps it. Its last line is filled in once the table exists."""
        return Ledger(self.source, (), self.source).less(*self.common)
