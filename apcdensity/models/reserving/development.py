"""Link ratios that drift: the chain ladder with a changing speed of development and a calendar effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.description.options import prior
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import cohort_and_age
from apcdensity.models.model import Model
from apcdensity.models.reserving.triangle import Triangle
from apcdensity.models.sums import has_every_link
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.regression import WALK_MULTIPLES, LinkFit, LinkPrior, fit_links
from apcdensity.table import Table

MOST_SKEW = 1.0
# No drawn log link ratio passes the largest observed one by more than this, which keeps the mean finite.
BEYOND_LARGEST = 1.0


@dataclass(frozen=True)
class Development(Model):
    """Log link ratios with a trend across cohorts and a random walk across periods, for run-off triangles.

    Each age has its own variance, which is itself uncertain. It needs cumulative amounts well above zero: on a thin
    triangle its draws explode, and `Credibility` or `Auto` is the better choice.

    Parameters
    ----------
    trend_sd : float, default 0.03
        The prior standard deviation of gamma, for a year. 0 leaves the trend out.
    calendar_sd : float, default 0.1
        The prior size of a year's step of w. The fit averages over 1/8 to 2 times it. 0 leaves the walk out.
    error_df : float, default 4
        The degrees of freedom of the Student t errors, by which outliers are weighted down.
    variance_df : float, default 4
        How many link ratios the decay curve counts as, in each sigma_j^2.
    variance_decay, variance_decay_sd : float, default 6.4 and 4
        The prior mean and standard deviation of the fall of log sigma_j^2 from the first link to the last.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    With C the cumulative amounts, the log link ratio of cohort i into age j is ::

        log(C[i, j] / C[i, j - 1]) = a_j + (1 - exp(-a_j)) (gamma i + w[i + j]) + error

    where the error has the variance sigma_j^2 over the cohort's relative volume. Gamma and w so multiply the increment.
    The defaults were set with US insurers' paid triangles of 1988-1997 in view.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> round(Development().fit(apcd.read("sample:taylor-ashe")).forecast(by="total").item() / 1e6)
    22
    """

    trend_sd: float = prior(
        0.03,
        "The standard deviation of the yearly trend in relative increments.",
        "Claims handling changes slowly: over ten cohorts this allows late payments to shift by about 30%.",
    )
    calendar_sd: float = prior(
        0.1,
        "The standard deviation of a year's step of the calendar effect.",
        "Chosen so that the default's intervals hold on US insurers' paid triangles of 1988-1997.",
    )
    error_df: float = prior(
        4.0, "The degrees of freedom of the errors.", "Few, so that one odd link ratio cannot move a factor.", (1, 1e6)
    )
    variance_df: float = prior(
        4.0,
        "How many link ratios the decay curve counts as, in each age's variance.",
        "Enough to give a finite variance to the last ages, which have one or two link ratios.",
        (3, 1e6),
    )
    variance_decay: float = prior(
        6.4,
        "The fall of the log variance from the first link to the last.",
        "Late link ratios vary far less than early ones: here by a factor of 25 in standard deviation.",
        (-50, 50),
    )
    variance_decay_sd: float = prior(
        4.0, "The standard deviation of that fall.", "Wide, so that a few ages of data overrule it.", (0.01, 100)
    )

    description = "link ratios with a changing speed of development and a calendar effect"
    assumptions = (
        "Each cohort grows from its latest cumulative amount by link ratios.",
        "The link ratios drift steadily from cohort to cohort, and move together with a calendar effect.",
        "The calendar effect is forecast at its last level.",
    )

    def fits_sums(self, table: Table) -> bool:
        return has_every_link(table)

    def estimate(self, table: Table) -> "DevelopmentFit":
        triangle = Triangle.of(table)
        links, surface, walk_sd = _solve(self, triangle)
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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DevelopmentFit(Fit):
    """What `Development.fit` returns. `links` is the regression, and `walk_sd` the prior step of w for one period."""

    model: Development
    triangle: Triangle
    links: LinkFit
    walk_sd: float

    draws_its_own_outcomes = True
    rests_on_link_ratios = True
    refits_quickly = True

    def surface_without(self, links: Mask) -> Array:
        return _solve(self.model, replace(self.triangle, usable=self.triangle.usable & ~links))[1]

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
        return self.table.summed(variances)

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
        """Half the variance of the trend's shifts, and of all shifts. Subtracted, they leave exp(shift) its mean."""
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


def _solve(model: Development, triangle: Triangle) -> tuple[LinkFit, Array, float]:
    """The regression, the surface, and the prior step of the calendar."""
    table = triangle.table
    years = table.periods.years or 1 / table.ages_per_cohort
    trend_sd, walk_sd = model.trend_sd * years * table.ages_per_cohort, model.calendar_sd * np.sqrt(years)
    variances = model.variance_df, model.variance_decay, model.variance_decay_sd
    links = fit_links(triangle.links(), LinkPrior(trend_sd, walk_sd, model.error_df, *variances))
    growth = _growth(links, links.level, triangle.shifts(links, links.coefficients))
    return links, triangle.increments(growth + table.future[:, 1:] * triangle.variances(links, growth) / 2), walk_sd


def _growth(links: LinkFit, level: Array, shifts: Array) -> Array:
    return level + np.log1p(links.size * np.expm1(shifts))


def _effects(surface: Array) -> dict[str, Array]:
    return cohort_and_age(surface.sum(axis=-1), surface.sum(axis=-2))


def _choices(links: LinkFit, walk_sd: float) -> dict[str, str]:
    trend, error = links.coefficients[0], np.sqrt(links.covariance[0, 0])
    return {
        "speed of development": f"relative increments change by {trend:+.1%} a cohort (standard error {error:.1%})",
        "calendar effect": f"a random walk with steps of {walk_sd * (links.weights @ WALK_MULTIPLES):.1%} a period",
    }
