"""The chain ladder with priors, which stays sensible however thin a run-off triangle is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN, on_dispersion
from apcdensity.models.description.options import prior
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import cohort_and_age
from apcdensity.models.model import Model
from apcdensity.models.requirements import TAKES_ANY_CELL
from apcdensity.models.sums import has_every_link, known_links
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.cohort_sizes import CohortSizes, SizePrior
from apcdensity.numerics.links.pattern import Pattern, PatternPosterior, PatternPrior, link_parts
from apcdensity.table import Table

# The drawn dispersion has this many more degrees of freedom, which keep the variance of the draws finite.
EXTRA_FREEDOM = 4.0
# The shock has half of its largest size where a typical cell varies by this share.
NOISE_AT_HALF_SHOCK = 0.2
LEAST_SEEN = 1e-9
TURNS = 4


@dataclass(frozen=True)
class Credibility(Model):
    """Development factors and cohort sizes, each between what the data say and what is usual, for run-off tables.

    The factors are drawn towards a smooth curve, and each cohort's size towards its neighbours'. With much data it is
    the chain ladder. With little it is close to a Cape Cod forecast, so a link ratio from almost nothing does no harm.

    Parameters
    ----------
    delay, delay_sd : float, default 0.75 and 0.45
        The median of the Weibull curve's scale, as a multiple of the root of the number of ages, and the standard
        deviation of its logarithm.
    curve_shape, curve_shape_sd : float, default 1.1 and 0.3
        The same for the curve's shape.
    tail_share : float, default 0.03
        The share of the curve that has a heavy tail.
    factor_events : float, default 5
        How many events the curve counts as, in each development factor.
    size_shape : float, default 8
        The gamma shape of a cohort's size around the level of its neighbours.
    level_step, level_jump : float, default 0.3 and 0.02
        The scale of the log level's Student t steps from cohort to cohort, and the probability of a jump.
    dispersion_share, dispersion_df : float, default 0.3 and 2
        The prior dispersion as a share of a typical cell, and how many residuals it counts as.
    largest_shock : float, default 0.4
        The largest standard deviation of the log-normal shock that all future cells share.
    payment_growth : float, default 4
        How many times as large a cohort's last payments are as its first.
    recovery_share : float, default 0.1
        The share of the payments that may be recovered where no recovery has been seen.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    Cells are counted in events, each of which is worth the dispersion. The last three priors shape the draws alone.
    The defaults were set with US insurers' paid triangles of 1988-1997 in view.

    Examples
    --------
    >>> table = Table.from_triangle([[0, 1, 500, 600], [0, 300, 550], [200, 500], [250]], cumulative=True)
    >>> 500 < Credibility().fit(table).forecast(by="total").item() < 5000
    True
    """

    delay: float = prior(
        0.75,
        "The curve's scale, as a multiple of the root of the number of ages.",
        "Slower business is kept in wider tables: this gives 2.4 years of 10, or 14 days of 365.",
        (0.01, 100),
    )
    delay_sd: float = prior(
        0.45, "The standard deviation of the log scale.", "It lets a line settle 2.5 times faster or slower."
    )
    curve_shape: float = prior(1.1, "The curve's Weibull shape.", "Close to an exponential run-off.", (0.2, 4))
    curve_shape_sd: float = prior(
        0.3, "The standard deviation of the log shape.", "It spans fast and slow starts: shapes of 0.6 to 2.", (0, 0.6)
    )
    tail_share: float = prior(
        0.03, "The share of the curve with a heavy tail.", "No late payment may be impossible.", (1e-6, 1)
    )
    factor_events: float = prior(
        5.0,
        "How many events the curve counts as, in each factor.",
        "It lets a real increment stray from the smooth curve by about 1 / sqrt(5) = 45%.",
        (0.1, 1e6),
    )
    size_shape: float = prior(
        8.0,
        "The gamma shape of a cohort's size around its neighbours' level.",
        "It lets good and bad years differ from the level by about 1 / sqrt(8) = 35%.",
        (0.1, 1e6),
    )
    level_step: float = prior(
        0.3, "The scale of the log level's steps between cohorts.", "Small books grow and shrink quickly.", (0.01, 10)
    )
    level_jump: float = prior(
        0.02, "The probability that the level jumps.", "A book may open, triple or close, but seldom does.", (1e-9, 1)
    )
    dispersion_share: float = prior(
        0.3,
        "The dispersion before any residual is seen, as a share of a typical cell.",
        "A table without residuals is thin, so a cell is taken to hold about three events.",
        (1e-6, 10),
    )
    dispersion_df: float = prior(
        2.0, "How many residuals that guess counts as.", "Few, so that it matters only in an empty table.", (0.1, 1e6)
    )
    largest_shock: float = prior(
        0.4,
        "The largest standard deviation of the shock to all future cells.",
        "Chosen so that the default's intervals hold on US insurers' thin paid triangles of 1988-1997.",
        (0, 2),
    )
    payment_growth: float = prior(
        4.0, "The size of a cohort's last payments over that of its first.", "Large claims settle late.", (1, 100)
    )
    recovery_share: float = prior(
        0.1,
        "The share of payments that may be recovered where none has been.",
        "Some outcomes are negative even then. It widens the draws and leaves their mean alone.",
    )

    description = "development factors and cohort sizes, drawn towards what is usual"
    assumptions = (
        SAME_PATTERN,
        "Each development factor is drawn towards a smooth curve, which counts as a few events. The curve is fitted "
        "too; where the data say nothing, it is a usual one for a triangle of this width.",
        "Where cumulative amounts have fallen, they are expected to fall at like ages again.",
        "Each cohort's size is drawn towards that of its neighbours, the more so the fewer events it has. The level "
        "of the sizes wanders, and may jump.",
        NO_CALENDAR,
    )

    def fits_sums(self, table: Table) -> bool:
        return has_every_link(table)

    def estimate(self, table: Table) -> "CredibilityFit":
        if table.exposure is not None or not table.is_run_off or table.shape[1] < 2:
            raise InputError(
                f"Credibility needs a run-off table of two ages or more, without exposures. {TAKES_ANY_CELL}"
            )
        if not table.filled.any():
            raise InputError(f"Every observed cell is zero, so Credibility has nothing to fit. {TAKES_ANY_CELL}")
        sign = -1.0 if table.filled.sum() < 0 else 1.0  # recoveries may be booked as negative amounts
        cells = sign * table.filled
        rough, dispersion, freedom = _pattern_and_dispersion(self, table, cells)
        patterns = _patterns(self, table, cells / dispersion, rough)
        sizes, events = _expected_events(self, table, cells / dispersion, patterns)
        surface = sign * dispersion * events
        return CredibilityFit(
            model=self,
            table=table,
            surface=surface,
            effects=cohort_and_age(surface.sum(axis=1), surface.sum(axis=0)),
            parameters=int(table.observed.any(axis=1).sum() + table.observed.any(axis=0).sum() - 1),
            choices={"volume": f"the data vary as {np.abs(cells).sum() / dispersion:,.0f} events of equal size would"},
            patterns=patterns,
            sizes=sizes,
            unit=sign * dispersion,
            freedom=freedom,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CredibilityFit(Fit):
    """`patterns` and `sizes` count in events, each of which is worth `unit`."""

    model: Credibility
    patterns: PatternPosterior
    sizes: CohortSizes
    unit: float
    freedom: float

    draws_its_own_outcomes = True
    rests_on_link_ratios = True
    refits_quickly = True

    def surface_without(self, links: Mask) -> Array:
        events = self.table.filled / self.unit
        patterns = _patterns(self.model, self.table, events, self.patterns.mean, links)
        return self.unit * _expected_events(self.model, self.table, events, patterns)[1]

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        return (
            "Each draw takes a curve, the factors and the cohorts' sizes from their posterior; nothing is refitted.",
            f"All future cells share one log-normal shock of {self.shock:.0%}, for the calendar and the model's error.",
        )

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        outcome = (
            "a Poisson or negative binomial count, less any expected falls"
            if self.table.kind == "counts"
            else "a Poisson number of payments, which are larger at later ages, less some recoveries"
        )
        return f"The outcome of a cell is {outcome}.", on_dispersion(self.noise_level[1])

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return abs(self.unit), self.freedom + EXTRA_FREEDOM

    @cached_property
    def shock(self) -> float:
        """The standard deviation of the shock to the future. It is smaller where the table's own noise is small."""
        noise = np.sqrt(self.dispersion / _typical_cell(self.table.filled))
        return float(self.model.largest_shock * noise / (noise + NOISE_AT_HALF_SHOCK))

    def replicate(self, sampling: Sampling) -> Replicates:
        rng, rows, ages = sampling.rng, sampling.region.rows, sampling.region.columns
        pattern = self.patterns.draw(rng, sampling.size)
        sizes = self.sizes.draw(rng, _seen(self.table, pattern))
        shock = np.exp(self.shock * rng.standard_normal((sampling.size, 1)) - self.shock**2 / 2)
        amounts = self.dispersion * sizes[:, rows]
        net, recovered = amounts * pattern.net[:, ages], amounts * pattern.recovered[:, ages]
        outcomes = self._movements(shock * (net + recovered), shock * recovered, sampling)
        sign = np.sign(self.unit)
        stages = {"estimation": sign * net, "calendar effect": sign * shock * net}
        return Replicates(stages, cohort_and_age(sizes, pattern.net), sign * outcomes)

    def _movements(self, paid: Array, recovered: Array, sampling: Sampling) -> Array:
        """Outcomes around the expected payments less the expected recoveries."""
        rng, before = sampling.rng, np.append(0.0, self.patterns.mean.developed)[sampling.region.columns]
        growth = 1 + (self.model.payment_growth - 1) * before
        if self.table.kind == "counts":
            dispersion = 1 + (sampling.dispersion - 1) * growth
            return noise.draw_counts(rng, paid, dispersion) - noise.draw_counts(rng, recovered, dispersion)
        dispersion = sampling.dispersion * growth
        unseen = self.model.recovery_share * paid
        return noise.draw_payments(rng, paid + unseen, dispersion) - noise.draw_payments(
            rng, recovered + unseen, dispersion
        )


def _patterns(
    model: Credibility, table: Table, events: Array, rough: Pattern | None, left_out: Mask | None = None
) -> PatternPosterior:
    movements, starts = link_parts(events, table.observed, rough)
    used: Any = True if table.spans is None else known_links(table)
    used = used if left_out is None else used & ~left_out
    scale = model.delay * np.sqrt(table.shape[1] * table.ages_per_cohort)
    curve = scale, model.delay_sd, model.curve_shape, model.curve_shape_sd, model.tail_share, model.factor_events
    return PatternPosterior.of(movements * used, starts * used, PatternPrior(*curve))


def _expected_events(
    model: Credibility, table: Table, events: Array, patterns: PatternPosterior
) -> tuple[CohortSizes, Array]:
    """The cohorts' sizes, and the mean of every cell over the curves."""
    walk = SizePrior(model.size_shape, model.level_step, model.level_jump)
    sizes = CohortSizes.of(np.maximum(events.sum(axis=1), 0), _seen(table, patterns.mean), walk)
    return sizes, (sizes.mean(_seen(table, patterns.by_curve)).T * patterns.weights) @ patterns.by_curve.net


def _pattern_and_dispersion(model: Credibility, table: Table, cells: Array) -> tuple[Pattern | None, float, float]:
    """The pattern, the dispersion and its degrees of freedom. The first two depend on each other, so they alternate."""
    guess = model.dispersion_share * _typical_cell(cells)
    least = 1.0 if table.kind == "counts" else 1e-9 * guess
    dispersion, freedom, rough = max(guess, least), 0.0, None
    for _ in range(TURNS):
        rough = _patterns(model, table, cells / dispersion, rough).mean
        estimate, freedom = _pearson(table, cells, rough, dispersion)
        share = freedom / (freedom + model.dispersion_df)
        dispersion = max(max(estimate, least) ** share * guess ** (1 - share), least)
    return rough, dispersion, freedom + model.dispersion_df


def _pearson(table: Table, cells: Array, pattern: Pattern, dispersion: float) -> tuple[float, float]:
    """The dispersion around each cohort's own size, and its freedom. A nearly empty cell tells little of either."""
    expected = np.outer(cells.sum(axis=1) / _seen(table, pattern), pattern.net)
    gross = np.outer(ratio(np.abs(cells).sum(axis=1), table.observed @ pattern.gross), pattern.gross)
    if table.spans is not None:  # each observation counts once, in its last cell
        cells, expected, gross = (table.summed(grid)[table.spans] for grid in (cells, expected, gross))
    weights = (table.observed if table.spans is None else table.known_cumulative) / (gross + dispersion / 2)
    information = weights * gross
    # Each cohort's size uses up one cell. Each factor uses up about half of one, since the prior does the rest.
    freedom = max(information.sum() - information.max(axis=1).sum() - information.max(axis=0)[1:].sum() / 2, 0.0)
    return float(ratio((weights * (cells - expected) ** 2).sum(), np.array(freedom))), float(freedom)


def _seen(table: Table, pattern: Pattern) -> Array:
    """The share of the pattern that each cohort has been through."""
    return np.maximum(pattern.net @ table.observed.T, LEAST_SEEN)


def _typical_cell(cells: Array) -> float:
    """The size of the cell in which a typical unit of the total lies. Empty cells do not move it."""
    return float((cells**2).sum() / np.abs(cells).sum())
