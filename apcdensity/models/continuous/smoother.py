"""The protocol of the continuous models' smoothers."""

from typing import Protocol, runtime_checkable

from apcdensity.models.effects.structure import Structure
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.table import Table


@runtime_checkable
class Smoother(Protocol):
    """What `Penalised` and `Kernel` have in common."""

    def estimate(self, model: Model, table: Table, structure: Structure) -> Fit: ...
