"""What the continuous models share: a choice of smoother."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.continuous.kernel.smoother import Kernel, as_bandwidth
from apcdensity.models.continuous.penalised.smoother import Penalised
from apcdensity.models.continuous.smoother import Smoother
from apcdensity.models.description.options import option
from apcdensity.models.model import USUAL_MULTIPLES, Model, Variant
from apcdensity.numerics.kernels.bandwidth import by_axis
from apcdensity.table import Table


def smoother_option() -> Any:
    meaning = "Penalised (the default), or the published kernel."
    return option(Penalised(), meaning, parts={"penalised": Penalised, "kernel": Kernel})


class Smoothed(Model):
    """Each subclass declares `smoother` as a field, since its place among the arguments differs."""

    smoother: Smoother

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.smoother, Smoother) or isinstance(self.smoother, type):
            raise InputError(f"smoother is {self.smoother!r}; give Penalised() or Kernel().")

    def fits_sums(self, table: Table) -> bool:
        return isinstance(self.smoother, Penalised) and table.ages_per_cohort == 1

    def variants(self: Any, table: Table, over: str, values: Sequence[Any] | None = None) -> list[Variant]:
        if over != "bandwidth":
            return super().variants(table, over, values)
        if not isinstance(self.smoother, Kernel):
            raise InputError(f"Only the kernel smoother (--smoother kernel) has a bandwidth; {self.name} has none.")
        if values is None:
            own = np.array(own_bandwidth(self, table))
            values = [np.maximum(multiple * own, 1.0).round(2) for multiple in USUAL_MULTIPLES]
        pairs = [as_bandwidth(value, "A bandwidth") or own_bandwidth(self, table) for value in values]
        return [(by_axis("bandwidth", pair), with_bandwidth(self, pair)) for pair in pairs]


def own_bandwidth(model: Any, table: Table) -> tuple[float, float]:
    return model.smoother.bandwidth or model.fit(table).bandwidth


def with_bandwidth(model: Any, bandwidth: tuple[float, float]) -> Any:
    return replace(model, smoother=replace(model.smoother, bandwidth=bandwidth))
