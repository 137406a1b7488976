"""The choices, assumptions and notes of a discrete fit, in words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from apcdensity.arrays import Array
from apcdensity.models.description.summary import listed
from apcdensity.models.discrete.glm.projection import Projection
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.numerics.lexis import AGE, COHORT, NAMES, PERIOD
from apcdensity.table import Table
from apcdensity.wording import counted, joined


def choices(projection: Projection) -> dict[str, str]:
    estimates = projection.estimates
    facts = {"deviance": f"{estimates.deviance:,.3f} on {estimates.df_resid:,} degrees of freedom"}
    if estimates.family.has_scale:
        facts["scale"] = f"{estimates.scale:,.6g}, the factor of the variances in tests and analytic intervals"
    for direction, extrapolation in projection.extrapolations.items():
        forecaster = extrapolation.forecaster
        rho = f", rho = {extrapolation.rho:.3g}" if forecaster.autoregressive else ""
        facts[f"{NAMES[direction]} forecast"] = f"{projection.forecasters[direction]}: {forecaster.description}{rho}"
    return facts


def assumptions(projection: Projection) -> tuple[str, ...]:
    form, family = projection.estimates.form, projection.estimates.family
    terms = [f"an effect for each {NAMES[each]}" for each in form.free]
    terms += [f"a straight line in the {NAMES[each]}" for each in form.linear]
    carried = (
        f"The {NAMES[direction]} effect is extrapolated as {extrapolation.forecaster.description}."
        for direction, extrapolation in projection.extrapolations.items()
    )
    unsmoothed = ", added up, with no smoothing" if form.free else ""
    return (
        f"The {family.modelled} is {joined(terms) if terms else 'a constant'}{unsmoothed}.",
        f"Cells are independent, and {family.spread}.",
        *carried,
    )


def remarks(projection: Projection, forecasts: Array) -> Iterator[str]:
    estimates, table = projection.estimates, projection.estimates.table
    for direction in estimates.form.free:
        limits = estimates.limits[direction]
        if (limits < 0).any():
            yield f"There are only zeros in the {_points(table, direction, limits < 0)}, so the effect is exactly zero."
        if (limits > 0).any():
            yield f"In the {_points(table, direction, limits > 0)} every trial is an event, so the probability is 1."
    if {COHORT, AGE} <= set(estimates.form.free):
        unsized = table.future.any(axis=1) & ~(table.observed & estimates.known[AGE]).any(axis=1)
        if unsized.any():
            yield (
                f"The data cannot size the {_points(table, COHORT, unsized)}: at the ages reached so far, no cohort "
                "had anything. The forecast there is 0, so the total is too low. A coarser grain can size such cohorts."
            )
    if len(estimates.null_space):
        yield (
            "The pattern of empty cells leaves some effects without a finite estimate. The deviance and the fitted "
            f"values are valid{', but not every forecast is' if np.isnan(forecasts).any() else ''}."
        )
    if (table.filled < 0).any():
        yield "A negative cell enters the deviance by y log(|y| / mean), and the scale is Pearson's."
    if estimates.pooling is not None:
        yield "Each age group has one age effect. An open group counts as the age at its edge, in that age's cohort."
    yield from _on_extrapolations(projection)


def _on_extrapolations(projection: Projection) -> Iterator[str]:
    table = projection.estimates.table
    for direction, extrapolation in projection.extrapolations.items():
        name, known = NAMES[direction], extrapolation.known
        if not extrapolation.steps:
            continue
        last = table.last_period if direction == PERIOD else cohorts_seen(table) - 1
        if gaps := last + 1 - known[0] - len(known):
            yield f"The forecast of the {name} effect interpolates over {counted(gaps, name)} with no finite estimate."
        if len(extrapolation.series) == extrapolation.forecaster.least_points:
            yield f"The forecaster fits the {len(known)} {name}s exactly, so intervals lack the extrapolation's error."
        if abs(extrapolation.rho) >= 1:
            yield f"The {name} effect's autoregression is explosive (rho = {extrapolation.rho:.3g}). Try i1 or i2."


def _points(table: Table, direction: int, chosen: ArrayLike) -> str:
    labels = table.axes[NAMES[direction]].labels(np.flatnonzero(chosen)).to_list()
    return f"{NAMES[direction]}{'s' * (len(labels) > 1)} {listed(labels)}"
