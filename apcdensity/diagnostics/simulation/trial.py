"""One model on one sample: its estimates and bands, at the points of the truth."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.resampling import resample_quietly
from apcdensity.diagnostics.simulation.alignment import Alignment, scored_scale
from apcdensity.errors import ApcWarning, InputError, ShapeError
from apcdensity.models.fit import Fit, Interval
from apcdensity.models.forecast.region import By
from apcdensity.models.model import Model, attempt_converged
from apcdensity.simulate import Sample, Truth

FORECASTS: dict[str, By] = {"forecast total": "total", "forecast by period": "period", "forecast by cohort": "cohort"}
# A limit that equals the truth but for rounding holds it.
ROUNDING = 1e-9


class Curve(NamedTuple):
    """A user's own target: how it is read from a fit, and its true values."""

    of: Callable[[Any], ArrayLike]
    truth: Array


class Bands(NamedTuple):
    """`inside` is 1 or 0 at each point, and NaN where the scaling or the model fixes the value at the truth."""

    inside: Array
    all_inside: bool
    width: Array

    @classmethod
    def judged(cls, pointwise: ArrayLike, simultaneous: ArrayLike, held: Array) -> "Bands":
        """Each band has shape (2, points), and is NaN at points that the fit lacks."""
        slack = ROUNDING * np.abs(held)

        def misses(band: Any) -> Mask:
            return (held < band[0] - slack) | (held > band[1] + slack)

        width = np.diff(pointwise, axis=0)[0]
        is_free = (width > slack) | misses(pointwise) | (held == 0) & (width == 0)
        return cls(np.where(is_free, ~misses(pointwise), np.nan), not misses(simultaneous).any(), width)


class Trial(NamedTuple):
    """By target. A trial that failed has only its `failure`."""

    estimates: Mapping[str, Array] = {}
    bands: Mapping[str, Bands] = {}
    tuning: Mapping[str, float] = {}
    notes: tuple[str, ...] = ()
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Protocol:
    """What all trials of a study share."""

    truth: Truth
    targets: tuple[str, ...]
    curves: Mapping[str, Curve]
    draws: int
    level: float
    horizon: int | None
    interval: Interval | None

    @cached_property
    def true_frames(self) -> dict[str, pl.DataFrame]:
        """For each target, the label `at` of each point and its true value."""
        frames = {name: self._true_frame(name) for name in self.targets}
        for name, curve in self.curves.items():
            frames[name] = pl.DataFrame({"at": np.arange(curve.truth.size), "truth": curve.truth})
        return frames

    def run(self, models: Mapping[str, Model], seed: np.random.SeedSequence) -> dict[str, Trial]:
        """Every model on the same sample, so that their differences are less noisy than their scores."""
        sample, for_draws = self.truth.draw(seed), int(seed.generate_state(1)[0])
        return {name: self._attempt(model, sample, for_draws) for name, model in models.items()}

    def _attempt(self, model: Model, sample: Sample, seed: int) -> Trial:
        try:
            with warnings.catch_warnings(action="ignore", category=ApcWarning):
                fit = attempt_converged(model.fit_quietly, sample.table)
                return Trial(failure=fit) if isinstance(fit, str) else self._trial(fit, sample, seed)
        except (InputError, ShapeError) as error:
            return Trial(failure=str(error))
        except MemoryError:
            raise
        except Exception as error:  # a new method may break in any way, and how often is a finding
            return Trial(failure=f"{type(error).__name__}: {error}")

    def _trial(self, fit: Fit, sample: Sample, seed: int) -> Trial:
        fit = fit if fit.cohorts_ahead == 0 else replace(fit, cohorts_ahead=0)  # the truth has no later cohorts
        alignment, exposure = Alignment(fit, self.truth), self.truth.exposure
        exposure = None if exposure is None else exposure[self.truth.table.block_of(fit.table)]
        sums = {name: by for name, by in FORECASTS.items() if name in self.targets}
        estimates = {name: scored_scale(name, effect) for name, effect in alignment.aligned(fit.effects).items()}
        estimates = {name: effect for name, effect in estimates.items() if name in self.targets}
        notes = self._notes(alignment, bool(estimates), bool(sums))
        for name, by in sums.items():
            estimates[name] = self._at_truth(name, fit.forecast(by, self.horizon, exposure=exposure), "estimate")[0]
        estimates |= {name: _read(name, curve, fit) for name, curve in self.curves.items()}
        if not self.draws:
            return Trial(estimates, {}, fit.tuning, notes)
        draws = resample_quietly(fit, self.draws, seed, None, self.interval, self.horizon if sums else 1, exposure)
        bands = self._component_bands(draws, alignment)
        for name, by in sums.items():
            frames = (draws.forecast(by, self.level, simultaneous=at_once) for at_once in (False, by != "total"))
            pointwise, simultaneous = (self._at_truth(name, frame, "lower", "upper") for frame in frames)
            bands[name] = Bands.judged(pointwise, simultaneous, sample.outcome(by, self.horizon)["outcome"].to_numpy())
        return Trial(estimates, bands, fit.tuning, notes)

    def _component_bands(self, draws: Draws, alignment: Alignment) -> dict[str, Bands]:
        """The bands that the user would see; or, where a trend is moved, those of the draws with it moved."""
        names = [name for name in alignment.names if name in self.targets and name in draws.drawn_components]
        drawn = alignment.aligned({name: draws.component_samples(name) for name in draws.drawn_components})
        judged = {}
        for name in names:
            effect, estimate = draws.fit.effects[name], alignment.placed(name, draws.fit.effects[name])
            if alignment.moves_trend or effect.shape != estimate.shape or not np.allclose(effect, estimate, 1e-9, 0):
                bands = [np.array(limits(np.nan_to_num(drawn[name]), self.level, at_once)) for at_once in (False, True)]
                bands = [np.where(np.isnan(estimate), np.nan, band) for band in bands]
            else:
                bands = [np.array(draws.component_limits(name, self.level, at_once)) for at_once in (False, True)]
            pointwise, simultaneous = (scored_scale(name, band) for band in bands)
            judged[name] = Bands.judged(pointwise, simultaneous, self.true_frames[name]["truth"].to_numpy())
        return judged

    def _at_truth(self, target: str, frame: pl.DataFrame, *columns: str) -> Array:
        """A forecast's columns in the truth's rows, of shape (columns, rows). A row that it lacks is zero."""
        if (by := FORECASTS[target]) != "total":
            rows = self.true_frames[target].select(pl.col("at").cast(frame[by].dtype).alias(by))
            frame = rows.join(frame, by, how="left", maintain_order="left").fill_null(0.0)
        return frame.select(columns).to_numpy().T

    def _true_frame(self, target: str) -> pl.DataFrame:
        if target not in FORECASTS:
            at = self.truth.components().filter(component=target)["at"]
            return pl.DataFrame({"at": at, "truth": scored_scale(target, np.asarray(self.truth.effects[target]))})
        frame = self.truth.forecast(FORECASTS[target], self.horizon)
        return frame.select(at=pl.lit(0) if frame.width == 1 else pl.first(), truth="truth")

    def _notes(self, alignment: Alignment, scores_components: bool, scores_forecasts: bool) -> tuple[str, ...]:
        fit, table = alignment.fit, self.truth.table
        notes = [
            f"has a component {name} of another kind or length than the truth's, which is not scored."
            for name in self.targets
            if name in fit.effects and name not in alignment.names
        ]
        if alignment.moves_trend and scores_components:
            notes.append("has its components scored with their linear trend moved to where the truth has it.")
        if scores_forecasts and fit.future.sum() != table.future.sum():
            notes.append("forecasts other cells than the truth's future. Any that it leaves out count as zero.")
        return tuple(notes)


def _read(name: str, curve: Curve, fit: Fit) -> Array:
    values = np.asarray(curve.of(fit), dtype=float).ravel()
    if values.size != curve.truth.size:
        raise ShapeError(f"The curve {name} has {values.size} values for the fit and {curve.truth.size} for the truth.")
    return values
