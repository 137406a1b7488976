"""The models of a back-test or comparison, by name, with the baselines beside them."""

from collections.abc import Mapping, Sequence
from typing import Any

from apcdensity.models.auto import Auto
from apcdensity.models.auto.baselines import usual_glm
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.product import Product
from apcdensity.models.discrete.glm.model import glm_for
from apcdensity.models.model import Model, as_model
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.table import Table

DEFAULT = Auto()
Models = Model | Sequence[Model] | Mapping[str, Model]

NAIVE = Naive()
BASELINES = (ChainLadder(), NAIVE)


def usual_models(table: Table) -> list[Model]:
    return [Auto(), Product(), Calendar(), glm_for(table)]


def baselines_for(table: Table) -> list[Model]:
    return [model for model in (usual_glm(table), *BASELINES) if model]


def named(models: Models, beside: Sequence[Model] = ()) -> dict[str, Model]:
    """The models in order under distinct names, followed by those of `beside` that are not among them."""
    given: list[tuple[Any, Any]]
    if isinstance(models, Mapping):
        given = list(models.items())
    else:
        given = [(None, model) for model in (models if isinstance(models, list | tuple) else [models])]
    given += [(None, model) for model in beside if not any(model == other for _, other in given)]
    result: dict[str, Model] = {}
    for label, model in given:
        name = stem = str(label or as_model(model).name)
        while name in result:
            name = f"{stem} #{sum(taken.startswith(stem) for taken in result) + 1}"
        result[name] = as_model(model)
    return result
