"""Upgrading the description of the fit in older files of draws to the present format.

Version 2 added the fit's `methods`, `warnings` and `own_outcomes`. Version 1 has the assumptions of users' models only.
Version 3 added the methods' `priors`, and the fit's `descriptions`, `exhibits` and `libraries`.
Version 4 added the tables' `spans` and `groups`, and the fit's later cohorts. Older files have none of them.
Version 5 added the tables' `premium` and `incurred`, the fit's `tail`, and the one-year view.
"""

from typing import Any

from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN

SMOOTH = "The effects change smoothly, so a sudden jump is spread over its neighbours."
# By the model's name, which is all that version 1 keeps of it.
ASSUMED_IN_VERSION_1 = {
    "ChainLadder": (SAME_PATTERN, "Each cohort's size is judged from its own cells alone.", NO_CALENDAR),
    "Development": ("Each cohort grows by link ratios that drift across cohorts and move with a calendar effect.",),
    "Product": (SAME_PATTERN, SMOOTH, NO_CALENDAR),
    "Calendar": (
        "A cell is the product of its cohort's size, a pattern over the ages and an effect of the calendar period.",
        "The calendar effect stays constant in the future.",
        SMOOTH,
    ),
    "Seasonal": (
        "A cell is the product of its cohort's size, a pattern over the ages and a season of the calendar period.",
        "The season repeats unchanged in every cycle.",
        SMOOTH,
    ),
    "OperationalTime": (
        "All cohorts follow one pattern over the ages, each at its own speed.",
        "The speed changes smoothly from cohort to cohort, and a cohort keeps its speed in the future.",
        NO_CALENDAR,
    ),
    "Glm": (
        "A cell is made of the effects of age, period and cohort that the design names, with no smoothing.",
        "A period effect, if the design has one, is carried on by the time-series forecaster.",
    ),
    "Bayes": (
        "A cell is the product of the effects that the design names, each of which moves as a random walk.",
        "A period effect, if the design has one, goes on walking in the future with steps like those of the past.",
    ),
    "Auto": ("The forecast combines the models listed under Components, as they suited this table.",),
    "Naive": ("Each age carries on from its last observed values.",),
}


def upgraded(about: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:
        assumed = about.get("assumptions") or ASSUMED_IN_VERSION_1.get(about["model"].split("(")[0], ())
        about = about | {"assumptions": assumed, "methods": [], "warnings": None, "own_outcomes": False}
    if version < 3:
        about = about | {"descriptions": {}, "exhibits": [], "libraries": ["pymc"] * (about["origin"] == "posterior")}
    if version < 4:
        about = about | {"cohorts_ahead": 0}
    if version < 5:
        about = about | {"tail": None}
    return about
