"""Tables simulated from a fit, to be set beside the real one."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.bootstrap.plan import Plan
from apcdensity.bootstrap.storage.stored import StoredFit

MOST_TABLES = 400
LEAST_TABLES = 20
MOST_VALUES = 5_000_000


def tables_to_simulate(plan: Plan) -> int:
    """A large table gets fewer."""
    return min(max(MOST_VALUES // len(plan.fit.fitted_cells), LEAST_TABLES), MOST_TABLES, plan.draws)


def simulated_tables(plan: Plan) -> Array:
    """New values for the observed cells, of shape (tables, observed cells)."""
    fit = plan.fit
    if isinstance(fit, StoredFit):
        return fit.tables
    # The batches of the draws use the seed's children, so the seed itself is an independent stream.
    rng = np.random.Generator(np.random.SFC64(plan.seed))
    return np.asarray(fit.simulate(fit.sampling(rng, tables_to_simulate(plan), plan.region, plan.scheme)), dtype=float)
