"""From draws to intervals and bands. Arrays have the draws first."""

from collections.abc import Sequence

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import require_probability
from apcdensity.models.fit import Interval
from apcdensity.models.forecast.probabilities import named_probabilities

# Robust draws are corrected as they are made.
AS_DRAWN = ("percentile", "robust")


def corrected(refits: Array, estimate: Array, interval: Interval) -> Array:
    """Correct the refits for the estimator's bias. The correction is linear, so sums of corrected draws agree.

    A smoother's refits differ from its estimate about as the estimate differs from the truth. "basic" reflects each
    refit about the estimate; "bias-corrected" reflects only their mean, and so keeps the skewness.
    """
    if interval == "basic":
        return 2 * estimate - refits
    if interval == "bias-corrected":
        return refits - 2 * (refits.mean(axis=0) - estimate)
    return refits


def corrected_outcomes(refits: Array, outcomes: Array, estimate: Array, interval: Interval) -> Array:
    """The corrected refits, each with its own process noise."""
    return outcomes if interval in AS_DRAWN else outcomes - refits + corrected(refits, estimate, interval)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def limits(samples: Array, level: float, simultaneous: bool = False) -> tuple[Array, Array]:
    """Equal-tailed limits for each column, or a band that holds `level` of the draws in all columns at once."""
    require_probability("level", level)
    lower, upper = np.quantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=0)
    if not simultaneous or not samples.shape[1]:
        return lower, upper
    # Widening the pointwise limits by one factor keeps their skew, and needs no more draws than they do.
    centre = np.median(samples, axis=0)
    # Where most draws agree exactly, as on a constant calendar effect, the limits alone would give a ragged band.
    spreads = (np.sqrt(2 * np.mean(np.maximum(side * (samples - centre), 0) ** 2, axis=0)) for side in (-1, 1))
    below, above = (
        np.maximum(gap, spread) + 1e-12 * np.abs(centre)
        for gap, spread in zip((centre - lower, upper - centre), spreads, strict=True)
    )
    reach = np.nan_to_num(np.where(samples < centre, (centre - samples) / below, (samples - centre) / above))
    factor = max(float(np.quantile(reach.max(axis=1), level, method="higher")), 1.0)
    return centre - factor * below, centre + factor * above


def describe(
    samples: Array, level: float, quantiles: Sequence[float] = (), simultaneous: bool = False, floor: float = -np.inf
) -> dict[str, Array]:
    """Mean, se, lower, upper and a column for each quantile. No limit is reported below `floor`."""
    lower, upper = limits(samples, level, simultaneous)
    bounds = {"lower": lower, "upper": upper}
    for name, probability in named_probabilities(level, quantiles).items():
        if name not in bounds:
            bounds[name] = np.quantile(samples, probability, axis=0)
    return {
        "mean": samples.mean(axis=0),
        "se": samples.std(axis=0, ddof=min(1, len(samples) - 1)),
        **{name: np.maximum(values, floor) for name, values in bounds.items()},
    }
