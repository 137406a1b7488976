"""What `Auto` chose and why, and how its draws are made, in plain words."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.candidates import has_long_past
from apcdensity.models.auto.fading import Fading
from apcdensity.models.auto.model_error import LARGEST_FACTOR, ModelError
from apcdensity.models.description.summary import listed
from apcdensity.models.fit import Fit
from apcdensity.models.model import as_model
from apcdensity.wording import counted, last_periods

# A cohort is named if this much of its forecast comes from its own size.
NOTABLE_SHARE = 0.25


def choices(
    blend: Blend, model_error: ModelError | None, past_errors: Array, cuts: int, is_given: bool
) -> dict[str, str]:
    first, (near, far, horizon) = blend.members[0], blend.weights
    chosen = f"a blend of {len(near)} models" if len(near) > 1 else f"{first.name}: {_in_words(first)}"
    found = {"chosen": chosen, "why": _why(blend, model_error, cuts, is_given)}
    for rank, index in enumerate(np.argsort(-near, kind="stable") if len(near) > 1 else (), 1):
        member = blend.members[index]
        record = "" if np.isnan(past_errors[index]) else f", past error {past_errors[index]:.1%}"
        later = f" ({far[index]:.0%} from {2 * horizon} periods ahead)" if cuts else ""
        found[f"model {rank}"] = f"weight {near[index]:.0%}{later}{record}: {_in_words(member)}; {member.name}"
    if overruled := _overruled_cohorts(blend):
        found["own sizes"] = (
            f"the cells of {listed(overruled)} show another size than some models give, and overrule them"
        )
    if blend.fading is not None:
        found["far ahead"] = _far_ahead(blend.fading)
    if model_error is None:
        found |= {name: choice for member in blend.members for name, choice in member.choices.items()}
    else:
        found["added risk"] = _model_error(model_error, cuts)
    return found | {"components": f"those of {first.name}"}


def assumptions(blend: Blend, cuts: int) -> tuple[str, ...]:
    found = [f"The forecast is that of {blend.members[0].name}, the only candidate that suits this table."]
    if len(blend.members) > 1:
        found = [
            f"The forecast blends {len(blend.members)} models. Each carries a pattern of the past forward, and none "
            "foresees a break.",
            "A model that forecast the table's own past well is taken to forecast its future well."
            if cuts
            else "The weights were not tested on the table's own past.",
        ]
    if blend.fading is not None:
        found.append(f"Far ahead, {_far_ahead(blend.fading)}.")
    if _overruled_cohorts(blend):
        found.append(
            "A cohort whose cells differ from a model's forecast far beyond the usual noise has changed in size, and "
            f"not in speed. It is carried forward from its own total, on the pattern of {blend.members[0].name}."
        )
    return tuple(found)


def draws(blend: Blend, model_error: ModelError | None, cuts: int) -> tuple[str, ...]:
    found = []
    if len(blend.members) > 1:
        found.append("Each draw picks one of the models by its weight, and is made by that model's own method.")
    if model_error is not None:
        found.append(
            f"For the error that all the models share, every draw is multiplied by {_model_error(model_error, cuts)}."
        )
        found.append(f"Together these never multiply a cell by more than {LARGEST_FACTOR:g}.")
    if model_error is not None and cuts:
        horizon = blend.weights.horizon
        found.append("If the past errors were smaller than the models' own spread, that spread is narrowed.")
        found.append(
            f"Between {horizon} and {2 * horizon} periods ahead any narrowing fades, and the calendar's step rises to "
            f"{model_error.least_far_step:.1%} a period if it was less."
        )
    if model_error is not None and model_error.drift:
        found.append(
            f"Beyond {counted(blend.weights.horizon, 'period')} the yearly trend errs too: by {model_error.drift:.2%} "
            "at all ages, and by as much again in each part of the age profile."
        )
    return tuple(found)


def _far_ahead(fading: Fading) -> str:
    change, within = fading.change, f"within about {fading.recent_years:g} years"
    if change.is_of_timing:
        return f"all trends end {within}, since the rates form a hump whose changes no cohort effect explains"
    if change.lasting is None:
        return f"all trends end {within}, since no cohort effect explains the table's changes"
    whose = "the naive forecasts' trends" if change.is_of_cohorts else "the models' own trends"
    fades = f". A fall fades over {fading.lasting_years:g} years, and a rise over half as many"
    return f"{whose} give way {within} to that of the whole table's cohorts" + fades * change.lasting.table.is_of_rates


def _in_words(fit: Fit) -> str:
    model = as_model(fit.model)
    return (model.description or "a model of your own") + (
        f", fitted to {last_periods(model.window)}" if model.window else ""
    )


def _why(blend: Blend, model_error: ModelError | None, cuts: int, is_given: bool) -> str:
    if cuts:
        return (
            f"each model forecast {counted(blend.weights.horizon, 'period')} ahead from "
            f"{counted(cuts, 'earlier date')}, and those that erred less weigh more"
        )
    if not blend.table.future.any():
        return "there is nothing to forecast, so the weights are fixed"
    if is_given:
        return "the candidates were given, and their weights were not back-tested"
    if has_long_past(blend.table):
        return "the other models refuse this table, or it holds too few events for them"
    too_short = f"{counted(blend.table.period_count, 'period is', 'periods are')} too few to weigh models on the past"
    if model_error is not None:
        return f"{too_short}, so the weights are fixed"
    return f"{too_short}. Plain link ratios get up to half of the weight, and less as the data are thin or have holes"


def _model_error(model_error: ModelError, cuts: int) -> str:
    shock, calendar, age = model_error.typical
    struck = "single periods and to the level" if model_error.lasting > 0.5 else "single periods"
    return (
        f"shocks of {shock:.1%} to {struck}, and random walks of the calendar ({calendar:.1%} a period) and of the "
        f"age profile ({age:.1%}): {'learnt from the past errors' if cuts else 'their prior sizes'}"
    )


def _overruled_cohorts(blend: Blend) -> list[object]:
    shares = blend.weights.near @ blend.overruled
    return blend.table.cohorts.labels(np.flatnonzero(shares > NOTABLE_SHARE)).to_list()
