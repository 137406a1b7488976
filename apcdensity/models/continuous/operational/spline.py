"""Operational time with a penalised spline for each of log f1, log f2 and log phi: one solution, and its refits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.continuous.operational.blocks import Blocks
from apcdensity.models.continuous.operational.curves import Curves
from apcdensity.numerics.speed.age_spline import AgeSpline
from apcdensity.numerics.speed.likelihood import Linearisation, SpeedDesign
from apcdensity.numerics.splines.bases import SmoothBasis
from apcdensity.numerics.splines.smoothing import Penalties, Smooth, choose_smoothness, soft_capped


@dataclass(frozen=True, eq=False)
class SplineModel:
    """The bases on all cohorts. Log phi is `known_speed` plus the part that `speed` spans, which may be none.

    The first coefficient of `cohort` is the level. Each basis has two penalties, and `tuned` says which of the six
    weights are chosen from the data.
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

    def solve(self, log_weights: Array, near: "SplineFit | None" = None) -> "SplineFit":
        """Start from the given weights, and from another fit with these bases for f1 and f2 or else a flat surface."""
        cells, penalties = self.blocks.cells, Penalties.of((self.cohort, self.age, self.speed), self.tuned)
        known = np.log([cells.values.sum() / cells.exposure.sum()]) if near is None else near.smooth.coefficients
        start = np.pad(known, (0, penalties.roughness.shape[1] - len(known)))
        smooth = choose_smoothness(self.design.likelihood, self.dispersion, penalties, start, log_weights)
        return SplineFit(self, smooth)

    def curves(self, coefficients: Array, known_speed: Array) -> Curves:
        cohort, age, speed = self.design.split(coefficients)
        clock, speed = self.blocks.clock, np.exp(known_speed + self.speed.matrix @ speed)
        pattern = partial(_pattern, self.age, age, clock.reach(speed))
        return Curves(clock, np.exp(self.cohort.matrix @ cohort), speed, pattern)


@dataclass(frozen=True, eq=False)
class SplineFit:
    model: SplineModel
    smooth: Smooth

    tail_rule = "follows its spline, but may not rise above its last value"

    @cached_property
    def curves(self) -> Curves:
        return self.model.curves(self.smooth.coefficients, self.model.known_speed)

    @cached_property
    def linearisation(self) -> Linearisation:
        return self.model.design.at(self.smooth.coefficients)

    @property
    def is_tuned(self) -> bool:
        return bool(self.model.tuned.any())

    @property
    def converged(self) -> bool:
        return self.smooth.solution.converged

    @property
    def freedom(self) -> dict[str, float]:
        """The effective degrees of freedom of each component that is fitted here."""
        shares = zip(("cohort", "age", "speed"), self.model.design.split(self.smooth.freedom), strict=True)
        return {name: float(share.sum()) for name, share in shares if share.size}

    @property
    def choices(self) -> dict[str, str]:
        freedom = "degrees of freedom: " + ", ".join(f"{name} {value:.1f}" for name, value in self.freedom.items())
        if not self.is_tuned:
            return {"smoothness": f"fixed by the prior, since tuning gains too little; {freedom}"}
        return {
            "smoothness": f"by marginal likelihood; {freedom}",
            "age penalty": f"on {self.model.age.scale}, which has the higher marginal likelihood",
        }

    def redraw(self, rng: np.random.Generator, tables: Array, speeds: Array) -> Iterator[Curves]:
        """Refits of f1 and f2 to tables of shape (draws, cohorts, ages), each with its own given phi."""
        model, here, blocks = self.model, self.linearisation, self.model.blocks
        known = blocks.centred(np.log(speeds))
        shifts = blocks.pooling.cohort_means(known - model.known_speed)[:, blocks.cells.rows]
        residuals = blocks.pooling.sum(tables)[:, blocks.seen] - here.expected * (1 + here.elasticities * shifts)
        coefficients = self.smooth.refit(rng, np.array([here.score(each) for each in residuals]) / model.dispersion)
        return map(self.capped, map(model.curves, coefficients, known))

    def capped(self, drawn: Curves) -> Curves:
        pattern = partial(_capped_pattern, drawn.age, self.curves.age)
        return replace(drawn, cohort=soft_capped(drawn.cohort, self.curves.cohort), age=pattern)


def _pattern(spline: AgeSpline, coefficients: Array, reach: float, times: Array) -> Array:
    """f2 at operational times. It may not rise beyond `reach`, the last one observed."""
    log_values = spline.values(coefficients, spline.locate(np.append(times, reach)))
    log_values, last = log_values[:-1].reshape(times.shape), log_values[-1]
    return np.exp(np.minimum(log_values, last, out=log_values, where=times > reach))


def _capped_pattern(drawn: Callable[[Array], Array], fitted: Callable[[Array], Array], times: Array) -> Array:
    return soft_capped(drawn(times), fitted(times))
