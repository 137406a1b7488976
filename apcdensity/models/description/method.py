"""How a fit says what it assumes and how its draws are made, with the sentences that several models share."""

from collections.abc import Iterable
from typing import NamedTuple

from apcdensity.models.description.options import Prior

SAME_PATTERN = "All cohorts share one pattern over the ages, and differ only in size."
NO_CALENDAR = "There is no separate calendar effect: a steady past trend, such as inflation, is carried on unchanged."
CYCLE = "The periods in a season's cycle, such as 12 or 7."
UNSTATED_ASSUMPTIONS = "The model does not state its assumptions: its author should be asked for them."
UNSTATED_DRAWS = "The model makes its own draws and does not say how: its author should be asked."
UNSTATED_NOISE = "The model draws its own outcomes and does not say how: its author should be asked."

_CELLS = {
    "counts": "independent counts, Poisson or negative binomial,",
    "gamma": "independent gamma amounts",
}


class Method(NamedTuple):
    """One model's account of itself. `noise` is how outcomes scatter around the drawn expected values."""

    name: str
    assumptions: tuple[str, ...]
    draws: tuple[str, ...]
    noise: tuple[str, ...]
    priors: tuple[Prior, ...] = ()


def sentences(stated: str | Iterable[str] | None) -> tuple[str, ...]:
    """A user's model may state one sentence or several."""
    return (stated,) if isinstance(stated, str) else tuple(stated or ())


def simulated_tables(scheme: str) -> str:
    if scheme == "residual":
        return "Each draw simulates the observed cells as their fitted values plus resampled Pearson residuals."
    return f"Each draw simulates the observed cells as {_CELLS[scheme]} around their fitted values."


def noise_of(scheme: str) -> str:
    """Residuals are resampled for the past alone: outcomes then have gamma noise."""
    return _CELLS["counts" if scheme == "counts" else "gamma"]


def on_dispersion(freedom: float) -> str:
    return f"The dispersion is {'taken as known' if freedom == float('inf') else 'uncertain, and is drawn too'}."
