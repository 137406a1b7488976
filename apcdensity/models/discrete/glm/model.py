"""The discrete age-period-cohort model and its options."""

from dataclasses import dataclass

import numpy as np

from apcdensity.errors import InputError, require_choice
from apcdensity.models.description.options import option
from apcdensity.models.discrete.glm import reference
from apcdensity.models.discrete.glm.designs import DESIGNS
from apcdensity.models.discrete.glm.estimates import Engine, estimate_design, identifying
from apcdensity.models.discrete.glm.families import FAMILIES
from apcdensity.models.discrete.glm.fit import FITS, GlmFit
from apcdensity.models.forecast.later_cohorts import cohorts_seen
from apcdensity.models.model import Model, future_cohorts_option
from apcdensity.numerics.forecasters import FORECASTERS
from apcdensity.numerics.solvers.glm_solver import solve
from apcdensity.table import Table
from apcdensity.wording import counted

ENGINES: dict[str, Engine] = {"structured": solve, "statsmodels": reference.engine}


@dataclass(frozen=True)
class _Order:
    """A field keeps the place of its first declaration. This keeps `future_cohorts` the fifth argument of `Glm`."""

    design: str = ""
    family: str = ""
    forecaster: str = ""
    drop_cohorts: int = 0


@dataclass(frozen=True)
class Glm(Model, _Order):
    """The classical age-period-cohort model: a generalised linear model with no smoothing.

    Parameters
    ----------
    design : str, default "APC"
        APC, AP, AC or PC; one effect with a drift (Ad, Pd, Cd) or alone (A, P, C); a plane (t); a line (tA, tP, tC); or
        a constant (1).
    family : {"poisson", "odp", "lognormal", "binomial"}, default "poisson"
        "odp" is the over-dispersed Poisson. "binomial" takes the exposures as the numbers of trials.
    forecaster : {"i0", "i1", "i2", "ar1", "ar1-diff2"}, default "i1"
        How a free period effect is extrapolated: by a least squares line, a random walk with drift, the last slope, an
        AR(1) around a line, or an AR(1) of the second differences.
    drop_cohorts : int, default 0
        Leave so many of the youngest cohorts out of the fit and the forecast.
    future_cohorts : int, optional
        As in `Model`, but with `drop_cohorts` there are none unless it is given.
    cohort_forecaster : str, default "i1"
        How a free cohort effect is extrapolated to them, with the same choices as `forecaster`. If both options are
        left out, later cohorts follow the rule of `Fit.carried_on`, which the youngest cohort's noise cannot upset.
    engine : {"structured", "statsmodels"}, default "structured"
        "statsmodels" gives the same result from a dense design matrix, as a reference.
    window, anchor, tail : optional
        As in `Model`.

    Raises
    ------
    InputError
        For a forecaster that is not invariant, such as a random walk without drift.

    See Also
    --------
    deviance_table : Compares the designs.

    Notes
    -----
    The predictor of cohort i at age j is equation (1) of Kuang, Nielsen and Nielsen (2008b), here counted from 0::

        mu(i, j) = alpha(i) + beta(j) + gamma(i + j) + delta

    The components `cohort`, `age` and `period` are proportional to the exponentials of alpha, beta and gamma. The data
    identify these only up to their levels and one linear trend. `GlmFit.canonical` gives the parameters that are
    identified. Each forecaster meets the paper's condition (5), so the forecast does not depend on the identification.

    An observation of several cells has the sum of their means. An age group has one age effect, and an open one counts
    as the age at its edge. A design that the sums do not identify is refused, with those that they do.

    References
    ----------
    Kuang, Nielsen and Nielsen (2008a). Identification of the age-period-cohort model and the extended chain ladder
    model. *Biometrika* 95, 979-986.

    Kuang, Nielsen and Nielsen (2008b). Forecasting with the age-period-cohort model and the extended chain-ladder
    model. *Biometrika* 95, 987-991.

    Harnau and Nielsen (2018). Over-dispersed age-period-cohort models. *Journal of the American Statistical
    Association* 113, 1722-1733.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> fit = Glm(design="AC").fit(apcd.read("sample:belgian-lung-cancer"))
    >>> round(fit.deviance, 3), fit.df_resid
    (21.454, 20)
    """

    design: str = option("APC", "The effects.", choices=DESIGNS)
    family: str = option("poisson", "The distribution of a cell.", choices=FAMILIES)
    forecaster: str = option("i1", "How the period effect is extrapolated: i0, i1, i2, ar1 or ar1-diff2.")
    drop_cohorts: int = option(0, "Leave out the N youngest cohorts.", least=0)
    future_cohorts: int | None = future_cohorts_option()
    cohort_forecaster: str = option("i1", "As --forecaster, for those cohorts.")
    engine: str = option("structured", "What solves the equations.", choices=ENGINES)

    description = "the discrete age-period-cohort model"

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_invariant("forecaster", self.forecaster)
        _require_invariant("cohort_forecaster", self.cohort_forecaster)

    def fits_sums(self, table: Table) -> bool:
        return table.ages_per_cohort == 1

    def estimate(self, table: Table) -> GlmFit:
        table = identifying(without_youngest(table, self.drop_cohorts), self.design)
        table = table.with_later_cohorts(self.future_cohorts) if self.future_cohorts else table
        estimates = estimate_design(table, self.design, FAMILIES[self.family], ENGINES[self.engine])
        return FITS[self.family].of(self, table, estimates, has_later_cohorts=bool(self.future_cohorts))


def glm_for(table: Table) -> Glm:
    return Glm(family="poisson" if table.kind == "counts" else "odp")


def without_youngest(table: Table, cohorts: int) -> Table:
    if not cohorts:
        return table
    seen = cohorts_seen(table)
    if cohorts >= seen:
        raise InputError(f"drop_cohorts is {cohorts}, but the table has only {seen} cohorts. Leave out fewer.")
    kept = table.keep(np.arange(table.shape[0])[:, None] < seen - cohorts)
    if kept.periods.label(kept.last_period) != table.periods.label(table.last_period):
        raise InputError(f"Without its {cohorts} youngest cohorts the table loses its last period. Leave out fewer.")
    return kept.with_notes(
        f"The fit leaves out {counted(cohorts, 'cohort')}, from {table.cohorts.label(seen - cohorts)} on."
    )


def _require_invariant(keyword: str, name: str) -> None:
    invariant = [each for each, forecaster in FORECASTERS.items() if forecaster.invariant]
    if isinstance(name, str) and name in FORECASTERS and name not in invariant:
        raise InputError(
            f"{keyword} is {name!r}, {FORECASTERS[name].description}, which is not invariant. The data cannot tell a "
            "linear trend in the period effect from one in the age and cohort effects, and this forecaster does not "
            "extrapolate a trend, so its forecast would depend on an arbitrary choice of identification. "
            f"Choose one of {', '.join(invariant)}."
        )
    require_choice(keyword, name, invariant)
