"""A fitted model: its forecasts, and how to draw data and refits from it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import ApcWarning, InputError
from apcdensity.models import review
from apcdensity.models.description import method
from apcdensity.models.description.summary import Summary
from apcdensity.models.forecast.completion import completed_frame
from apcdensity.models.forecast.components import component_frame
from apcdensity.models.forecast.region import By, Region
from apcdensity.models.sampling import Replicates as Replicates
from apcdensity.models.sampling import Sampling as Sampling
from apcdensity.models.sampling import Scheme as Scheme
from apcdensity.models.sampling import batch_size as batch_size
from apcdensity.numerics import noise
from apcdensity.table import Table
from apcdensity.wording import last_periods

if TYPE_CHECKING:
    from apcdensity.models.model import Model

Interval = Literal["percentile", "basic", "bias-corrected"]


def peak_ahead(table: Table, path: pl.Series) -> int | None:
    """Where a forecast by period peaks, unless at either end. That of a run-off table only dwindles, bar a season."""
    highest = path.arg_max() or 0
    return highest if not table.is_run_off and 0 < highest < len(path) - 1 else None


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
        region = self.region(None, exposure)
        return completed_frame(region, self.history, self.surface, self.expected(region))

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
    def warnings(self) -> tuple[str, ...]:
        """Reasons to read the forecast with care. `Model.fit` raises each as an `ApcWarning`."""
        failed = [] if self.converged else [f"{self.name} did not converge, so its results are unreliable."]
        drivers = review.on_one_cell(self) or review.on_few_links(self)
        return (*failed, *review.on_thin_data(self.table), *drivers, *review.on_one_cohort(self))

    @property
    def rests_on_link_ratios(self) -> bool:
        """Whether `surface_without` works."""
        return False

    def surface_without(self, links: Mask) -> Array:
        """The surface if these links, of shape (cohorts, ages - 1), had no say in the development factors."""
        raise NotImplementedError

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What the forecast rests on, in sentences: by default the model's attribute of this name."""
        return method.sentences(getattr(self.model, "assumptions", ()))

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        """How `replicate` works, in sentences. A fit that overrides one should override the other."""
        if self._overrides("replicate", "simulate", "realise"):
            return (method.UNSTATED_DRAWS,)
        return method.simulated_tables(scheme), "The model is fitted to them again."

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        """How outcomes are drawn around their expected values, in sentences."""
        if self._overrides("outcomes") or self.describe_draws(scheme) == (method.UNSTATED_DRAWS,):
            return (method.UNSTATED_NOISE,)
        around = f"Outcomes are {method.noise_of(scheme)} around the drawn expected values."
        return around, method.on_dispersion(self.noise_level[1])

    def methods(self, scheme: Scheme | None = None) -> tuple[method.Method, ...]:
        """The fit's account of itself, followed by those of any fits that it combines."""
        scheme = scheme or self.default_scheme
        assumed = method.sentences(self.assumptions) or (method.UNSTATED_ASSUMPTIONS,)
        if self.table.period_count < self.history.period_count:
            assumed += (
                f"The fit sees only {last_periods(self.table.period_count)}: the earlier ones no longer apply.",
            )
        if self.anchoring is not None and not np.allclose(self.anchoring, 1):
            assumed += ("The forecast is rescaled to carry on from the last observed values, whose level is to last.",)
        return (method.Method(self.name, assumed, self.describe_draws(scheme), self.describe_noise(scheme)),)

    def _overrides(self, *names: str) -> bool:
        return any(getattr(type(self), name) is not getattr(Fit, name) for name in names)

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

    @property
    def draws_its_own_outcomes(self) -> bool:
        """Whether `replicate` gives the outcomes, from a model of the noise that no scheme changes."""
        return False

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
