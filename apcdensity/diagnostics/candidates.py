"""The models of a back-test or comparison, by name, with the baselines beside them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.auto import Auto
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.product import Product
from apcdensity.models.discrete.glm.model import Glm
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model, require_model
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.table import Table

Models = Model | Sequence[Model] | Mapping[str, Model]

BASELINES = (ChainLadder(), Naive())


def usual_models(table: Table) -> list[Model]:
    return [Auto(), Product(), Calendar(), Glm(family="poisson" if table.kind == "counts" else "odp")]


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
        require_model(model)
        name = stem = str(label or getattr(model, "name", type(model).__name__))
        while name in result:
            name = f"{stem} #{sum(taken.startswith(stem) for taken in result) + 1}"
        result[name] = model
    return result


def fit_of(model: Model, table: Table) -> Fit:
    """The model's fit. A numerical failure becomes a refusal, which leaves the other models to go on."""
    try:
        fit = model.fit(table)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"The fit broke down ({type(error).__name__}: {error}).") from error
    if not isinstance(fit, Fit):
        raise InputError(
            f"Its fit method returned a {type(fit).__name__}, not a Fit. Subclass apcdensity.Model and write estimate."
        )
    if not np.isfinite(fit.surface[fit.future]).all():
        raise InputError("Its forecast is not finite.")
    return fit


def require_table(table: object, job: str) -> None:
    if not isinstance(table, Table):
        raise InputError(f"{job} takes a Table, not a {type(table).__name__}. Make one with apcdensity.read.")
