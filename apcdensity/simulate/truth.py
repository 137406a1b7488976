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
from apcdensity.simulate.records import Grain, event_records
from apcdensity.table import Table

By = Literal["period", "cohort", "cell", "total"]
Seed = int | np.random.SeedSequence | np.random.Generator | None


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """A known model of counts. Make one with `from_components` or `design`, or from any grid of expected values.

    Attributes
    ----------
    surface
        The expected count of every cell, past and future, of shape (cohorts, ages) like `Fit.surface`.
    observed
        The cells that a sample shows.
    effects
        The true components by name, scaled like `Fit.effects`.
    dispersion
        A cell's variance over its mean: 1 for Poisson counts, more for negative binomial ones.
    fixed_total
        Every sample holds exactly the expected number of observed events, as in a sample of size n from a density.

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
        if not 1 <= self.dispersion < np.inf:
            raise InputError(f"dispersion is {self.dispersion!r}; it must be 1 (Poisson counts) or more.")

    @property
    def events(self) -> float:
        """The expected number of observed events."""
        return float(self.surface[self.observed].sum())

    @cached_property
    def table(self) -> Table:
        """The observed cells without noise."""
        return Table(np.where(self.observed, self.surface, np.nan), kind="counts")

    def draw(self, seed: Seed = None) -> "Sample":
        """One sample: a table, and the future that follows it."""
        if not isinstance(seed, np.random.SeedSequence | np.random.Generator):
            require_whole("seed", seed, least=0)
        rng, excess = np.random.default_rng(seed), self.dispersion - 1
        mean = rng.gamma(self.surface / excess, excess) if excess else self.surface
        cells = rng.poisson(mean).astype(float)
        if self.fixed_total:
            cells[self.observed] = rng.multinomial(round(self.events), mean[self.observed] / mean[self.observed].sum())
        return Sample(Table(np.where(self.observed, cells, np.nan), kind="counts"), cells, self)

    def forecast(self, by: By = "period", horizon: int | None = None) -> pl.DataFrame:
        """The expected future, in the rows of `Fit.forecast`: its labels and `truth`."""
        return _future_sums(self.table, self.surface, by, horizon, "truth")

    def components(self) -> pl.DataFrame:
        """Component, at, truth: the rows and the scale of `Fit.components`."""
        firsts = {"period": self.table.first_period, "season": 1}
        rows = [
            (name, at, float(value))
            for name, effect in self.effects.items()
            for at, value in enumerate(effect, firsts.get(name, 0))
        ]
        return pl.DataFrame(rows, {"component": pl.String, "at": pl.Int64, "truth": pl.Float64}, orient="row")

    def __repr__(self) -> str:
        cohorts, ages = self.surface.shape
        return (
            f"Truth of {cohorts} cohorts x {ages} ages with {self.events:,.0f} observed events and "
            f"{self.surface[self.table.future].sum():,.0f} to come; components: {', '.join(self.effects) or 'none'}"
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """What `Truth.draw` returns: the `table` to fit, the counts in all `cells` of the grid, and the `truth`."""

    table: Table
    cells: Array = field(repr=False)
    truth: Truth

    def outcome(self, by: By = "period", horizon: int | None = None) -> pl.DataFrame:
        """The future as it fell out, in the rows of `Fit.forecast`: its labels and `outcome`."""
        return _future_sums(self.table, self.cells, by, horizon, "outcome")

    def records(self, grain: Grain = "day", start: date = date(2001, 1, 1)) -> pl.DataFrame:
        """A row for each observed event, with the dates `cohort` and `period`. Cohort 0 holds `start`."""
        return event_records(self.table, grain, start)


def _future_sums(table: Table, cells: Array, by: By, horizon: int | None, name: str) -> pl.DataFrame:
    require_choice("by", by, ("period", "cohort", "cell", "total"))
    require_whole("horizon", horizon)
    future = table.future & (table.period_index <= table.last_period + (horizon or sum(table.shape)))
    frame = table.cell_labels(future).with_columns(pl.Series(name, cells[future]))
    if by == "cell":
        return frame
    return frame.select(pl.sum(name)) if by == "total" else frame.group_by(by).agg(pl.sum(name)).sort(by)
