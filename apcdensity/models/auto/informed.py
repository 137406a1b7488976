"""The default's draws and its account of itself, where premiums or incurred amounts have moved its forecast."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.models.auto.sources import Sources
from apcdensity.models.sampling import Replicates, Sampling
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.noise import draw_payments
from apcdensity.wording import joined, roughly

# The draws from the paid amounts are narrowed by half as much where chance alone moves the reserve by this share.
NOISE_AT_HALF = 0.27
# They are narrowed in full only if case reserves make up this share of the forecast.
WELL_KNOWN = 0.8
# The shock's variance grows by this multiple of the share of old claims that is still open, up to a limit.
OPEN_VARIANCE, MOST_OPEN = 3.5, 0.03
LARGEST_SCALE = 3.0
# Of the walk's logarithm, however far ahead.
LARGEST_VARIANCE = 0.5
# A premium tells of a cohort's size but not of the pattern, so its weight narrows the draws less.
NARROWING = {"premiums": 0.25, "incurred amounts": 1.0}


@dataclass(frozen=True, eq=False)
class Informed:
    """`doubt` is the share of the draws that ignore the other sources, and `shock_sd` the least shock to the rest."""

    sources: Sources
    doubt: float
    shock_sd: float

    @property
    def names(self) -> str:
        return joined([step.name for step in self.sources.steps[1:]])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(message for step in self.sources.steps for message in step.warnings)

    def frame(self) -> pl.DataFrame:
        steps = self.sources.steps
        totals = np.array([step.reserves.sum() for step in steps])
        return pl.DataFrame(
            {
                "source": [step.name for step in steps],
                "estimate": totals,
                "change": [None, *np.diff(totals)],
                "weight": [None, *(step.weight for step in steps[1:])],
            }
        )

    def choices(self) -> dict[str, str]:
        steps = self.sources.steps
        found = {"paid amounts": f"alone they give {roughly(steps[0].reserves.sum())} to come"}
        for before, step in pairwise(steps):
            old, new = before.reserves.sum(), step.reserves.sum()
            share = f" ({new / old - 1:+z.1%})" if old > 0 else ""
            found[step.name] = (
                f"with {step.weight:.0%} of the weight, they move it by {roughly(new - old)}{share} to {roughly(new)}"
            )
        return found

    def assumptions(self) -> tuple[str, ...]:
        stated = {
            "premiums": "Neighbouring cohorts have like loss ratios. A cohort is moved towards the Cape Cod forecast, "
            "the more so the less its own amounts say of its size.",
            "incurred amounts": "Case reserves turn into payments as they did at the same age in recent periods. "
            "They count for less if they disagree widely with the paid amounts.",
        }
        return tuple(stated[step.name] for step in self.sources.steps[1:])

    def describe_draws(self) -> tuple[str, ...]:
        return (
            f"In {self.doubt:.0%} of the draws the {self.names} are ignored. The others are moved and narrowed by "
            f"them, and follow a random walk of the calendar that moves their total by {self._shock:.0%}.",
        )

    def replicate(self, paid: Replicates, sampling: Sampling) -> Replicates:
        """From draws of the paid amounts' forecast to draws whose mean is the moved one."""
        rng, region, sources = sampling.rng, sampling.region, self.sources
        centre, move = sources.surface[region.cells], sources.moves[region.cells]
        is_informed = rng.random((sampling.size, 1)) >= self.doubt
        scale = np.where(is_informed, self._scales[region.rows], 1.0)
        rest = is_informed * (centre + move / (1 - self.doubt) - scale * centre)
        variances = self._step_variance * np.arange(region.steps.max(initial=0) + 1)
        steps = np.diff(np.minimum(variances, LARGEST_VARIANCE))
        walk = (np.sqrt(steps) * rng.standard_normal((sampling.size, len(steps))) - steps / 2).cumsum(axis=1)
        shock = np.exp(is_informed * walk)[:, region.steps - 1]
        stages = {name: centre + move + scale * (cells - centre) for name, cells in paid.stages.items()}
        stages[self.names] = shock * (scale * list(paid.stages.values())[-1] + rest)
        if paid.outcomes is None:
            return Replicates(stages, paid.effects)
        outcomes = shock * (
            scale * paid.outcomes + np.sign(rest) * draw_payments(rng, np.abs(rest), sources.dispersion)
        )
        if sources.table.kind == "counts":
            outcomes = np.maximum(np.floor(outcomes + rng.random(outcomes.shape)), np.minimum(paid.outcomes, 0))
        return Replicates(stages, paid.effects, outcomes)

    @cached_property
    def _weight(self) -> float:
        return 1 - float(np.prod([1 - NARROWING[step.name] * step.weight for step in self.sources.steps[1:]]))

    @cached_property
    def _shock(self) -> float:
        """Claims that stay open for long are the more exposed to changes of law and practice."""
        return float(
            np.sqrt(self._weight * (self.shock_sd**2 + OPEN_VARIANCE * min(self.sources.still_open, MOST_OPEN)))
        )

    @cached_property
    def _step_variance(self) -> float:
        """That of a period's step of the walk, so that the total moves by `_shock`."""
        table, sources = self.sources.table, self.sources
        sizes = np.abs(sources.surface + sources.moves)[table.future]
        still_to_come = np.cumsum(np.bincount(table.period_index[table.future] - table.last_period - 1, sizes)[::-1])
        return float(ratio(self._shock**2 * sizes.sum() ** 2, still_to_come @ still_to_come))

    @cached_property
    def _scales(self) -> Array:
        """For each cohort, the multiple of the paid draws that an informed draw holds. Thin data are not narrowed."""
        paid, moved = self.sources.steps[0].reserves, self.sources.steps[-1].reserves
        thickness = 1 / (1 + (self.sources.noise / NOISE_AT_HALF) ** 4)
        growth = 1 + ratio(moved - paid, paid) / (1 - self.doubt)
        known = np.clip(self.sources.in_case_reserves / WELL_KNOWN, 0, 1)
        return (1 - self._weight * thickness * known) * np.clip(growth, 1 - thickness, LARGEST_SCALE)
