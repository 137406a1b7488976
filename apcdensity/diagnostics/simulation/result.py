"""The result of `study`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.diagnostics.simulation.moments import band_scores, error_scores, mean_over
from apcdensity.diagnostics.simulation.trial import Bands, Protocol, Trial
from apcdensity.errors import require_choice
from apcdensity.models.description.summary import Printed, Summary

SCORES = ("mise", "squared_bias", "variance", "coverage", "simultaneous_coverage", "width")
NAMES = {"model": pl.String, "target": pl.String}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Printed):
    """What `study` returns: every model's estimates and bands on every sample, and their scores.

    Attributes
    ----------
    protocol : Protocol
        The truth, the targets, the number of draws and their `level`.
    trials : dict of str to list
        For each model, its results on each sample.
    seed : int
        Repeats the study.
    notes : tuple of str
        What was drawn, which fits failed, and whose components were identified anew.
    warnings : tuple of str
        The notes on fits that failed.
    """

    protocol: Protocol
    trials: Mapping[str, Sequence[Trial]]
    seed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def scores(self) -> pl.DataFrame:
        """Each model's accuracy and coverage on each target.

        Returns
        -------
        polars.DataFrame
            Model and target; mise, squared_bias, variance, coverage, simultaneous_coverage and width, each followed by
            its Monte Carlo standard error, such as mise_se; then the numbers of `samples` scored and of fits `failed`.
            Without draws, the scores of the bands are null.

        Notes
        -----
        The mean integrated squared error is the mean over samples and points, and is the squared bias plus the
        variance. As in the papers, the squared bias is that of the mean estimate, and so includes the variance over the
        number of samples. Cohort and age are scored as densities on [0, 1], which average 1, and forecasts in events.

        A forecast's error is against its true expectation, and its coverage against the outcome of the sample.
        Pointwise coverage leaves out the points that the scaling or the model fixes, such as the first speed.
        """
        rows = []
        for model, trials in self.trials.items():
            failed = sum(bool(trial.failure) for trial in trials)
            for target in self._targets_of(model):
                errors = self.estimates(model, target) - self._truth(target)
                scores = error_scores(errors) | band_scores(self._bands(model, target))
                rows.append({"model": model, "target": target, **scores, "samples": len(errors), "failed": failed})
        numbers = {name + suffix: pl.Float64 for name in SCORES for suffix in ("", "_se")}
        return pl.DataFrame(rows, {**NAMES, **numbers, "samples": pl.Int64, "failed": pl.Int64}).fill_nan(None)

    def points(self, target: str | None = None) -> pl.DataFrame:
        """The scores at each point of a target's axis.

        Parameters
        ----------
        target : str, optional
            Only this one, such as "speed".

        Returns
        -------
        polars.DataFrame
            Model, target, at, truth, bias, sd (of the estimates), coverage, coverage_se and width.
        """
        if target is not None:
            require_choice("target", target, self.protocol.true_frames)
        frames = []
        for model in self.trials:
            for name in (each for each in self._targets_of(model) if target in (None, each)):
                truth, bands = self._truth(name), self._bands(model, name)
                errors = self.estimates(model, name) - truth
                inside, width = (np.reshape([each[part] for each in bands], (-1, len(truth))) for part in (0, 2))
                # A point that only some samples fix at the truth is inside in those.
                inside = np.where(np.isnan(inside) & (width >= 0) & (inside >= 0).any(axis=0), 1.0, inside)
                bias, coverage = mean_over(errors, axis=0), mean_over(inside, axis=0)
                columns = {
                    "bias": bias,
                    "sd": np.sqrt(mean_over((errors - bias) ** 2, axis=0)),
                    "coverage": coverage,
                    "coverage_se": np.sqrt(coverage * (1 - coverage) / np.maximum((inside >= 0).sum(axis=0), 1)),
                    "width": mean_over(width, axis=0),
                }
                labels = pl.lit(model).alias("model"), pl.lit(name).alias("target"), "at", "truth"
                frames.append(self.protocol.true_frames[name].select(*labels, **columns))
        return pl.concat(frames, how="vertical_relaxed").fill_nan(None) if frames else pl.DataFrame(schema=NAMES)

    def estimates(self, model: str, target: str) -> Array:
        """One model's estimates of one target, as they were scored.

        Parameters
        ----------
        model, target : str
            As in `scores`.

        Returns
        -------
        numpy.ndarray
            Shape (samples that did not fail, points).
        """
        require_choice("model", model, self.trials)
        require_choice("target", target, self.protocol.true_frames)
        found = [trial.estimates[target] for trial in self.trials[model] if target in trial.estimates]
        return np.reshape(found, (len(found), len(self._truth(target))))

    def tuning(self) -> pl.DataFrame:
        """The tuning values of every fit, as given or chosen: see `Fit.tuning`.

        Returns
        -------
        polars.DataFrame
            Model, sample (from 0), option and value.
        """
        rows = [
            (model, sample, option, float(value))
            for model, trials in self.trials.items()
            for sample, trial in enumerate(trials)
            for option, value in trial.tuning.items()
        ]
        schema = {"model": pl.String, "sample": pl.Int64, "option": pl.String, "value": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")

    def failures(self) -> pl.DataFrame:
        """The fits that failed, and are left out of the scores.

        Returns
        -------
        polars.DataFrame
            Model, sample and reason. Sample k is ``truth.draw(numpy.random.SeedSequence(seed, spawn_key=[k]))``.
        """
        rows = [
            (model, sample, trial.failure)
            for model, trials in self.trials.items()
            for sample, trial in enumerate(trials)
            if trial.failure
        ]
        return pl.DataFrame(rows, {"model": pl.String, "sample": pl.Int64, "reason": pl.String}, orient="row")

    def _targets_of(self, model: str) -> list[str]:
        """Those that it estimated. A model that always failed keeps a row for each, so that it is seen."""
        scored = {target for trial in self.trials[model] for target in trial.estimates}
        always_failed = all(trial.failure for trial in self.trials[model])
        return [target for target in self.protocol.true_frames if target in scored or always_failed]

    def _truth(self, target: str) -> Array:
        return self.protocol.true_frames[target]["truth"].to_numpy()

    def _bands(self, model: str, target: str) -> list[Bands]:
        return [trial.bands[target] for trial in self.trials[model] if target in trial.bands]

    def _parts(self) -> list[Summary | pl.DataFrame]:
        scores = self.scores().select(*NAMES, pl.col(SCORES).round_sig_figs(3), "failed")
        return [Summary.of("Simulation study", {}, self.notes), scores]
