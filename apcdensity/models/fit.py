"""What every fitted model declares: its forecasts, its account of itself, and how to draw from it."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol, Self, get_args

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.errors import ApcWarning, InputError
from apcdensity.models import carrying
from apcdensity.models.description import method
from apcdensity.models.description.exhibits import Exhibit, TuningCurve
from apcdensity.models.description.options import SET_BY_THE_USER, Prior, options_of, priors_of
from apcdensity.models.description.summary import Printed, Summary
from apcdensity.models.forecast import components, later_cohorts
from apcdensity.models.forecast.completion import completed_frame, on_imputing
from apcdensity.models.forecast.components import Component
from apcdensity.models.forecast.later_cohorts import Later
from apcdensity.models.forecast.partial import PartialTotal
from apcdensity.models.forecast.region import By, Region, peak_ahead
from apcdensity.models.forecast.seasons import season_of_periods
from apcdensity.models.forecast.tail import Tail
from apcdensity.models.forecast.tail_cells import TailCells
from apcdensity.models.review import companions, development_left, influence, misfit
from apcdensity.models.review.thin_data import on_thin_data
from apcdensity.models.sampling import Replicates, Sampling, Scheme, batch_size
from apcdensity.numerics import noise
from apcdensity.table import Table
from apcdensity.wording import counted, last_periods, roughly

__all__ = ["Fit", "Interval", "Replicates", "Sampling", "Scheme", "batch_size"]

Interval = Literal["percentile", "basic", "bias-corrected", "robust"]
# What a fit raises on a table that it cannot take.
REFUSALS = (InputError, ArithmeticError, np.linalg.LinAlgError)


class Estimator(Protocol):
    """All that a fit can rely on in what made it. That is usually a `Model`, which offers more."""

    def fit(self, table: Table) -> "Fit": ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Printed):
    """What `Model.fit` returns. Only `model`, `table` and `surface` are needed; the rest has working defaults.

    Parameters
    ----------
    model : Model
        The model that made the fit.
    table : Table
        The cells that were fitted. `history` has the whole table, where a window left some out.
    surface : numpy.ndarray
        Shape (cohorts, ages): the expected value of every cell, past and future; a rate if the table has exposures.
        In the papers it is f(x, y).
    effects : dict of str to numpy.ndarray, optional
        The components by name. Those called cohort, age, period, season and speed are factors (the papers' f1, f2, f3
        and phi), scaled as `components` says.
    descriptions : dict of str to Component, optional
        For effects with other names or on other scales: what each is, and along which axis it lies.
    parameters : float, default 0
        The effective degrees of freedom, which the estimate of the dispersion allows for.
    converged : bool, default True
        If False, the fit warns, and a refit counts as failed.
    choices : dict of str to str, optional
        What was chosen and why, in plain words, for the summary.
    remarks : tuple of str, optional
        The model's own notes. `notes` adds the table's.
    whole_table : Table, optional
        Set by `Model.fit`: the table before the window.
    anchoring : numpy.ndarray, optional
        Set by `Model.fit`: the anchor's factor for each age.
    cohorts_ahead : int or None, default 0
        Set by `Model.fit`: its `future_cohorts`.
    tail_ahead : Tail, optional
        Set by `Model.fit` from its `tail`: the `factor`, and its `shares` over the ages after the last.

    Attributes
    ----------
    default_interval : {"percentile", "basic", "bias-corrected", "robust"}
        The interval that suits its draws.
    origin_of_draws : {"bootstrap", "posterior"}
        What `replicate` gives. Exports and reports carry this label.
    schemes : tuple of str
        The schemes that `simulate` takes.
    libraries : tuple of str
        Further packages whose versions the report lists.
    analytic_title : str
        What the result of `analytic` is called.

    Notes
    -----
    A subclass offers more by overriding, in any combination:

    - draws: `replicate`, `simulate`, `realise` and `noise_level`, with `describe_draws` and `describe_noise`;
    - the report: `assumptions`, `describe_priors`, `warnings`, `exhibits`, `pilot` and `tuning_curve`;
    - simulation studies: `tuning` and `holds_last_periods_constant`;
    - standard errors from formulas: `analytic`.

    The bootstrap, the diagnostics, the report and the command line use these members alone.
    """

    model: Estimator
    table: Table
    surface: Array
    effects: Mapping[str, Array] = field(default_factory=dict)
    descriptions: Mapping[str, Component] = field(default_factory=dict)
    parameters: float = 0.0
    converged: bool = True
    choices: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    whole_table: Table | None = None
    anchoring: Array | None = None
    cohorts_ahead: int | None = 0
    tail_ahead: Tail | None = None

    default_interval: ClassVar[Interval] = "percentile"
    origin_of_draws: ClassVar[Literal["bootstrap", "posterior"]] = "bootstrap"
    schemes: ClassVar[tuple[Scheme, ...]] = get_args(Scheme)
    libraries: ClassVar[tuple[str, ...]] = ()
    analytic_title: ClassVar[str] = "Analytic forecast"

    # Results

    def forecast(
        self,
        by: By = "period",
        horizon: int | None = None,
        *,
        exposure: Any = None,
        fine: bool = False,
        discount: Any = None,
    ) -> pl.DataFrame:
        """The point forecast.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "period"
            What the future cells are summed by.
        horizon : int, optional
            Only the next so many periods.
        exposure : frame, array_like, float or "last", optional
            For a table with exposures, the future ones. Without them the forecast is of rates, by cell.
        fine : bool, default False
            For a table that was published in groups, give single ages, periods and cohorts in place of those groups.
        discount : float, frame, path or Discount, optional
            Give present values, at a yearly rate or on a yield curve. Payments fall in the middle of their periods,
            unless a `Discount` says otherwise.

        Returns
        -------
        polars.DataFrame
            The labels and `estimate`. If a sum lacks cohorts that are not forecast, the column `partial` says which.
        """
        region = self.reach(horizon, exposure).at_grain(fine).discounted(discount)
        frame = region.frame(by, {"estimate": region.sum(self.expected(region), by)})
        return PartialTotal(frame) if by == "total" and frame.width > 1 else frame

    def completed(self, *, exposure: Any = None) -> pl.DataFrame:
        """Each cohort's total over all ages: an ultimate, or a cohort fertility rate.

        Parameters
        ----------
        exposure : frame, array_like, float or "last", optional
            As in `forecast`. With exposures and no future ones, all the columns are sums of rates. Those
            of five-year age groups count five times.

        Returns
        -------
        polars.DataFrame
            Cohort; `observed`; `imputed`, for cells of the past that were not seen; `future`; and their sum `estimate`.
        """
        region = self.reach(None, exposure)
        return completed_frame(region, self.history, self.extent.surface, self.expected(region))

    def peak(self, horizon: int | None = None, *, exposure: Any = None) -> pl.DataFrame:
        """The future period with the largest forecast. If it is the first, the true peak may be past.

        It is sought among the `periods_seen`, so that it does not rest on cohorts that are extrapolated.

        Parameters
        ----------
        horizon, exposure : optional
            As in `forecast`.

        Returns
        -------
        polars.DataFrame
            One row: period and estimate.
        """
        path = self.forecast("period", horizon, exposure=exposure).head(self.periods_seen(horizon, exposure))
        return path.filter(pl.col("estimate") == pl.col("estimate").max()).head(1).select("period", "estimate")

    def has_peak_ahead(self, horizon: int | None = None, *, exposure: Any = None) -> bool:
        """Whether the forecast by period rises and falls again.

        Parameters
        ----------
        horizon, exposure : optional
            As in `forecast`.

        Returns
        -------
        bool
            Always False for a run-off table.
        """
        path = self.forecast("period", horizon, exposure=exposure)["estimate"]
        return peak_ahead(self.history, path.head(self.periods_seen(horizon, exposure))) is not None

    def periods_seen(self, horizon: int | None = None, exposure: Any = None) -> int:
        """How many periods of the forecast rest mainly on cohorts that have been seen.

        Parameters
        ----------
        horizon, exposure : optional
            As in `forecast`.

        Returns
        -------
        int
            Those before the first in which later cohorts hold a tenth of the estimate. All of them, if `future_cohorts`
            was given.
        """
        region = self.reach(horizon, exposure)
        if self.later is None or self.cohorts_ahead is not None:
            return len(region.labels("period"))
        cells = np.abs(self.expected(region))
        later, whole = (
            region.sum(each, "period")
            for each in (cells * (region.rows >= later_cohorts.cohorts_seen(self.table)), cells)
        )
        return max(int(np.append(later > later_cohorts.LARGEST_SHARE_UNSEEN * whole, True).argmax()), 1)

    def components(self, component: str | None = None) -> pl.DataFrame:
        """The fitted effects, with their labels.

        Parameters
        ----------
        component : str, optional
            Only this one. That keeps `at` in its own type where dates and ages would mix.

        Returns
        -------
        polars.DataFrame
            Component, at and estimate. Cohort (f1) and age (f2) each sum to 1, period (f3) is 1 at the last period,
            season averages 1, and speed (phi) is 1 at the first cohort.
        """
        columns = {name: {"estimate": effect} for name, effect in self.effects.items()}
        return components.component_frame(self.component_labels, columns, component)

    def component_labels(self, component: str, size: int) -> pl.Series:
        """The labels of a component's points.

        Parameters
        ----------
        component : str
            Its name.
        size : int
            How many points.

        Returns
        -------
        polars.Series
            Cohorts, ages, periods or seasons, as the table labels them.
        """
        return components.component_labels(self.table, self.describe_component(component).axis, size)

    def fitted(self, *, fine: bool = False) -> pl.DataFrame:
        """The observations beside their fitted values.

        Parameters
        ----------
        fine : bool, default False
            Give a row for each cell of an observation that spans several. Its value is then an estimate too: the
            observation, shared in proportion to the fit.

        Returns
        -------
        polars.DataFrame
            The labels as in `Table.to_frame`, value and fitted. With `fine`, each cell's exposure too, if it has one.
        """
        table = self.table
        if not fine:
            frame = table.to_frame().drop("exposure", strict=False)
            return frame.with_columns(fitted=table.as_published(self.fitted_cells))
        grids = {
            "value": table.spread(self.surface),
            "fitted": self.surface * table.weights,
            "exposure": table.exposure,
        }
        columns = {name: grid[table.observed] for name, grid in grids.items() if grid is not None}
        return table.cell_labels(table.observed).with_columns(**columns)

    def analytic(
        self,
        by: By | None = None,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        horizon: int | None = None,
        exposure: Any = None,
    ) -> pl.DataFrame:
        """The forecast with standard errors from formulas, for a model that has them.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, optional
            Left out, the sum that the formulas are usually quoted for.
        level : float, default 0.9
            The probability that an interval holds.
        quantiles : sequence of float, optional
            Each adds a column, such as q0.995.
        horizon, exposure : optional
            As in `forecast`.

        Returns
        -------
        polars.DataFrame
            The labels, estimate, se and its parts, lower, upper and the quantiles.

        Raises
        ------
        InputError
            If the model has no such formulas.
        """
        raise InputError(
            f"{self.name} has no standard errors from formulas. Use resample (apcdensity forecast), or Glm or "
            "ChainLadder (--model glm, --model chain-ladder)."
        )

    @property
    def name(self) -> str:
        """The model's name."""
        return getattr(self.model, "name", type(self.model).__name__)

    @property
    def history(self) -> Table:
        """All the data, also what a window left out of the fit."""
        return self.whole_table or self.table

    @property
    def future(self) -> Mask:
        """The cells of its own grid that this fit forecasts, as a mask of shape (cohorts, ages)."""
        return self.table.future

    @cached_property
    def later(self) -> Later | None:
        """The `table`, `future` and `surface` with rows for later cohorts, if `cohorts_ahead` asks for any."""
        seen = later_cohorts.cohorts_seen(self.table)
        found = None if self.future[seen:].any() else later_cohorts.later_cells(self.table, self.cohorts_ahead)
        if found is None:
            return None
        table, future = found
        future[:seen] = self.future[:seen]
        return Later(table, future, self.carried_on(table))

    @cached_property
    def tail_cells(self) -> TailCells | None:
        """The cells after the last age, if a tail adds any."""
        if self.tail_ahead is None or self.tail_ahead.factor == 1:
            return None
        inner = self.later or Later(self.table, self.future, self.surface)
        region, rows = Region(inner.table, inner.future), inner.table.shape[0]
        to_come = np.bincount(region.rows, self.expected(region), minlength=rows)
        so_far = self._before_tail()
        return TailCells(self.tail_ahead, inner, np.pad(so_far, (0, rows - len(so_far))), to_come)

    @property
    def extent(self) -> Later:
        """The `table`, `future` and `surface` of all that is forecast, with any later cohorts and any tail."""
        return self.tail_cells.grid if self.tail_cells else self.later or Later(self.table, self.future, self.surface)

    def carried_on(self, table: Table) -> Array:
        """The surface with cohorts that are not yet seen. Override it if the model has its own rule for them.

        Parameters
        ----------
        table : Table
            The fitted one with further, unobserved rows.

        Returns
        -------
        numpy.ndarray
            In its shape. By default they have the youngest cohorts' pattern, and a trend of size that fades.
        """
        return self._carrying(table).wider_surface()

    def reach(self, horizon: int | None = None, exposure: Any = None) -> Region:
        """All the cells that `forecast` covers: those of `region`, of later cohorts and of the tail.

        Parameters
        ----------
        horizon, exposure : optional
            As in `forecast`. Later cohorts that were not asked for by number are left out where they lack exposures.

        Returns
        -------
        Region
            On the grid of `extent`.
        """
        if self.later is None and self.tail_cells is None:
            return self.region(horizon, exposure)
        table, future, _ = self.extent
        optional = np.asarray(~table.observed.any(axis=1, keepdims=True)) if self.cohorts_ahead is None else None
        return Region.within(table, future, horizon, exposure, optional)

    def region(self, horizon: int | None = None, exposure: Any = None) -> Region:
        """The future cells of the fit's own grid that a question is about.

        Parameters
        ----------
        horizon, exposure : optional
            As in `forecast`.

        Returns
        -------
        Region
            The cells, as described under `Sampling`.
        """
        return Region.within(self.table, self.future, horizon, exposure)

    def expected(self, region: Region) -> Array:
        """The point forecast as an array.

        Parameters
        ----------
        region : Region
            From `region` or `reach`.

        Returns
        -------
        numpy.ndarray
            Shape (cells of the region,).
        """
        later = self._later_of(region)
        return self.adjusted((later or self).surface[region.cells], region)

    def adjusted(self, cells: Array, region: Region) -> Array:
        """Apply the anchor and the future exposures.

        Parameters
        ----------
        cells : numpy.ndarray
            Shape (..., cells of the region), on the scale of `surface`.
        region : Region
            From `region`.

        Returns
        -------
        numpy.ndarray
            The same shape.
        """
        if self.anchoring is None:
            return region.exposed(cells)
        # The cells of a tail come from anchored ones already.
        return region.exposed(cells * np.append(self.anchoring, 1.0).take(region.columns, mode="clip"))

    # The fit's account of itself. Cached properties let a subclass replace them by attributes or by fields.

    def summary(self) -> Summary:
        """What was chosen and why, convergence, and the notes.

        Returns
        -------
        str
            Text that prints as itself in a terminal and in a notebook.
        """
        facts = {
            "data": repr(self.table),
            **self.choices,
            **self._tail_in_words(),
            "parameters": f"{self.parameters:.4g} (effective)",
            "dispersion": f"{self.dispersion:,.6g}",
            "converged": "yes" if self.converged else "NO: the results are unreliable",
        }
        return Summary.of(self.name, facts, self.notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The table's notes, the model's remarks, and what the forecast leaves out."""
        beyond = self._on_missing_tail(development_left.NOTED_SHARE, development_left.WARNED_SHARE)
        of_region = *self._notes_on_region(), *beyond, *companions.on_open_cohort(self.table)
        return (*self.table.notes, *self.remarks, *of_region, *on_imputing(self.history))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to read the forecast with care. `Model.fit` raises each as an `ApcWarning`."""
        failed = [] if self.converged else [f"{self.name} did not converge, so its results are unreliable."]
        failed += misfit.on_lost_cells(self.table, self.surface, self.future)
        failed += misfit.on_misfit(self.table, self.surface)
        drivers = influence.on_one_cell(self.history, self._total_and_dispersion)
        if not drivers and self.rests_on_link_ratios and self.anchoring is None:
            drivers = influence.on_few_links(self.table, self.surface, self.surface_without)
        cohort = influence.on_one_cohort(self.table, self.surface, self.future, self.anchoring)
        return (*failed, *on_thin_data(self.table), *drivers, *cohort, *self._on_tail(), *self._on_unused_priors())

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What the forecast rests on, in sentences: by default `Model.assumptions`."""
        return method.sentences(getattr(self.model, "assumptions", ()))

    @cached_property
    def pilot(self) -> Array | None:
        """The smoothed table before the model is imposed, of shape (cohorts, ages), if the estimator has one."""
        return None

    @cached_property
    def tuning_curve(self) -> TuningCurve | None:
        """The scores by which an option, such as kappa, was chosen, if one was."""
        return None

    @cached_property
    def tuning(self) -> Mapping[str, float]:
        """The tuning values, for `study`: the model's numeric options, and the best of `tuning_curve`."""
        options = {each.name: getattr(self.model, each.name) for each, _ in options_of(self.model)}
        curve = self.tuning_curve
        best = {} if curve is None else {curve.frame.columns[0]: curve.frame.sort("score").item(0, 0)}
        return {name: value for name, value in (options | best).items() if type(value) in (int, float)}

    @property
    def holds_last_periods_constant(self) -> bool:
        """Whether the period effect's trend is identified by that assumption. If not, `study` takes it as arbitrary."""
        return False

    def exhibits(self) -> Sequence[Exhibit]:
        """The fit's own tables and plots, for the report's diagnostics.

        Returns
        -------
        sequence of Exhibit
            None by default.
        """
        return ()

    def describe_component(self, component: str) -> Component:
        """What an effect is.

        Parameters
        ----------
        component : str
            Its name in `effects`.

        Returns
        -------
        Component
            From `descriptions`, or the usual one of that name. Any other effect lies along the axis of its length.
        """
        if known := self.descriptions.get(component) or components.USUAL_COMPONENTS.get(component):
            return known
        lengths = components.axis_lengths(self.table).items()
        return Component(next((axis for axis, size in lengths if size == len(self.effects[component])), "cohort"), "")

    def describe_priors(self) -> tuple[Prior, ...]:
        """The priors that are in force in this fit.

        Returns
        -------
        tuple of Prior
            Each has a name, value, meaning and reason. By default they are all the model's fields made by `prior`.
        """
        return tuple(each for each in priors_of(self.model) if each.value is not None)

    def describe_draws(self, scheme: Scheme) -> tuple[str, ...]:
        """How `replicate` works. A fit that overrides one of the two should override the other.

        Parameters
        ----------
        scheme : {"counts", "gamma", "residual"}
            That of the draws.

        Returns
        -------
        tuple of str
            Sentences for the report.
        """
        if self._overrides("replicate", "simulate", "realise"):
            return (method.UNSTATED_DRAWS,)
        return method.simulated_tables(scheme), "The model is fitted to them again."

    def describe_noise(self, scheme: Scheme) -> tuple[str, ...]:
        """How outcomes are drawn around their expected values.

        Parameters
        ----------
        scheme : {"counts", "gamma", "residual"}
            That of the draws.

        Returns
        -------
        tuple of str
            Sentences for the report.
        """
        if self._overrides("outcomes") or self.describe_draws(scheme) == (method.UNSTATED_DRAWS,):
            return (method.UNSTATED_NOISE,)
        around = f"Outcomes are {method.noise_of(scheme)} around the drawn expected values."
        return around, method.on_dispersion(self.noise_level[1])

    def methods(self, scheme: Scheme | None = None) -> tuple[method.Method, ...]:
        """The fit's account of itself, followed by those of any fits that it combines.

        Parameters
        ----------
        scheme : {"counts", "gamma", "residual"}, optional
            Left out, `default_scheme`.

        Returns
        -------
        tuple of Method
            Each has a name, and its assumptions, draws, noise and priors.
        """
        scheme = scheme or self.default_scheme
        assumed = method.sentences(self.assumptions) or (method.UNSTATED_ASSUMPTIONS,)
        if self.table.period_count < self.history.period_count:
            assumed += (
                f"The fit sees only {last_periods(self.table.period_count)}: the earlier ones no longer apply.",
            )
        if self.anchoring is not None and not np.allclose(self.anchoring, 1):
            assumed += ("The forecast is rescaled to carry on from the last observed values, whose level is to last.",)
        draws, noise = method.sentences(self.describe_draws(scheme)), method.sentences(self.describe_noise(scheme))
        if self.later is not None:
            assumed_of_later, drawn_of_later = self._describe_later()
            assumed, draws = assumed + assumed_of_later, draws + drawn_of_later
        if self.tail_ahead is not None:
            assumed += self.tail_ahead.assumptions()
            draws += self.tail_ahead.describe_draws() if self.tail_cells else ()
        return (method.Method(self.name, assumed, draws, noise, self.describe_priors()),)

    @property
    def rests_on_link_ratios(self) -> bool:
        """Whether `surface_without` works, so that the fit can name the link ratios that drive it."""
        return False

    def surface_without(self, links: Mask) -> Array:
        """The surface if some link ratios were left out of the development factors.

        Parameters
        ----------
        links : numpy.ndarray of bool
            Shape (cohorts, ages - 1): True for the link from an age to the next that is left out.

        Returns
        -------
        numpy.ndarray
            Shape (cohorts, ages).
        """
        raise NotImplementedError

    # Noise and draws

    @cached_property
    def fitted_cells(self) -> Array:
        """The fitted value of each observation, in the order of `Table.to_frame`."""
        table = self.table
        cells = self.surface[table.observed] * table.weights[table.observed]
        return cells if table.sums is None else table.sums.total(cells)

    @property
    def dispersion(self) -> float:
        """A cell's variance over its mean."""
        return self.noise_level[0]

    @cached_property
    def noise_level(self) -> tuple[float, float]:
        """The dispersion and its degrees of freedom, which are infinite if it is taken as known."""
        return noise.estimate_dispersion(self.table.observations, self.fitted_cells, self.parameters)

    @property
    def cell_variances(self) -> Array:
        """The variance of each observation, which scales its residual."""
        return self.dispersion * np.abs(self.fitted_cells)

    @property
    def effective_draws(self) -> float:
        """How many independent draws `replicate` can give: a limited number if they come from a Markov chain."""
        return np.inf

    @property
    def refits_quickly(self) -> bool:
        """Whether a few hundred refits take only seconds. Reports and saved draws then hold the one-year view."""
        return False

    @property
    def default_scheme(self) -> Scheme:
        """The scheme of the draws if `resample` is given none."""
        return "counts" if self.table.kind == "counts" else "gamma"

    @property
    def draws_its_own_outcomes(self) -> bool:
        """Whether `replicate` gives the outcomes, from a model of the noise that no scheme changes."""
        return False

    def for_interval(self, interval: Interval) -> Self:
        """The fit whose `replicate` suits a kind of interval.

        Parameters
        ----------
        interval : {"percentile", "basic", "bias-corrected", "robust"}
            As in `resample`.

        Returns
        -------
        Fit
            This one, unless the kinds need different draws, as a kernel's do.

        Raises
        ------
        InputError
            If the fit has no such interval.
        """
        if interval == "robust" != self.default_interval:
            raise InputError(f"The robust interval is for kernel fits, and {self.name} is none. Leave out interval.")
        return self

    def draws_in_a_batch(self, region: Region) -> int:
        """How many draws `replicate` is asked for at once. It never depends on the workers, so results do not.

        Parameters
        ----------
        region : Region
            The cells to draw.

        Returns
        -------
        int
            Fewer for a larger table.
        """
        return batch_size(self.table.values.size)

    def sampling(self, rng: np.random.Generator, size: int, region: Region, scheme: Scheme | None = None) -> Sampling:
        """Make the request for a batch of draws.

        Parameters
        ----------
        rng, size, region, scheme
            As in `Sampling`. Left out, the scheme is `default_scheme`.

        Returns
        -------
        Sampling
            Its dispersions are scaled inverse chi-square around `noise_level`.
        """
        dispersion, freedom = self.noise_level
        spread = np.ones((size, 1)) if np.isinf(freedom) else freedom / rng.chisquare(freedom, (size, 1))
        return Sampling(rng, size, region, scheme or self.default_scheme, dispersion * spread)

    def simulate(self, sampling: Sampling) -> Array:
        """Draw new values for the observations, around the fitted ones.

        Parameters
        ----------
        sampling : Sampling
            The request.

        Returns
        -------
        numpy.ndarray
            Shape (draws, observations). `Table.with_cells` makes a table of one row.
        """
        mean = np.broadcast_to(self.fitted_cells, (sampling.size, len(self.fitted_cells)))
        if sampling.scheme == "residual":
            return noise.draw_residuals(sampling.rng, mean, self._residual_pool)
        return self.realise(mean, sampling)

    def realise(self, expected: Array, sampling: Sampling) -> Array:
        """Draw outcomes around expected values: the process noise.

        Parameters
        ----------
        expected : numpy.ndarray
            Shape (draws, cells).
        sampling : Sampling
            The request.

        Returns
        -------
        numpy.ndarray
            The same shape, with these means and the dispersion times them as variances.
        """
        draw = noise.draw_counts if sampling.scheme == "counts" else noise.draw_amounts
        return draw(sampling.rng, expected, sampling.dispersion)

    def outcomes(self, refits: Replicates, expected: Array, sampling: Sampling) -> Array:
        """Add the process noise to a batch of draws.

        Parameters
        ----------
        refits : Replicates
            From `replicate`.
        expected : numpy.ndarray
            Their last stage, after `adjusted`.
        sampling : Sampling
            The request.

        Returns
        -------
        numpy.ndarray
            Shape (draws, cells). Rates without future exposures get no noise, since there are no counts.
        """
        if refits.outcomes is not None:
            return self.adjusted(refits.outcomes, sampling.region)
        return expected if sampling.region.holds_rates else self.realise(expected, sampling)

    def replicate(self, sampling: Sampling) -> Replicates:
        """Draw the expected future cells and the effects.

        This default refits the model to tables from `simulate`, and so holds the error of estimation alone. Override
        it to be faster, or to add sources of uncertainty such as the future of a time series.

        Parameters
        ----------
        sampling : Sampling
            The request.

        Returns
        -------
        Replicates
            Here with the one stage "estimation". A refit that is refused or does not converge is NaN.
        """
        cells = np.full((sampling.size, sampling.region.size), np.nan)
        effects = {name: np.full((sampling.size, len(effect)), np.nan) for name, effect in self.effects.items()}
        estimate = getattr(self.model, "estimate", self.model.fit)
        for draw, values in enumerate(self.simulate(sampling)):
            with suppress(*REFUSALS), warnings.catch_warnings(action="ignore", category=ApcWarning):
                refit = estimate(replace(self.table.with_cells(values), notes=()))
                if refit.converged:
                    cells[draw] = refit.surface[sampling.region.cells]
                    for name, effect in effects.items():
                        effect[draw] = refit.effects[name]
        return Replicates({"estimation": cells}, effects)

    def replicate_reach(self, sampling: Sampling) -> Replicates:
        """`replicate` for cells from `reach`. This is what `resample` calls.

        Parameters
        ----------
        sampling : Sampling
            The request.

        Returns
        -------
        Replicates
            If there are later cohorts, with the further stage "later cohorts" for the error of extrapolating to them.
        """
        later = self._later_of(sampling.region)
        if later is None:
            return self.replicate(sampling)
        return self._carried.replicate(later.surface, sampling, self.replicate, self.realise)

    def _describe_later(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return (carrying.ASSUMED,) * (not self._overrides("carried_on")), (carrying.DRAWN,)

    def _before_tail(self) -> Array:
        """By cohort, what the tail factor multiplies beside the forecast: all that lies in the past."""
        block = self.history.block_of(self.table)
        seen, known = np.zeros(self.table.shape, dtype=bool), np.zeros(self.table.shape[0])
        rows = len(self.history.observed[block])
        seen[:rows], known[:rows] = self.history.observed[block], self.history.filled[block[0]].sum(axis=1)
        return known + np.nan_to_num(self.surface).sum(axis=1, where=~seen & ~self.future)

    def _tail_in_words(self) -> dict[str, str]:
        if self.tail_cells is None:
            return {}
        return {"tail": f"{self.tail_cells.tail.in_words()}, which adds {roughly(self.tail_cells.amounts.sum())}"}

    def _on_tail(self) -> list[str]:
        if self.tail_cells is None:
            return self._on_missing_tail(development_left.WARNED_SHARE, np.inf)
        dropped = self.history.block_of(self.table)[0].start
        unseen = f"The window leaves out {counted(dropped, 'old cohort')}, which the tail does not cover."
        cells = self.tail_cells
        short = development_left.on_short_tail(self.table, cells.tail, cells.share)
        return [*cells.tail.warnings(), *cells.warnings(), *short, *[unseen] * bool(dropped)]

    def _on_missing_tail(self, least: float, most: float) -> list[str]:
        if self.tail_ahead is not None or not self.table.is_run_off:
            return []
        share = development_left.share_beyond(self.table, self.surface, self.future, self.dispersion)
        return [development_left.on_missing_tail(self.table, share)] * (least <= share < most)

    def _later_of(self, region: Region) -> Later | None:
        if region.cells.shape[1] > self.table.shape[1] and self.tail_cells:
            return self.tail_cells.grid
        is_own = region.cells.shape == self.table.shape and self.table.observed[-1].any()
        return None if is_own or region.table is self.table else self.later

    @cached_property
    def _carried(self) -> carrying.CarriedOn:
        assert self.later is not None
        return self._carrying(self.later.table)

    def _carrying(self, table: Table) -> carrying.CarriedOn:
        season = np.ones(table.period_index[-1, -1] + 1)
        if "season" in self.effects and self.describe_component("season").is_factor and table.ages_per_cohort == 1:
            cycle = getattr(self.model, "cycle", None) or len(self.effects["season"])
            season = self.effects["season"].take(season_of_periods(table, cycle), mode="wrap")
        return carrying.CarriedOn(self.table, self.surface, self.future, self.dispersion, table, season)

    @cached_property
    def _residual_pool(self) -> Array:
        """Pearson residuals, centred and scaled to the dispersion."""
        residuals = noise.pearson_residuals(self.table.observations, self.fitted_cells)
        pool = residuals[self.fitted_cells != 0] if self.fitted_cells.any() else residuals
        return (pool - pool.mean()) * np.sqrt(self.dispersion) / (pool.std() or 1.0)

    def _total_and_dispersion(self, table: Table) -> tuple[float, float]:
        """Of the same model on its own table or on another."""
        fit = self if table is self.history else getattr(self.model, "fit_quietly", self.model.fit)(table)
        return fit.expected(fit.region()).sum(), fit.dispersion

    def _on_unused_priors(self) -> list[str]:
        given = [each for each in priors_of(self.model) if each.reason == SET_BY_THE_USER]
        in_force = [used[:2] for each in self.methods() for used in each.priors] if given else []
        unused = (each.name for each in given if each[:2] not in in_force)
        return [f"{name} has no effect on this fit. The report lists the priors in force." for name in unused]

    def _overrides(self, *names: str) -> bool:
        return any(getattr(type(self), name) is not getattr(Fit, name) for name in names)

    def _notes_on_region(self) -> list[str]:
        table = self.table
        if not self.future.any() and self.tail_cells is None:
            return ["Every cohort has reached the last age, so there is nothing to forecast."]
        if self.later is None or self.cohorts_ahead is not None:
            return later_cohorts.on_leaving_out((self.later or self).table) if table.is_by_period else []
        if not np.isfinite(self.later.surface[self.later.future]).all():
            return [later_cohorts.on_extrapolating(table)]
        exposure = None if table.exposure is None else "last"
        far = self.reach(None, exposure).labels("period")["period"][self.periods_seen(None, exposure) :]
        return [later_cohorts.on_extrapolating(table, far[0] if len(far) else None)]

    def _parts(self) -> list[Summary]:
        return [self.summary()]
