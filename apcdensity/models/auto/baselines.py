"""Whether the default lies far from the methods that its reader knows."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.auto.candidates import try_fit
from apcdensity.models.discrete.glm.model import Glm, glm_for
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.table import Table
from apcdensity.wording import joined, roughly

# The larger of two forecasts over the smaller. The GLM extrapolates a calendar trend, and strays further by nature.
FAR_FROM_LADDER, FAR_FROM_GLM = 1.25, 1.5
# A gap is material from this share of the observed total on.
MATERIAL_SHARE = 0.02
# With more cohorts and ages than this, the discrete age-period-cohort model is slow and says little.
MOST_DISCRETE_EFFECTS = 300
MOST_NAMED = 3


def usual_glm(table: Table) -> Glm | None:
    return glm_for(table) if sum(table.shape) <= MOST_DISCRETE_EFFECTS else None


def on_distance(fit: Fit) -> list[str]:
    """One warning at most, and only for a run-off table: elsewhere neither method is the custom."""
    table = fit.table
    if not table.is_run_off or table.exposure is not None or not table.future.any():
        return []
    found = _on_one(fit, ChainLadder(), "the chain ladder", FAR_FROM_LADDER)
    glm = usual_glm(table)
    return found if found or glm is None else _on_one(fit, glm, "the age-period-cohort GLM", FAR_FROM_GLM)


def _on_one(fit: Fit, model: Model, name: str, far: float) -> list[str]:
    table, region = fit.table, fit.region()
    other = try_fit(model, table)
    if other is None:
        return []
    ours, theirs = fit.expected(region), other.expected(region.on(other.table))
    larger, gap = max(abs(ours.sum()), abs(theirs.sum())), abs(ours.sum() - theirs.sum())
    # A gap within the outcome's chance variation is let pass, unless it is a factor of two and a material amount.
    chance = np.sqrt(fit.dispersion * np.abs(ours).sum())
    material = max(larger / 2, MATERIAL_SHARE * abs(table.filled.sum()))
    if gap <= max(larger * (1 - 1 / far), min(chance, material)):
        return []
    gaps = np.zeros(table.shape)
    gaps[region.cells] = ours - theirs
    return [
        f"The forecast lies far from that of {name}: {roughly(ours.sum())} to come against {roughly(theirs.sum())}. "
        f"Of the difference, {_largest(table, 'cohort', gaps.sum(axis=1))}, "
        f"and {_largest(table, 'age', gaps.sum(axis=0))}."
    ]


def _largest(table: Table, name: str, sums: Array) -> str:
    """The few cohorts or ages that make two thirds of the sum."""
    shares = sums / sums.sum()
    order = np.argsort(-shares, kind="stable")[:MOST_NAMED]
    chosen = np.sort(order[: np.searchsorted(np.maximum.accumulate(shares[order].cumsum()), 2 / 3) + 1])
    labels, share = joined([table.axes[name].label(int(each)) for each in chosen]), shares[chosen].sum()
    return f"{'all' if share > 0.995 else f'{share:.0%}'} lies in the {name}{'s' * (len(chosen) > 1)} {labels}"
