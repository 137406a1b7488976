"""The Bayesian model and its options."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.models.description.method import NO_CALENDAR
from apcdensity.models.description.options import option
from apcdensity.models.discrete.bayes import sampler
from apcdensity.models.discrete.bayes.fit import BayesFit, Posterior
from apcdensity.models.discrete.bayes.walks import Pilot, Walks
from apcdensity.models.model import Model
from apcdensity.models.requirements import require_connected, require_equal_widths, require_positive_sums
from apcdensity.numerics import noise
from apcdensity.numerics.lexis import AGE, COHORT, NAMES, PERIOD
from apcdensity.table import Table
from apcdensity.wording import joined

# The least well determined walk comes first, since the sampler's coordinates suit the first one best.
DESIGNS = {"APC": (PERIOD, COHORT, AGE), "AC": (COHORT, AGE), "AP": (PERIOD, AGE)}
FAMILIES = ("poisson", "negative-binomial", "odp")
MOST_PARAMETERS = 1000
# The usual limits for R-hat and for the effective sample size of a chain. Above the last, the fit has not converged.
GOOD_R_HAT, GOOD_SIZE_A_CHAIN, WORST_R_HAT = 1.01, 100, 1.05


@dataclass(frozen=True)
class Bayes(Model):
    """The Bayesian age-period-cohort model with random-walk priors. It needs PyMC, from the extra bayes.

    Parameters
    ----------
    design : {"APC", "AC", "AP"}, default "APC"
        "AC" has no period effect, and "AP" only a drift across the cohorts.
    family : {"poisson", "negative-binomial", "odp"}, optional
        The first two are for counts. "odp", the over-dispersed Poisson quasi-likelihood, is for amounts and rates. Left
        out, it is chosen from the data.
    samples : int, default 1000
        The draws that each chain keeps.
    tune : int, default 500
        The steps before those, which adapt the sampler.
    chains : int, default 4
        The number of Markov chains.
    chain_seed : int, default 0
        The same seed gives the same fit.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The log of the expected value, or of the rate, of cohort i at age j is::

        mu(i, j) = plane(i, j) + alpha(i) + beta(j) + gamma(i + j)

    The first differences of alpha (cohort) and gamma (period), and the second differences of beta (age), are
    independent and normal. Their standard deviations have half-normal priors with scales 0.25, 0.1 and 0.5, and the
    plane has a vague prior. The point forecast is the posterior mean with gamma at its last value; the draws continue
    its random walk. Berzuini and Clayton (1994) put such a prior on the second differences of gamma instead.

    References
    ----------
    Berzuini and Clayton (1994). Bayesian analysis of survival on multiple time scales. *Statistics in Medicine* 13,
    823-838.

    Examples
    --------
    >>> Bayes(design="AC", samples=500).name
    "Bayes(design='AC', samples=500)"
    """

    design: str = option("APC", "The effects.", choices=DESIGNS)
    family: str | None = option(None, "The distribution of a cell.", choices=FAMILIES)
    samples: int = option(1000, "The draws that each chain keeps.", least=10)
    tune: int = option(500, "The steps that adapt the sampler.", least=10)
    chains: int = option(4, "The number of chains.", least=2)
    chain_seed: int = option(0, "The sampler's seed.", least=0)

    description = "the Bayesian age-period-cohort model"

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        effects = joined([NAMES[each] for each in sorted(DESIGNS[self.design])])
        future = (
            "The period effect is forecast at its last level, and its random walk continues with steps as before."
            if PERIOD in DESIGNS[self.design]
            else NO_CALENDAR
        )
        return f"The logarithm of a cell's mean is a plane plus random walks in {effects}.", future

    def estimate(self, table: Table) -> BayesFit:
        sampler.require_pymc()
        walks = self._walks(table)
        pilot = walks.pilot(1.0 if self.family == "poisson" else None)
        family = self.family or _suitable_family(table, pilot)
        data = sampler.sample(walks, pilot, family, self.samples, self.tune, self.chains, self.chain_seed)
        posterior = Posterior(walks, data)
        r_hat, size = posterior.diagnostics["r_hat"].to_numpy().max(), posterior.diagnostics[:, 2:].to_numpy().min()
        scales = {NAMES[each]: np.median(posterior.pooled(f"{NAMES[each]}_scale")) for each in walks.directions}
        return BayesFit(
            model=self,
            table=table,
            surface=posterior.mean_surface(),
            effects={name: draws.mean(axis=0) for name, draws in posterior.factors().components().items()},
            parameters=pilot.parameters,
            converged=bool(r_hat <= WORST_R_HAT),
            choices={
                "family": family + " (chosen from the data)" * (self.family is None),
                "steps": ", ".join(f"{name} {scale:.3g}" for name, scale in scales.items()) + " (posterior median sd)",
                "sampling": f"{self.chains} chains of {self.samples:,}; largest R-hat {r_hat:.3f}, "
                f"least effective sample size {size:,.0f}, {posterior.divergences} divergences",
            },
            chain_warnings=tuple(self._chain_warnings(r_hat, size, posterior.divergences)),
            posterior=posterior,
            family=family,
            noise=_noise(family, pilot, posterior),
        )

    def _walks(self, table: Table) -> Walks:
        require_equal_widths(table, "Bayes")
        require_positive_sums(table, "Bayes", directions=3)
        require_connected(table, "Bayes")
        if min(*table.shape, table.period_count) < 3:
            raise InputError(
                f"Bayes needs at least 3 cohorts, ages and periods; the table has {table.shape[0]}, {table.shape[1]} "
                f"and {table.period_count}. Use a finer grain, or ChainLadder."
            )
        if sum(table.shape) + table.period_count > MOST_PARAMETERS:
            raise InputError(
                f"Bayes takes {MOST_PARAMETERS:,} cohorts, ages and periods in all, and the table has "
                f"{sum(table.shape) + table.period_count:,}. Use a coarser grain or a window."
            )
        invalid = np.argwhere(_not_counts(table))
        if self.family in ("poisson", "negative-binomial") and len(invalid):
            raise InputError(
                f'The family "{self.family}" needs counts, but the cell at {table.name_cell(*invalid[0])} is '
                f'{table.values[tuple(invalid[0])]:,.10g}. Use the family "odp".'
            )
        return Walks(table, DESIGNS[self.design])

    def _chain_warnings(self, r_hat: float, size: float, divergences: int) -> Iterator[str]:
        if not r_hat <= GOOD_R_HAT or size < GOOD_SIZE_A_CHAIN * self.chains:
            yield (
                f"The chains are too short: R-hat reaches {r_hat:.3f} and the effective sample size falls to "
                f"{size:,.0f}. Raise samples (--samples)."
            )
        if divergences:
            yield (
                f"{divergences} of {self.samples * self.chains:,} transitions diverged, so the tails of the posterior "
                "may be missed. Raise tune (--tune), or use a coarser grain."
            )


def _not_counts(table: Table) -> Mask:
    return (table.filled < 0) | (table.filled != np.rint(table.filled))


def _suitable_family(table: Table, pilot: Pilot) -> str:
    if table.kind != "counts" or _not_counts(table).any():
        return "odp"
    return "negative-binomial" if noise.exceeds_poisson(pilot.dispersion, pilot.freedom) else "poisson"


def _noise(family: str, pilot: Pilot, posterior: Posterior) -> tuple[float, float]:
    """The dispersion, and the degrees of freedom that give its uncertainty."""
    if family == "poisson":
        return 1.0, np.inf
    if family == "odp":
        return pilot.dispersion, pilot.freedom
    precision = 1 / posterior.pooled("dispersion")
    return float(1 / precision.mean()), float(2 * precision.mean() ** 2 / precision.var())
