"""A posterior, behind the interface of every other fit."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.discrete.bayes.walks import Walks
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme
from apcdensity.models.forecast.components import Factors
from apcdensity.numerics.lexis import NAMES, PERIOD
from apcdensity.wording import counted


@dataclass(frozen=True, eq=False)
class Posterior:
    """The chains, as PyMC's ArviZ data and as arrays with the chains end to end."""

    walks: Walks
    data: Any

    def pooled(self, name: str) -> Array:
        chains = self.data["posterior"][name].to_numpy()
        return chains.reshape(-1, *chains.shape[2:])

    def factors(self, chosen: Index | slice = slice(None)) -> Factors:
        """Of the chosen samples. The period's factor stays at its last value."""
        effects = self.walks.design.effects(self.pooled("coefficients")[chosen])
        # Moving each effect's peak into the cohort's keeps the factors in floating-point range.
        age_peak = effects[1].max(axis=-1, keepdims=True)
        period = np.exp(effects[2]) if PERIOD in self.walks.directions else None
        return Factors(self.walks.table, np.exp(effects[0] + age_peak), np.exp(effects[1] - age_peak), period)

    def mean_surface(self) -> Array:
        count = len(self.pooled("coefficients"))
        parts = np.array_split(np.arange(count), min(count, 1 + count * self.walks.table.values.size // 2_000_000))
        return np.sum([self.factors(part).surface().sum(axis=0) for part in parts], axis=0) / count

    @property
    def divergences(self) -> int:
        return int(self.data["sample_stats"]["diverging"].sum())

    @cached_property
    def diagnostics(self) -> pl.DataFrame:
        import arviz
        import xarray as xr

        chains = self.data["posterior"]
        names = [f"{NAMES[each]}_scale" for each in self.walks.directions] + ["dispersion"] * ("dispersion" in chains)
        pooled = {name: self.pooled(name)[:, None] for name in names}
        pooled |= {f"{name}_effect": effect for name, effect in self.factors().components().items()}
        rows = []
        for name, values in pooled.items():
            varying = values[:, np.ptp(values, axis=0) > 0].reshape(chains.sizes["chain"], chains.sizes["draw"], -1)
            data = xr.Dataset({name: (("chain", "draw", "point"), varying)})
            with warnings.catch_warnings(action="ignore"):
                r_hat, bulk = arviz.rhat(data), arviz.ess(data, method="bulk")
                tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))  # the default differs between ArviZ versions
            rows.append((name, float(r_hat[name].max()), float(bulk[name].min()), float(tail[name].min())))
        return pl.DataFrame(rows, schema=["parameter", "r_hat", "ess_bulk", "ess_tail"], orient="row")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesFit(Fit):
    """What `Bayes.fit` returns. `resample` draws from its posterior and refits nothing.

    Attributes
    ----------
    family : str
        As given or chosen.
    posterior : Posterior
        The samples. `chains` has them as ArviZ data.
    noise : (float, float)
        The dispersion and its degrees of freedom.
    chain_warnings : tuple of str
        Those of `warnings` that are about convergence and divergent transitions.
    """

    posterior: Posterior
    family: str
    noise: tuple[float, float]
    chain_warnings: tuple[str, ...]

    origin_of_draws: ClassVar[Literal["bootstrap", "posterior"]] = "posterior"
    libraries: ClassVar[tuple[str, ...]] = ("pymc",)

    def diagnostics(self) -> pl.DataFrame:
        """The convergence diagnostics of the chains.

        Returns
        -------
        polars.DataFrame
            Parameter, r_hat, ess_bulk and ess_tail. For an effect they are the worst over its points.
        """
        return self.posterior.diagnostics

    def exhibits(self) -> list[Exhibit]:
        caption = f"R-hat should be below 1.01. {counted(self.divergences, 'transition')} diverged."
        headings = {"r_hat": "R-hat", "ess_bulk": "Effective sample size", "ess_tail": "In the tails"}
        return [Exhibit("Chains", caption, self.diagnostics(), headings=headings)]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return *super().warnings, *self.chain_warnings

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after tuning, over all the chains."""
        return self.posterior.divergences

    @property
    def chains(self) -> Any:
        """The ArviZ data that PyMC returned, for trace plots."""
        return self.posterior.data

    @property
    def effective_draws(self) -> float:
        return float(self.diagnostics()["ess_bulk"].to_numpy().min())

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        return self.noise

    @property
    def default_scheme(self) -> Scheme:
        return "gamma" if self.family == "odp" else "counts"

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        walks = PERIOD in self.posterior.walks.directions
        return (
            "Each draw is a sample of the Markov chains' posterior; nothing is refitted.",
            *(["It adds the future steps of the period effect."] if walks else []),
        )

    def replicate(self, sampling: Sampling) -> Replicates:
        chosen = sampling.rng.integers(len(self.posterior.pooled("coefficients")), size=sampling.size)
        factors, steps = self.posterior.factors(chosen), sampling.region.steps
        stages = {"estimation": factors.at(sampling.region)}
        if factors.period is not None:
            shocks = sampling.rng.standard_normal((sampling.size, steps.max(initial=0)))
            walk = np.cumsum(shocks, axis=1) * self.posterior.pooled("period_scale")[chosen, None]
            stages["extrapolation"] = stages["estimation"] * np.exp(walk)[:, steps - 1]
        return Replicates(stages, factors.components())
