"""Whether one cohort, one cell or a few link ratios drive a forecast."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError
from apcdensity.models.sums import known_links
from apcdensity.numerics.lexis import ratio
from apcdensity.table import Table
from apcdensity.wording import counted, roughly

# One cohort or link drives the forecast if it moves it by the first share. Two or three links need the second.
DRIVING_SHARE, DRIVING_SHARE_OF_SEVERAL = 1 / 3, 1 / 2
# A cell is queried if it is this many times the size of any other.
OUT_OF_LINE = 3
LEAST_PULL = 0.001
NEIGHBOURS, MOST_NAMED = 3, 3


def on_one_cohort(table: Table, surface: Array, future: Mask, anchoring: Array | None) -> list[str]:
    """A young cohort is always a large part of a reserve. It is queried only for being larger than its neighbours."""
    if not table.is_run_off or table.exposure is not None or table.shape[0] <= NEIGHBOURS:
        return []
    forecast = surface if anchoring is None else surface * anchoring
    to_come, sizes = forecast.sum(axis=1, where=future), surface.sum(axis=1)
    if not to_come.any() or not np.isfinite(to_come).all():
        return []
    cohort = int(np.abs(to_come).argmax())
    usual = np.median(sizes[np.argsort(np.abs(np.arange(len(sizes)) - cohort), kind="stable")[1 : NEIGHBOURS + 1]])
    share = float(ratio(to_come[cohort], to_come.sum()))
    if not 0 < usual < sizes[cohort] or share * (1 - usual / sizes[cohort]) < DRIVING_SHARE:
        return []
    return [
        f"One cohort drives the result: {table.cohorts.label(cohort)} makes {share:.0%} of the forecast, and is "
        f"estimated at {roughly(sizes[cohort] / usual, 2)} times the size of its neighbours. Check its cells."
    ]


def on_one_cell(table: Table, total_and_dispersion: Callable[[Table], tuple[float, float]]) -> list[str]:
    """A cell far larger than all others is given its age's usual value, and the model is fitted again."""
    cells = np.abs(table.filled)
    row, age = map(int, np.unravel_index(cells.argmax(), cells.shape))
    largest, cells[row, age] = cells[row, age], 0.0
    if table.spans is not None and (table.spans == table.spans[row, age]).sum() > 1:
        return []
    if not 0 < OUT_OF_LINE * cells.max() < largest or table.exposure is not None or not table.future.any():
        return []
    others = np.delete(table.values[:, age], row)
    values = table.values.copy()
    values[row, age] = usual = float(np.nanmedian(others)) if np.isfinite(others).any() else 0.0
    try:
        without, dispersion_without = total_and_dispersion(replace(table, values=values))
        total, dispersion = total_and_dispersion(table)
    except InputError:
        return []
    named = f"{table.name_cell(row, age)} holds {roughly(table.values[row, age])}. With {roughly(usual)}, as is usual"
    if abs(without - total) > DRIVING_SHARE * abs(total):
        return [
            f"One cell drives the result: {named} at that age, {roughly(total)} to come would be {roughly(without)}."
        ]
    if dispersion > OUT_OF_LINE * dispersion_without:
        return [
            f"One cell drives the intervals: {named} at that age, the dispersion of {roughly(dispersion)} would be "
            f"{roughly(dispersion_without)}."
        ]
    return []


def on_few_links(table: Table, surface: Array, surface_without: Callable[[Mask], Array]) -> list[str]:
    """The links that pull hardest either way are left out in turn, and the forecast is made again."""
    if not (total := surface.sum(where=table.future)):
        return []
    cumulative = np.cumsum(table.filled, axis=1)
    pulls = _pulls(table, surface, cumulative, total)
    notable = np.flatnonzero((pulls > LEAST_PULL) | (pulls < -LEAST_PULL))
    for side in sorted((pulls.flat[notable], -pulls.flat[notable]), key=lambda side: -side.max(initial=0)):
        strongest = np.argsort(-side)[:MOST_NAMED]
        for count in range(1, len(strongest) + 1):
            if side[strongest[count - 1]] <= 0 or side[strongest[:count]].sum() < DRIVING_SHARE / 2:
                continue
            links = np.zeros(pulls.shape, dtype=bool)
            links.flat[notable[strongest[:count]]] = True
            without = surface_without(links).sum(where=table.future)
            if abs(without / total - 1) >= (DRIVING_SHARE if count == 1 else DRIVING_SHARE_OF_SEVERAL):
                return [_on_links(table, cumulative, np.argwhere(links), total, without)]
    return []


def _pulls(table: Table, surface: Array, cumulative: Array, total: float) -> Array:
    """To first order, the share of the total forecast that each link ratio adds. Shape (cohorts, ages - 1)."""
    fitted = np.cumsum(surface.sum(axis=0))
    seen = known_links(table)
    factors = ratio(fitted[1:], fitted[:-1], otherwise=1.0)
    factors[seen.sum(axis=0) == 1] = 1.0  # an age with one link has the factor 1 without it
    grown = np.abs(cumulative[:, 1:]).sum(axis=0, where=seen)
    at_stake = np.einsum("i,ij->j", surface.sum(axis=1), table.future[:, 1:])
    pulls = cumulative[:, :-1] * -factors
    pulls += cumulative[:, 1:]
    pulls *= seen & (table.filled[:, 1:] != 0)
    pulls *= ratio(at_stake, grown) / total
    return pulls


def _on_links(table: Table, cumulative: Array, links: Index, total: float, without: float) -> str:
    named = [
        f"{table.name_cell(row, age)} ({roughly(cumulative[row, age])} to {roughly(cumulative[row, age + 1])})"
        for row, age in links
    ]
    return (
        f"{counted(len(links), 'link ratio drives', 'link ratios drive')} the result: from {'; from '.join(named)}. "
        f"Without {'it' if len(links) == 1 else 'them'}, {roughly(total)} to come would be {roughly(without)}."
    )
