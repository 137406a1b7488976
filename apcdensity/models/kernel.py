"""The papers' smoother: a local linear pilot, projected on the model by backfitting."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import polars as pl

from apcdensity.errors import InputError, require_choice, require_whole
from apcdensity.models.chain_ladder import unsized_cohorts
from apcdensity.models.components import Factors
from apcdensity.models.fit import Fit, Interval, Replicates, Sampling
from apcdensity.models.kernel_projection import Projection
from apcdensity.models.kernel_tuning import choose_bandwidth, choose_kappa
from apcdensity.models.requirements import require_connected
from apcdensity.models.structure import Structure
from apcdensity.numerics.bandwidth import Bandwidth
from apcdensity.numerics.choice import Choice
from apcdensity.table import Table

if TYPE_CHECKING:
    from apcdensity.models.model import Model


@dataclass(frozen=True)
class Kernel:
    """The published estimator, with the Epanechnikov kernel.

    Parameters
    ----------
    bandwidth
        The kernel's half-widths along cohorts and ages, in periods, or one for both. At 1 or less an axis is not
        smoothed. Left out, they are cross-validated and rescaled as in the papers.
    trim
        Leave out this many of the youngest cohorts and oldest ages: the corners where data are few.
    pilot
        "marginal" smooths the three margins one by one, the seasonal paper's alternative to smoothing the table.

    Examples
    --------
    >>> Kernel(bandwidth=3).bandwidth
    (3.0, 3.0)
    """

    bandwidth: Any = None
    trim: int = 0
    pilot: Literal["surface", "marginal"] = "surface"

    def __post_init__(self) -> None:
        object.__setattr__(self, "bandwidth", as_bandwidth(self.bandwidth, "bandwidth"))
        require_whole("trim", self.trim, least=0)
        require_choice("pilot", self.pilot, ("surface", "marginal"))

    def __repr__(self) -> str:
        changed = {name: value for name, value in vars(self).items() if value != getattr(Kernel, name)}
        return f"Kernel({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def trimmed(self, table: Table) -> Table:
        if not self.trim:
            return table
        rows, columns = np.indices(table.shape, sparse=True)
        kept = table.keep((rows < table.shape[0] - self.trim) & (columns < table.shape[1] - self.trim))
        return kept.with_notes(f"The last {self.trim} cohort(s) and age(s) are trimmed: neither fitted nor forecast.")

    def estimate(self, model: "Model", table: Table, structure: Structure) -> "KernelFit":
        if structure.kappas is not None and structure.cycle is not None:
            raise InputError("The kernel estimator fits a calendar trend or a season. Use Penalised() to fit both.")
        table = self.trimmed(table)
        require_connected(table, model.name)
        projection = Projection(table, structure, self.pilot)
        bandwidths = Choice.given(self.bandwidth) if self.bandwidth else choose_bandwidth(projection)
        kappas = choose_kappa(projection, bandwidths.best)
        factors, steps, converged = projection.solve_one(bandwidths.best, kappas.best)
        fit = KernelFit(
            model=model,
            table=table,
            surface=factors.surface(),
            effects=factors.components(),
            parameters=projection.freedom(bandwidths.best, kappas.best),
            converged=converged,
            remarks=unsized_cohorts(table, factors.age),
            projection=projection,
            bandwidths=bandwidths,
            kappas=kappas,
            factors=factors,
        )
        return replace(fit, choices={**_choices(fit), "backfitting": f"{steps} steps"})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelFit(Fit):
    projection: Projection
    bandwidths: Choice[Bandwidth]
    kappas: Choice[int]
    factors: Factors

    default_interval: ClassVar[Interval] = "bias-corrected"

    @property
    def bandwidth(self) -> Bandwidth:
        return self.bandwidths.best

    @property
    def kappa(self) -> int:
        """The number of periods on which the calendar effect is constant: all of them if there is none."""
        return self.kappas.best

    @property
    def kappa_curve(self) -> pl.DataFrame:
        """Kappa and its cross-validation score. The lowest is chosen."""
        return pl.DataFrame({"kappa": self.kappas.candidates, "score": self.kappas.scores}).sort("kappa")

    @cached_property
    def pilot(self) -> Any:
        """The smoothed table that was projected on the model, of shape (cohorts, ages); NaN where unobserved."""
        return np.where(self.table.observed, self.projection.smoothed(self.table.filled, self.bandwidth), np.nan)

    def replicate(self, sampling: Sampling) -> Replicates:
        tables = np.zeros((sampling.size, *self.table.shape))
        tables[:, self.table.observed] = self.simulate(sampling)
        rng, size = sampling.rng, sampling.size
        tunings = list(zip(self.bandwidths.redraw(rng, size), self.kappas.redraw(rng, size), strict=True))
        cells = np.empty((size, sampling.region.size))
        effects = {name: np.empty((size, len(effect))) for name, effect in self.effects.items()}
        for tuning in sorted(set(tunings)):
            draws = [draw for draw in range(size) if tunings[draw] == tuning]
            factors = self.projection.solve_many(tables[draws], *tuning, self.factors)
            cells[draws] = factors.at(sampling.region)
            for name, component in factors.components().items():
                effects[name][draws] = component
        return Replicates({"estimation": cells}, effects)


def as_bandwidth(value: Any, name: str) -> Bandwidth | None:
    """One number or two, as a pair of half-widths."""
    if value is None:
        return None
    pair = tuple(value) if isinstance(value, tuple | list | np.ndarray) else (value, value)
    if len(pair) != 2 or not all(isinstance(width, Real) and 0 <= float(width) < np.inf for width in pair):
        raise InputError(f"{name} is {value!r}; give two numbers of periods (cohort, age), neither negative.")
    return float(pair[0]), float(pair[1])


def _choices(fit: KernelFit) -> dict[str, str]:
    how = "by cross-validation, rescaled" if len(fit.bandwidths.candidates) > 1 else "as given"
    choices = {"bandwidth": "{:.3g} cohorts by {:.3g} ages, ".format(*fit.bandwidth) + how}
    structure, kappas = fit.projection.structure, fit.kappas.candidates
    if structure.normalisation:
        choices["calendar trend"] = f"fixed by the normalisation {structure.normalisation}"
    elif len(kappas) > 1:
        choices["kappa"] = (
            f"{fit.kappa}, which forecast the held-out last period best among {min(kappas)}-{max(kappas)}"
        )
    elif structure.kappas is not None:
        choices["kappa"] = str(fit.kappa)
    return choices
