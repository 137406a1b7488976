"""The drifts, rate ratios and tests that epidemiologists report from a discrete fit."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError, require_choice
from apcdensity.models.description.summary import Printed, Summary
from apcdensity.models.discrete.glm.estimates import Contrasts, Estimates, Linear
from apcdensity.numerics.lexis import AGE, COHORT, NAMES, PERIOD, Triple, by_period, ratio
from apcdensity.table import Label

Deviations = Literal["weighted", "unweighted"]


@dataclass(frozen=True, eq=False, repr=False)
class Trends(Printed):
    """What `GlmFit.trends` returns: the summaries that do not depend on how the effects are identified.

    Each frame but the tests has its age, period or cohort if it has one, and estimate, lower and upper.

    Attributes
    ----------
    net_drift : polars.DataFrame
        The sum of the slopes of gamma and alpha: the trend of the age-adjusted rates, in percent a year (or a unit of
        the labels, if they are not dates).
    local_drifts : polars.DataFrame
        The trend of the fitted rates at each age, in the same unit.
    age_curve : polars.DataFrame
        The longitudinal age curve: the reference cohort's rate at each age, without the period's deviations.
    period_ratios, cohort_ratios : polars.DataFrame
        The rate relative to the reference period or cohort. Each includes the net drift.
    wald_tests : polars.DataFrame
        Hypothesis, statistic (chi-square), df and p_value.

    References
    ----------
    Holford (1983). The estimation of age, period and cohort effects for vital rates. *Biometrics* 39, 311-324.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> trends = apcd.Glm(design="Ad").fit(apcd.read("sample:belgian-lung-cancer")).trends()
    >>> round(trends.net_drift["estimate"].item(), 1)
    1.8
    """

    net_drift: pl.DataFrame
    local_drifts: pl.DataFrame
    age_curve: pl.DataFrame
    period_ratios: pl.DataFrame
    cohort_ratios: pl.DataFrame
    wald_tests: pl.DataFrame

    @classmethod
    def of(
        cls,
        estimates: Estimates,
        level: float,
        period: Label | str | None,
        cohort: Label | str | None,
        deviations: Deviations,
    ) -> "Trends":
        """Work out the summaries. Users call `GlmFit.trends`.

        Parameters
        ----------
        estimates : Estimates
            From `GlmFit.estimates`.
        level, period, cohort, deviations
            As in `GlmFit.trends`.

        Returns
        -------
        Trends
            All the summaries.
        """
        require_choice("deviations", deviations, get_args(Deviations))
        parts = Decomposition(estimates, *_references(estimates, period, cohort), deviations == "weighted")
        axis = estimates.table.periods

        def percent(slope: Array) -> Array:
            return 100 * np.expm1(slope / (axis.years or axis.step))

        def rate(predictor: Array) -> Array:
            return estimates.family.expected(predictor, 0.0)

        def frame(function: Linear, scale: Callable[[Array], Array], direction: int | None = None) -> pl.DataFrame:
            columns = estimates.interval(estimates.contrasts(function), level)
            values = pl.DataFrame({name: scale(columns[name]) for name in ("estimate", "lower", "upper")})
            if direction is not None:
                labels = estimates.table.axes[NAMES[direction]].labels(parts.seen(direction))
                values.insert_column(0, labels.alias(NAMES[direction]))
            return values.fill_nan(None)

        return cls(
            net_drift=frame(parts.net_drift, percent),
            local_drifts=frame(parts.local_drifts, percent, AGE),
            age_curve=frame(parts.age_curve, rate, AGE),
            period_ratios=frame(parts.ratios(PERIOD), np.exp, PERIOD),
            cohort_ratios=frame(parts.ratios(COHORT), np.exp, COHORT),
            wald_tests=_wald_tests(parts),
        )

    def frames(self) -> dict[str, pl.DataFrame]:
        """The summaries by name.

        Returns
        -------
        dict of str to polars.DataFrame
            One entry for each attribute.
        """
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def to_frame(self) -> pl.DataFrame:
        """All the summaries in one frame.

        Returns
        -------
        polars.DataFrame
            Summary; at, the label or hypothesis as text; and the other columns, null where a summary lacks them.
        """
        labels = (*NAMES.values(), "hypothesis")
        parts = [
            frame.select(
                pl.lit(name).alias("summary"),
                pl.lit(frame[:, 0] if frame.columns[0] in labels else None).cast(pl.String).alias("at"),
                pl.exclude(*labels),
            )
            for name, frame in self.frames().items()
        ]
        return pl.concat(parts, how="diagonal")

    def _parts(self) -> list[Summary | pl.DataFrame]:
        return [part for name, frame in self.frames().items() for part in (Summary(name), frame)]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Each effect as a line plus deviations, by least squares over the cells. The methods are linear functions."""

    estimates: Estimates
    period: int
    cohort: int
    is_weighted: bool

    def seen(self, direction: int) -> Index:
        return np.flatnonzero(self.estimates.data.counts[direction])

    def net_drift(self, effects: Triple) -> Array:
        return self._slope(effects, PERIOD) + self._slope(effects, COHORT)

    def local_drifts(self, effects: Triple) -> Array:
        """NaN at an age that is seen in one period only."""
        cells = self._finite.T[self.seen(AGE)]
        rows = _slope_weights(cells)
        periods = by_period(_slope_weights(self._finite.T))[self.seen(AGE)]
        drifts = effects[COHORT] @ rows.T + effects[PERIOD] @ periods.T + self._unweighted_slope_shift(effects)
        return np.where(cells.sum(axis=1) > 1, drifts, np.nan)

    def local_excess(self, effects: Triple) -> Array:
        return self.local_drifts(effects) - self.net_drift(effects)

    def age_curve(self, effects: Triple) -> Array:
        ages = self.seen(AGE)
        period_line = self._line(effects, PERIOD, self.cohort + ages)
        return effects[COHORT][..., [self.cohort]] + effects[AGE][..., ages] + period_line

    def deviations(self, direction: int) -> Linear:
        points = self.seen(direction)
        return lambda effects: effects[direction][..., points] - self._line(effects, direction, points)

    def ratios(self, direction: int) -> Linear:
        points = self.seen(direction)
        reference, other = (self.period, COHORT) if direction == PERIOD else (self.cohort, PERIOD)

        def log_ratios(effects: Triple) -> Array:
            own = effects[direction][..., points] - effects[direction][..., [reference]]
            slope = self._slope(effects, other) + self._unweighted_slope_shift(effects) * (direction == COHORT)
            return own + slope * (points - reference)

        return log_ratios

    @cached_property
    def _finite(self) -> Array:
        return self.estimates.interior.used.astype(float)

    def _slope(self, effects: Triple, direction: int) -> Array:
        return effects[direction] @ _slope_weights(self.estimates.interior.counts[direction])[:, None]

    def _unweighted_slope_shift(self, effects: Triple) -> Array | float:
        """The slope that the cohort deviations gain if their line counts each cohort once, whatever its cells."""
        if self.is_weighted:
            return 0.0
        once = _slope_weights(1.0 * (self.estimates.interior.counts[COHORT] > 0))
        return self._slope(effects, COHORT) - effects[COHORT] @ once[:, None]

    def _line(self, effects: Triple, direction: int, points: Index) -> Array:
        shares = self.estimates.interior.counts[direction] / self._finite.sum()
        centre = shares @ np.arange(len(shares))
        return effects[direction] @ shares[:, None] + self._slope(effects, direction) * (points - centre)


def _slope_weights(counts: Array) -> Array:
    """What multiplies the values along the last axis to give their least squares slope, with `counts` as weights."""
    points = np.arange(counts.shape[-1])
    centred = points - ratio(counts @ points, counts.sum(axis=-1))[..., None]
    return ratio(counts * centred, (counts * centred**2).sum(axis=-1, keepdims=True))


def _references(estimates: Estimates, period: Label | str | None, cohort: Label | str | None) -> tuple[int, int]:
    """The positions of the two. The default cohort is the one of middle age in the middle period."""
    cohorts, ages, periods = map(np.flatnonzero, estimates.interior.counts)
    if min(len(cohorts), len(periods)) < 2:
        raise InputError("Trends need at least two periods and two cohorts that are not empty.")
    middle = periods[(len(periods) - 1) // 2]
    nearest = cohorts[np.abs(cohorts - (middle - ages[(len(ages) - 1) // 2])).argmin()]
    return _position(estimates, PERIOD, period, middle), _position(estimates, COHORT, cohort, nearest)


def _position(estimates: Estimates, direction: int, label: Label | str | None, default: int) -> int:
    if label is None:
        return int(default)
    axis, usable = estimates.table.axes[NAMES[direction]], np.flatnonzero(estimates.interior.counts[direction])
    if axis.position(label) not in usable:
        raise InputError(
            f"The reference {NAMES[direction]} {label} is empty or outside the table. "
            f"Choose one with events, from {axis.label(usable[0])} to {axis.label(usable[-1])}."
        )
    return axis.position(label)


def _wald_tests(parts: Decomposition) -> pl.DataFrame:
    """A hypothesis that the design imposes has no row."""
    hypotheses = {
        "net drift = 0": parts.net_drift,
        **{f"all {name} deviations = 0": parts.deviations(direction) for direction, name in NAMES.items()},
        "all period ratios = 1": parts.ratios(PERIOD),
        "all cohort ratios = 1": parts.ratios(COHORT),
        "all local drifts = net drift": parts.local_excess,
    }
    rows: list[Any] = []
    for hypothesis, function in hypotheses.items():
        statistic, df = _wald(parts.estimates.contrasts(function), np.linalg.norm(parts.estimates.root, axis=0).min())
        if df:
            rows.append((hypothesis, statistic, df, parts.estimates.p_value(statistic, df)))
    schema = {"hypothesis": pl.String, "statistic": pl.Float64, "df": pl.Int64, "p_value": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _wald(contrasts: Contrasts, least_error: float) -> tuple[float, int]:
    """The statistic and its rank. The contrasts may be collinear, or zero but for rounding."""
    finite = ~np.isnan(contrasts.estimate)
    _, spreads, directions = np.linalg.svd(contrasts.root[:, finite], full_matrices=False)
    nonzero = spreads > 1e-9 * spreads.max(initial=1e3 * least_error)
    return float((((directions[nonzero] @ contrasts.estimate[finite]) / spreads[nonzero]) ** 2).sum()), int(
        nonzero.sum()
    )
