"""What all models share: the window, the anchor, and the checks before a fit."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Literal

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import ApcWarning, InputError, require_choice, require_whole
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.exposure import last_observed_rows
from apcdensity.numerics.lexis import ratio
from apcdensity.parallel.tasks import one_thread
from apcdensity.table import Table


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """The base of every model. To add one, subclass it as a frozen dataclass and write `estimate`.

    Parameters
    ----------
    window
        Fit only the last so many periods.
    anchor
        Rescale the forecast so that it carries on from the last observed values: True for each age apart, "total"
        for the last period as a whole (an intercept correction).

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

    window: int | None = None
    anchor: bool | Literal["total"] = False

    def __post_init__(self) -> None:
        require_whole("window", self.window)
        require_choice("anchor", self.anchor, (False, True, "total"))

    @abstractmethod
    def estimate(self, table: Table) -> Fit:
        """Fit the table as it is given. `fit` has applied the window, and will apply the anchor."""

    def fit(self, table: Table) -> Fit:
        """Fit the table, and raise an `ApcWarning` for each of the fit's `warnings`."""
        fit = self.fit_quietly(table)
        for message in fit.warnings:
            warnings.warn(message, ApcWarning, stacklevel=2)
        return fit

    def fit_quietly(self, table: Table) -> Fit:
        """The same fit, with its `warnings` worked out only if they are asked for."""
        if not isinstance(table, Table):
            raise InputError(f"A model fits a Table, not a {type(table).__name__}. Make one with apcdensity.read.")
        if table.observed.sum() == 1:
            raise InputError("The table has one cell, which is too few to fit a model. Try a finer grain.")
        with one_thread():
            fit = self.estimate(table if self.window is None else table.recent(self.window))
        anchoring = _anchoring(fit, by_age=self.anchor != "total") if self.anchor else None
        return replace(fit, whole_table=table, anchoring=anchoring)

    @cached_property
    def description(self) -> str:
        """What the model is, in a few words."""
        return type(self).__name__

    @property
    def name(self) -> str:
        """The call that makes this model, without the options left at their defaults."""
        changed = [
            f"{option.name}={getattr(self, option.name)!r}"
            for option in sorted(fields(self), key=lambda option: option.kw_only is True)
            if getattr(self, option.name)
            != (option.default if option.default_factory is MISSING else option.default_factory())
        ]
        return f"{type(self).__name__}({', '.join(changed)})"


def require_model(model: object) -> None:
    if isinstance(model, type) or not callable(getattr(model, "fit", None)):
        raise InputError(f"{model!r} is not a model. Give one such as Calendar() or ChainLadder().")


def _anchoring(fit: Fit, by_age: bool) -> Array:
    """Observed over fitted at the last observed values, as a factor for each age."""
    table = fit.table
    if by_age:
        last = last_observed_rows(table), np.arange(table.shape[1])
        return ratio(table.filled[last], fit.surface[last] * table.weights[last], otherwise=1.0)
    diagonal = table.observed & (table.period_index == table.last_period)
    fitted = fit.surface[diagonal] @ table.weights[diagonal]
    return np.full(table.shape[1], ratio(table.values[diagonal].sum(), fitted, otherwise=1.0))
