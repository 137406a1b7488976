"""Plots and reports take a fit or its draws alike."""

from apcdensity.bootstrap.draws import Draws
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit


def fit_and_draws(result: object, job: str) -> tuple[Fit, Draws | None]:
    if isinstance(result, Draws):
        return result.fit, result
    require_result(result, job, Fit, Draws)
    return result, None  # type: ignore[return-value]


def require_result(result: object, job: str, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{job} takes a {wanted}, not a {type(result).__name__}.")
