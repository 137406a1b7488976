"""From draws to the peak, the measures of risk, the sources of variance and the Monte Carlo error."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.precision import errors_of


def peak_frame(periods: pl.Series, estimate: Array, paths: Array, level: float) -> pl.DataFrame:
    """Where the estimated path peaks and how high, with limits from the drawn `paths` of shape (draws, periods)."""
    lower, upper = limits(paths.max(axis=1, keepdims=True), level)
    first, last = np.quantile(paths.argmax(axis=1), [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
    when = {"period": estimate.argmax(), "period_lower": first, "period_upper": last}
    sizes = {"estimate": [estimate.max()], "lower": lower, "upper": upper}
    return pl.DataFrame({**{name: periods.gather([int(at)]) for name, at in when.items()}, **sizes})


def risk_frame(totals: Array, probabilities: Sequence[float]) -> pl.DataFrame:
    at_risk = np.quantile(totals, probabilities)
    tails = at_risk + np.maximum(totals[:, None] - at_risk, 0).mean(axis=0) / (1 - np.asarray(probabilities))
    return pl.DataFrame({"probability": probabilities, "value_at_risk": at_risk, "tail_value_at_risk": tails})


def variance_frame(labels: pl.DataFrame, stages: Mapping[str, Array]) -> pl.DataFrame:
    """The variance that each stage adds to the one before it."""
    steps = pairwise([np.zeros(1), *stages.values()])
    variances = np.column_stack([(after - before).var(axis=0, ddof=1) for before, after in steps])
    shares = variances / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300)
    return _long(labels, "source", list(stages), {"variance": variances, "se": np.sqrt(variances), "share": shares})


def monte_carlo_frame(
    labels: pl.DataFrame, forecast: pl.DataFrame, samples: Array, probabilities: Mapping[str, float], size: float
) -> pl.DataFrame:
    """The forecast's mean, se and named quantiles, each with its standard error from `size` independent draws."""
    errors = errors_of(samples, probabilities, size)
    columns = {"value": forecast.select(*errors).to_numpy(), "mc_error": np.column_stack(list(errors.values()))}
    return _long(labels, "statistic", list(errors), columns)


def _long(labels: pl.DataFrame, key: str, names: list[str], columns: Mapping[str, Array]) -> pl.DataFrame:
    """A row for each label and name, from arrays of shape (labels, names)."""
    rows, which = np.divmod(np.arange(next(iter(columns.values())).size), len(names))
    frame = pl.DataFrame({key: pl.Series(names).gather(which), **{name: v.ravel() for name, v in columns.items()}})
    return labels[rows].hstack(frame) if labels.width else frame
