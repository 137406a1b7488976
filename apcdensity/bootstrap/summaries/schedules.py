"""The rates of each observed and future period by age group, and any measure that is made from them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index, Mask
from apcdensity.bootstrap.summaries.ages import AgeGroups
from apcdensity.bootstrap.summaries.source import Source
from apcdensity.errors import ApcWarning, InputError
from apcdensity.models.description.summary import listed
from apcdensity.models.forecast.exposure import last_exposures
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.local_noise import local_dispersion

# A cell may be blank because nobody lived to it: from the first age on, and from the second if the exposure from the
# group before it on is below this share of the largest group's.
CENTENARIAN, OLDEST_OLD, NEARLY_EXTINCT = 100, 90, 0.02
# Rates without exposures are pooled as if the population shrank by this log factor in each year after that age.
THINNING, THINNING_FROM = 0.17, 85
DRAWS_AT_ONCE = 100
# Counts with such a dispersion are in another unit, as when rates per 1,000 were multiplied by the population.
NOISE_OF_ANOTHER_UNIT = 300


class Measure(NamedTuple):
    """`compute` takes events of shape (..., periods, groups) and their exposures, and needs the groups `used`."""

    name: str
    used: Mask
    compute: Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Schedules:
    """Arrays have shape (periods, age groups), both as they were published. Observed periods come first."""

    source: Source
    ages: AgeGroups

    @cached_property
    def exposure(self) -> Array:
        """Where future ones were not given, each age keeps its last."""
        return self._summed(self._cell_exposures) * self._thinning

    @cached_property
    def events(self) -> Array:
        table, (fit, region, *_) = self.source.fit.history, self.source
        return (
            self._summed(np.append(table.values[table.observed], self._as_events(fit.expected(region))))
            * self._thinning
        )

    def is_whole(self, used: Mask) -> Mask:
        """The periods that have every cell of these age groups."""
        cells = self._summed(np.ones(len(self._places)))
        lengths = np.diff(self._bands.start(self._first_number + np.arange(len(cells) + 1)))
        is_full = cells == np.outer(lengths, np.bincount(self.ages.of_column))
        starts, remaining = self.ages.starts, np.cumsum(self.exposure[:, ::-1], axis=1)[:, ::-1]
        is_thin = np.roll(remaining, 1, axis=1) < NEARLY_EXTINCT * self.exposure.max(axis=1, keepdims=True)
        is_extinct = (starts >= CENTENARIAN) | ((starts >= OLDEST_OLD) & is_thin)
        is_extinct &= (starts > starts[used][0]) & ~self.is_future[:, None]
        return (is_full | is_extinct)[:, used].all(axis=1)

    @cached_property
    def is_future(self) -> Mask:
        return self._summed(np.arange(len(self._places)) >= self._observed).sum(axis=1) > 0

    def frames(self, measures: Sequence[Measure], level: float, quantiles: Sequence[float]) -> list[pl.DataFrame]:
        """A frame for each measure. The cells are drawn once for all of them."""
        named_probabilities(level, quantiles)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            estimates = [each.compute(self.events, self.exposure) for each in measures]
            kept = [self._usable(*pair) for pair in zip(measures, estimates, strict=True)]
            drawn = [[each.compute(events, self.exposure) for each in measures] for events in self._drawn_events()]
        frames = []
        for index, (estimate, rows) in enumerate(zip(estimates, kept, strict=True)):
            columns = pl.DataFrame({"estimate": estimate[rows]})
            if self.source.describe is not None:
                samples = np.vstack([each[index] for each in drawn])[:, rows]
                columns = self.source.describe(samples, estimate[rows], level, quantiles)
            status = pl.Series("status", np.where(self.is_future[rows], "forecast", "observed"))
            frames.append(self._labels.filter(rows).hstack(columns).with_columns(status))
        return frames

    def _usable(self, measure: Measure, estimate: Array) -> Mask:
        usable, periods = self.is_whole(measure.used) & np.isfinite(estimate), self._labels["period"]
        if self.is_future.any() and not (usable & self.is_future).any():
            raise InputError(
                f"{measure.name} needs all its ages, and no forecast period has them. Leave out future_cohorts "
                "(--future-cohorts), and give any future exposures for every age."
            )
        if not usable.any():
            raise InputError(f"{measure.name} needs all its ages, and no period has them.")
        if not usable.all():
            lacking = listed(periods.filter(~usable).to_list())
            warnings.warn(f"{measure.name} is left out where ages are missing: {lacking}.", ApcWarning, stacklevel=2)
        return usable

    def _drawn_events(self) -> Iterator[Array]:
        """In batches. Observed counts vary as Poisson ones would, and other observed values are taken as exact."""
        samples, table = self.source.samples, self.source.fit.history
        if samples is None:
            return
        future = samples.samples("cell", horizon=self.source.horizon, fine=True)
        past = self._summed(np.append(table.values[table.observed], np.zeros(future.shape[1])))
        rng, noise = np.random.default_rng([samples.seed, 1]), local_dispersion(past, self.exposure / self._thinning)[0]
        past, unit = np.maximum(past, 0), noise if noise > NOISE_OF_ANOTHER_UNIT else 1.0
        of_future = self._summing[self._observed :]
        for cells in np.array_split(future, -(-len(future) // DRAWS_AT_ONCE)):
            seen = unit * rng.standard_gamma(past / unit, (len(cells), *past.shape)) if table.kind == "counts" else past
            ahead = self._as_events(np.maximum(cells, 0)) @ of_future
            yield (seen + ahead.reshape(len(cells), *past.shape)) * self._thinning

    def _as_events(self, cells: Array) -> Array:
        return cells * self._cell_exposures[self._observed :] if self.source.region.holds_rates else cells

    @cached_property
    def _cell_exposures(self) -> Array:
        table, region = self.source.fit.history, self.source.region
        future = last_exposures(region.table)[region.columns] if region.exposure is None else region.exposure
        return np.append(table.weights[table.observed], future)

    @cached_property
    def _thinning(self) -> Array:
        has_exposure = self.source.fit.history.exposure is not None
        return np.exp(-THINNING * np.maximum(self.ages.starts - THINNING_FROM, 0) * (not has_exposure))

    @cached_property
    def _observed(self) -> int:
        return int(self.source.fit.history.observed.sum())

    @property
    def _bands(self) -> Any:
        return self.source.fit.history.bands("period")

    @property
    def _first_number(self) -> int:
        return int(self._bands.number(self.source.fit.history.first_period))

    @cached_property
    def _places(self) -> Index:
        """Where each observed cell, and then each future one, lies in the flattened arrays."""
        table, region = self.source.fit.history, self.source.region
        rows, columns = table.block_of(region.table)
        past = table.positions(table.observed)
        periods = np.append(past["period"], region.periods + rows.start + columns.start)
        groups = self.ages.of_column[np.append(past["age"], region.columns + columns.start)]
        return (self._bands.number(periods) - self._first_number) * len(self.ages.starts) + groups

    @cached_property
    def _summing(self) -> Any:
        from scipy.sparse import csr_array

        cells, groups = len(self._places), len(self.ages.starts)
        shape = cells, (self._places.max() // groups + 1) * groups
        return csr_array((np.ones(cells), self._places, np.arange(cells + 1)), shape=shape)

    def _summed(self, cells: Array) -> Array:
        return (cells @ self._summing).reshape(-1, len(self.ages.starts))

    @cached_property
    def _labels(self) -> pl.DataFrame:
        axis, edges = (
            self.source.fit.history.periods,
            self._bands.start(self._first_number + np.arange(len(self.is_future) + 1)),
        )
        ends = {} if self._bands.is_single else {"period_end": axis.ends(edges[1:] - 1)}
        return pl.DataFrame({"period": axis.labels(edges[:-1]), **ends})


def rates_of(events: Array, exposure: Array) -> Array:
    """NaN where there is no exposure."""
    return ratio(events, exposure, otherwise=np.nan)
