"""Draws of the three functions of a spline fit, whose spread holds the truth for any smooth speed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.continuous.operational.curves import Curves
from apcdensity.models.continuous.operational.priors import SPEED_KNOTS, speed_basis, speed_knots
from apcdensity.models.continuous.operational.spline import SplineFit, SplineModel
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.speed.likelihood import Linearisation
from apcdensity.numerics.speed.posterior import SpeedPosterior, loosened
from apcdensity.numerics.splines.bases import bends_of

# With a million events, the error of joining the estimate's knots by lines would exceed the noise.
FINE_KNOTS = 4 * (SPEED_KNOTS - 1) + 1
# The prior standard deviation of log phi's rise over all the cohorts, and of a random walk that bounds the rest of it.
VAGUE_SD = 1.0


@dataclass(frozen=True, eq=False)
class SpeedBands:
    """One Newton step from a fit with a free speed, under the priors of `SpeedPosterior`."""

    fit: SplineFit

    def redraw(self, rng: np.random.Generator, tables: Array) -> Iterator[Curves]:
        """Refits to tables of shape (draws, cohorts, ages)."""
        model, here, blocks = self._model, self._here, self._model.blocks
        residuals = blocks.pooling.sum(tables)[:, blocks.seen] - here.expected
        scores = np.array([here.score(each) for each in residuals]) / model.dispersion
        return (self.fit.capped(model.curves(each, model.known_speed)) for each in self._posterior.refit(rng, scores))

    def redraw_speed(self, rng: np.random.Generator, tables: Array) -> Array:
        return np.array([curves.speed / curves.speed[0] for curves in self.redraw(rng, tables)])

    @cached_property
    def _model(self) -> SplineModel:
        return replace(self.fit.model, speed=speed_basis(self.fit.model.blocks.by_cohort, FINE_KNOTS))

    @cached_property
    def _coefficients(self) -> Array:
        """The fit on the finer knots, which include its own."""
        *others, speed = self.fit.model.design.split(self.fit.smooth.coefficients)
        finer = np.linalg.lstsq(self._model.speed.matrix, self.fit.model.speed.matrix @ speed, rcond=None)[0]
        return np.concatenate([*others, finer])

    @cached_property
    def _here(self) -> Linearisation:
        return self._model.design.at(self._coefficients)

    @cached_property
    def _posterior(self) -> SpeedPosterior:
        model, here, blocks = self._model, self._here, self._model.blocks
        information = here.information() / model.dispersion
        target = information @ self._coefficients + here.score(blocks.cells.values - here.expected) / model.dispersion
        cohort, age, _ = model.design.split(np.arange(len(self._coefficients)))
        tuned, vague = self.fit.smooth.precision[: age[-1] + 1], np.full(model.speed.matrix.shape[1], VAGUE_SD**-2)
        # An f1 or f2 that is held too smooth passes its bends on to the speed. The first coefficient is the level.
        precision = loosened(information, target, np.append(tuned, vague + model.speed.roughness[1]), [cohort[1:], age])
        precision[len(tuned) :] = vague
        knots = speed_knots(len(blocks.by_cohort), FINE_KNOTS)
        on_speed = blocks.pooling.on_cohorts(here.speed_information() / np.diff(blocks.pooling.cohort_edges))
        support = ratio(on_speed * on_speed.sum(), on_speed @ on_speed, otherwise=1.0)[knots[1:-1]]
        bends = bends_of(knots / knots[-1], model.speed.matrix[knots])
        return SpeedPosterior.of(information, target, precision, bends, support)
