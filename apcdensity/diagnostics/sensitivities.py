"""How a forecast and its peak move with kappa or the bandwidth."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from apcdensity.diagnostics import overlay
from apcdensity.diagnostics.candidates import require_table
from apcdensity.diagnostics.comparison import fit_all
from apcdensity.errors import InputError, require_choice
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.kernel.smoother import Kernel, as_bandwidth
from apcdensity.models.continuous.product import Product
from apcdensity.models.continuous.structure import LEAST_KAPPA
from apcdensity.models.description.summary import Summary, frame_html, frame_text
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.region import By
from apcdensity.models.model import Model
from apcdensity.table import Table

KAPPA_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
BANDWIDTH_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)

# By the name of each variant: the columns that say what it is, and the model.
Variants = dict[str, tuple[dict[str, Any], Model]]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """`fits` and their `settings` by name, such as "kappa=10"."""

    over: str
    fits: Mapping[str, Fit]
    settings: Mapping[str, Mapping[str, Any]]
    horizon: int | None
    exposure: Any
    notes: tuple[str, ...]

    def overview(self) -> pl.DataFrame:
        """Kappa (or cohort_bandwidth and age_bandwidth), the forecast total, and the peak's period and size."""
        return pl.DataFrame(
            [
                {**self.settings[name], **overlay.headline(fit, self.horizon, self.exposure)}
                for name, fit in self.fits.items()
            ]
        )

    def forecasts(self, by: By | None = None) -> pl.DataFrame:
        """Model, the labels and estimate: by period if left out, or by cell where the forecast is of rates."""
        return overlay.forecasts(self.fits, by, self.horizon, self.exposure)

    def components(self, component: str | None = None) -> pl.DataFrame:
        """Model, component, at and estimate. Each keeps its own identification, since that is what kappa changes."""
        return overlay.stacked({name: fit.components(component) for name, fit in self.fits.items()})

    def __repr__(self) -> str:
        return f"{self._heading()}\n{frame_text(self.overview())}"

    def _repr_html_(self) -> str:
        return self._heading()._repr_html_() + frame_html(self.overview())

    def _heading(self) -> Summary:
        return Summary.of(f"Sensitivity to {self.over}", {}, self.notes)


def sensitivity(
    table: Table,
    model: Model | None = None,
    over: Literal["kappa", "bandwidth"] = "kappa",
    values: Sequence[Any] | None = None,
    *,
    horizon: int | None = None,
    exposure: Any = None,
    jobs: int = 1,
) -> Sensitivity:
    """Refit a model with each value of kappa or of the bandwidth.

    Parameters
    ----------
    model
        A `Calendar` for kappa, and any model with a `Kernel` for the bandwidth. Left out, `Calendar()` or a kernel
        `Product`.
    values
        Left out: each tenth of the periods for kappa, and from half to twice the model's own bandwidth.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> sensitivity(apcd.read("sample:mesothelioma"), values=[10, 41]).overview().columns
    ['kappa', 'total', 'peak_period', 'peak']
    """
    require_table(table, "sensitivity")
    require_choice("over", over, ("kappa", "bandwidth"))
    if values is not None and (isinstance(values, str) or not isinstance(values, Sized) or not len(values)):
        raise InputError(f"values is {values!r}; give a list with at least one {over}, or leave it out.")
    if over == "kappa":
        variants = _kappas(table, model or Calendar(), values)
    else:
        variants = _bandwidths(table, model or Product(smoother=Kernel()), values)
    fits, notes = fit_all(table, {name: variant for name, (_, variant) in variants.items()}, jobs)
    settings = {name: variants[name][0] for name in fits}
    return Sensitivity(over, fits, settings, horizon, exposure, (*table.notes, *notes))


def _kappas(table: Table, model: Model, values: Sequence[int] | None) -> Variants:
    if not isinstance(model, Calendar):
        raise InputError(f"Only Calendar (--model calendar) has a kappa; {_name(model)} has none.")
    if values is None:
        periods = min(model.window or table.period_count, table.period_count)
        values = sorted({max(round(share * periods), LEAST_KAPPA) for share in KAPPA_SHARES})
    if isinstance(model.smoother, Kernel):
        # The bandwidth does not depend on kappa, so it is searched for once.
        smoother = replace(
            model.smoother, bandwidth=_own_bandwidth(table, Product(model.smoother, window=model.window))
        )
        model = replace(model, smoother=smoother)
    free = replace(model, kappa_range=None, normalisation=None)
    return {f"kappa={kappa}": ({"kappa": kappa}, replace(free, kappa=kappa)) for kappa in values}


def _bandwidths(table: Table, model: Any, values: Sequence[Any] | None) -> Variants:
    if not isinstance(getattr(model, "smoother", None), Kernel):
        raise InputError(f"Only the kernel smoother (--smoother kernel) has a bandwidth; {_name(model)} has none.")
    if values is None:
        own = np.array(_own_bandwidth(table, model))
        values = [np.maximum(factor * own, 1.0).round(2) for factor in BANDWIDTH_FACTORS]
    variants: Variants = {}
    for value in values:
        cohort, age = as_bandwidth(value, "A bandwidth") or _own_bandwidth(table, model)
        variant = replace(model, smoother=replace(model.smoother, bandwidth=(cohort, age)))
        variants[f"bandwidth={cohort:g},{age:g}"] = {"cohort_bandwidth": cohort, "age_bandwidth": age}, variant
    return variants


def _name(model: object) -> str:
    return getattr(model, "name", repr(model))


def _own_bandwidth(table: Table, model: Any) -> tuple[float, float]:
    return model.smoother.bandwidth or model.fit(table).bandwidth
