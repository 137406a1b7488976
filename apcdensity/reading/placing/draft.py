"""A table whose exposures are not yet checked, and the last steps that make it a `Table`."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.placing.cells import count_observations
from apcdensity.reading.placing.grains import Bins
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.table import Table
from apcdensity.table.bookkeeping import line_of
from apcdensity.table.table import DELAYS
from apcdensity.wording import counted

NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Draft:
    """`exposure` has the shape of `table`, and may be NaN or zero where the table is observed."""

    table: Table
    exposure: Array | None = None

    @property
    def exposure_of_observations(self) -> Array:
        """In each cell, the exposure of the whole observation that it belongs to."""
        assert self.exposure is not None
        return self.exposure if self.table.spans is None else self.table.summed(self.exposure)[self.table.spans]

    def without(self, cells: Mask, why: str) -> "Draft":
        """Leave out every observation that has one of these cells."""
        table = self.table
        cells = cells & table.observed
        if not cells.any():
            return self
        cells = whole_observations(table, cells)
        number = counted(count_observations(table, cells), "cell" if table.spans is None else "value")
        note = (
            f"Left out {number} (sum {line_of(table, cells, why).amount:,.10g}; first: "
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
        mine, amounts = table.cell_labels(table.observed), other.values[other.observed]
        if other.sums is not None and DELAYS in other.provenance:
            amounts = other.observations[other.sums.numbers]
        theirs = other.cell_labels(other.observed).with_columns(value=amounts)
        if mine.schema != theirs.select(mine.columns).schema:
            raise InputError("The exposures are labelled in another way than the values. Use the same labels in both.")
        exposure = np.full(table.shape, np.nan)
        matched = mine.join(theirs, on=["cohort", "age"], how="left", maintain_order="left")
        exposure[table.observed] = matched["value"].cast(pl.Float64).to_numpy()
        if np.isnan(exposure).all():
            raise InputError(f"The exposures have no cell in common with the values. They are a {other!r}.")
        return Draft(table, exposure).with_exposures_carried_back()

    def with_exposures_carried_back(self) -> "Draft":
        """Cells between two valuations take the exposure of the later one, as a premium holds for all ages."""
        table, sums = self.table, self.table.sums
        if self.exposure is None or sums is None or DELAYS not in table.provenance:
            return self
        exposure, given = self.exposure.copy(), self.exposure[table.observed]
        lasts = sums.most(np.arange(len(given)))[sums.numbers]
        exposure[table.observed] = np.where(np.isnan(given), given[lasts], given)
        return Draft(table, exposure)

    def finished(self, lenient: bool) -> Table:
        """The table, without the cells that have no exposure. Events in such a cell are an error, unless `lenient`."""
        if self.exposure is None:
            return _with_groups_in_use(self.table)
        table, exposures = self.table, self.exposure_of_observations
        unexposed = table.observed & ~(exposures > 0)
        faulty = unexposed & ((table.values != 0) | (exposures < 0))
        if faulty.any() and not lenient:
            row, column = np.argwhere(faulty)[0]
            exposure = exposures[row, column]
            value = table.values[row, column] if table.spans is None else table.observations[table.spans[row, column]]
            fault = "no" if np.isnan(exposure) else "a zero" if exposure == 0 else "a negative"
            raise InputError(
                f"The cell at {table.name_cell(row, column)} has the value {value:,.10g} but {fault} exposure "
                f"({counted(count_observations(table, faulty), 'such cell')} in all). Correct it, narrow --ages or "
                "--periods, or give --allow-dropped."
            )
        draft = self.without(unexposed, "the exposure is zero or missing")
        return _with_groups_in_use(replace(draft.table, exposure=draft._positive_exposure()))

    def _positive_exposure(self) -> Array | None:
        """A cell without exposure, in an observation that has some, gets a negligible share of it."""
        if self.exposure is None or self.table.spans is None:
            return self.exposure
        totals = self.exposure_of_observations
        raised = np.maximum(self.exposure, NEGLIGIBLE * totals)
        return raised * (totals / Draft(self.table, raised).exposure_of_observations)


def whole_observations(table: Table, cells: Mask) -> Mask:
    """These cells, and the others of the observations that they belong to."""
    if table.spans is None:
        return cells
    return cells | (table.observed & (table.summed(1.0 * cells)[table.spans] > 0))


def _with_groups_in_use(table: Table) -> Table:
    """An open group that is left out altogether is no longer one of the table's groups."""
    groups = table.groups
    if groups is None:
        return table
    if (ages := groups.age) is not None:
        below, above = ages.open_below and ages.number(0) == 0, ages.open_above and ages.starts[-1] < table.shape[1]
        groups = replace(groups, age=replace(ages, open_below=bool(below), open_above=bool(above)))
    ages = groups.along("age")
    is_plain = table.spans is None and not (ages.open_below or ages.open_above)
    return replace(table, groups=None if is_plain else groups)


def age_limits(options: Options, name: str = "ages") -> tuple[float, float]:
    low, high = options.bounds(name)
    try:
        return -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except ValueError as error:
        raise InputError(
            f"{name} is {getattr(options, name)!r}; give two numbers as FROM:TO, such as 25:89."
        ) from error
