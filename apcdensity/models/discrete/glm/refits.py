"""Bootstrap refits of a discrete model, with the error of its extrapolations."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.discrete.glm.estimates import VANISHING
from apcdensity.models.discrete.glm.projection import Projection
from apcdensity.models.discrete.glm.sums import refit_sums
from apcdensity.models.discrete.glm.unseen import drawn_limits
from apcdensity.models.fit import Replicates, Sampling
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.glm import Cells
from apcdensity.numerics.solvers.glm_solver import refit_all


def refit(projection: Projection, responses: Array, sampling: Sampling) -> Replicates:
    """Refit to responses of shape (draws, observations).

    A row that is empty in one draw has no forecast in that draw, and its original estimate stands in for it where
    an effect is extrapolated.
    """
    estimates, cells = projection.estimates, projection.at(sampling.region.rows, sampling.region.columns)
    grids = estimates.table.on_grid(responses if estimates.pooling is None else responses[:, estimates.pooling.order])
    tables = Cells(estimates.data.link, grids, estimates.data.weights).only(estimates.informative)
    emptied = tables.limits(estimates.form.free, negligible=VANISHING * estimates.interior.size)
    interior = tables.only(glm.predictors(emptied) == 0)
    problem = estimates.design, interior, estimates.coefficients
    has_sums = estimates.table.spans is not None
    coefficients, converged = (
        refit_sums(estimates.table, *problem, estimates.informative) if has_sums else refit_all(*problem)
    )
    coefficients[~converged] = np.nan

    effects = projection.completed(estimates.design.effects(coefficients))
    cohort, age, period = (own + drawn for own, drawn in zip(projection.limits, emptied, strict=True))
    predictors = glm.predictors_at(effects, *cells)
    limits = drawn_limits(estimates, effects, (cohort, age, period), sampling)
    predictors += glm.predictors_at(limits, *cells)
    stages = {"estimation": estimates.family.expected(predictors, estimates.scale)}
    if projection.extrapolations:
        sources = sampling.rng.standard_normal((sampling.size, len(projection.errors[0])))
        errors = sources @ projection.errors[0], sources @ projection.errors[1], sources @ projection.errors[2]
        predictors += glm.predictors_at(errors, *cells)
        stages["extrapolation"] = estimates.family.expected(predictors, estimates.scale)
    return Replicates(stages, projection.components(effects, (cohort, age, period)))
