"""The back-test of the candidates on the table's own past, and the weights that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.models.auto.blend import Weights
from apcdensity.models.auto.candidates import try_fit
from apcdensity.models.fit import Fit
from apcdensity.models.holdout import Holdout, published_width
from apcdensity.models.model import Model
from apcdensity.parallel.tasks import run
from apcdensity.table import Table

MOST_CUTS = 8
CUTS_IN_A_HORIZON = 3
# A long run-off table is back-tested on its latest cohorts and first ages alone. These count in horizons.
TESTED_COHORTS, TESTED_AGES = 10, 5


@dataclass(frozen=True, eq=False)
class Cut:
    """The candidates' fits at one cut. A model that could not be fitted to its past has no fit."""

    holdout: Holdout
    fits: tuple[Fit | None, ...]

    @cached_property
    def forecasts(self) -> Array:
        """Shape (models, held-out cells)."""
        missing = np.full(self.holdout.region.size, np.nan)
        return np.array([missing if fit is None else self.holdout.forecast_of(fit) for fit in self.fits])

    def errors(self, cells: Mask) -> Array:
        """Shape (models, 2): absolute errors of observations and of sums by period. A failed fit's are worst."""
        gaps, steps = self.holdout.summed(self.forecasts - self.holdout.outcomes), self.holdout.last_steps
        gaps = gaps[:, cells]
        by_period = [np.abs(np.bincount(steps[cells], gap)).sum() for gap in gaps]
        errors = np.column_stack([np.abs(gaps).sum(axis=1), by_period])
        failed = np.array([fit is None for fit in self.fits])
        errors[failed] = errors[~failed].max(axis=0)
        return errors


def backtest_candidates(table: Table, models: Sequence[Model], horizon: int) -> list[Cut]:
    """Rolling cuts in the later half of the table, each judged on all that followed it."""
    if table.is_run_off and table.shape[0] > TESTED_COHORTS * horizon:
        rows, columns = np.indices(table.shape, sparse=True)
        table = table.keep((rows >= table.shape[0] - TESTED_COHORTS * horizon) & (columns < TESTED_AGES * horizon))
    step = -(-horizon // (CUTS_IN_A_HORIZON * published_width(table)))
    backs = (table.last_period - table.period_ends[::-1][step::step]).tolist()
    holdouts = [Holdout(table, back, back) for back in backs[:MOST_CUTS] if back <= table.period_count // 2]
    cuts = run(partial(_try, models), holdouts, title="Weighing the models")
    return [cut for cut in cuts if cut.holdout.region.size and any(cut.fits)]


def backtest_weights(cuts: Sequence[Cut], prior: Array, horizon: int, tolerances: tuple[float, float]) -> Weights:
    """Weights for the periods within the horizon, and for those beyond it, each with its tolerance."""
    near = _weights(sum(cut.errors(cut.holdout.last_steps <= horizon) for cut in cuts), prior, tolerances[0])
    beyond = sum(cut.errors(cut.holdout.last_steps > horizon) for cut in cuts)
    return Weights(near, _weights(beyond, near, tolerances[1]), horizon)


def _try(models: Sequence[Model], holdout: Holdout) -> Cut:
    return Cut(holdout, tuple(try_fit(model, holdout.past) for model in models))


def _weights(errors: Array | int, prior: Array, tolerance: float) -> Array:
    """Nearly flat among the good models, since a few cuts cannot rank them and their mean beats each."""
    if not np.any(errors):
        return prior
    scores = np.log(errors + 1e-9 * np.max(errors)).mean(axis=1)
    weights = prior * np.exp(-(((scores - scores[prior > 0].min()) / tolerance) ** 2) / 2)
    return weights / weights.sum()


def past_errors(cuts: Sequence[Cut], horizon: int, members: int) -> Array:
    """Each member's absolute errors of the sums by period, over the outcomes. NaN with nothing to judge by."""
    near = [cut.holdout.last_steps <= horizon for cut in cuts]
    outcomes = sum(
        np.abs(cut.holdout.summed(cut.holdout.outcomes)[cells]).sum() for cut, cells in zip(cuts, near, strict=True)
    )
    if not outcomes:
        return np.full(members, np.nan)
    return np.sum([cut.errors(cells)[:, 1] for cut, cells in zip(cuts, near, strict=True)], axis=0) / outcomes
