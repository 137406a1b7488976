"""The papers' cross-validation of the bandwidths and of kappa."""

import numpy as np

from apcdensity.models.components import Factors
from apcdensity.models.kernel_projection import Projection
from apcdensity.models.structure import LEAST_KAPPA, Structure
from apcdensity.numerics import lexis
from apcdensity.numerics.backfitting import backfit_product
from apcdensity.numerics.bandwidth import Bandwidth, cross_validate, for_components
from apcdensity.numerics.choice import Choice
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.table import Table
from apcdensity.work import run

# The papers search from a tenth to four tenths of the periods upwards: below that, the trend is mostly noise.
LEAST_SHARE_OF_PERIODS = 0.2
MOST_KAPPAS = 100
MOST_KAPPAS_ON_LONG_TABLES = 25


def event_size(table: Table) -> float:
    """What one event adds to a cell: 1 for counts, and otherwise the dispersion, so that the unit does not matter."""
    if table.kind == "counts":
        return 1.0
    sums = table.filled.sum(axis=1), table.filled.sum(axis=0)
    expected = Factors(table, *backfit_product(*sums, table.weights, most_sweeps=200).factors[:2]).surface()
    cells = table.observed
    return estimate_dispersion(table.values[cells], (expected * table.weights)[cells], sum(table.shape) - 1)[0]


def choose_bandwidth(projection: Projection) -> Choice[Bandwidth]:
    table, size = projection.table, event_size(projection.table)
    # In a second stage the season is known, and must not pull the bandwidths down.
    exposure = projection.season_exposure(table.filled)
    choice = cross_validate(table.filled, table.weights if exposure is None else exposure, size)
    return for_components(choice, table.filled.sum() / size)


def choose_kappa(projection: Projection, bandwidth: Bandwidth) -> Choice[int]:
    """Equation (4.2) of the calendar paper: hold out the last period, and forecast it with each kappa."""
    table = projection.table
    candidates = _candidates(projection.structure, table.period_count)
    if len(candidates) == 1:
        return Choice.given(candidates[0])
    past = table.before(1)
    block = table.block_of(past)
    held_out = table.observed[block] & past.future
    values, exposure = table.values[block][held_out], table.weights[block][held_out]
    earlier = Projection(past, projection.structure, projection.pilot)
    margins, start = earlier.margins(past.filled, bandwidth), None

    def loss(kappa: int) -> np.ndarray | None:
        nonlocal start
        backfit = earlier.project(margins, min(kappa - 1, past.period_count), start)
        if not (backfit.converged and backfit.identified):
            return None
        start, forecast = backfit.factors, lexis.product(backfit.factors)[held_out]
        # Scaled as in the paper, to a density that sums to 1 over the observed cells.
        return (exposure * forecast**2 - 2 * values * forecast) * (table.weights.sum() / table.filled.sum() ** 2)

    losses = dict(zip(candidates, run(loss, candidates, title="Choosing kappa"), strict=True))
    solved = {kappa: parts for kappa, parts in losses.items() if parts is not None and held_out.any()}
    return Choice(tuple(solved), np.array(list(solved.values()))) if solved else Choice.given(candidates[0])


def _candidates(structure: Structure, periods: int) -> list[int]:
    """Longest first, so that ties go to the simpler model."""
    if structure.kappas is None:
        return [periods]
    least, most = structure.kappas
    most = min(most or periods, periods)
    if least is not None and least >= most:
        return [most]
    # The held-out period is one of the kappa, and the rest must still identify the trend.
    least = min(max(least or int(np.ceil(LEAST_SHARE_OF_PERIODS * periods)), LEAST_KAPPA + 1), most)
    count = MOST_KAPPAS if periods <= 1.5 * MOST_KAPPAS else MOST_KAPPAS_ON_LONG_TABLES
    return np.unique(np.linspace(least, most, count).round().astype(int))[::-1].tolist()
