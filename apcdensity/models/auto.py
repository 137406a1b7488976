"""The recommended forecast."""

from dataclasses import dataclass

from apcdensity.errors import InputError
from apcdensity.models.chain_ladder import ChainLadder
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.product import Product
from apcdensity.table import Table


@dataclass(frozen=True)
class Auto(Model):
    """`Product` where it can be fitted, and otherwise the chain ladder."""

    def estimate(self, table: Table) -> Fit:
        try:
            return Product().estimate(table)
        except InputError:
            return ChainLadder().estimate(table)
