"""The model, fit and plan of loaded draws. They return stored values, and cannot refit or draw again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

from apcdensity.arrays import Array
from apcdensity.bootstrap.plan import Batch, Kept, Plan
from apcdensity.errors import InputError
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.description.method import Method
from apcdensity.models.fit import Fit, Sampling, Scheme
from apcdensity.models.model import Model
from apcdensity.table import Table


@dataclass(frozen=True)
class StoredModel(Model):
    call: str

    @property
    def name(self) -> str:
        return self.call

    def estimate(self, table: Table) -> NoReturn:
        raise InputError(
            f"A file of draws holds the results of {self.name}, but not the model, so it cannot refit or draw again. "
            "Fit the model to draws.fit.history and resample with draws.seed."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoredFit(Fit):
    """A fit whose computed properties are stored fields. `surface` includes the anchor, and `notes` the table's.

    Files in older formats lack the methods, warnings or exhibits.
    """

    stored_methods: tuple[Method, ...]
    stored_warnings: tuple[str, ...] | None
    stored_exhibits: tuple[Exhibit, ...]
    before_tail: Any = None
    # A default replaces the base class's property, which could not be assigned to.
    future: Any = None
    later: Any = None
    notes: Any = None
    assumptions: Any = None
    fitted_cells: Any = None
    cell_variances: Any = None
    noise_level: Any = None
    effective_draws: Any = None
    draws_its_own_outcomes: Any = None
    origin_of_draws: Any = None  # type: ignore[misc]
    libraries: Any = None  # type: ignore[misc]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return super().warnings if self.stored_warnings is None else self.stored_warnings

    def methods(self, scheme: Scheme | None = None) -> tuple[Method, ...]:
        return self.stored_methods or super().methods(scheme)

    def exhibits(self) -> tuple[Exhibit, ...]:
        return self.stored_exhibits

    def _before_tail(self) -> Array:
        return self.before_tail

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return ("The file of saved draws does not say how they were made.",)

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return ()

    def simulate(self, sampling: Sampling) -> Any:
        return self.model.fit(self.table)


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredPlan(Plan):
    """`cells` holds the draws of the region's cells at each stage, or nothing if they were not kept."""

    cells: Mapping[str, Array]
    tables: Array

    def simulated_tables(self) -> Array:
        return self.tables

    def summarise(self) -> NoReturn:
        raise InputError(
            "Stored draws cannot take other future exposures, which need new process noise. "
            "Give exposure= to resample, and save those draws."
        )

    def require_model(self) -> NoReturn:
        raise InputError(
            "These draws were saved without that one-year view, and cannot refit the model. Call one_year before save "
            "(--one-year with --save-draws)."
        )

    def collect(self, reduce: Callable[[Batch], Kept]) -> Kept:
        if not self.cells:
            raise InputError(
                "These draws were saved without their cells, so they give the total, sums by period and sums by "
                "cohort over the whole horizon. Save them with cells=True for anything else."
            )
        return reduce(Batch(self.cells, {}))
