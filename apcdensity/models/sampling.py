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
    """As many draws as fit the processor's cache, or `least` where calls are dear, as far as memory allows."""
    cells = max(cells, 1)
    return max(CELLS_IN_A_BATCH // cells, min(least, 40 * CELLS_IN_A_BATCH // cells), 1)


@dataclass(frozen=True, eq=False)
class Sampling:
    """A request for one batch of draws: how many, of which cells, with what noise and from which generator."""

    rng: np.random.Generator
    size: int
    region: Region
    scheme: Scheme
    dispersion: Array  # shape (size, 1): the dispersion is itself uncertain


class Replicates(NamedTuple):
    """A batch of refits. A draw that holds a NaN has failed.

    `stages` names the sources of uncertainty in the order in which they are added, each with the expected cells so
    far, of shape (draws, cells). The last stage holds them all. A model whose process noise is not independent from
    cell to cell gives the `outcomes` too.
    """

    stages: Mapping[str, Array]
    effects: Mapping[str, Array] = {}
    outcomes: Array | None = None
