"""A fitted model: its forecasts, and how to draw data and refits from it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import ApcWarning, InputError
from apcdensity.models.components import component_frame
from apcdensity.models.region import By, Region
from apcdensity.models.summary import Summary
from apcdensity.numerics import noise
from apcdensity.table import Table

if TYPE_CHECKING:
    from apcdensity.models.model import Model

Scheme = Literal["counts", "gamma", "residual"]
Interval = Literal["percentile", "basic", "bias-corrected"]

CELLS_IN_A_BATCH = 100_000


def batch_size(cells: int, least: int = 16) -> int:
    """As many draws as fit the processor's cache, or `least` where calls are dear, as far as memory allows."""
    cells = max(cells, 1)
    return max(CELLS_IN_A_BATCH // cells, min(least, 40 * CELLS_IN_A_BATCH // cells), 1)


def peak_ahead(table: Table, path: pl.Series) -> int | None:
    """Where a forecast by period peaks, unless at either end. That of a run-off table only dwindles, bar a season."""
    highest = path.arg_max() or 0
    return highest if not table.is_run_off and 0 < highest < len(path) - 1 else None


@dataclass(frozen=True, eq=False)
class Sampling:
    """A request for one batch of draws: how many, of which cells, with what noise and from which generator."""

    rng: np.random.Generator
    size: int
    region: Region
    scheme: Scheme
    dispersion: Array  # shape (size, 1): the dispersion is itself uncertain


class Replicates(NamedTuple):
    """A batch of refits. A draw that holds a NaN has failed.

    `stages` names the sources of uncertainty in the order in which they are added, each with the expected cells so
    far, of shape (draws, cells). The last stage holds them all. A model whose process noise is not independent from
    cell to cell gives the `outcomes` too.
    """

    stages: Mapping[str, Array]
    effects: Mapping[str, Array] = {}
    outcomes: Array | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """What `Model.fit` returns. Only `model`, `table` and `surface` are needed; the rest has working defaults.

    Attributes
    ----------
    table
        The cells that were fitted. `history` has the whole table, where a window left some out.
    surface
        The expected value of every cell of the grid, past and future; a rate if the table has exposures.
    effects
        The components by name, scaled as `components` gives them.
    parameters
        The effective degrees of freedom.
    choices
        What was chosen and why, in plain words.
    remarks
        The model's own notes; `notes` adds the table's.
    """

    model: "Model"
    table: Table
    surface: Array
    effects: Mapping[str, Array] = field(default_factory=dict)
    parameters: float = 0.0
    converged: bool = True
    choices: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    whole_table: Table | None = None
    anchoring: Array | None = None

    default_interval: ClassVar[Interval] = "percentile"
    # What `replicate` gives. Exports and reports carry this label.
    origin_of_draws: ClassVar[Literal["bootstrap", "posterior"]] = "bootstrap"

    def forecast(self, by: By = "period", horizon: int | None = None, *, exposure: Any = None) -> pl.DataFrame:
        """The forecast by period, cohort or cell, or in total: its labels and `estimate`.

        Parameters
        ----------
        horizon
            Only the next so many periods.
        exposure
            For a table with exposures, the future ones: a frame, an array, a number or "last". Without them the
            forecast is of rates, by cell.
        """
        region = self.region(horizon, exposure)
        return region.frame(by, {"estimate": region.sum(self.expected(region), by)})

    def completed(self, *, exposure: Any = None) -> pl.DataFrame:
        """Each cohort's total over all ages: an ultimate, or a cohort fertility rate.

        `estimate` is `observed`, plus `imputed` for cells of the past that were not seen, plus `future`.
        With exposures and no future ones, all four are sums of rates.
        """
        region, history = self.region(None, exposure), self.history
        rows, columns = history.block_of(self.table)
        imputed, future = np.zeros((2, history.shape[0] + self.table.shape[0]))
        ages, fitted_rows = self.table.observed.any(axis=0), slice(rows.start, rows.start + self.table.shape[0])
        unseen = ~self.future & ages & self.table.observed.any(axis=1, keepdims=True)
        unseen[: len(history.observed[rows])] &= ~history.observed[rows, columns]
        if region.exposure is None:
            imputed[fitted_rows] = self.surface.sum(axis=1, where=unseen)
        future[fitted_rows] = np.bincount(region.rows, self.expected(region), minlength=self.table.shape[0])
        past = history.filled / np.where(history.observed, history.weights, 1) if region.holds_rates else history.filled
        cohorts = np.arange(fitted_rows.start, fitted_rows.stop)
        observed = np.append(past.sum(axis=1), np.zeros(len(cohorts)))[cohorts]
        parts = {"observed": observed, "imputed": imputed[cohorts], "future": future[cohorts]}
        return pl.DataFrame({"cohort": history.cohorts.labels(cohorts), **parts, "estimate": sum(parts.values())})

    def peak(self, horizon: int | None = None, *, exposure: Any = None) -> pl.DataFrame:
        """The future period with the largest forecast, and its size. If it is the first, the peak may be past."""
        path = self.forecast("period", horizon, exposure=exposure)
        return path.filter(pl.col("estimate") == pl.col("estimate").max()).head(1)

    def has_peak_ahead(self, horizon: int | None = None, *, exposure: Any = None) -> bool:
        """Whether the forecast by period rises and falls again."""
        return peak_ahead(self.history, self.forecast("period", horizon, exposure=exposure)["estimate"]) is not None

    def components(self, component: str | None = None) -> pl.DataFrame:
        """Component, at, estimate. Ask for one component to keep `at` in its own type where dates and ages mix."""
        return component_frame(self.table, {name: {"estimate": e} for name, e in self.effects.items()}, component)

    def fitted(self) -> pl.DataFrame:
        """The observed cells beside their fitted values."""
        return self.table.to_frame().select("cohort", "age", "period", "value", fitted=pl.Series(self.fitted_cells))

    def summary(self) -> Summary:
        """What was chosen and why, convergence, and the notes."""
        facts = {
            "data": repr(self.table),
            **self.choices,
            "parameters": f"{self.parameters:.4g} (effective)",
            "dispersion": f"{self.dispersion:,.6g}",
            "converged": "yes" if self.converged else "NO: the results are unreliable",
        }
        return Summary.of(self.name, facts, self.notes)

    @property
    def name(self) -> str:
        return getattr(self.model, "name", type(self.model).__name__)

    @property
    def history(self) -> Table:
        return self.whole_table or self.table

    @property
    def future(self) -> Mask:
        """The cells that this fit forecasts."""
        return self.table.future

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.table.notes, *self.remarks, *self._notes_on_region())

    @cached_property
    def fitted_cells(self) -> Array:
        """The fitted values of the observed cells, in the order of `Table.to_frame`."""
        observed = self.table.observed
        return self.surface[observed] * self.table.weights[observed]

    @property
    def dispersion(self) -> float:
        """A cell's variance over its mean."""
        return self.noise_level[0]

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """The dispersion and its degrees of freedom, which are infinite if it is taken as known."""
        return noise.estimate_dispersion(self.table.values[self.table.observed], self.fitted_cells, self.parameters)

    @property
    def cell_variances(self) -> Array:
        """The variance of each observed cell, which scales its residual."""
        return self.dispersion * np.abs(self.fitted_cells)

    @property
    def effective_draws(self) -> float:
        """How many independent draws `replicate` can give: a limited number if they come from a Markov chain."""
        return np.inf

    def region(self, horizon: int | None = None, exposure: Any = None) -> Region:
        return Region.within(self.table, self.future, horizon, exposure)

    def expected(self, region: Region) -> Array:
        """The forecast of each cell of the region."""
        return self.adjusted(self.surface[region.cells], region)

    def adjusted(self, cells: Array, region: Region) -> Array:
        """The model's own values for the region, after the anchor and the future exposures."""
        return region.exposed(cells if self.anchoring is None else cells * self.anchoring[region.columns])

    @property
    def default_scheme(self) -> Scheme:
        return "counts" if self.table.kind == "counts" else "gamma"

    def draws_in_a_batch(self, region: Region) -> int:
        """How many draws `replicate` is asked for at once. It never depends on the workers, so results do not."""
        return batch_size(self.table.values.size)

    def sampling(self, rng: np.random.Generator, size: int, region: Region, scheme: Scheme | None = None) -> Sampling:
        dispersion, freedom = self.noise_level
        spread = np.ones((size, 1)) if np.isinf(freedom) else freedom / rng.chisquare(freedom, (size, 1))
        return Sampling(rng, size, region, scheme or self.default_scheme, dispersion * spread)

    def simulate(self, sampling: Sampling) -> Array:
        """New values for the observed cells, of shape (draws, observed cells)."""
        mean = np.broadcast_to(self.fitted_cells, (sampling.size, len(self.fitted_cells)))
        if sampling.scheme == "residual":
            return noise.draw_residuals(sampling.rng, mean, self._residual_pool)
        return self.realise(mean, sampling)

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        """Outcomes around expected values of shape (draws, cells): the process noise."""
        draw = noise.draw_counts if sampling.scheme == "counts" else noise.draw_amounts
        return draw(sampling.rng, expected, sampling.dispersion)

    def outcomes(self, refits: Replicates, expected: Array, sampling: Sampling) -> Array:
        """The refits with process noise. `expected` is their last stage, adjusted."""
        if refits.outcomes is not None:
            return self.adjusted(refits.outcomes, sampling.region)
        # Without exposures there are no future counts to be noisy.
        return expected if sampling.region.holds_rates else self.realise(expected, sampling)

    def replicate(self, sampling: Sampling) -> Replicates:
        """Refit the model to simulated tables. This default works for any model; most replace it by a faster one."""
        cells = np.full((sampling.size, sampling.region.size), np.nan)
        effects = {name: np.full((sampling.size, len(effect)), np.nan) for name, effect in self.effects.items()}
        estimate = getattr(self.model, "estimate", None) or self.model.fit
        for draw, values in enumerate(self.simulate(sampling)):
            try:
                with warnings.catch_warnings(action="ignore", category=ApcWarning):
                    refit = estimate(replace(self.table.with_cells(values), notes=()))
            except (InputError, ArithmeticError, np.linalg.LinAlgError):
                continue  # it stays NaN, and is counted as failed
            if refit.converged:
                cells[draw] = refit.surface[sampling.region.cells]
                for name, effect in effects.items():
                    effect[draw] = refit.effects[name]
        return Replicates({"estimation": cells}, effects)

    @cached_property
    def _residual_pool(self) -> Array:
        """Pearson residuals, centred and scaled to the dispersion."""
        residuals = noise.pearson_residuals(self.table.values[self.table.observed], self.fitted_cells)
        pool = residuals[self.fitted_cells != 0] if self.fitted_cells.any() else residuals
        return (pool - pool.mean()) * np.sqrt(self.dispersion) / (pool.std() or 1.0)

    def _notes_on_region(self) -> list[str]:
        table = self.table
        if not self.future.any():
            return ["Every cohort has reached the last age, so there is nothing to forecast."]
        if table.is_run_off or self.history.is_run_off:
            return []
        return [
            f"The forecast leaves out the cohorts after {table.cohorts.label(table.shape[0] - 1)}. Sums by period lack "
            f"their young ages from {table.periods.label(max(table.shape[0], table.last_period + 1))} on."
        ]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
