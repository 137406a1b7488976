"""The models of a back-test or comparison, by name, with the baselines beside them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from apcdensity.bootstrap.summaries.ages import AgeGroups, in_years
from apcdensity.bootstrap.summaries.fertility import looks_like_fertility
from apcdensity.bootstrap.summaries.life_table import looks_like_mortality
from apcdensity.errors import InputError
from apcdensity.models.auto import Auto
from apcdensity.models.auto.baselines import usual_glm
from apcdensity.models.baselines.lee_carter import LeeCarter
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.baselines.nordpred import Nordpred
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.product import Product
from apcdensity.models.discrete.glm.model import glm_for
from apcdensity.models.holdout import published_width
from apcdensity.models.model import Model, as_model
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.models.reserving.premium_methods import CapeCod
from apcdensity.table import Table

DEFAULT = Auto()
Models = Model | Sequence[Model] | Mapping[str, Model]

NAIVE = Naive()
BASELINES = (ChainLadder(), NAIVE)
RECENT_DAYS = 60
RECENT_LADDER = ChainLadder(window=RECENT_DAYS)


def usual_models(table: Table) -> list[Model]:
    return [Auto(), Product(), Calendar(), glm_for(table)]


def customary(table: Table) -> list[Model]:
    """What practitioners would use on this kind of table, unless that is among `BASELINES`, as frozen fertility is."""
    if not table.is_by_period:
        if table.premium is not None:
            return [CapeCod()]
        return [RECENT_LADDER] if table.periods.is_daily and table.period_count > RECENT_DAYS else []
    if not table.is_of_rates:
        return []
    if not in_years(table):
        return [LeeCarter()]
    groups = AgeGroups.of(table, "A baseline for rates")
    if looks_like_fertility(table, groups):
        return []
    if looks_like_mortality(table, groups) or table.kind != "counts":
        return [LeeCarter()]
    # A single disease, or deaths that stop before old age.
    return [Nordpred()] if (table.periods.years or 1) * published_width(table) >= 5 else [LeeCarter(), Nordpred()]


def baselines_for(table: Table) -> list[Model]:
    return [model for model in (*customary(table), usual_glm(table), *BASELINES) if model]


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


def baseline_among(wanted: str | Model | None, scored: Sequence[str], models: Mapping[str, Model]) -> str:
    """The name of the wanted model among those with scores. Left out, the first of the usual baselines."""
    names, choose = list(dict.fromkeys([*scored, *models])), f"Choose one of {', '.join(scored)}."
    if wanted is None:
        preferred = (LeeCarter(), Nordpred(), RECENT_LADDER, *BASELINES)
        usual = [name for model in preferred for name in _names_of(model, names, models) if name in scored]
        if not usual:
            raise InputError(f"Neither the chain ladder nor the naive forecast has scores to test against. {choose}")
        return usual[0]
    found = _called(wanted, names) if isinstance(wanted, str) else _names_of(as_model(wanted), names, models)[:1]
    if len(found) != 1:
        fault = "could be several" if found else "is none"
        raise InputError(f"The baseline {wanted!r} {fault} of this back-test's models. {choose}")
    if found[0] not in scored:
        raise InputError(f"The baseline {found[0]} failed at every cut, so it has no scores. {choose}")
    return found[0]


def _names_of(model: Model, names: Sequence[str], models: Mapping[str, Model]) -> list[str]:
    return [name for name in names if models.get(name) == model] or [name for name in names if name == model.name]


def _called(text: str, names: Sequence[str]) -> list[str]:
    """The names that match as written; else but for case and punctuation; else but for their options too."""

    def plain(name: str) -> str:
        return re.sub(r"[\s()_-]", "", name).casefold()

    return (
        [name for name in names if name == text]
        or [name for name in names if plain(name) == plain(text)]
        or [name for name in names if plain(name.partition("(")[0]) == plain(text)]
    )
