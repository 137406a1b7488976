"""A kernel fit: its tuning, its refits and its standard errors."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import ApcWarning, require_whole
from apcdensity.models.continuous.kernel import standard_errors
from apcdensity.models.continuous.kernel.bias import asymptotic_bias
from apcdensity.models.continuous.kernel.projection import Projection
from apcdensity.models.continuous.penalised.smoother import Penalised, PenalisedFit
from apcdensity.models.continuous.robust import RobustFit, StandIn
from apcdensity.models.description.exhibits import TuningCurve
from apcdensity.models.effects.structure import Structure
from apcdensity.models.fit import Replicates, Sampling
from apcdensity.models.forecast.components import Factors, component_frame
from apcdensity.models.model import as_model
from apcdensity.numerics.kernels.bandwidth import Bandwidth, by_axis
from apcdensity.numerics.kernels.choice import Choice, draws_by_value
from apcdensity.parallel.tasks import run
from apcdensity.wording import joined

CELLS_IN_A_BATCH = 200_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelFit(RobustFit):
    """What `Product`, `Calendar` and `Seasonal` return with a `Kernel`.

    Attributes
    ----------
    bandwidths, kappas : Choice
        The candidates that were tried, with their cross-validation scores.
    factors : Factors
        f1, f2 and f3 before they are scaled as components.
    projection : Projection
        The estimator on this table's support, which refits simulated tables.

    Notes
    -----
    Its draws are robust: they allow for the smoothing bias, as `resample` describes. With any other interval they are
    plain refits, each of which chooses its bandwidths and kappa again, from reweighted cross-validation scores.
    """

    projection: Projection
    bandwidths: Choice[Bandwidth]
    kappas: Choice[int]
    factors: Factors

    @property
    def bandwidth(self) -> Bandwidth:
        """The half-widths (h1, h2) along cohorts and ages, in periods, as given or chosen."""
        return self.bandwidths.best

    @property
    def season_bandwidth(self) -> float | None:
        """The first stage's bandwidth, if there were two stages."""
        return self.projection.structure.season_bandwidth

    @property
    def kappa(self) -> int:
        """The number of periods on which the calendar effect is constant: all of them if there is none."""
        return self.kappas.best

    @property
    def kappa_curve(self) -> pl.DataFrame:
        """A frame of kappa and score, its cross-validation criterion CV(kappa). The lowest is chosen."""
        return pl.DataFrame({"kappa": self.kappas.candidates, "score": self.kappas.scores}).sort("kappa")

    @cached_property
    def tuning_curve(self) -> TuningCurve | None:
        return TuningCurve(self.kappa_curve, "Validation loss above the best") if self.kappas.is_tuned else None

    @cached_property
    def tuning(self) -> Mapping[str, float]:
        season = {} if self.season_bandwidth is None else {"season_bandwidth": self.season_bandwidth}
        return {**by_axis("bandwidth", self.bandwidth), **season, **super().tuning}

    @property
    def holds_last_periods_constant(self) -> bool:
        return self.projection.structure.normalisation is None

    @cached_property
    def pilot(self) -> Array:
        """The smoothed table, of shape (cohorts, ages); NaN where unobserved."""
        cells, projection = self.table.filled, self.projection
        exposure = projection.season_exposure(cells) if projection.pilot == "adjusted" else None
        return np.where(self.table.observed, projection.smoothed(cells, self.bandwidth, exposure), np.nan)

    def standard_errors(self, component: str | None = None, *, refits: int = 200, seed: int = 0) -> pl.DataFrame:
        """The components with the papers' asymptotic standard errors and bias.

        Parameters
        ----------
        component : str, optional
            Only this one.
        refits : int, default 200
            How many simulated tables check the formula, at least 20. With 0 there is no check and no `refit_se`.
        seed : int, default 0
            For those tables.

        Returns
        -------
        polars.DataFrame
            Component, at, estimate, se, interior, refit_se and bias. The theorems hold at `interior` points, a
            bandwidth away from either end. `refit_se` is the standard deviation over refits with the same bandwidths
            and kappa. `bias` is the expected estimate less the truth; it is null with ``pilot="marginal"``.

        Warns
        -----
        ApcWarning
            Where the formula understates the variation of the refits; without refits, if there is a calendar effect.

        Notes
        -----
        The formula is Theorem 3 of Mammen and others (2021) and Theorem 4 of Lee and others (2015). It counts only the
        noise of a component's own margin, and so leaves out the error of identifying a calendar effect. `refit_se` and
        `resample` include that.

        The bias is the theorems' beta times the component. It depends on the second derivatives of the true surface,
        which are taken from a penalised fit of the same model and kappa.

        References
        ----------
        Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. *Insurance:
        Mathematics and Economics* 96, 31-52.

        Lee, Mammen, Nielsen and Park (2015). Asymptotics for in-sample density forecasting. *Annals of Statistics* 43,
        620-651.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> table = apcd.simulate.design("calendar-1", size=30).draw(seed=1).table
        >>> apcd.Product(smoother=apcd.Kernel(3)).fit(table).standard_errors().columns
        ['component', 'at', 'estimate', 'se', 'interior', 'refit_se', 'bias']
        """
        require_whole("refits", refits or None, least=20)
        require_whole("seed", seed, least=0)
        columns = standard_errors.asymptotic(self, self.projection, self.bandwidth, self.kappa)
        for name, spread in (self._spread_of_refits(refits, seed) if refits else {}).items():
            columns[name]["refit_se"] = spread
        for name, bias in self._asymptotic_bias.items():
            columns[name]["bias"] = pl.Series(bias).fill_nan(None)
        frame = component_frame(self.component_labels, columns, component)
        for message in standard_errors.understatement_warnings(frame, has_trend=self.kappa < self.table.period_count):
            warnings.warn(message, ApcWarning, stacklevel=2)
        return frame

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        smoothed = "The cells are smoothed by a kernel, so a sudden jump is spread over its neighbours."
        unsmoothed = "The kernel's bandwidths are so narrow that cohorts and ages are not smoothed."
        return *super().assumptions, smoothed if max(self.bandwidth) > 1 else unsmoothed

    def _describe_refits(self) -> str:
        chosen = [name for name, each in (("the bandwidths", self.bandwidths), ("kappa", self.kappas)) if each.is_tuned]
        how = f"picks {joined(chosen)} anew, from reweighted cross-validation scores" if chosen else "keeps the tuning"
        return f"It fits the kernel estimator to them again, and {how}."

    def _fit_stand_in(self) -> StandIn:
        return self._penalised(self.projection.structure)

    def _refit(self, sampling: Sampling, tables: Array, retune: bool) -> Replicates:
        rng, size, region = sampling.rng, sampling.size, sampling.region
        tunings = list(zip(self.bandwidths.redraw(rng, size, retune), self.kappas.redraw(rng, size), strict=True))
        cells = np.empty((size, region.size))
        effects = {name: np.empty((size, len(effect))) for name, effect in self.effects.items()}
        for (bandwidth, kappa), draws in draws_by_value(tunings):
            batch = tables if len(draws) == size else tables[draws]
            factors = self.projection.solve_many(batch, bandwidth, kappa, self.factors)
            cells[draws] = factors.at(region)
            for name, component in factors.components().items():
                effects[name][draws] = component
            if not retune and kappa != self.kappa:
                # The chosen kappa suits this table's noise, and bands at it alone are too narrow. So others take part,
                # each less what it changes on the table itself.
                own = self._own_factors(kappa)
                cells[draws] -= own.at(region) - self.factors.at(region)
                for name, component in own.components().items():
                    effects[name][draws] -= component - self.effects[name]
        return Replicates({"estimation": cells}, effects)

    def _own_factors(self, kappa: int) -> Factors:
        if kappa not in self._by_kappa:
            cells = self.table.filled[None]
            self._by_kappa[kappa] = self.projection.solve_many(cells, self.bandwidth, kappa, self.factors)
        return self._by_kappa[kappa]

    @cached_property
    def _by_kappa(self) -> dict[int, Factors]:
        return {}

    @cached_property
    def _asymptotic_bias(self) -> dict[str, Array]:
        structure = self.projection.structure
        truth = self._penalised(replace(structure, kappas=structure.kappas and (self.kappa, self.kappa))).factors
        return asymptotic_bias(self.projection, self.bandwidth, self.kappa, truth)

    def _penalised(self, structure: Structure) -> PenalisedFit:
        return Penalised().estimate(as_model(self.model), self.table, replace(structure, season_bandwidth=None))

    def _spread_of_refits(self, refits: int, seed: int) -> dict[str, Array]:
        fixed = replace(
            self, interval="percentile", bandwidths=Choice.given(self.bandwidth), kappas=Choice.given(self.kappa)
        )
        rng, region = np.random.default_rng(seed), self.region(1)
        size = max(CELLS_IN_A_BATCH // self.table.values.size, 1)
        sizes = [min(size, refits - done) for done in range(0, refits, size)]
        batches = list(run(lambda n: fixed.replicate(fixed.sampling(rng, n, region)).effects, sizes, title="Refitting"))
        draws = {name: np.concatenate([batch[name] for batch in batches]) for name in self.effects}
        good = np.isfinite(sum(values.sum(axis=1) for values in draws.values()))
        return {name: values[good].std(axis=0, ddof=1) for name, values in draws.items()} if good.sum() > 1 else {}
