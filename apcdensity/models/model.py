"""What every model declares, and what all share: the window, anchor, future cohorts, tail and checks of a fit."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import ApcWarning, InputError, ShapeError
from apcdensity.models.description.options import Option, call_of, check_options, option, options_of
from apcdensity.models.fit import REFUSALS, Fit
from apcdensity.models.forecast.exposure import last_observed_rows
from apcdensity.models.forecast.tail import Tail, require_tail
from apcdensity.models.requirements import require_two_of_each
from apcdensity.models.spread.fit import SpreadFit
from apcdensity.numerics.lexis import ratio
from apcdensity.parallel.tasks import one_thread
from apcdensity.table import Table, require_table
from apcdensity.wording import joined

# A model with one option changed, after the columns that say how.
Variant = tuple[dict[str, Any], "Model"]
# A sensitivity tries these multiples of an option, unless it is given values.
USUAL_MULTIPLES = (0.5, 0.75, 1.0, 1.5, 2.0)
MOST_FUTURE_COHORTS = 1000
TAIL = "The growth after the last age: a factor such as 1.05, exponential or inverse-power."


def future_cohorts_option() -> Any:
    meaning = "Also forecast N cohorts after the last one. Left out: all that ages by period need, none in a run-off."
    return option(None, meaning, least=0)


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """The base of every model. To add one, subclass it as a frozen dataclass and write `estimate`.

    Parameters
    ----------
    window : int, optional
        Fit only the last so many periods.
    anchor : bool or "total", default False
        Rescale the forecast so that it carries on from the last observed values: True for each age apart, "total"
        for the last period as a whole (an intercept correction).
    future_cohorts : int, optional
        Also forecast so many cohorts after the last one seen. Left out, a table of ages by period gets as many as give
        each future period every age, and a run-off table gets none.
    tail : float or {"exponential", "inverse-power"}, optional
        For a run-off table, the growth after its last age: a factor such as 1.05, or a curve that is fitted to the
        model's development factors and carried on for 100 ages. 1 says that there is none.

    See Also
    --------
    Fit : What `estimate` returns, and what a fitted model can offer.
    check_model : Tries a model on small tables, and reports what it breaks.

    Notes
    -----
    The dataclass's fields are the model's options, and each is a flag on the command line. `option` adds a check and
    help to one, and `prior` a reason too. A model may also set `description`, `assumptions` and `sensitive_to`, as
    class attributes or as properties, and override `variants`.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class AgeMeans(Model):
    ...     def estimate(self, table):
    ...         surface = np.broadcast_to(np.nanmean(table.values, axis=0), table.shape)
    ...         return Fit(model=self, table=table, surface=surface, parameters=table.shape[1])
    >>> AgeMeans().fit(Table.from_triangle([[10, 4], [12]])).forecast(by="total").item()
    4.0
    """

    window: int | None = option(None, "Fit only the last N periods.", least=1)
    anchor: bool | Literal["total"] = option(
        False,
        "Carry on from each age's last observed value, or with --anchor-total from the last period's total.",
        choices=(False, True, "total"),
        switches={"anchor": True, "anchor_total": "total"},
    )
    future_cohorts: int | None = future_cohorts_option()
    tail: float | str | None = option(None, TAIL)

    def __post_init__(self) -> None:
        check_options(self)
        require_tail(self._asked_tail)
        if (self.future_cohorts or 0) > MOST_FUTURE_COHORTS:
            raise InputError(f"future_cohorts is {self.future_cohorts}; the limit is {MOST_FUTURE_COHORTS:,}.")

    @abstractmethod
    def estimate(self, table: Table) -> Fit:
        """Fit the table as it is given. This is the one method that a model must write.

        Parameters
        ----------
        table : Table
            Already cut to the window. `fit` applies the anchor and the tail afterwards.

        Returns
        -------
        Fit
            With the expected value of every cell, past and future.

        Raises
        ------
        InputError
            For a table that the model does not take. Comparisons then go on without the model.
        """

    def fits_sums(self, table: Table) -> bool:
        """Whether `estimate` can take this table, some of whose observations span several cells.

        Parameters
        ----------
        table : Table
            With `spans`.

        Returns
        -------
        bool
            False by default. `fit` then spreads each observation over its cells by a smooth fit, and gives `estimate`
            a table of single cells.
        """
        return False

    def fit(self, table: Table) -> Fit:
        """Fit the model to a table.

        Parameters
        ----------
        table : Table
            From `read` or `Table.from_triangle`.

        Returns
        -------
        Fit
            The forecast, the components and a summary.

        Warns
        -----
        ApcWarning
            For each of `Fit.warnings`.
        """
        fit = self.fit_quietly(table)
        for message in fit.warnings:
            warnings.warn(message, ApcWarning, stacklevel=2)
        return fit

    def fit_quietly(self, table: Table) -> Fit:
        """Fit the model without raising its warnings, which is quicker in a loop.

        Parameters
        ----------
        table : Table
            As in `fit`.

        Returns
        -------
        Fit
            The same fit. Its `warnings` are worked out only if they are asked for.
        """
        require_table("A model", table)
        if table.observed.sum() == 1:
            raise InputError("The table has one cell, which is too few to fit a model. Try a finer grain.")
        part = table if self.window is None else table.recent(self.window)
        require_two_of_each(part)
        with one_thread():
            if part.spans is None or self.fits_sums(part):
                fit = _checked(self.estimate(part), self.name)
            else:
                fit = _through_single_cells(self, part)
        anchoring = _anchoring(fit, by_age=self.anchor != "total") if self.anchor else None
        tail = None if self._asked_tail is None else Tail.of(self._asked_tail, fit.table, fit.surface)
        return replace(fit, whole_table=table, anchoring=anchoring, cohorts_ahead=self.future_cohorts, tail_ahead=tail)

    @property
    def _asked_tail(self) -> Any:
        """None for a model that declares an option of its own by that name."""
        declared = self.__dataclass_fields__["tail"].metadata.get(Option)
        return self.tail if declared and declared.meaning == TAIL and not callable(self.tail) else None

    @property
    def name(self) -> str:
        """The call that makes this model, without the options left at their defaults."""
        return call_of(self, _shown)

    # These are cached properties so that a subclass may replace them by attributes or by fields.
    @cached_property
    def description(self) -> str:
        """What the model is, in a few words. Summaries and the report's comparison quote it."""
        return ""

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What the forecast rests on, in sentences, for the report."""
        return ()

    @cached_property
    def sensitive_to(self) -> tuple[str, ...]:
        """The options whose effect on the forecast the report shows, by refitting their `variants`."""
        return ()

    def variants(self, table: Table, over: str, values: Sequence[Any] | None = None) -> list[Variant]:
        """This model with one option at several values, for `sensitivity`.

        Parameters
        ----------
        table : Table
            The table that they will be fitted to.
        over : str
            The option's name.
        values : sequence, optional
            Left out, an option that is a float goes from half to twice its value, as far as it may. A tail does
            so in its excess over 1.

        Returns
        -------
        list of (dict, Model)
            The columns that name each variant, and the variant.
        """
        if over not in (own_options := {each.name: declared for each, declared in options_of(self)}):
            raise InputError(f"{self.name} has no option {over} to vary. It has {joined(list(own_options))}.")
        own = getattr(self, over)
        if values is None and not isinstance(own, float):
            raise InputError(f"{over} is {own!r}, which has no usual range. List the values to try (--values).")
        if values is None and over == "tail" and self._asked_tail:
            values = sorted({round(1 + multiple * (own - 1), 10) for multiple in USUAL_MULTIPLES})
        if values is None:
            low, high = own_options[over].within or (-np.inf, np.inf)
            values = sorted({float(np.clip(round(multiple * own, 10), low, high)) for multiple in USUAL_MULTIPLES})
        return [({over: value}, replace(self, **{over: value})) for value in values]


@dataclass(frozen=True)
class _Adapted(Model):
    """Any object whose `fit` method returns a `Fit`."""

    inner: Any

    @property
    def name(self) -> str:
        return getattr(self.inner, "name", type(self.inner).__name__)

    def estimate(self, table: Table) -> Fit:
        return _checked(self.inner.fit(table), self.name)

    def fit_quietly(self, table: Table) -> Fit:
        fit = self.estimate(table) if table.spans is None else _through_single_cells(self, table)
        # A fit from a `Model` has been told its future cohorts.
        return fit if fit.whole_table else replace(fit, cohorts_ahead=None)

    fit = fit_quietly


def as_model(model: Any) -> Model:
    """The model itself, or a `Model` around an object that only has a `fit` method."""
    if isinstance(model, type) or not callable(getattr(model, "fit", None)):
        raise InputError(f"{model!r} is not a model. Give one such as Calendar() or ChainLadder().")
    return model if isinstance(model, Model) else _Adapted(model)


def _through_single_cells(model: Model, table: Table) -> Fit:
    return SpreadFit.of(model, table, lambda cells: _checked(model.estimate(cells), model.name))


def _checked(fit: Any, name: str) -> Fit:
    if not isinstance(fit, Fit):
        raise ShapeError(f"{name} returned a {type(fit).__name__}, not a Fit. Subclass Model and write estimate.")
    if np.shape(fit.surface) != fit.table.shape:
        raise ShapeError(
            f"The surface of {name} has shape {np.shape(fit.surface)}, but the table has {fit.table.shape} (cohorts, "
            "ages). For an array of periods x ages, use table.by_period().to_grid."
        )
    for effect, about in fit.descriptions.items():
        if effect not in fit.effects or about.axis not in (*fit.table.axes, "season"):
            raise ShapeError(
                f"{name} describes {effect!r} by {about.axis!r}. Its effects are {list(fit.effects)}, and the axes "
                "cohort, age, period and season."
            )
    return fit


def _shown(value: Any) -> str:
    is_models = isinstance(value, tuple) and value and all(isinstance(each, Model) for each in value)
    return f"[{', '.join(each.name for each in value)}]" if is_models else repr(value)


def _anchoring(fit: Fit, by_age: bool) -> Array:
    """Observed over fitted at the last observed values, as a factor for each age."""
    table = fit.table
    values = np.nan_to_num(table.spread(fit.surface))
    if by_age:
        last = last_observed_rows(table), np.arange(table.shape[1])
        return ratio(values[last], fit.surface[last] * table.weights[last], otherwise=1.0)
    diagonal = table.observed & (table.period_index == table.last_period)
    fitted = fit.surface[diagonal] @ table.weights[diagonal]
    return np.full(table.shape[1], ratio(values[diagonal].sum(), fitted, otherwise=1.0))


def attempt(fit: Callable[[Table], Fit], table: Table) -> Fit | str:
    """The fit, or why there is none that can be used, so that other models can go on."""
    try:
        fitted = fit(table)
    except (InputError, ShapeError) as error:
        return str(error)
    except REFUSALS as error:
        return f"The fit broke down ({type(error).__name__}: {error})."
    return fitted if np.isfinite(fitted.surface[fitted.future]).all() else "Its forecast is not finite."


def attempt_converged(fit: Callable[[Table], Fit], table: Table) -> Fit | str:
    """`attempt`, for scoring: a fit that did not converge counts as failed."""
    fitted = attempt(fit, table)
    return fitted if isinstance(fitted, str) or fitted.converged else "The fit did not converge."
