"""What a summary is read from."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.samples import Samples
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import Region

# From samples, estimates, a level and quantiles to the usual columns.
Describe = Callable[[Array, Array, float, Sequence[float]], pl.DataFrame]


class Source(NamedTuple):
    """A fit and the future cells that are asked about. Without draws, the last two are None."""

    fit: Fit
    region: Region
    horizon: int | None = None
    samples: Samples | None = None
    describe: Describe | None = None
