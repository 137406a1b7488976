"""Cross-validation of the bandwidths and of kappa."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.continuous.kernel.projection import Projection
from apcdensity.models.effects.structure import LEAST_KAPPA, Structure
from apcdensity.numerics import lexis
from apcdensity.numerics.kernels.bandwidth import Bandwidth, cross_validate, cross_validate_season, for_components
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import chain_ladder_cells
from apcdensity.parallel.tasks import run
from apcdensity.table import Table

# The papers search from a tenth to four tenths of the periods upwards: below that, the trend is mostly noise.
LEAST_SHARE_OF_PERIODS = 0.2
# The number of kappas tried is this over the number of periods: every one on up to 120 periods.
KAPPAS_TIMES_PERIODS = 15_000
FEWEST_KAPPAS = 9


def event_size(table: Table) -> float:
    """What one event adds to a cell: 1 for counts, and otherwise the dispersion, so that the unit does not matter."""
    if table.kind == "counts":
        return 1.0
    expected = chain_ladder_cells(table.filled, table.weights, most_sweeps=200)
    return estimate_dispersion(table.values[table.observed], expected[table.observed], sum(table.shape) - 1)[0]


def choose_bandwidth(projection: Projection) -> Choice[Bandwidth]:
    table, size = projection.table, event_size(projection.table)
    # In a second stage the season is known, and must not make the bandwidths smaller.
    exposure = projection.season_exposure(table.filled)
    choice = cross_validate(table.filled, table.weights if exposure is None else exposure, size, ridge=projection.ridge)
    return for_components(choice, table.filled.sum() / size)


def choose_season_bandwidth(table: Table, cycle: float) -> float:
    events, exposure = Projection(table, Structure(cycle=cycle)).by_season(lexis.margins(table.filled))
    return cross_validate_season(events, exposure, event_size(table))


def choose_kappa(projection: Projection, bandwidth: Bandwidth, holdout: int) -> Choice[int]:
    """Equation (4.2) of the calendar paper: hold out the last periods, and forecast them with each kappa."""
    table = projection.table
    candidates = _candidates(projection.structure, table.period_count, holdout)
    if len(candidates) == 1:
        return Choice.given(candidates[0])
    past = table.before(holdout)
    block = table.block_of(past)
    held_out = table.observed[block] & past.future
    if not (held_out.any() and past.filled.any()):
        return Choice.given(candidates[0])
    rows, columns = np.nonzero(held_out)
    values, exposure = table.values[block][held_out], table.weights[block][held_out]
    earlier = replace(projection, table=past)
    margins, start = earlier.margins(past.filled, bandwidth), None
    # As in the paper, the score is that of a density which integrates to 1 over the observed cells.
    scale = table.weights.sum() / table.filled.sum() ** 2

    def loss(kappa: int) -> Array | None:
        nonlocal start
        backfit = earlier.project(margins, min(kappa - holdout, past.period_count), start)
        if not (backfit.converged and backfit.identified):
            return None
        cohort, age, period = start = backfit.factors
        forecast = cohort[rows] * age[columns] * period[rows + columns]
        return scale * np.bincount(rows, exposure * forecast**2 - 2 * values * forecast)[np.unique(rows)]

    losses = zip(candidates, run(loss, candidates, title="Choosing kappa"), strict=True)
    solved = {kappa: parts for kappa, parts in losses if parts is not None}
    return Choice.among(solved) if solved else Choice.given(candidates[0])


def _candidates(structure: Structure, periods: int, holdout: int) -> list[int]:
    """Longest first, so that ties go to the simpler model."""
    if structure.kappas is None:
        return [periods]
    least, most = structure.kappas
    most = min(most or periods, periods)
    if least is not None and least >= most:
        return [most]
    if holdout > 1 and holdout + LEAST_KAPPA > most:
        raise InputError(f"holdout is {holdout}, but kappa is at most {most}. Hold out fewer periods, or give kappa.")
    # The held-out periods are among the kappa, and the rest must still identify the trend.
    least = min(max(least or int(np.ceil(LEAST_SHARE_OF_PERIODS * periods)), holdout + LEAST_KAPPA), most)
    count = max(KAPPAS_TIMES_PERIODS // periods, FEWEST_KAPPAS)
    return np.unique(np.linspace(least, most, count).round().astype(int))[::-1].tolist()
