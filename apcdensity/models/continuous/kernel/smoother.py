"""The papers' smoother: a local linear pilot, projected on the model by backfitting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, get_args

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.continuous.kernel.fit import KernelFit
from apcdensity.models.continuous.kernel.projection import PilotKind, Projection
from apcdensity.models.continuous.kernel.tuning import choose_bandwidth, choose_kappa, choose_season_bandwidth
from apcdensity.models.description.options import call_of, check_options, option
from apcdensity.models.effects.structure import Structure
from apcdensity.models.forecast.seasons import season_count
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_connected, require_every_season
from apcdensity.models.review.thin_data import unsized_cohorts
from apcdensity.numerics.kernels.bandwidth import Bandwidth
from apcdensity.numerics.kernels.choice import Choice
from apcdensity.table import Table
from apcdensity.wording import counted

# A fit gets a note if smoothing keeps less than this share of the amplitude of a sinusoidal season.
LEAST_SHARE_OF_SEASON = 0.5


@dataclass(frozen=True)
class Kernel:
    """The published smoother: a local linear density estimate, projected on the model by backfitting.

    Parameters
    ----------
    bandwidth : float or (float, float), optional
        The half-widths of the Epanechnikov kernel along cohorts and ages, in periods, or one for both: h1 and h2, or g1
        and g2 in the operational-time paper. At 1 or less an axis is not smoothed. Left out, they are cross-validated
        and rescaled as in the papers.
    trim : int, default 0
        Leave out this many of the youngest cohorts and oldest ages, where data are few. It is the calendar paper's
        delta, in periods.
    pilot : {"surface", "marginal", "adjusted"}, optional
        What is smoothed. "surface" is the table. "marginal" is its three margins one by one, the seasonal paper's
        alternative. "adjusted" is the table with a first stage's season taken out. Left out, it is "adjusted" for a
        `Seasonal` that is given no bandwidth at all, and otherwise "surface".
    holdout : int, default 1
        How many of the last periods the cross-validation of kappa forecasts. It is the calendar paper's lambda, in
        periods.
    ridge : float, default 0
        Add this multiple of the identity to the local polynomial's matrix A(x, y), which damps its slopes where the
        data are few or the bandwidth is wide. No paper has it, but 0.01 nearly gives the operational-time paper's
        tables. With `OperationalTime` it holds for the pilot of the speed too.

    See Also
    --------
    Penalised : The default smoother.

    Notes
    -----
    With p the local linear pilot and sums over the observed cells, the estimate solves::

        f1(x) = sum_y p(x, y) / sum_y f2(y) f3(x + y)

    and the like for f2 and f3: equations (3.5)-(3.7) of the calendar paper, Mammen and others (2021). Kappa minimises
    the score of its equation (4.2). Unlike the papers' pilot, p is clipped at zero and rescaled to the observed total.
    The seasonal paper is Lee and others (2015), and the operational-time paper Lee and others (2016).

    References
    ----------
    Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. *Insurance:
    Mathematics and Economics* 96, 31-52.

    Lee, Mammen, Nielsen and Park (2015). Asymptotics for in-sample density forecasting. *Annals of Statistics* 43,
    620-651.

    Lee, Mammen, Nielsen and Park (2016). Operational time and in-sample density forecasting. *Annals of Statistics*.

    Examples
    --------
    >>> Kernel(bandwidth=3).bandwidth
    (3.0, 3.0)
    """

    bandwidth: Any = option(None, "The kernel's half-widths in periods, as COHORT,AGE or one number for both.")
    trim: int = option(0, "Kernel: leave out the N youngest cohorts and oldest ages.", least=0)
    pilot: PilotKind | None = option(None, "Kernel: what is smoothed.", choices=get_args(PilotKind))
    holdout: int = option(1, "Kernel: the last periods that are held out to choose kappa.", least=1)
    ridge: float = option(0.0, "Kernel: add this times the identity to the local polynomial's matrix.", within=(0, 1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "bandwidth", as_bandwidth(self.bandwidth, "bandwidth"))
        check_options(self)

    def __repr__(self) -> str:
        return call_of(self)

    def trimmed(self, table: Table) -> Table:
        """Apply `trim` to a table.

        Parameters
        ----------
        table : Table
            The cells to fit.

        Returns
        -------
        Table
            Without the youngest cohorts and oldest ages: the calendar paper's set S.

        Raises
        ------
        InputError
            If fewer than two cohorts or ages, or only zeros, would be left.
        """
        if not self.trim:
            return table
        rows, columns = np.indices(table.shape, sparse=True)
        inside = (rows < table.shape[0] - self.trim) & (columns < table.shape[1] - self.trim)
        if min(table.shape) - self.trim < 2 or not table.filled[inside].any():
            raise InputError(
                f"trim is {self.trim}, which leaves too little of {table.shape[0]} cohorts and {table.shape[1]} ages. "
                "Trim fewer."
            )
        trimmed = counted(self.trim, "cohort and age", "cohorts and ages")
        return table.keep(inside).with_notes(f"The last {trimmed} are trimmed: neither fitted nor forecast.")

    def estimate(self, model: Model, table: Table, structure: Structure) -> KernelFit:
        """Fit a model's factors. The models call this; users call `Model.fit`.

        Parameters
        ----------
        model : Model
            The model that uses this smoother.
        table : Table
            Already cut to the window.
        structure : Structure
            The effects beside cohort and age: a calendar effect with its range of kappa, or a season.

        Returns
        -------
        KernelFit
            With the bandwidths and kappa as given or chosen.

        Raises
        ------
        InputError
            If the observed cells do not identify the factors, or both a calendar effect and a season are asked for.
        """
        if structure.kappas is not None and structure.cycle is not None:
            raise InputError("The kernel estimator fits a calendar trend or a season. Use Penalised() to fit both.")
        table = self.trimmed(table)
        require_connected(table, model.name)
        projection = self._projection(table, structure)
        bandwidths = Choice.given(self.bandwidth) if self.bandwidth else choose_bandwidth(projection)
        kappas = choose_kappa(projection, bandwidths.best, self.holdout)
        factors, steps, converged = projection.solve_one(bandwidths.best, kappas.best)
        choices = {
            "bandwidth": "{:.3g} cohorts by {:.3g} ages, ".format(*bandwidths.best)
            + ("as given" if self.bandwidth else "by cross-validation, rescaled"),
            **_pilot_choices(projection, structure),
            **self._kappa_choices(projection, kappas),
            "backfitting": f"{steps} steps",
        }
        return KernelFit(
            model=model,
            table=table,
            surface=factors.surface(),
            effects=factors.components(),
            parameters=projection.degrees_of_freedom(bandwidths.best, kappas.best),
            converged=converged,
            choices=choices,
            remarks=(*unsized_cohorts(table, factors.age), *_notes_on_season(projection, bandwidths.best)),
            projection=projection,
            bandwidths=bandwidths,
            kappas=kappas,
            factors=factors,
        )

    def _projection(self, table: Table, structure: Structure) -> Projection:
        if structure.cycle is None:
            if self.pilot == "adjusted":
                raise InputError('pilot is "adjusted", but the model has no season to take out. Leave out pilot.')
            return Projection(table, structure, self.pilot or "surface", self.ridge)
        require_every_season(table, structure.cycle)
        is_unset = structure.season_bandwidth is None
        pilot = self.pilot or ("adjusted" if is_unset and not self.bandwidth else "surface")
        # One bandwidth that suits cohorts and ages would smooth the season away.
        if is_unset and (pilot == "adjusted" or not self.bandwidth):
            structure = replace(structure, season_bandwidth=choose_season_bandwidth(table, structure.cycle))
        return Projection(table, structure, pilot, self.ridge)

    def _kappa_choices(self, projection: Projection, kappas: Choice[int]) -> dict[str, str]:
        structure, tried = projection.structure, kappas.candidates
        if structure.normalisation:
            return {"calendar trend": f"fixed by the normalisation {structure.normalisation}"}
        if structure.kappas is None:
            return {}
        if kappas.is_tuned:
            held_out = "period" if self.holdout == 1 else f"{self.holdout} periods"
            how = f"which forecast the held-out last {held_out} best among {min(tried)}-{max(tried)}"
        else:
            how = "as given" if structure.fixes_kappa else "since no other can be cross-validated on this table"
        is_all = kappas.best == projection.table.period_count
        return {"kappa": f"{kappas.best}{' (all periods: no calendar effect)' if is_all else ''}, {how}"}


def as_bandwidth(value: Any, name: str) -> Bandwidth | None:
    """One number or two, as a pair of half-widths."""
    if value is None:
        return None
    value = value.tolist() if isinstance(value, np.ndarray) else value
    pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(pair) != 2 or not all(isinstance(width, Real) and 0 <= float(width) < np.inf for width in pair):
        raise InputError(f"{name} is {value!r}; give two numbers of periods (cohort, age), neither negative.")
    return float(pair[0]), float(pair[1])


def _pilot_choices(projection: Projection, asked: Structure) -> dict[str, str]:
    choices, width = {}, projection.structure.season_bandwidth
    if width is not None:
        how = "by cross-validation" if asked.season_bandwidth is None else "as given"
        choices["season bandwidth"] = f"{width:.3g}, {how}, in a first stage"
    if projection.pilot == "marginal":
        choices["pilot"] = "each margin is smoothed apart"
    elif projection.pilot == "adjusted":
        choices["pilot"] = "cohorts and ages are smoothed with the season taken out"
    return choices


def _notes_on_season(projection: Projection, bandwidth: Bandwidth) -> Iterator[str]:
    cycle, weights = projection.structure.cycle, projection.kernels(bandwidth)[2]
    if cycle is None:
        return
    kept = weights @ np.cos(2 * np.pi * (np.arange(len(weights)) - len(weights) // 2) / cycle)
    if kept < LEAST_SHARE_OF_SEASON:
        yield (
            f"The smoothing is wide for a cycle of {cycle}: it keeps {max(kept, 0):.0%} of even the smoothest season. "
            "A season_bandwidth of 1 (--season-bandwidth 1) leaves the season unsmoothed."
        )
    if cycle % 1:
        yield (
            f"The kernel rounds each period to the nearest of {season_count(projection.table, cycle)} positions in the "
            "cycle. The default smoother takes its exact place."
        )
