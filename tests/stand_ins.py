"""Fits whose draws are normal with known sizes, so that whatever is built on them has a closed form."""

from dataclasses import dataclass

import numpy as np

import apcdensity as apcd
from apcdensity.models.sampling import Replicates
from tests.tables import upper_part


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NormalFit(apcd.Fit):
    """Each stage in `sds` adds one normal error to all cells, and `noise_sd` gives outcomes of its own.

    The draws of the effect "error" are the sum of those errors.
    """

    sds: dict
    noise_sd: float | None = None
    known_noise: tuple = (1.0, np.inf)
    batch: int = 10_000

    @property
    def noise_level(self):
        return self.known_noise

    @property
    def draws_its_own_outcomes(self):
        return self.noise_sd is not None

    def draws_in_a_batch(self, region):
        return self.batch

    def replicate(self, sampling):
        error, stages = np.zeros((sampling.size, 1)), {}
        for name, sd in self.sds.items():
            error = error + sampling.rng.normal(0, sd, error.shape)
            cells = stages[name] = self.surface[sampling.region.cells] + error
        outcomes = None if self.noise_sd is None else sampling.rng.normal(cells, self.noise_sd)
        return Replicates(stages, {"error": error}, outcomes)


def normal_fit(table, level, sd=0.0, **fields):
    """`level` is broadcast to the surface, and `sd` is that of the stage "estimation"."""
    fields = {"sds": {"estimation": sd}, "effects": {"error": np.zeros(1)}, **fields}
    return NormalFit(model=apcd.Naive(), table=table, surface=np.broadcast_to(level, table.shape) * 1.0, **fields)


def flat_triangle(cohorts, ages, level=100.0, kind="amounts", **options):
    return upper_part(np.full((cohorts, ages), level), kind=kind, **options)


def noisy_triangle(cohorts, ages, size, dispersion=1.0, kind="amounts"):
    """Over-dispersed Poisson cells. Cohorts grow, and the first cell has the mean `size`."""
    means = size * np.outer(np.linspace(1, 1.5, cohorts), 0.7 ** np.arange(ages))
    return upper_part(dispersion * np.random.default_rng(1).poisson(means / dispersion), kind=kind)


def period_table(cells, **options):
    """A table of ages by period, from an array of shape (periods, ages)."""
    periods, ages = np.indices(cells.shape)
    values = np.full((sum(cells.shape) - 1, cells.shape[1]), np.nan)
    values[periods - ages + cells.shape[1] - 1, ages] = cells
    return apcd.Table(values, **options)
