"""How a forecast and its peak move with one of the model's options."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import polars as pl

from apcdensity.diagnostics.comparison import fit_all
from apcdensity.diagnostics.overlay import SeveralFits
from apcdensity.errors import InputError, require_choice
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.kernel.smoother import Kernel
from apcdensity.models.continuous.product import Product
from apcdensity.models.description.summary import Summary
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model, as_model
from apcdensity.table import Table, require_table


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(SeveralFits):
    """`fits` and their `settings` by name, such as "kappa=10"."""

    over: str
    fits: Mapping[str, Fit]
    settings: Mapping[str, Mapping[str, Any]]
    horizon: int | None
    exposure: Any
    notes: tuple[str, ...]

    def overview(self) -> pl.DataFrame:
        """Kappa (or cohort_bandwidth and age_bandwidth), the forecast total, and the peak's period and size."""
        return pl.DataFrame([{**self.settings[name], **self._total_and_peak(fit)} for name, fit in self.fits.items()])

    def _parts(self) -> list[Summary | pl.DataFrame]:
        return [Summary.of(f"Sensitivity to {self.over}", {}, self.notes), self.overview()]


def sensitivity(
    table: Table,
    model: Model | None = None,
    over: str = "kappa",
    values: Sequence[Any] | None = None,
    *,
    horizon: int | None = None,
    exposure: Any = None,
    jobs: int = 1,
) -> Sensitivity:
    """Refit a model with each value of kappa, of the bandwidth or of another option.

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
    require_table("sensitivity", table)
    if values is not None and (isinstance(values, str) or not isinstance(values, Sized) or not len(values)):
        raise InputError(f"values is {values!r}; give a list with at least one {over}, or leave it out.")
    if model is None:
        require_choice("over", over, ("kappa", "bandwidth"))
        model = Calendar() if over == "kappa" else Product(smoother=Kernel())
    variants = {_name(over, each[0]): each for each in as_model(model).variants(table, over, values)}
    fits, notes = fit_all(table, {name: variant for name, (_, variant) in variants.items()}, jobs)
    settings = {name: variants[name][0] for name in fits}
    return Sensitivity(over, fits, settings, horizon, exposure, (*table.notes, *notes))


def _name(over: str, settings: Mapping[str, Any]) -> str:
    return f"{over}={','.join(f'{value:g}' if isinstance(value, float) else str(value) for value in settings.values())}"
