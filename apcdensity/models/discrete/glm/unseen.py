"""Draws of the effects that are estimated as zero because they have had no event yet.

Tables simulated from the fit have none there either, so every refit would forecast exactly zero.
"""

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.models.discrete.glm.estimates import Estimates
from apcdensity.models.sampling import Sampling
from apcdensity.numerics.lexis import AGE, COHORT, Triple
from apcdensity.numerics.solvers.glm import predictors

# The shape of Jeffreys' prior for a Poisson mean, in events.
PRIOR_EVENTS = 0.5


def drawn_limits(estimates: Estimates, effects: Triple, limits: Triple, sampling: Sampling) -> Triple:
    """The limits of a batch, with a finite one drawn for each empty cohort and for the empty ages at the end.

    Its factor is gamma: the posterior after no event, from a prior of that shape whose mean is the neighbours' level.
    Without that mean, a cohort seen only at ages with hardly any events would get a boundless size.
    """
    drawn = list(limits)
    for direction in {COHORT, AGE} & set(estimates.form.free):
        is_empty, known = np.isneginf(estimates.limits[direction]), np.flatnonzero(estimates.known[direction])
        if direction == AGE:  # an empty age amid others is made up for by those that happened to get more
            is_empty[: known.max(initial=0)] = False
        points = np.flatnonzero(is_empty)
        if not (len(points) and len(known)):
            continue
        reach, drawn[direction] = _events_per_factor(estimates, effects, direction), limits[direction].copy()
        events = estimates.data.margins[direction]
        for run in np.split(points, np.flatnonzero(np.diff(points) > 1) + 1):
            near = np.append(run, _neighbours(run, known))
            level = events[near].sum() / reach[:, near].sum(axis=1, keepdims=True)
            unseen = sampling.rng.standard_gamma(PRIOR_EVENTS, (sampling.size, len(run)))
            # An age after the last event counts the empty ages before it too, or a long table would gain a long tail.
            seen = reach[:, run] if direction == COHORT else reach[:, run].cumsum(axis=1)
            factors = unseen / (seen / sampling.dispersion + PRIOR_EVENTS / level)
            drawn[direction][:, run] = np.log(np.maximum(factors, 1e-300)) - effects[direction][:, run]
    return drawn[0], drawn[1], drawn[2]


def _neighbours(run: Index, known: Index) -> Index:
    after = int(known.searchsorted(run[0]))
    return known[max(after - 1, 0) : after + 1]


def _events_per_factor(estimates: Estimates, effects: Triple, direction: int) -> Array:
    """For each draw and point, the events that its observed cells would expect if its own factor were 1."""
    others = [
        np.zeros_like(effect) if each == direction else effect + estimates.limits[each]
        for each, effect in enumerate(effects)
    ]
    cells = np.exp(predictors((others[0], others[1], others[2])))
    cells = np.where(estimates.data.used, cells * estimates.data.weights, 0.0)
    return cells.sum(axis=2 if direction == COHORT else 1)
