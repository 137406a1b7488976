"""The reconciliation of a table with its source: what was kept, and what was left out and why."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

# The ledger is kept under this key of a table's provenance, as plain lists, so that saved draws carry it.
KEY = "account"


class Line(NamedTuple):
    """So many rows, whose values sum to the amount. `rows` is None where their number is not known."""

    item: str
    rows: int | None
    amount: float


@dataclass(frozen=True)
class Ledger:
    """The source's total, what was taken from it, and what the table held after that.

    Each of the three is summed separately and none is derived from the others, so an error shows as a wrong sum.
    """

    source: Line
    left_out: tuple[Line, ...]
    held: Line

    @classmethod
    def stored_in(cls, provenance: Mapping[str, Any]) -> "Ledger | None":
        if KEY not in provenance:
            return None
        source, *left_out, held = (Line(*line) for line in provenance[KEY])
        return cls(source, tuple(left_out), held)

    def stored(self) -> dict[str, list[list[Any]]]:
        return {KEY: [list(line) for line in (self.source, *self.left_out, self.held)]}

    def less(self, *lines: Line) -> "Ledger":
        """Lines with one reason are joined, so that the ledger stays short however often a table is cut."""
        by_item = {line.item: line for line in self.left_out}
        for item, rows, amount in lines:
            if rows != 0 or amount:
                _, earlier_rows, earlier = by_item.get(item, (item, 0, 0.0))
                both = None if rows is None or earlier_rows is None else earlier_rows + rows
                by_item[item] = Line(item, both, earlier + amount)
        return replace(self, left_out=tuple(by_item.values()))

    def to_frame(self) -> pl.DataFrame:
        lines = [self.source, *(line._replace(item=f"Less: {line.item}") for line in self.left_out), self.held]
        return pl.DataFrame(lines, schema={"item": pl.String, "rows": pl.Int64, "amount": pl.Float64}, orient="row")
