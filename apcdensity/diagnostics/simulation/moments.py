"""The scores of one target, each with its Monte Carlo standard error. Arrays have the samples first."""

from collections.abc import Sequence

import numpy as np

from apcdensity.arrays import Array
from apcdensity.diagnostics.simulation.trial import Bands

Scores = dict[str, float]


def mean_over(values: Array, axis: int) -> Array:
    """The mean of the values that are not NaN, or NaN if there are none."""
    counts = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def error_scores(errors: Array) -> Scores:
    """MISE and its two parts, for errors of shape (samples, points). The parts' errors are the jackknife's.

    Only the points that every sample estimates count, so that the parts add up.
    """
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    if not errors.size:
        return {}
    count, bias, squared = len(errors), errors.mean(axis=0), np.mean(errors**2, axis=1)
    spread = np.mean((errors - bias) ** 2, axis=1)
    others = max(count - 1, 1)
    bias_without = np.mean((bias - (errors - bias) / others) ** 2, axis=1)
    variance_without = (spread.sum() - spread * count / others) / others
    return {
        **_with_error("mise", squared),
        "squared_bias": float(np.mean(bias**2)),
        "squared_bias_se": _standard_error(bias_without) * others,
        "variance": float(spread.mean()),
        "variance_se": _standard_error(variance_without) * others,
    }


def band_scores(bands: Sequence[Bands]) -> Scores:
    if not bands:
        return {}
    inside, all_inside, widths = (np.array(part, dtype=float) for part in zip(*bands, strict=True))
    # Where the model fixes every point at the truth, the band holds them all.
    return (
        _with_error("coverage", np.nan_to_num(mean_over(inside, axis=1), nan=1.0))
        | _with_error("simultaneous_coverage", all_inside)
        | _with_error("width", mean_over(widths, axis=1))
    )


def _with_error(name: str, by_sample: Array) -> Scores:
    return {name: float(by_sample.mean()), f"{name}_se": _standard_error(by_sample)}


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
