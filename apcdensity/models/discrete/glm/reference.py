"""statsmodels' GLM on a dense design matrix: the reference that the structured engine is tested against."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.design import Design
from apcdensity.numerics.solvers.glm import Cells

MOST_ENTRIES = 30_000_000


def engine(design: Design, cells: Cells) -> tuple[Array, bool]:
    require_room(int(cells.used.sum()), design.size)
    matrix = glm.predictors_at(design.effects(np.eye(design.size)), *np.nonzero(cells.used)).T
    results = fit_statsmodels(cells, matrix, cells.start(design))
    return np.asarray(results.params), bool(results.converged)


def fit_statsmodels(
    cells: Cells, matrix: Array, start: Array | None = None, names: Sequence[str] = (), scale: float = 1.0
) -> Any:
    """The results object. `matrix` has a row for each cell that takes part, sorted by cohort and then age."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    response, weights = cells.response[cells.used], cells.weights[cells.used]
    if cells.link == glm.LOG:
        model = GLM(response, matrix, families.Poisson(), exposure=weights)
    elif cells.link == glm.LOGIT:
        model = GLM(np.column_stack([response, weights - response]), matrix, families.Binomial())
    else:
        model = GLM(response, matrix, families.Gaussian())
    if names:
        model.exog_names[:] = names
    # Its deviance is no guide to convergence if a cell is negative. It divides the deviance by the scale.
    negative = cells.link == glm.LOG and (response < 0).any()
    criterion = {"tol_criterion": "params", "tol": 1e-9} if negative else {"tol": 1e-13 * cells.size / scale}
    with warnings.catch_warnings(action="ignore"):  # it warns of an exact fit and of empty rows; the fit has notes
        return model.fit(start, scale=float(scale), **criterion)


def require_room(cells: int, parameters: int) -> None:
    if cells * parameters > MOST_ENTRIES:
        raise InputError(
            f"statsmodels needs a design matrix of {cells:,} x {parameters:,}; the limit is {MOST_ENTRIES:,} entries. "
            "Use the structured engine, or a coarser grain."
        )
