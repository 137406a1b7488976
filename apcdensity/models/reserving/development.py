"""Link ratios that drift: the chain ladder with a changing speed of development and a calendar effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import summing_to_one
from apcdensity.models.model import Model
from apcdensity.models.requirements import TAKES_ANY_CELL, refuse_cells
from apcdensity.models.reserving.chain_ladder import last_ages
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.regression import WALK_MULTIPLES, LinkFit, Links, fit_links
from apcdensity.numerics.splines.bases import knots_from
from apcdensity.table import Table
from apcdensity.wording import counted

# Prior standard deviations for a year, as shares of an increment: the trend across cohorts, the calendar's step.
TREND_SD, WALK_SD = 0.03, 0.1
MOST_LINKS = 250_000
WALK_KNOTS = 40, 20
# The largest share of the movements that may start or end at a cumulative amount of zero or less.
MOST_LEFT_OUT = 0.05
# A small cohort's links are noisier, but by no more than at this share of the usual volume.
LEAST_VOLUME = 0.3
MOST_SKEW = 1.0
# No drawn log link ratio passes the largest observed one by more than this, which keeps the mean finite.
BEYOND_LARGEST = 1.0


@dataclass(frozen=True)
class Development(Model):
    """Log link ratios with a trend across cohorts and a random walk across periods, for run-off triangles.

    Each age has its own variance, which is itself uncertain. It needs cumulative amounts well above zero: on a thin
    triangle its draws explode, and `Credibility` or `Auto` is the better choice.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> round(Development().fit(apcd.read("sample:taylor-ashe")).forecast(by="total").item() / 1e6)
    22
    """

    description = "link ratios with a changing speed of development and a calendar effect"
    assumptions = (
        "Each cohort grows from its latest cumulative amount by link ratios.",
        "The link ratios drift steadily from cohort to cohort, and move together with a calendar effect.",
        "The calendar effect is forecast at its last level.",
    )

    def estimate(self, table: Table) -> "DevelopmentFit":
        triangle = Triangle.of(table)
        links, surface, walk_sd = _solve(triangle)
        return DevelopmentFit(
            model=self,
            table=table,
            surface=surface,
            effects=_effects(surface),
            parameters=sum(table.shape) - 1 + links.leverage.sum(),
            choices=_choices(links, walk_sd),
            remarks=triangle.remarks(),
            triangle=triangle,
            links=links,
            walk_sd=walk_sd,
        )


@dataclass(frozen=True, eq=False)
class Triangle:
    """The cumulative view of a table. Column j of a link array is the link from age j to age j + 1."""

    table: Table
    cumulative: Array
    usable: Mask

    @classmethod
    def of(cls, table: Table) -> "Triangle":
        if last_ages(table) is None:
            raise InputError(
                f"Development needs every cohort from its first age on, with no holes or exposures. {TAKES_ANY_CELL}"
            )
        if table.observed.sum() > MOST_LINKS:
            raise InputError(f"Development takes up to {MOST_LINKS:,} observed cells. Use a coarser grain.")
        cumulative = np.cumsum(table.filled, axis=1)
        positive = table.observed & (cumulative > 1e-12 * np.abs(table.filled).sum(axis=1, keepdims=True))
        triangle = cls(table, cumulative, positive[:, :-1] & positive[:, 1:])
        movements = np.abs(table.filled[:, 1:])
        if movements[triangle.left_out].sum() > MOST_LEFT_OUT * movements.sum():
            refuse_cells(table, table.observed & ~positive, "Development", "positive cumulative amounts")
        if triangle.usable.sum(axis=0).max(initial=0) < 3:
            raise InputError(f"Development needs three positive link ratios at some age. {TAKES_ANY_CELL}")
        return triangle

    @property
    def left_out(self) -> Mask:
        return self.table.observed[:, 1:] & ~self.usable

    @cached_property
    def log_ratios(self) -> Array:
        return np.log(self.cumulative[:, 1:][self.usable] / self.cumulative[:, :-1][self.usable])

    @cached_property
    def usual_volume(self) -> Array:
        return ratio((self.cumulative[:, :-1] * self.usable).sum(axis=0), self.usable.sum(axis=0))

    @cached_property
    def walk_basis(self) -> Array:
        """Shape (periods, steps): ramps that make a random walk of unit variance a period, constant in the future."""
        table = self.table
        knots = table.last_period - knots_from(table.last_period, *WALK_KNOTS)[::-1]
        periods = np.arange(table.period_index[-1, -1] + 1)
        return (np.clip(periods[:, None], knots[:-1], knots[1:]) - knots[1:]) / np.sqrt(np.diff(knots))

    def links(self) -> Links:
        rows, ages = np.nonzero(self.usable)
        features = np.column_stack([rows, self.walk_basis[self.table.period_index[rows, ages + 1]]])
        volume = self.cumulative[rows, ages] / self.usual_volume[ages]
        return Links(self.log_ratios, ages, volume, features, self.usable.shape[1])

    def trend_shifts(self, links: LinkFit, coefficients: Array) -> Array:
        """Shape (..., cohorts, links): the change of each link's log increment from its age's level."""
        return coefficients[..., 0, None, None] * (np.arange(self.table.shape[0])[:, None] - links.centre[:, 0])

    def shifts(self, links: LinkFit, coefficients: Array, future_walk: Array | float = 0.0) -> Array:
        walk = coefficients[..., 1:] @ self.walk_basis.T + future_walk
        centre = coefficients[..., 1:] @ links.centre[:, 1:].T
        return self.trend_shifts(links, coefficients) + walk[..., self.table.period_index[:, 1:]] - centre[..., None, :]

    def path(self, growth: Array) -> Array:
        """The cumulative amounts with these log link ratios that pass through each cohort's latest one."""
        logs = np.concatenate([np.zeros((*growth.shape[:-1], 1)), np.cumsum(growth, axis=-1)], axis=-1)
        latest = logs[..., np.arange(self.table.shape[0]), np.maximum(self.table.observed.sum(axis=1) - 1, 0)]
        return self.cumulative[:, -1:] * np.exp(logs - latest[..., None])

    def increments(self, growth: Array) -> Array:
        return np.diff(self.path(growth), prepend=0.0)

    def variances(self, links: LinkFit, growth: Array) -> Array:
        volume = ratio(np.abs(self.path(growth)[..., :-1]), self.usual_volume, otherwise=1.0)
        return links.variance / np.maximum(volume, LEAST_VOLUME)

    def remarks(self) -> tuple[str, ...]:
        table, found = self.table, []
        if self.left_out.any():
            found.append(f"The fit leaves out {counted(self.left_out.sum(), 'link ratio')} from or to zero or less.")
        empty = np.flatnonzero(table.future.any(axis=1) & (self.cumulative[:, -1] == 0))
        if len(empty):
            found.append(
                f"{counted(len(empty), 'cohort has', 'cohorts have')} nothing yet (first: "
                f"{table.cohorts.label(empty[0])}), and link ratios forecast nothing from nothing. "
                "The model Credibility sizes a cohort by its neighbours."
            )
        return tuple(found)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DevelopmentFit(Fit):
    triangle: Triangle
    links: LinkFit
    walk_sd: float

    draws_its_own_outcomes = True
    rests_on_link_ratios = True

    def surface_without(self, links: Mask) -> Array:
        return _solve(replace(self.triangle, usable=self.triangle.usable & ~links))[1]

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes every age's mean link ratio and variance, the trend across cohorts and the calendar "
            "effect from their posterior; nothing is refitted.",
            "The calendar effect then goes on as a random walk, which moves all cells of a period together.",
        )

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        return ("Each future link ratio gets skewed noise, which its cohort carries into all later cells.",)

    @property
    def cell_variances(self) -> Array:
        triangle, variances = self.triangle, np.full(self.table.shape, np.nan)
        spread = np.abs(triangle.cumulative[:, :-1]) * triangle.usual_volume * np.exp(2 * self.links.level)
        variances[:, 1:] = spread * self.links.variance
        # Backcasting from the latest amount puts the first link's noise into the first cell too.
        variances[:, 0] = variances[:, 1] * np.exp(-2 * self.links.level[0])
        return variances[self.table.observed]

    def replicate(self, sampling: Sampling) -> Replicates:
        rng, links, triangle, size = sampling.rng, self.links, self.triangle, sampling.size
        inflation = links.freedom / rng.chisquare(links.freedom, (size, len(links.level)))
        error = np.sqrt(ratio(inflation, links.information)) * rng.standard_normal(inflation.shape)
        level, inflation = (links.level + error)[:, None], inflation[:, None]
        coefficients, multiple = links.draw_coefficients(rng, size)
        steps = rng.standard_normal((size, len(triangle.walk_basis))) * self.walk_sd * multiple[:, None]
        steps[:, : self.table.last_period + 1] = 0.0
        fitted = triangle.shifts(links, links.coefficients)
        shifts = {
            "estimation": fitted,
            "speed of development": fitted + triangle.trend_shifts(links, coefficients - links.coefficients),
            "calendar effect": triangle.shifts(links, coefficients, np.cumsum(steps, axis=1)),
        }
        lowering: dict[str, Array | float] = dict(zip(shifts, (0.0, *self._half_variances), strict=True))
        growth = {name: _growth(links, level, shift - lowering[name]) for name, shift in shifts.items()}
        last = growth["calendar effect"]
        variances = triangle.variances(links, last)
        noise = np.sqrt(variances * inflation) * self._skewed_noise(rng, last.shape)
        most = np.abs(triangle.log_ratios).max() + BEYOND_LARGEST
        lift = self.table.future[:, 1:] * variances / 2
        surfaces = {name: triangle.increments(np.minimum(each + lift, most)) for name, each in growth.items()}
        cells = sampling.region.cells
        return Replicates(
            {name: surface[:, cells] for name, surface in surfaces.items()},
            _effects(surfaces["calendar effect"]),
            outcomes=triangle.increments(np.minimum(last + noise, most))[:, cells],
        )

    @cached_property
    def _half_variances(self) -> tuple[Array, Array]:
        """Of the trend's shifts and of all shifts. Taking them off keeps uncertainty from raising the mean."""
        links, table = self.links, self.table
        covariance = links.covariance
        rows, ages = np.indices(self.triangle.usable.shape)
        features = np.dstack([rows, self.triangle.walk_basis[table.period_index[:, 1:]]]) - links.centre[ages]
        ahead = np.maximum(table.period_index[:, 1:] - table.last_period, 0)
        future = ahead * self.walk_sd**2 * (links.weights @ WALK_MULTIPLES**2)
        return features[..., 0] ** 2 * covariance[0, 0] / 2, (
            (features @ covariance * features).sum(axis=2) + future
        ) / 2

    def _skewed_noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Standardised gamma noise, as skewed as a gamma link would be, up to a limit."""
        skew = np.minimum(ratio(2 * np.sqrt(self.links.variance), self.links.size, otherwise=MOST_SKEW), MOST_SKEW)
        form = 4 / np.maximum(skew, 1e-3) ** 2
        return (rng.standard_gamma(form, shape) - form) / np.sqrt(form)


def _solve(triangle: Triangle) -> tuple[LinkFit, Array, float]:
    """The regression, the surface, and the prior step of the calendar."""
    table = triangle.table
    years = table.periods.years or 1 / table.ages_per_cohort
    walk_sd = WALK_SD * np.sqrt(years)
    links = fit_links(triangle.links(), TREND_SD * years * table.ages_per_cohort, walk_sd)
    growth = _growth(links, links.level, triangle.shifts(links, links.coefficients))
    return links, triangle.increments(growth + table.future[:, 1:] * triangle.variances(links, growth) / 2), walk_sd


def _growth(links: LinkFit, level: Array, shifts: Array) -> Array:
    return level + np.log1p(links.size * np.expm1(shifts))


def _effects(surface: Array) -> dict[str, Array]:
    return {"cohort": summing_to_one(surface.sum(axis=-1)), "age": summing_to_one(surface.sum(axis=-2))}


def _choices(links: LinkFit, walk_sd: float) -> dict[str, str]:
    trend, error = links.coefficients[0], np.sqrt(links.covariance[0, 0])
    return {
        "speed of development": f"relative increments change by {trend:+.1%} a cohort (standard error {error:.1%})",
        "calendar effect": f"a random walk with steps of {walk_sd * (links.weights @ WALK_MULTIPLES):.1%} a period",
    }
