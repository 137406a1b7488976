"""A table whose exposures are not yet checked, and the last steps that make it a `Table`."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.placing.grains import Bins
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.table import Table
from apcdensity.wording import counted


@dataclass(frozen=True)
class Draft:
    """`exposure` has the shape of `table`, and may be NaN or zero where the table is observed."""

    table: Table
    exposure: Array | None = None

    def without(self, cells: Mask, why: str) -> "Draft":
        table = self.table
        cells = cells & table.observed
        if not cells.any():
            return self
        note = (
            f"Left out {counted(cells.sum(), 'cell')} (sum {table.values[cells].sum():,.10g}; first: "
            f"{table.name_cell(*np.argwhere(cells)[0])}): {why}."
        )
        if (cells == table.observed).all():
            raise InputError(f"No cell is left. {note}")
        kept = table.keep(~cells, why).with_notes(note)
        return Draft(kept, None if self.exposure is None else self.exposure[table.block_of(kept)])

    def within_ages(self, options: Options, first_delay: int = 0) -> "Draft":
        """Apply --ages and --max-delay. The table's first column is at `first_delay`."""
        table = self.table
        positions = np.arange(table.shape[1])
        low, high = age_limits(options)
        ages = table.ages.labels(positions).to_numpy()
        draft = self.without((ages < low) | (ages > high), "outside the range of --ages")
        if options.max_delay is None:
            return draft
        delays = (positions + first_delay)[table.block_of(draft.table)[1]]
        if options.max_delay > first_delay + positions[-1] == delays[-1]:
            note = (
                f"--max-delay is {options.max_delay:,}, but the data reach only to delay {delays[-1]:,}. "
                "Later delays are not forecast."
            )
            return replace(draft, table=draft.table.with_notes(note))
        return draft.without(delays > options.max_delay, "beyond --max-delay")

    def within_periods(self, options: Options, scale: TimeScale, bins: Bins, first: int) -> "Draft":
        """Apply --periods. The table's period 0 is bin number `first`."""
        if options.periods is None:
            return self
        starts = bins.start(first + np.arange(self.table.period_index[-1, -1] + 1))
        outside = scale.outside(starts, "periods", options)
        return self.without(outside[self.table.period_index], "outside the range of --periods")

    def with_exposures_from(self, other: Table) -> "Draft":
        """Take the values of another table as the exposures, matching the cells by their labels."""
        table = self.table
        if (table.cohorts.step, table.ages.step) != (other.cohorts.step, other.ages.step):
            raise InputError("The exposures have another grain than the values. Give --grain to bring both to one.")
        mine, theirs = table.cell_labels(table.observed), other.to_frame()
        if mine.schema != theirs.select(mine.columns).schema:
            raise InputError("The exposures are labelled in another way than the values. Use the same labels in both.")
        exposure = np.full(table.shape, np.nan)
        matched = mine.join(theirs, on=["cohort", "age"], how="left", maintain_order="left")
        exposure[table.observed] = matched["value"].cast(pl.Float64).to_numpy()
        if np.isnan(exposure).all():
            raise InputError(f"The exposures have no cell in common with the values. They are a {other!r}.")
        return Draft(table, exposure)

    def finished(self, lenient: bool) -> Table:
        """The table, without the cells that have no exposure. Events in such a cell are an error, unless `lenient`."""
        if self.exposure is None:
            return self.table
        table = self.table
        unexposed = table.observed & ~(self.exposure > 0)
        faulty = unexposed & ((table.values != 0) | (self.exposure < 0))
        if faulty.any() and not lenient:
            row, column = np.argwhere(faulty)[0]
            exposure = self.exposure[row, column]
            fault = "no" if np.isnan(exposure) else "a zero" if exposure == 0 else "a negative"
            raise InputError(
                f"The cell at {table.name_cell(row, column)} has the value {table.values[row, column]:,.10g} but "
                f"{fault} exposure ({counted(faulty.sum(), 'such cell')} in all). Correct it, narrow --ages or "
                "--periods, or give --allow-dropped."
            )
        draft = self.without(unexposed, "the exposure is zero or missing")
        return replace(draft.table, exposure=draft.exposure)


def age_limits(options: Options) -> tuple[float, float]:
    low, high = options.bounds("ages")
    try:
        return -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except ValueError as error:
        raise InputError(f"ages is {options.ages!r}; give two numbers as FROM:TO, such as 25:89.") from error
