"""Running the draws in batches. Only sums are kept; a batch's cells can be drawn again from the seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError, ShapeError
from apcdensity.models.fit import Fit, Replicates, Sampling, Scheme, batch_size
from apcdensity.models.forecast.region import Region
from apcdensity.models.model import as_model, attempt
from apcdensity.parallel.tasks import run

MAX_DRAWS = 1_000_000
MAX_KEPT_VALUES = 250_000_000
MOST_TASKS = 40
# Bounds on the number of tables simulated for the predictive check, and on their cells in all.
MOST_TABLES, LEAST_TABLES, MOST_VALUES = 400, 20, 5_000_000
# The last stage of every draw: the expected cells with their process noise.
OUTCOME = "process"

# Arrays with the draws first, by (what, name): ("period", "estimation"), ("component", "age").
Kept = dict[tuple[str, str], Array]


class Batch(NamedTuple):
    """The cells at each stage and the components, for the draws of one batch that did not fail."""

    stages: Mapping[str, Array]
    effects: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Plan:
    """All that determines the draws. Batches depend on the fit alone, so any number of workers gives one result."""

    fit: Fit
    draws: int
    seed: int
    scheme: Scheme
    region: Region
    horizon: int | None = None
    jobs: int = 1

    def summarise(self) -> Kept:
        """The sums by single period and cohort at each stage, and the components."""
        self.require_room(6 * sum(self.fit.table.shape))
        return self.collect(partial(_summaries, self.region.at_grain(fine=True)))

    def collect(self, reduce: Callable[[Batch], Kept]) -> Kept:
        """Run every batch through `reduce`, and stack what it keeps."""
        batches = np.arange(-(-self.draws // self._batch_size))
        tasks = np.array_split(batches, min(len(batches), MOST_TASKS))
        results = run(partial(self._run_batches, reduce), tasks, title="Drawing", jobs=self.jobs)
        parts = [part for result in results for part in result]
        if not parts:
            simulated = self.fit.table.with_cells(self.simulated_tables()[0])
            refit = attempt(as_model(self.fit.model).fit_quietly, simulated)
            raise InputError(
                f"None of the {self.draws} refits of {self.fit.name} succeeded. The data may be too sparse for this "
                "model or this scheme: try a coarser grain, the default smoother or another scheme."
                + f" On one simulated table: {refit}"
                * isinstance(refit, str)
            )
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    @property
    def tables_to_simulate(self) -> int:
        return min(max(MOST_VALUES // len(self.fit.fitted_cells), LEAST_TABLES), MOST_TABLES, self.draws)

    def simulated_tables(self) -> Array:
        """New values for the observations, of shape (tables, observations)."""
        # The batches of the draws use the seed's children, so the seed itself is an independent stream.
        rng = np.random.Generator(np.random.SFC64(self.seed))
        sampling = self.fit.sampling(rng, self.tables_to_simulate, self._before_tail, self.scheme)
        return np.asarray(self.fit.simulate(sampling), dtype=float)

    @cached_property
    def revalued(self) -> dict[int, Array]:
        """The results of `rereserving.revalued` so far, by the number of refits."""
        return {}

    def require_model(self) -> None:
        """Refuse if the model cannot be refitted, as that of loaded draws cannot."""

    def require_room(self, values_per_draw: int) -> None:
        most = min(MAX_DRAWS, MAX_KEPT_VALUES // max(values_per_draw, 1))
        if self.draws > most:
            raise InputError(
                f"{self.draws:,} draws are too many to keep for this result; the limit is {most:,}. "
                "Ask for fewer draws, a shorter horizon or a coarser grain."
            )

    @property
    def _batch_size(self) -> int:
        own = self.fit.draws_in_a_batch(self._before_tail)
        return own if self._before_tail is self.region else min(own, batch_size(self.region.size))

    @cached_property
    def _before_tail(self) -> Region:
        """The cells that the fit itself draws."""
        tail = self.fit.tail_cells
        return tail.within(self.region) if tail and tail.holds(self.region) else self.region

    def _run_batches(self, reduce: Callable[[Batch], Kept], numbers: Array) -> list[Kept]:
        batches = (self._batch(int(number)) for number in numbers)
        return [reduce(batch) for batch in batches if len(batch.stages[OUTCOME])]

    def _batch(self, number: int) -> Batch:
        fit, region, tail = self.fit, self._before_tail, self.fit.tail_cells
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(number,))))
        size = min(self._batch_size, self.draws - number * self._batch_size)
        sampling = fit.sampling(rng, size, region, self.scheme)
        with np.errstate(over="ignore", invalid="ignore"):
            refits = fit.replicate_reach(sampling)
            _require_shapes(refits, sampling, fit)
            stages = {name: fit.adjusted(cells, region) for name, cells in refits.stages.items()}
            expected = list(stages.values())[-1]
            good = np.isfinite(sum(values.sum(axis=1) for values in (expected, *refits.effects.values())))
            if not good.all():
                expected = np.where(good[:, None], expected, 0.0)
            stages[OUTCOME] = fit.outcomes(refits, expected, sampling)
            if tail is not None and region is not self.region:
                own = replace(sampling, scheme=fit.default_scheme) if fit.draws_its_own_outcomes else sampling
                stages = tail.extended(stages, self.region, rng, lambda cells: Fit.realise(fit, cells, own))
        if good.all():
            return Batch(stages, refits.effects)
        return Batch(*({name: values[good] for name, values in part.items()} for part in (stages, refits.effects)))


def cell_stages(batch: Batch, last: int = 0) -> Kept:
    """The cells at each stage, or at the last few."""
    return {("cell", stage): cells for stage, cells in list(batch.stages.items())[-last:]}


def _summaries(region: Region, batch: Batch) -> Kept:
    kept: Kept = {("component", name): values for name, values in batch.effects.items()}
    kept["draw", "marker"] = np.zeros(len(batch.stages[OUTCOME]))
    if not region.holds_rates:
        for stage, cells in batch.stages.items():
            kept["period", stage], kept["cohort", stage] = region.sum(cells, "period"), region.sum(cells, "cohort")
    return kept


def _require_shapes(refits: Replicates, sampling: Sampling, fit: Fit) -> None:
    if not isinstance(refits, Replicates) or not refits.stages or OUTCOME in refits.stages:
        raise ShapeError(f"The draws of {fit.name} must be Replicates with a stage, and none may be called {OUTCOME}.")
    wanted = [(name, cells, sampling.region.size) for name, cells in refits.stages.items()]
    wanted += [(name, drawn, len(fit.effects.get(name, ()))) for name, drawn in refits.effects.items()]
    for name, drawn, size in wanted:
        if np.shape(drawn) != (sampling.size, size):
            raise ShapeError(f"{fit.name} drew {name!r} in shape {np.shape(drawn)}, not {(sampling.size, size)}.")
