"""Stand-ins for a model, its fit and its plan that answer from stored numbers and cannot draw again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NoReturn

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.plan import Batch, Kept, Plan
from apcdensity.errors import InputError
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
    """`surface` has the anchor in it, and `remarks` all the notes. `tables` were simulated from the real fit.

    `stated` and `raised` are its methods and warnings, where the file has them.
    """

    forecast_cells: Mask
    expected_cells: Array
    variances: Array
    tables: Array
    noise: tuple[float, float]
    origin: Any
    independent_draws: float
    assumptions: tuple[str, ...] = ()
    stated: tuple[Method, ...] = ()
    raised: tuple[str, ...] | None = None
    draws_its_own_outcomes: bool = False

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return super().warnings if self.raised is None else self.raised

    def methods(self, scheme: Scheme | None = None) -> tuple[Method, ...]:
        return self.stated or super().methods(scheme)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return ("The file of saved draws does not say how they were made.",)

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return ()

    @property
    def future(self) -> Mask:
        return self.forecast_cells

    @property
    def notes(self) -> tuple[str, ...]:
        return self.remarks

    @cached_property
    def fitted_cells(self) -> Array:
        return self.expected_cells

    @property
    def cell_variances(self) -> Array:
        return self.variances

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.noise

    @property
    def origin_of_draws(self) -> Any:  # type: ignore[override]
        return self.origin

    @property
    def effective_draws(self) -> float:
        return self.independent_draws

    def simulate(self, sampling: Sampling) -> Any:
        return self.model.estimate(self.table)


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredPlan(Plan):
    """`cells` holds the draws of the region's cells at each stage, or nothing if they were not kept."""

    cells: Mapping[str, Array]

    @classmethod
    def of(cls, plan: Plan) -> "StoredPlan":
        """Draw the cells once, so that every later question about them is a look-up."""
        if isinstance(plan, cls):
            return plan
        plan.require_room(3 * plan.region.size)
        cells = {stage: values for (_, stage), values in plan.collect(_cells).items()}
        return cls(**{option.name: getattr(plan, option.name) for option in fields(plan)}, cells=cells)

    def summarise(self) -> NoReturn:
        raise InputError(
            "Stored draws cannot take other future exposures, which need new process noise. "
            "Give exposure= to resample, and save those draws."
        )

    def collect(self, reduce: Callable[[Batch], Kept]) -> Kept:
        if not self.cells:
            raise InputError(
                "These draws were saved without their cells, so they give the total, sums by period and sums by "
                "cohort over the whole horizon. Save them with cells=True for anything else."
            )
        return reduce(Batch(self.cells, {}))


def _cells(batch: Batch) -> Kept:
    return {("cell", stage): values for stage, values in batch.stages.items()}
