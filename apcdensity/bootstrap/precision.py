"""Monte Carlo standard errors, and rounding to the digits that they justify."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
import polars as pl

from apcdensity.arrays import Array

# Half-width, in standard errors, of the difference quotient for the quantile function. Wider is steadier, but biased.
SLOPE_HALF_WIDTH = 1.5


def errors_of(samples: Array, probabilities: Mapping[str, float], size: float) -> dict[str, Array]:
    """Standard errors of each column's mean, se and named quantiles, from `size` independent draws."""
    squares = (samples - samples.mean(axis=0)) ** 2
    spread = np.sqrt(squares.mean(axis=0))
    return {
        "mean": spread / np.sqrt(size),
        "se": squares.std(axis=0) / np.sqrt(size) / np.maximum(2 * spread, 1e-300),
        **{name: quantile_error(samples, probability, size) for name, probability in probabilities.items()},
    }


def quantile_error(samples: Array, probability: float, size: float) -> Array:
    """By the delta method: the binomial error of the share below the quantile, times the quantile function's slope."""
    error = np.sqrt(probability * (1 - probability) / size)
    below, above = max(probability - SLOPE_HALF_WIDTH * error, 0.0), min(probability + SLOPE_HALF_WIDTH * error, 1.0)
    return np.diff(np.quantile(samples, [below, above], axis=0), axis=0)[0] / (above - below) * error


def errors_of_risk(totals: Array, probabilities: Sequence[float], size: float) -> dict[str, Array]:
    at_risk = np.array([quantile_error(totals, probability, size) for probability in probabilities])
    excess = np.maximum(totals[:, None] - np.quantile(totals, probabilities), 0)
    in_tail = excess.std(axis=0) / np.sqrt(size) / (1 - np.asarray(probabilities))
    return {"value_at_risk": at_risk, "tail_value_at_risk": np.maximum(in_tail, at_risk)}


def rounded(frame: pl.DataFrame, errors: Mapping[str, Array]) -> pl.DataFrame:
    """Each named column, rounded to the place of its error's first digit. At least one significant digit is kept.

    >>> rounded(pl.DataFrame({"q": [61234567.0, 0.12345]}), {"q": np.array([3.8e6, 0.002])})["q"].to_list()
    [61000000.0, 0.123]
    """
    return frame.with_columns(_rounded(frame[name], error) for name, error in errors.items())


def with_rounded_limits(frame: pl.DataFrame, level: float, size: float) -> pl.DataFrame:
    """Round lower and upper without their draws, by the Monte Carlo error that `size` normal draws would have."""
    if not size or "lower" not in frame.columns:
        return frame
    normal, tail = NormalDist(), (1 - level) / 2
    score = -normal.inv_cdf(tail)
    spread = (frame["upper"] - frame["lower"]).cast(pl.Float64).to_numpy() / (2 * score)
    error = spread * np.sqrt(tail * (1 - tail) / size) / normal.pdf(score)
    return rounded(frame, {"lower": error, "upper": error})


def _rounded(column: pl.Series, errors: Array) -> pl.Series:
    values = column.cast(pl.Float64).to_numpy().copy()
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.floor(np.log10(np.minimum(errors, np.abs(values))))
    known = np.isfinite(places)
    # Python's round gives the nearest float to the decimal figure, and NumPy's may not.
    pairs = zip(values[known].tolist(), places[known].tolist(), strict=True)
    values[known] = [round(value, -int(place)) for value, place in pairs]
    return pl.Series(column.name, values, nan_to_null=column.has_nulls())
