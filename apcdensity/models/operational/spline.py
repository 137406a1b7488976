"""The penalised fit of operational time: a spline for each of log f1, log f2 and log phi."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import get_args

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.operational.curves import Clock, Curves
from apcdensity.numerics.age_spline import AgeSpline, Scale
from apcdensity.numerics.backfitting import backfit_product
from apcdensity.numerics.bases import SmoothBasis, knots_from, line_basis
from apcdensity.numerics.constant_speed import SpeedTest, score_test
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.pooling import Pooling
from apcdensity.numerics.smoothing import Penalties, Smooth, choose_smoothness, scaled
from apcdensity.numerics.speed_likelihood import Cells, Linearisation, SpeedDesign
from apcdensity.table import Table

# The most knots or blocks on an axis, and how many of them are neighbours: the latest cohorts, the first ages.
COHORT_KNOTS, COHORT_BLOCKS = (150, 75), (400, 100)
AGE_KNOTS, AGE_BLOCKS = (40, 15), (160, 40)
SPEED_KNOTS = 25
# Prior standard deviations of the change in log phi over all the cohorts: its trend, and the most for the rest. They
# keep phi finite where f2 is flat or a power of age, and the trend is never tuned away, so no band collapses.
TREND, WIDEST_WANDER = 0.3, 1.0
FIRST_LOG_WEIGHTS = {"cohort": (0.0, 3.0), "age": (0.0, 1.0), "speed": (2.0, 0.0)}
# What a tuned fit must gain in log marginal likelihood over the untuned one: 1 for each of its four weights.
PRICE_OF_TUNING = 4.0


@dataclass(frozen=True, eq=False)
class Blocks:
    """A table as the likelihood sees it: cell by cell, or pooled where the axes are long."""

    table: Table
    clock: Clock
    pooling: Pooling
    seen: Mask
    cells: Cells

    @classmethod
    def of(cls, table: Table) -> "Blocks":
        (cohorts, ages), clock = table.shape, Clock.of(table)
        pooling = Pooling(cohorts - knots_from(cohorts + 1, *COHORT_BLOCKS)[::-1], knots_from(ages + 1, *AGE_BLOCKS))
        exposure = pooling.sum(table.weights)
        seen = exposure > 0
        times = pooling.sum(table.weights * clock.times)[seen] / exposure[seen]
        cells = Cells(np.nonzero(seen)[0], times, pooling.sum(table.filled)[seen], exposure[seen])
        return cls(table, clock, pooling, seen, cells)

    def on_grid(self, values: Array) -> Array:
        grid = np.zeros(self.seen.shape)
        grid[self.seen] = values
        return grid

    def dispersion(self, expected: Array, parameters: float) -> float:
        values = self.cells.values
        # A table that the model fits exactly has no noise to measure, but the likelihood still needs a scale.
        return max(estimate_dispersion(values, expected, parameters)[0], 1e-7 * float(np.abs(values).mean()))


@dataclass(frozen=True, eq=False)
class SplineModel:
    """The bases on all cohorts. Log phi is `known_speed` plus the part that `speed` spans, which may be none.

    `tuned` says which weights of the penalties are chosen from the data.
    """

    blocks: Blocks
    cohort: SmoothBasis
    age: AgeSpline
    speed: SmoothBasis
    known_speed: Array
    dispersion: float
    tuned: Mask

    @cached_property
    def design(self) -> SpeedDesign:
        means = self.blocks.pooling.cohort_means
        cohort, speed = means(self.cohort.matrix.T).T, means(self.speed.matrix.T).T
        return SpeedDesign(self.blocks.cells, cohort, self.age, speed, means(self.known_speed))

    def solve(self, start: Array, log_weights: Array) -> "SplineFit":
        from scipy.linalg import block_diag

        roughness = block_diag(self.cohort.roughness, self.age.roughness, self.speed.roughness)
        free = self.tuned & roughness.any(axis=1)
        likelihood = scaled(self.design.likelihood, self.dispersion)
        return SplineFit(self, choose_smoothness(likelihood, Penalties(roughness, free), start, log_weights))

    def curves(self, coefficients: Array, known_speed: Array) -> Curves:
        cohort, age, speed = self.design.split(coefficients)
        clock, speed = self.blocks.clock, np.exp(known_speed + self.speed.matrix @ speed)
        pattern = partial(_pattern, self.age, age, clock.reach(speed))
        return Curves(clock, np.exp(self.cohort.matrix @ cohort), speed, pattern)


@dataclass(frozen=True, eq=False)
class SplineFit:
    model: SplineModel
    smooth: Smooth

    rule = "carries on along its last slope on the log scale, or is held at its last value if that slope rises"

    @classmethod
    def at_constant_speed(cls, table: Table) -> "SplineFit":
        """The fit with phi = 1, on the age scale with the higher marginal likelihood.

        On few events, tuning adds more noise than it removes. Its rival has weights of 1 on axes of length 1.
        """
        blocks, (cohorts, ages) = Blocks.of(table), table.shape
        cells = blocks.cells
        knots = cohorts - 1 - knots_from(cohorts, *COHORT_KNOTS)[::-1]
        cohort = _with_level(line_basis(np.arange(float(cohorts)), knots).centred(table.filled.sum(axis=1)))
        no_speed = SmoothBasis(np.zeros((cohorts, 0)), np.zeros((0, 0)))
        times, dispersion = blocks.clock.start + 1 + knots_from(ages - 1, *AGE_KNOTS), _rough_dispersion(blocks)
        start = np.zeros(len(knots) + len(times))
        start[0] = np.log(cells.values.sum() / cells.exposure.sum())
        log_weights = np.array([*FIRST_LOG_WEIGHTS["cohort"], *FIRST_LOG_WEIGHTS["age"]])
        splines = {
            scale: AgeSpline.through(times, scale).centred(cells.times, cells.values) for scale in get_args(Scale)
        }
        model = SplineModel(blocks, cohort, splines["age"], no_speed, np.zeros(cohorts), dispersion, np.zeros(4, bool))
        untuned = model.solve(start, np.outer(np.log(table.shape), [1, 3]).ravel())
        fits = [replace(model, age=age, tuned=~model.tuned).solve(start, log_weights) for age in splines.values()]
        return max([untuned, *fits], key=lambda fit: fit.smooth.evidence - PRICE_OF_TUNING * fit.is_tuned)

    def with_known_speed(self, speed: Array) -> "SplineFit":
        log_speed = np.log(speed)
        centred = log_speed - np.average(log_speed, weights=self.model.blocks.table.filled.sum(axis=1))
        return self._continued(replace(self.model, known_speed=centred))._with_own_dispersion()

    def with_free_speed(self, bandwidth: float | None) -> "SplineFit":
        """Fit phi too. It is about as smooth as a kernel of half-width `bandwidth` makes it, if that is given."""
        by_cohort = self.model.blocks.table.filled.sum(axis=1)
        cohorts = len(by_cohort)
        knots = np.unique(np.linspace(0, cohorts - 1, SPEED_KNOTS).round().astype(np.intp))
        basis = line_basis(np.linspace(0.0, 1.0, cohorts), knots).centred(by_cohort)
        slope, curvature = basis.roughness
        prior = np.where(curvature > 0, WIDEST_WANDER, TREND) ** -2
        basis = replace(basis, roughness=np.array([slope * (curvature > 0), curvature, prior]))
        tune = self.is_tuned and bandwidth is None
        model = replace(self.model, speed=basis, tuned=np.append(self.model.tuned, [tune, tune, False]))
        first = FIRST_LOG_WEIGHTS["speed"] if bandwidth is None else self._like_a_kernel(bandwidth / (cohorts - 1))
        return self._continued(model, (*first, 0.0))._with_own_dispersion()

    @property
    def is_tuned(self) -> bool:
        return bool(self.model.tuned.any())

    @cached_property
    def curves(self) -> Curves:
        return self.model.curves(self.smooth.coefficients, self.model.known_speed)

    @property
    def converged(self) -> bool:
        return self.smooth.solution.converged

    @property
    def parameters(self) -> float:
        return float(self.smooth.freedom.sum())

    @property
    def choices(self) -> dict[str, str]:
        shares = zip(("cohort", "age", "speed"), self.model.design.split(self.smooth.freedom), strict=True)
        freedom = ", ".join(f"{name} {share.sum():.1f}" for name, share in shares if share.size)
        if not self.is_tuned:
            return {"smoothness": f"the prior's, as the data ask for no other; degrees of freedom: {freedom}"}
        return {
            "smoothness": f"by marginal likelihood; degrees of freedom: {freedom}",
            "age penalty": f"on {self.model.age.scale}, which has the higher marginal likelihood",
        }

    def test(self) -> SpeedTest:
        """The score test of a constant speed, for the fit at constant speed."""
        blocks, cells = self.model.blocks, self.model.blocks.cells
        cohorts = blocks.pooling.cohort_means(np.arange(float(blocks.table.shape[0])))
        values, exposure, elasticities = map(blocks.on_grid, (cells.values, cells.exposure, self._here.elasticities))
        return score_test(values, exposure, elasticities, cohorts)

    def redraw(self, rng: np.random.Generator, tables: Array, speeds: Array | None) -> Iterator[Curves]:
        """Refits to tables of shape (draws, cohorts, ages), with the draws of phi if this fit was given phi."""
        model, here, blocks = self.model, self._here, self.model.blocks
        pooled = blocks.pooling.sum(tables)[:, blocks.seen]
        residuals, shifts = pooled - here.expected, np.zeros(tables.shape[:2])
        if speeds is not None:
            shifts = np.log(speeds) - model.known_speed
            shifts -= np.average(shifts, axis=1, weights=blocks.table.filled.sum(axis=1))[:, None]
            residuals -= here.expected * here.elasticities * blocks.pooling.cohort_means(shifts)[:, blocks.cells.rows]
        coefficients = self.smooth.refit(rng, np.array([here.score(each) for each in residuals]) / model.dispersion)
        return map(model.curves, coefficients, model.known_speed + shifts)

    def redraw_speed(self, rng: np.random.Generator, tables: Array) -> Array:
        return np.array([curves.speed / curves.speed[0] for curves in self.redraw(rng, tables, None)])

    @cached_property
    def _here(self) -> Linearisation:
        return self.model.design.at(self.smooth.coefficients)

    def _continued(self, model: SplineModel, more_log_weights: tuple[float, ...] = ()) -> "SplineFit":
        """Solve another model from this solution. Coefficients that it adds start at zero."""
        added = model.speed.matrix.shape[1] - self.model.speed.matrix.shape[1]
        start = np.append(self.smooth.coefficients, np.zeros(added))
        return model.solve(start, np.append(self.smooth.log_weights, more_log_weights))

    def _with_own_dispersion(self) -> "SplineFit":
        dispersion = self.model.blocks.dispersion(self._here.expected, self.parameters)
        return self._continued(replace(self.model, dispersion=dispersion))

    def _like_a_kernel(self, bandwidth: float) -> tuple[float, float]:
        """The log weights whose equivalent kernel has this half-width, given as a share of the cohorts."""
        here, rows = self._here, self.model.blocks.cells.rows
        means = np.bincount(rows, here.expected * here.elasticities)[rows] / np.bincount(rows, here.expected)[rows]
        information = here.expected @ (here.elasticities - means) ** 2 / self.model.dispersion
        return -30.0, float(np.log(max(information * (bandwidth / 2.5) ** 4, 1e-12)))


def _pattern(spline: AgeSpline, coefficients: Array, reach: float, times: Array) -> Array:
    """f2 at operational times. It may not rise beyond the last one observed."""
    log_values = spline.values(coefficients, spline.locate(times))
    last = spline.values(coefficients, spline.locate(np.array([reach])))
    return np.exp(np.minimum(log_values, last, out=log_values, where=times > reach))


def _with_level(basis: SmoothBasis) -> SmoothBasis:
    """An unpenalised constant as the first column."""
    return SmoothBasis(np.insert(basis.matrix, 0, 1.0, axis=1), np.insert(basis.roughness, 0, 0.0, axis=1))


def _rough_dispersion(blocks: Blocks) -> float:
    values, exposure = blocks.on_grid(blocks.cells.values), blocks.on_grid(blocks.cells.exposure)
    cohort, age, _ = backfit_product(values.sum(axis=1), values.sum(axis=0), exposure, most_sweeps=20).factors
    return blocks.dispersion((cohort[:, None] * age * exposure)[blocks.seen], sum(values.shape) - 1)
