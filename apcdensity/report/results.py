"""Plots and reports take a fit or its draws alike."""

from apcdensity.bootstrap.draws import Draws
from apcdensity.errors import require_type
from apcdensity.models.fit import Fit


def fit_and_draws(result: object, job: str) -> tuple[Fit, Draws | None]:
    if isinstance(result, Draws):
        return result.fit, result
    require_type(job, result, Fit, Draws)
    return result, None  # type: ignore[return-value]
