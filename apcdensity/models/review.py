"""What a reviewing actuary would query in a fit. Each check gives its warnings, or none."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import estimate_dispersion
from apcdensity.numerics.solvers.backfitting import backfit_product
from apcdensity.table import Axis, Table
from apcdensity.wording import counted, joined, roughly

if TYPE_CHECKING:
    from apcdensity.models.fit import Fit

# With fewer events, even the table's own total is uncertain by a fifth.
LEAST_EVENTS = 25
LEAST_SPARE_CELLS = 3
# A cohort that still grows by this share at its latest link has not run off.
STILL_DEVELOPING = 0.05
# One cohort or link drives the forecast if it moves it by the first share. Two or three links need the second.
DRIVING_SHARE, DRIVING_SHARE_OF_SEVERAL = 1 / 3, 1 / 2
# A cell is queried if it is this many times the size of any other.
OUT_OF_LINE = 3
LEAST_PULL = 0.001
NEIGHBOURS, MOST_NAMED = 3, 3


def on_thin_data(table: Table) -> list[str]:
    """Judged from the table alone, so that a model's misfit is not taken for noise."""
    cells = np.abs(table.filled)
    if not table.future.any() or not cells.any():
        return []
    reason = _unreached_ages(table) or _few_cells(cells) or _few_events(table, cells)
    return [f"The data are too thin to say much: {reason}."] if reason else []


def on_one_cohort(fit: "Fit") -> list[str]:
    """A young cohort is always a large part of a reserve. It is queried only for being larger than its neighbours."""
    table = fit.table
    if not table.is_run_off or table.exposure is not None or table.shape[0] <= NEIGHBOURS:
        return []
    forecast = fit.surface if fit.anchoring is None else fit.surface * fit.anchoring
    to_come, sizes = forecast.sum(axis=1, where=fit.future), fit.surface.sum(axis=1)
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


def on_one_cell(fit: "Fit") -> list[str]:
    """A cell far larger than all others is given its age's usual value, and the model is fitted again."""
    table = fit.history
    cells = np.abs(table.filled)
    row, age = map(int, np.unravel_index(cells.argmax(), cells.shape))
    largest, cells[row, age] = cells[row, age], 0.0
    if not 0 < OUT_OF_LINE * cells.max() < largest or table.exposure is not None or not fit.future.any():
        return []
    others = np.delete(table.values[:, age], row)
    values = table.values.copy()
    values[row, age] = usual = float(np.nanmedian(others)) if np.isfinite(others).any() else 0.0
    try:
        refit = fit.model.fit_quietly(replace(table, values=values))
    except (InputError, AttributeError):  # a user's model need not be a `Model`
        return []
    total, without = (each.expected(each.region()).sum() for each in (fit, refit))
    named = f"{table.name_cell(row, age)} holds {roughly(table.values[row, age])}. With {roughly(usual)}, as is usual"
    if abs(without - total) > DRIVING_SHARE * abs(total):
        return [
            f"One cell drives the result: {named} at that age, {roughly(total)} to come would be {roughly(without)}."
        ]
    if fit.dispersion > OUT_OF_LINE * refit.dispersion:
        return [
            f"One cell drives the intervals: {named} at that age, the dispersion of {roughly(fit.dispersion)} would be "
            f"{roughly(refit.dispersion)}."
        ]
    return []


def on_few_links(fit: "Fit") -> list[str]:
    """The links that pull hardest either way are left out in turn, and the forecast is made again."""
    table = fit.table
    if not fit.rests_on_link_ratios or fit.anchoring is not None or not (total := fit.surface.sum(where=table.future)):
        return []
    cumulative = np.cumsum(table.filled, axis=1)
    pulls = _pulls(fit, cumulative, total)
    notable = np.flatnonzero((pulls > LEAST_PULL) | (pulls < -LEAST_PULL))
    for side in sorted((pulls.flat[notable], -pulls.flat[notable]), key=lambda side: -side.max(initial=0)):
        strongest = np.argsort(-side)[:MOST_NAMED]
        for count in range(1, len(strongest) + 1):
            if side[strongest[count - 1]] <= 0 or side[strongest[:count]].sum() < DRIVING_SHARE / 2:
                continue
            links = np.zeros(pulls.shape, dtype=bool)
            links.flat[notable[strongest[:count]]] = True
            without = fit.surface_without(links).sum(where=table.future)
            if abs(without / total - 1) >= (DRIVING_SHARE if count == 1 else DRIVING_SHARE_OF_SEVERAL):
                return [_on_links(table, cumulative, np.argwhere(links), total, without)]
    return []


def where_they_differ(table: Table, gaps: Array) -> str:
    """The few cohorts and the few ages that make most of the sum of `gaps`, which has the table's shape."""
    parts = [_largest(axis, name, gaps.sum(axis=over)) for axis, name, over in _margins(table)]
    return f"Of the difference, {parts[0]}, and {parts[1]}."


def _margins(table: Table) -> list[tuple[Axis, str, int]]:
    return [(table.cohorts, "cohort", 1), (table.ages, "age", 0)]


def _largest(axis: Axis, name: str, sums: Array) -> str:
    shares = sums / sums.sum()
    order = np.argsort(-shares, kind="stable")[:MOST_NAMED]
    chosen = np.sort(order[: np.searchsorted(np.maximum.accumulate(shares[order].cumsum()), 2 / 3) + 1])
    labels, share = joined([axis.label(int(each)) for each in chosen]), shares[chosen].sum()
    return f"{'all' if share > 0.995 else f'{share:.0%}'} lies in the {name}{'s' * (len(chosen) > 1)} {labels}"


def _pulls(fit: "Fit", cumulative: Array, total: float) -> Array:
    """To first order, the share of the total forecast that each link ratio adds. Shape (cohorts, ages - 1)."""
    table, fitted = fit.table, np.cumsum(fit.surface.sum(axis=0))
    seen = table.observed[:, 1:]
    factors = ratio(fitted[1:], fitted[:-1], otherwise=1.0)
    factors[seen.sum(axis=0) == 1] = 1.0  # nothing else speaks for an age with one link
    grown = np.abs(cumulative[:, 1:]).sum(axis=0, where=seen)
    at_stake = np.einsum("i,ij->j", fit.surface.sum(axis=1), table.future[:, 1:])
    pulls = cumulative[:, :-1] * -factors
    pulls += cumulative[:, 1:]
    pulls *= table.filled[:, 1:] != 0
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
    dispersion = estimate_dispersion(cells[table.observed], fitted[table.observed], effects)[0]
    events = cells.sum() / max(dispersion, 1.0 if table.kind == "counts" else 0.0)
    return f"they vary as fewer than {LEAST_EVENTS} events would" if events < LEAST_EVENTS else None
