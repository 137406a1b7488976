"""A request for a batch of draws, and what a fit answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.forecast.region import Region

Scheme = Literal["counts", "gamma", "residual"]

CELLS_IN_A_BATCH = 100_000


def batch_size(cells: int, least: int = 16) -> int:
    """As many draws as fit the processor's cache. A large table still gets `least`, as far as memory allows."""
    cells = max(cells, 1)
    return max(CELLS_IN_A_BATCH // cells, min(least, 40 * CELLS_IN_A_BATCH // cells), 1)


@dataclass(frozen=True, eq=False)
class Sampling:
    """A request for one batch of draws, which `Fit.replicate` answers with `Replicates`.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that a fit may use, so that a seed repeats its draws.
    size : int
        The number of draws.
    region : Region
        The future cells to draw. ``region.cells`` is their mask on the cohort x age grid, and ``region.size`` their
        number. ``region.rows``, ``region.columns`` and ``region.steps`` give each one's cohort, its age, and how many
        periods after the last observed one it lies (1 for the next). It may be a part of the future, or empty.
    scheme : {"counts", "gamma", "residual"}
        The noise of simulated tables, as in `resample`.
    dispersion : numpy.ndarray
        Shape (size, 1). It varies between the draws, since it is itself estimated.
    """

    rng: np.random.Generator
    size: int
    region: Region
    scheme: Scheme
    dispersion: Array


class Replicates(NamedTuple):
    """A batch of draws, as `Fit.replicate` returns it. A draw that holds a NaN has failed, and is counted.

    Parameters
    ----------
    stages : dict of str to numpy.ndarray
        The sources of uncertainty in the order in which they are added, each with the expected cells so far, of shape
        (draws, cells of the region). The last stage holds them all, and `Draws.variance` reports what each adds.
        The values are on the scale of `Fit.surface`: the anchor, future exposures and process noise come afterwards.
    effects : dict of str to numpy.ndarray, optional
        Draws of the fit's `effects`, each of shape (draws, points). They give the components' bands.
    outcomes : numpy.ndarray, optional
        The last stage with its process noise, from a model in which that noise is not independent between cells.
    """

    stages: Mapping[str, Array]
    effects: Mapping[str, Array] = {}
    outcomes: Array | None = None
