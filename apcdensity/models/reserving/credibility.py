"""The chain ladder with priors, which stays sensible however thin a run-off triangle is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.models.description.method import NO_CALENDAR, SAME_PATTERN, on_dispersion
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import summing_to_one
from apcdensity.models.model import Model
from apcdensity.models.requirements import TAKES_ANY_CELL
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.cohort_sizes import CohortSizes
from apcdensity.numerics.links.pattern import Pattern, PatternPosterior, link_parts
from apcdensity.table import Table

# The prior's usual delay, in roots of the number of ages: 2.4 years of 10, 4.5 months of 36, 14 days of 365.
USUAL_DELAY = 0.75
# Before any residual is seen, the dispersion is this share of a typical cell. That guess counts as two residuals.
PRIOR_DISPERSION, PRIOR_FREEDOM = 0.3, 2.0
# The drawn dispersion has this many more degrees of freedom, which keep the variance of the draws finite.
EXTRA_FREEDOM = 4.0
# All future cells share a log-normal shock. It has half of its largest spread where a typical cell varies by 20%.
LARGEST_SHOCK, NOISE_AT_HALF_SHOCK = 0.4, 0.2
# The last payments of a cohort are this many times as large as its first, since large claims settle late.
GROWTH_OF_PAYMENTS = 4.0
# This share of the payments may be recovered even where no recovery has been seen. It leaves the mean alone.
UNSEEN_RECOVERIES = 0.1
LEAST_SEEN = 1e-9
TURNS = 4


@dataclass(frozen=True)
class Credibility(Model):
    """Development factors and cohort sizes, each between what the data say and what is usual, for run-off tables.

    The factors are drawn towards a smooth curve, and each cohort's size towards its neighbours'. With much data it is
    the chain ladder. With little it is close to a Cape Cod forecast, so a link ratio from almost nothing does no harm.

    Examples
    --------
    >>> table = Table.from_triangle([[0, 1, 500, 600], [0, 300, 550], [200, 500], [250]], cumulative=True)
    >>> 500 < Credibility().fit(table).forecast(by="total").item() < 5000
    True
    """

    description = "development factors and cohort sizes, drawn towards what is usual"
    assumptions = (
        SAME_PATTERN,
        "Each development factor is drawn towards a smooth curve, which counts as five events. The curve is fitted "
        "too; where the data say nothing, it is a usual one for a triangle of this width.",
        "Where cumulative amounts have fallen, they are expected to fall at like ages again.",
        "Each cohort's size is drawn towards that of its neighbours, the more so the fewer events it has. The level "
        "of the sizes wanders, and may jump.",
        NO_CALENDAR,
    )

    def estimate(self, table: Table) -> "CredibilityFit":
        if table.exposure is not None or not table.is_run_off or table.shape[1] < 2:
            raise InputError(
                f"Credibility needs a run-off table of two ages or more, without exposures. {TAKES_ANY_CELL}"
            )
        if not table.filled.any():
            raise InputError(f"Every observed cell is zero, so Credibility has nothing to fit. {TAKES_ANY_CELL}")
        sign = -1.0 if table.filled.sum() < 0 else 1.0  # recoveries may be booked as negative amounts
        cells = sign * table.filled
        rough, dispersion, freedom = _pattern_and_dispersion(table, cells)
        patterns = _patterns(table, cells / dispersion, rough)
        sizes, events = _expected_events(table, cells / dispersion, patterns)
        surface = sign * dispersion * events
        return CredibilityFit(
            model=self,
            table=table,
            surface=surface,
            effects=_effects(surface.sum(axis=1), surface.sum(axis=0)),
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

    patterns: PatternPosterior
    sizes: CohortSizes
    unit: float
    freedom: float

    draws_its_own_outcomes = True
    rests_on_link_ratios = True

    def surface_without(self, links: Mask) -> Array:
        events = self.table.filled / self.unit
        patterns = _patterns(self.table, events, self.patterns.mean, links)
        return self.unit * _expected_events(self.table, events, patterns)[1]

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
        """The spread of the shock to the future. A table that has been regular is taken to stay more so."""
        noise = np.sqrt(self.dispersion / _typical_cell(self.table.filled))
        return float(LARGEST_SHOCK * noise / (noise + NOISE_AT_HALF_SHOCK))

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
        return Replicates(stages, _effects(sizes, pattern.net), sign * outcomes)

    def _movements(self, paid: Array, recovered: Array, sampling: Sampling) -> Array:
        """Outcomes around the expected payments less the expected recoveries."""
        rng, before = sampling.rng, np.append(0.0, self.patterns.mean.developed)[sampling.region.columns]
        growth = 1 + (GROWTH_OF_PAYMENTS - 1) * before
        if self.table.kind == "counts":
            dispersion = 1 + (sampling.dispersion - 1) * growth
            return noise.draw_counts(rng, paid, dispersion) - noise.draw_counts(rng, recovered, dispersion)
        dispersion = sampling.dispersion * growth
        unseen = UNSEEN_RECOVERIES * paid
        return noise.draw_payments(rng, paid + unseen, dispersion) - noise.draw_payments(
            rng, recovered + unseen, dispersion
        )


def _patterns(table: Table, events: Array, rough: Pattern | None, left_out: Mask | None = None) -> PatternPosterior:
    movements, starts = link_parts(events, table.observed, rough)
    used = True if left_out is None else ~left_out
    return PatternPosterior.of(
        movements * used, starts * used, USUAL_DELAY * np.sqrt(table.shape[1] * table.ages_per_cohort)
    )


def _expected_events(table: Table, events: Array, patterns: PatternPosterior) -> tuple[CohortSizes, Array]:
    """The cohorts' sizes, and the mean of every cell over the curves."""
    sizes = CohortSizes.of(np.maximum(events.sum(axis=1), 0), _seen(table, patterns.mean))
    return sizes, (sizes.mean(_seen(table, patterns.by_curve)).T * patterns.weights) @ patterns.by_curve.net


def _pattern_and_dispersion(table: Table, cells: Array) -> tuple[Pattern | None, float, float]:
    """Each depends on the other, so they are found in turns. The last value is the dispersion's freedom."""
    prior = PRIOR_DISPERSION * _typical_cell(cells)
    least = 1.0 if table.kind == "counts" else 1e-9 * prior
    dispersion, freedom, rough = max(prior, least), 0.0, None
    for _ in range(TURNS):
        rough = _patterns(table, cells / dispersion, rough).mean
        estimate, freedom = _pearson(table, cells, rough, dispersion)
        share = freedom / (freedom + PRIOR_FREEDOM)
        dispersion = max(max(estimate, least) ** share * prior ** (1 - share), least)
    return rough, dispersion, freedom + PRIOR_FREEDOM


def _pearson(table: Table, cells: Array, pattern: Pattern, dispersion: float) -> tuple[float, float]:
    """The dispersion around each cohort's own size, and its freedom. A nearly empty cell tells little of either."""
    expected = np.outer(cells.sum(axis=1) / _seen(table, pattern), pattern.net)
    gross = np.outer(ratio(np.abs(cells).sum(axis=1), table.observed @ pattern.gross), pattern.gross)
    weights = table.observed / (gross + dispersion / 2)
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


def _effects(by_cohort: Array, by_age: Array) -> dict[str, Array]:
    return {"cohort": summing_to_one(by_cohort), "age": summing_to_one(by_age)}
