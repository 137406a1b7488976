"""How the candidates' trends fade far ahead, in a table of ages by period.

A candidate carries on what a few recent periods showed, and its grid reaches up to a lifetime ahead. At each age, the
steps of its logarithm therefore give way to those of a lasting trend. For rates, that one fades in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.auto.change import Change
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table

# A fall is bounded by zero, and a rise by nothing. So a rise lasts only this share as long.
RISES_LAST = 0.5


@dataclass(frozen=True, eq=False)
class Fading:
    """Nothing changes up to `horizon` periods ahead.

    t years after that, a trend that lasts so many years keeps the share exp(-(t / years)**2).
    """

    change: Change
    horizon: int
    recent_years: float
    lasting_years: float

    def factors(self, table: Table, members: Sequence[Fit], surfaces: Array) -> Array:
        """What multiplies the surfaces, of shape (members, cohorts, ages). The table may have later cohorts."""
        steps = table.period_index - table.last_period
        years = np.maximum(steps - self.horizon, 0) * max(table.periods.years or 1.0, 1.0)
        own, lasting = _log_steps(surfaces), np.zeros(1)
        if self.change.lasting is not None:
            keeps_own = np.array([self.change.is_of_cohorts and "cohort" in member.effects for member in members])
            lasting = np.where(keeps_own[:, None, None], own, _log_steps(surface_on(table, self.change.lasting)))
            if table.is_of_rates:
                lasting *= np.exp(-((years / self.lasting_years / np.where(lasting > 0, RISES_LAST, 1.0)) ** 2))
        return np.exp(np.cumsum(-np.expm1(-((years / self.recent_years) ** 2)) * (lasting - own), axis=-2))


def surface_on(table: Table, fit: Fit) -> Array:
    """A fit's surface, with its anchor, on the grid of a table that holds its own and may have later cohorts."""
    rows, columns = table.block_of(fit.table)
    later, surface = table.shape[0] - cohorts_seen(table), np.zeros(table.shape)
    own = fit.carried_on(fit.table.with_later_cohorts(later)) if later else fit.surface
    surface[rows.start : rows.start + len(own), columns] = own if fit.anchoring is None else own * fit.anchoring
    return surface


def _log_steps(surfaces: Array) -> Array:
    """From each cohort to the next at the same age, which is one period on. Zero where either has nothing."""
    before, after = surfaces[..., :-1, :], surfaces[..., 1:, :]
    steps = np.zeros(surfaces.shape)
    steps[..., 1:, :] = np.log(np.where((before > 0) & (after > 0), ratio(after, before), 1.0))
    return steps
