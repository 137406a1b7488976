"""Whether a table holds enough to forecast from."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.description.summary import listed
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.table import Table
from apcdensity.wording import counted

# With fewer events, even the table's own total is uncertain by a fifth.
LEAST_EVENTS = 25
LEAST_SPARE_CELLS = 3
# A cohort that still grows by this share at its latest link has not run off.
STILL_DEVELOPING = 0.05


def on_thin_data(table: Table) -> list[str]:
    """Judged from the table alone, so that a model's misfit is not taken for noise."""
    cells = np.abs(table.filled)
    if not table.future.any() or not cells.any():
        return []
    reason = _unreached_ages(table) or _few_cells(cells) or _few_events(table, cells)
    return [f"The data are too thin to say much: {reason}."] if reason else []


def unsized_cohorts(table: Table, age: Array) -> tuple[str, ...]:
    """A note on the cohorts seen only at ages where nothing is expected, if there are any."""
    unsized = table.future.any(axis=1) & ~(table.observed & (age != 0)).any(axis=1)
    if not unsized.any():
        return ()
    cohorts = table.cohorts.labels(np.flatnonzero(unsized)).to_list()
    return (
        f"The data cannot size the cohort{'s' * (len(cohorts) > 1)} {listed(cohorts)}: at the ages reached so far, "
        "the earlier cohorts had nothing. The forecast there is 0, so the total is too low. "
        "A coarser grain, or the model Auto or Product, can size such cohorts.",
    )


def _unreached_ages(table: Table) -> str | None:
    if not table.is_run_off:
        return None
    live = table.observed[table.filled.any(axis=1)]
    reached = int(np.flatnonzero(live.any(axis=0))[-1])
    if reached == table.shape[1] - 1:
        return None
    oldest = np.abs(table.filled[table.observed[:, reached]])
    if oldest[:, reached].sum() < STILL_DEVELOPING * oldest.sum():
        return None
    return (
        f"only empty cohorts have passed the age {table.ages.label(reached)}, at which the others are still "
        "developing, so nothing shows what comes later"
    )


def _few_cells(cells: Array) -> str | None:
    filled = np.count_nonzero(cells)
    effects = np.count_nonzero(cells.any(axis=0)) + np.count_nonzero(cells.any(axis=1)) - 1
    if filled - effects >= LEAST_SPARE_CELLS:
        return None
    return f"only {counted(filled, 'cell holds', 'cells hold')} anything, too few to tell the pattern from the noise"


def _few_events(table: Table, cells: Array) -> str | None:
    if cells.sum() > 4 * LEAST_EVENTS * cells.max():  # no event is larger than its cell
        return None
    cohort, age = backfit_product(cells.sum(axis=1), cells.sum(axis=0), table.weights, most_sweeps=20).factors[:2]
    fitted = np.outer(cohort, age) * table.weights
    effects = int(np.count_nonzero(cohort) + np.count_nonzero(age) - 1)
    share = len(table.observations) / table.observed.sum()  # sums identify fewer effects
    dispersion = estimate_dispersion(table.summed(cells), table.summed(fitted), share * effects)[0]
    events = cells.sum() / max(dispersion, 1.0 if table.kind == "counts" else 0.0)
    return f"they vary as fewer than {LEAST_EVENTS} events would" if events < LEAST_EVENTS else None
