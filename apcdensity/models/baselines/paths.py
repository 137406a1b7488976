"""What the models that forecast each age's path over the periods share. They need no rule for later cohorts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit, Replicates, Sampling
from apcdensity.models.requirements import refuse_cells, require_equal_widths, require_positive_sums
from apcdensity.table import Table
from apcdensity.wording import counted


class Cells(NamedTuple):
    """Shape (periods, ages). Both are zero where nothing was observed."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, table: Table) -> "Cells":
        laid_out = table.by_period()
        weights = np.isfinite(laid_out.values) * 1.0 if laid_out.exposure is None else laid_out.exposure
        return cls(np.nan_to_num(laid_out.values), np.nan_to_num(weights))


def require_ages_by_period(table: Table, model: str, periods: int) -> None:
    require_equal_widths(table, model)
    if table.is_run_off:
        raise InputError(
            f"{model} is for a table of ages by period, and this is a run-off table. Use ChainLadder or Auto."
        )
    if (seen := len(np.unique(table.period_index[table.observed]))) < periods:
        raise InputError(f"{model} needs {counted(periods, 'period')}, and the table has {seen}.")
    refuse_cells(table, table.filled < 0, model, "cells of zero or more")
    require_positive_sums(table, model)


@dataclass(frozen=True, eq=False)
class Paths:
    """`past` has shape (periods, ages). A subclass says how it goes on."""

    past: Array

    def ahead(self, steps: int) -> Array:
        """Shape (steps, ages)."""
        raise NotImplementedError

    def draw(self, sampling: Sampling, steps: int) -> Replicates:
        """Each stage has shape (draws, steps, ages)."""
        raise NotImplementedError

    def surface(self, table: Table) -> Array:
        laid_out = table.by_period()
        return laid_out.to_grid(np.vstack([self.past, self.ahead(max(laid_out.ahead, 1))]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PathFit(Fit):
    """The fit of a model that carries each age on by period, and so covers later cohorts as it does the others.

    Attributes
    ----------
    paths : Paths
        The fitted values by period and age, and how they go on.
    """

    paths: Paths

    def carried_on(self, table: Table) -> Array:
        return self.paths.surface(table)

    def replicate(self, sampling: Sampling) -> Replicates:
        region = sampling.region
        if self.table.kind == "counts":  # they are never simulated with less than Poisson noise
            sampling = replace(sampling, dispersion=np.maximum(sampling.dispersion, 1.0))
        stages, effects, _ = self.paths.draw(sampling, int(region.steps.max(initial=1)))
        return Replicates({name: each[:, region.steps - 1, region.columns] for name, each in stages.items()}, effects)

    def replicate_reach(self, sampling: Sampling) -> Replicates:
        return self.replicate(sampling)

    def _describe_later(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return (), ()
