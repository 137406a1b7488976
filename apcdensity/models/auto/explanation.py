"""What `Auto` chose and why, in plain words."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.surprises import Surprises
from apcdensity.models.calendar import Calendar
from apcdensity.models.chain_ladder import ChainLadder
from apcdensity.models.development import Development
from apcdensity.models.model import Model
from apcdensity.models.naive import Naive
from apcdensity.models.product import Product
from apcdensity.models.seasonal import Seasonal

WORDS = {
    Calendar: "smooth cohort, age and calendar effects",
    ChainLadder: "the chain ladder",
    Development: "link ratios with a changing speed of development and a calendar effect",
    Product: "smooth cohort and age effects",
    Seasonal: "smooth cohort and age effects with a season",
}


def choices(blend: Blend, surprises: Surprises | None, past_errors: Array, cuts: int) -> dict[str, str]:
    first, (near, far, horizon) = blend.members[0], blend.weights
    too_short = f"{blend.table.period_count} periods are too few to weigh models on the table's own past"
    if surprises is None:
        return {"chosen": f"{first.name}: {_in_words(first.model)}", "why": too_short, **first.choices}
    why = (
        f"each model forecast {horizon} periods ahead from {cuts} earlier dates, and those that erred less weigh more"
        if cuts
        else f"{too_short if blend.table.future.any() else 'there is nothing to forecast'}, so the weights are fixed"
    )
    found = {"chosen": f"a blend of {len(near)} models" if len(near) > 1 else first.name, "why": why}
    for rank, index in enumerate(np.argsort(-near, kind="stable"), 1):
        member = blend.members[index]
        record = "" if np.isnan(past_errors[index]) else f", past error {past_errors[index]:.1%}"
        later = f" ({far[index]:.0%} from {2 * horizon} periods ahead)" if cuts else ""
        found[f"model {rank}"] = f"weight {near[index]:.0%}{later}{record}: {_in_words(member.model)}; {member.name}"
    shock, calendar, age = surprises.typical
    source = "learnt from the past errors" if cuts else "the usual sizes"
    struck = "single periods and to the level" if surprises.lasting else "single periods"
    found["added risk"] = (
        f"shocks of {shock:.1%} to {struck}, and random walks of the calendar ({calendar:.1%} a period) and of the "
        f"age profile ({age:.1%}): {source}"
    )
    return found | {"components": f"those of {first.name}"}


def assumptions(blend: Blend, surprises: Surprises | None) -> tuple[str, ...]:
    if surprises is None:
        own = getattr(blend.members[0], "assumptions", ())
        return (*own, "The intervals hold the error of estimating all this, and of the variance at each age.")
    return (
        "The forecast blends several models. Each carries a pattern of the past forward, and none foresees a break.",
        "A model that forecast the table's own past well is taken to forecast its future well.",
        "The intervals hold each model's estimation error, the differences between the models, future calendar "
        "effects and the noise of the outcome.",
    )


def _in_words(model: Model) -> str:
    if not isinstance(model, Naive):
        return WORDS[type(model)] + (f", fitted to {_last(model.window)}" if model.window else "")
    if model.cycle:
        return f"{_in_words(replace(model, cycle=None))}, by weekday"
    if model.drift:
        return f"each age carries on its change over {_last(model.drift)}, fading out"
    if model.rescale:
        return f"the age profile of {_last(model.average)}, at the level of {_last(model.rescale)}"
    return f"each age keeps its {'mean over' if model.average > 1 else 'value in'} {_last(model.average)}"


def _last(periods: int) -> str:
    return "the last period" if periods == 1 else f"the last {periods} periods"
