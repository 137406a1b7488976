"""The candidates' forecasts of the table's own past, and the weights that they earn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.auto.blend import Weights
from apcdensity.models.auto.candidates import try_fit
from apcdensity.models.fit import Fit
from apcdensity.models.holdout import Holdout
from apcdensity.models.model import Model
from apcdensity.parallel.tasks import run
from apcdensity.table import Table

MOST_CUTS = 8
CUTS_IN_A_HORIZON = 3
# A model whose log error exceeds the best one's by this much keeps 61% of its prior weight; by twice this, 14%.
TOLERANCE = 0.35
# Far ahead, errors are mostly bias, which averaging does not cancel.
FAR_TOLERANCE = 0.2
# A long run-off table is tried on its latest cohorts and first ages alone, so many horizons of each.
TRIED_COHORTS, TRIED_AGES = 10, 5


@dataclass(frozen=True, eq=False)
class Trial:
    """One cut. A model that could not be fitted to its past has no fit."""

    holdout: Holdout
    fits: tuple[Fit | None, ...]

    @cached_property
    def forecasts(self) -> Array:
        """Shape (models, held-out cells)."""
        missing = np.full(self.holdout.region.size, np.nan)
        return np.array([missing if fit is None else self.holdout.forecast_of(fit) for fit in self.fits])

    def errors(self, cells: Mask) -> Array:
        """Shape (models, 2): the absolute errors of some cells and of their sums by period. Failing counts as worst."""
        gaps = (self.forecasts - self.holdout.outcomes)[:, cells]
        by_period = [np.abs(np.bincount(self.holdout.steps[cells], gap)).sum() for gap in gaps]
        errors = np.column_stack([np.abs(gaps).sum(axis=1), by_period])
        failed = np.array([fit is None for fit in self.fits])
        errors[failed] = errors[~failed].max(axis=0)
        return errors


def run_trials(table: Table, models: Sequence[Model], horizon: int) -> list[Trial]:
    """Rolling cuts in the later half of the table, each judged on all that followed it."""
    if table.is_run_off and table.shape[0] > TRIED_COHORTS * horizon:
        rows, columns = np.indices(table.shape, sparse=True)
        table = table.keep((rows >= table.shape[0] - TRIED_COHORTS * horizon) & (columns < TRIED_AGES * horizon))
    step = -(-horizon // CUTS_IN_A_HORIZON)
    holdouts = [Holdout(table, back, back) for back in range(step, table.period_count // 2 + 1, step)[:MOST_CUTS]]
    trials = run(partial(_try, models), holdouts, title="Weighing the models")
    return [trial for trial in trials if trial.holdout.region.size and any(trial.fits)]


def earned_weights(trials: Sequence[Trial], prior: Array, horizon: int) -> Weights:
    """Weights for the periods within the horizon, and for those beyond it."""
    near = _weights(sum(trial.errors(trial.holdout.steps <= horizon) for trial in trials), prior, TOLERANCE)
    beyond = sum(trial.errors(trial.holdout.steps > horizon) for trial in trials)
    return Weights(near, _weights(beyond, near, FAR_TOLERANCE), horizon)


def _try(models: Sequence[Model], holdout: Holdout) -> Trial:
    return Trial(holdout, tuple(try_fit(model, holdout.past) for model in models))


def _weights(errors: Array | int, prior: Array, tolerance: float) -> Array:
    """Nearly flat among the good models, since a few cuts cannot rank them and their mean beats each."""
    if not np.any(errors):
        return prior
    scores = np.log(errors + 1e-9 * np.max(errors)).mean(axis=1)
    weights = prior * np.exp(-(((scores - scores[prior > 0].min()) / tolerance) ** 2) / 2)
    return weights / weights.sum()
